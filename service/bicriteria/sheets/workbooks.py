"""From an XLSX workbook to the table on one of its sheets, as the spreadsheet shows it.

openpyxl does the parsing. Its public reader pads every row and column up to the last that a file names, and
hides merged cells, hidden rows and formulas with no result, so this uses the sheet parser beneath it.
"""

import io
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.constants import SHEET_MAIN_NS

from bicriteria.model.attributes import fold
from bicriteria.model.errors import BicriteriaError, Fault, InvalidInput, TooLarge, Unreadable
from bicriteria.model.limits import MAX_IMPORT_BYTES
from bicriteria.model.wording import quoted
from bicriteria.sheets.archives import Archive
from bicriteria.sheets.cells import Uncomputed
from bicriteria.sheets.grids import CONTINUED
from bicriteria.sheets.table import HEADER_WITHIN_ROWS, Ranking, Record, Table
from bicriteria.sheets.workbook_cells import Format, as_cell

_MAX_COLUMNS = 16_384
_TEXT_TAG = f"{{{SHEET_MAIN_NS}}}t"
_SHEETS_NAMED = 10
# By a part that tells them apart.
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument spreadsheet (.ods)",
    "Index/Document.iwa": "a Numbers document",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
}
_FIX = "save the sheet as .xlsx or CSV UTF-8, and send that"


def read_workbook(data: bytes, rank: Ranking, wanted: str | None) -> tuple[Table, list[Fault]]:
    """Read the sheet that is wanted, or else the first visible one with a table. Also returns warnings."""
    with _damage_refused():
        sheets, budget = _open(data).worksheets, _Budget()
        if wanted is None:
            chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        elif not (chosen := [sheet for sheet in sheets if fold(sheet.title) == fold(wanted)]):
            raise InvalidInput.at("sheet", f"{quoted(wanted)} is not one of {_titles(sheets)}")
        found = [(head, sheet) for sheet in chosen if (head := _Sheet(sheet, budget).head(rank))]
        if not found:
            message = f"expected a header row that names columns such as id and goal, in {_titles(chosen)}"
            raise Unreadable.at(None, message)
        best = max(quality for (quality, _), _ in found)
        (_, header_number), sheet = next(each for each in found if each[0][0] == best)
        table, notices = _Sheet(sheet, budget).table(header_number)
    if others := [other for (quality, _), other in found if other is not sheet and quality == best]:
        message = f"only {quoted(sheet.title)} is read; to import {_titles(others)}, set sheet to its name"
        notices.insert(0, Fault(field="sheet", message=message))
    return table, notices


def _open(data: bytes) -> Any:
    archive = Archive(data)
    if "[Content_Types].xml" not in (names := set(archive.namelist())) or "xl/workbook.bin" in names:
        kind = next((kind for name, kind in _OTHER_ARCHIVES.items() if name in names), "a ZIP archive")
        raise Unreadable.at(None, f"this is {kind}; {_FIX}")
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    # Not these: neither has cells, and a chart's sheet would have its pictures read.
    reader.read_theme = reader.read_chartsheet = lambda *_: None
    reader.read()
    return reader.wb


