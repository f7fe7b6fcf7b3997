"""Reading a file whose format only its content tells."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from pydantic_core import from_json

from bicriteria.background.collector import collector_paused
from bicriteria.catalog.rows import Row
from bicriteria.model.errors import TooLarge, Unreadable
from bicriteria.model.limits import MAX_IMPORT_STRUCTURES, MAX_IMPORT_VALUES
from bicriteria.model.wording import quoted, shortened
from bicriteria.sheets.contracts.columns import rank_as_header
from bicriteria.sheets.contracts.json_rows import read_json_rows
from bicriteria.sheets.contracts.sheet_rows import read_sheet_rows
from bicriteria.sheets.decoding import decode
from bicriteria.sheets.escaping import trim
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.table import read_table
from bicriteria.sheets.unpacking import ZIP, unpack

# A spreadsheet's title may begin with a bracket too, as in "[Draft] Spring".
_SURELY_JSON = re.compile(r"""\[\s*+(?:[{\["/]|\Z)|\{\s*+["']""")
_JSON_BELOW_TEXT = re.compile(r'(?://|/\*|#|```)[^\n]*+\s*+\[\s*+\{\s*+"')
_VALUE = re.compile(r"[^,;|\t\r\n，、；]+")


@collector_paused()
def read_rows(data: bytes, options: ReadOptions) -> list[Row]:
    """Read CSV, XLSX or a JSON array, plain or gzipped. Only `merge` reports the faults of single cells.

    Raises `TooLarge`, `Unreadable`, or `InvalidInput` for a wrong header or too many contracts.
    """
    return list(each_row(data, options))


def each_row(data: bytes, options: ReadOptions) -> Iterator[Row]:
    """The same, converting a row only when it is wanted."""
    if (data := unpack(data)).startswith(ZIP):
        return _workbook_rows(data, options)
    text = decode(data, options.encoding)
    _check_parts(text)
    content = trim(text)
    if not content:
        raise Unreadable.at(None, "the file is empty")
    if _JSON_BELOW_TEXT.match(content):
        raise Unreadable.at(None, "JSON allows no comments or code fences; remove the text around the array")
    if content.startswith(("[", "{")):
        try:
            document = from_json(content)
        except ValueError as error:
            if _SURELY_JSON.match(content):
                raise Unreadable.at(None, f"not a JSON array: {shortened(str(error))}") from None
        else:
            return read_json_rows(document, options)
    if (table := read_table(text, rank_as_header)) is None:
        expected = "expected a JSON array, or CSV with a header row that names columns such as id and goal"
        raise Unreadable.at(None, f"{expected}; the file begins {quoted(content)}")
    return read_sheet_rows(table, options, [])


def _workbook_rows(data: bytes, options: ReadOptions) -> Iterator[Row]:
    # Imported here, since openpyxl is large and a worker leaves files to its background process.
    from bicriteria.sheets.workbooks import read_workbook

    table, notices = read_workbook(data, rank_as_header, options.sheet)
    records = list(table.records)
    _check_parts("\n".join("\t".join(cells) for _, cells in records))
    return read_sheet_rows(replace(table, records=iter(records)), options, notices)


def _check_parts(text: str) -> None:
    """A value of two characters takes 60 bytes once it is read, so bytes alone do not bound the memory."""
    if text.count("{") + text.count("[") > MAX_IMPORT_STRUCTURES:
        raise TooLarge(
            f"the file has more than {MAX_IMPORT_STRUCTURES:,} lists and objects; import it in parts"
        )
    if len(text) > 2 * MAX_IMPORT_VALUES and any(islice(_VALUE.finditer(text), MAX_IMPORT_VALUES, None)):
        raise TooLarge(f"the file has more than {MAX_IMPORT_VALUES:,} values; import it in parts")
