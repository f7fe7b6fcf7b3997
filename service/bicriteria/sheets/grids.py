"""Rows of typed cells, written as CSV or XLSX. Dates and numbers are real ones, and text stays text."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

from bicriteria.sheets.escaping import escape

Kind = Literal["text", "count", "number", "money", "rate", "moment", "hour", "day", "month"]

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# The heading of a column that holds more of the text to its left. A cell takes only 32,767 UTF-16 units.
CONTINUED = "(continued)"
CELL_CHARACTERS = 16_000

# How each kind of cell is written as text, here and in JSON.
PERIOD_TEXTS: dict[str, Callable[[Any], str]] = {
    "hour": lambda hour: hour.isoformat().replace("+00:00", "Z"),
    "day": date.isoformat,
    "month": lambda month: month.isoformat()[:7],
}
_CSV_TEXTS: dict[str, Callable[[Any], object]] = {
    "text": lru_cache(maxsize=4_096)(escape),
    "count": int,
    "number": str,
    "money": str,
    "rate": "{:.6f}".format,
    **PERIOD_TEXTS,
}
# The number format, and the column's least width in characters.
_XLSX_STYLES = {
    "text": ("@", 28),
    "count": ("#,##0", 14),
    "number": ("General", 10),
    "money": ("#,##0.00", 16),
    "rate": ("0.00%", 9),
    "moment": ("yyyy-mm-dd", 36),
    "hour": ("yyyy-mm-dd hh:mm", 24),
    "day": ("yyyy-mm-dd", 12),
    "month": ("yyyy-mm", 10),
}
# Spreadsheets have no earlier dates, or disagree about them.
FIRST_YEAR = 1901
_ROOM_FOR_FILTER = 4
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Shown(NamedTuple):
    """A workbook's date or number, with a number format of its own."""

    value: datetime | float
    shown_as: str


@dataclass(frozen=True, slots=True)
class Grid:
    title: str
    columns: Mapping[str, Kind]
    # None is an empty cell.
    rows: Iterable[Sequence[Any]]
    # For a workbook: the columns that need several cells for their longest text, and how many.
    spans: Mapping[str, int] = field(default_factory=dict)


def write_csv(file: BinaryIO, grid: Grid) -> None:
    """Write UTF-8 with a byte-order mark, without which Excel guesses the encoding."""
    texts = [_CSV_TEXTS[kind] for kind in grid.columns.values()]
    stream = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
    writer = csv.writer(stream)
    writer.writerow(grid.columns)
    for row in grid.rows:
        writer.writerow(["" if cell is None else text(cell) for text, cell in zip(texts, row, strict=True)])
    stream.detach()


def write_xlsx(file: BinaryIO, grids: Iterable[Grid], scratch: Path) -> None:
    """Write a sheet for each grid, of up to 1,048,575 rows. They wait in `scratch`, not in memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(file, {"constant_memory": True, "tmpdir": scratch, "remove_timezone": True})
    book.use_zip64()
    for grid in grids:
        _write_sheet(book, grid)
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the OSError


def _write_sheet(book: Any, grid: Grid) -> None:
    sheet, kinds, spans = book.add_worksheet(grid.title), list(grid.columns.values()), grid.spans
    columns = [
        (CONTINUED if piece else name, kind)
        for name, kind in grid.columns.items()
        for piece in range(spans.get(name, 1))
    ]
    firsts = [column for column, (name, _) in enumerate(columns) if name != CONTINUED]
    style = cache(lambda shown_as: book.add_format({"num_format": shown_as, "align": "left"}))
    for column, (name, kind) in enumerate(columns):
        shown_as, width = _XLSX_STYLES[kind]
        align = "right" if kind in ("count", "number", "money", "rate") else "left"
        cells = book.add_format({"num_format": shown_as, "align": align})
        sheet.set_column(column, column, max(width, len(name) + _ROOM_FOR_FILTER), cells)
        sheet.write_string(0, column, name, book.add_format({"bold": True, "bottom": 1, "align": align}))
    for number, row in enumerate(grid.rows, 1):
        for column, kind, cell in zip(firsts, kinds, row, strict=True):
            if spans and isinstance(cell, str):
                for piece, begins in enumerate(range(0, len(cell), CELL_CHARACTERS)):
                    _write_cell(
                        sheet, number, column + piece, kind, cell[begins : begins + CELL_CHARACTERS], style
                    )
            elif cell is not None:
                _write_cell(sheet, number, column, kind, cell, style)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _write_cell(
    sheet: Any, row: int, column: int, kind: Kind, cell: Any, style: Callable[[str], Any]
) -> None:
    if isinstance(cell, str):
        if cell.startswith("<r>"):
            # XlsxWriter would write this unescaped, as its own markup. Rich text needs three parts,
            # and would apply escapes such as `_x000D_` twice, so they are applied here and cut in two.
            rest = _NOT_IN_XML.sub(lambda char: f"_x{ord(char[0]):04X}_", cell[2:])
            sheet.write_rich_string(row, column, cell[0], cell[1], *re.split("(?<=_)(?=x)", rest))
        else:
            sheet.write_string(row, column, cell)
    elif isinstance(cell, Shown):
        sheet.write(row, column, cell.value, style(cell.shown_as))
    elif not isinstance(cell, date):
        sheet.write_number(row, column, cell)
    elif cell.year < FIRST_YEAR:
        sheet.write_string(row, column, PERIOD_TEXTS[kind](cell))
    elif isinstance(cell, datetime):
        # A cell has no zone. Its format shows the offset, which tells apart an hour that comes twice.
        sheet.write_datetime(row, column, cell, style(f'{_XLSX_STYLES[kind][0]} "{cell.isoformat()[19:]}"'))
    else:
        sheet.write_datetime(row, column, cell)