@contextmanager
def _damage_refused() -> Iterator[None]:
    """openpyxl has no exception of its own for a damaged file. It raises whatever its parsing runs into."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (BicriteriaError, MemoryError):
        raise
    except Exception:
        raise Unreadable.at(None, f"the workbook is damaged, cut short or not .xlsx; {_FIX}") from None


def _titles(sheets: list[Any]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets[:_SHEETS_NAMED]) or "no sheet"


class _Budget:
    """Holds a sheet to the size of the largest CSV. One shared string or merged cell can fill very many."""

    def __init__(self) -> None:
        self._left = MAX_IMPORT_BYTES

    def spend(self, characters: int) -> None:
        self._left -= characters
        if self._left < 0:
            raise TooLarge(f"the cells hold more than {MAX_IMPORT_BYTES // 2**20} MB; import them in parts")


class _Parser(WorkSheetParser):  # type: ignore[misc]
    def parse_row(self, row: Any) -> Any:
        if len(row) > _MAX_COLUMNS:
            raise ValueError("a row has more cells than a sheet has columns")
        return super().parse_row(row)

    def parse_cell(self, element: Any) -> Any:
        # openpyxl builds several objects for each plain string within a cell, which is slow.
        if len(element) == 1 == len(element[0]) and (text := element[0][0]).tag == _TEXT_TAG:
            del element[0]
            return super().parse_cell(element) | {"value": text.text}
        cell = super().parse_cell(element)
        # A result that is empty text has the type `str`.
        if cell["value"] is None and cell["data_type"] != "str" and element.find(FORMULA_TAG) is not None:
            cell["value"] = Uncomputed("=")
        return cell


class _Sheet:
    def __init__(self, sheet: Any, budget: _Budget) -> None:
        book, self._budget = sheet.parent, budget
        self._parser = _Parser(
            sheet._get_source(),
            sheet._shared_strings,
            True,
            book.epoch,
            book._date_formats,
            book._timedelta_formats,
        )
        self._format = cache(
            lambda style: Format.parse(ReadOnlyCell(sheet, 1, 1, None, style_id=style or 0).number_format)
        )
        # The columns that hold the rest of a text too long for one cell.
        self._continued: set[int] = set()

    def head(self, rank: Ranking) -> tuple[tuple[bool, bool], int] | None:
        """Return how good a table the sheet has, and the number of its header."""
        records = list(islice(self._records(), HEADER_WITHIN_ROWS))
        ranked = [(found, number) for number, cells in records if (found := rank(cells, number))]
        if not ranked:
            return None
        found, number = max(ranked)
        return (bool(found[0]), number < records[-1][0]), number

    def table(self, header_number: int) -> tuple[Table, list[Fault]]:
        records: list[Record] = []
        for number, cells in self._records():
            if number == header_number:
                self._continued = {index for index, cell in enumerate(cells) if index and cell == CONTINUED}
                cells = ["" if index in self._continued else cell for index, cell in enumerate(cells)]
            records.append((number, cells))
        records.sort(key=lambda record: record[0])
        first = next(index for index, record in enumerate(records) if record[0] == header_number)
        header, *body = records[first:]
        merged = self._fill_merged(body)
        return Table("", header, iter(body), merged), self._hidden(body)

    def _records(self) -> Iterator[Record]:
        for number, found in self._parser.parse():
            filled = {cell["column"] - 1: cell for cell in found if cell["value"] is not None}
            for index in sorted(self._continued.intersection(filled), reverse=True):
                if before := filled.get(index - 1):
                    before["value"] = f"{before['value']}{filled.pop(index)['value']}"
            cells = [""] * (max(filled, default=-1) + 1)
            for index, cell in filled.items():
                cells[index] = as_cell(cell["value"], self._format(cell["style_id"]))
            self._budget.spend(len(cells) + sum(map(len, cells)))
            if any(cells):
                yield number, cells

    def _fill_merged(self, body: list[Record]) -> dict[int, int]:
        """A cell that is merged downwards speaks for each of its rows. Returns the table's `merged`."""
        numbers = [number for number, _ in body]
        first_rows: dict[int, int] = {}
        for merged in self._parser.merged_cells.mergeCell if self._parser.merged_cells else ():
            top, column = bisect_left(numbers, merged.min_row), merged.min_col - 1
            if top == len(body) or numbers[top] != merged.min_row or column >= len(body[top][1]):
                continue
            cell = body[top][1][column]
            for _, cells in body[top + 1 : bisect_right(numbers, merged.max_row)]:
                self._budget.spend(1 + len(cell) + max(0, column - len(cells)))
                cells += [""] * (column + 1 - len(cells))
                cells[column] = cell
                if cell:
                    first_rows.setdefault(column, merged.min_row)
        return first_rows

    def _hidden(self, body: list[Record]) -> list[Fault]:
        dimensions = self._parser.row_dimensions
        hidden = [
            number for number, _ in body if dimensions.get(str(number), {}).get("hidden") in ("1", "true")
        ]
        if not hidden:
            return []
        more = f", and so are {len(hidden) - 1:,} more" if len(hidden) > 1 else ""
        return [Fault(row=hidden[0], message=f"is hidden or filtered out{more}; hidden rows are read too")]
