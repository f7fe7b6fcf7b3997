"""Reading a file whose format only its content tells."""

import re

from pydantic_core import from_json

from bicriteria.background.collector import collector_paused
from bicriteria.catalog.rows import Row
from bicriteria.model.errors import Unreadable
from bicriteria.model.wording import shortened
from bicriteria.sheets.contracts.csv_rows import read_csv_rows
from bicriteria.sheets.contracts.json_rows import read_json_rows
from bicriteria.sheets.decoding import decode
from bicriteria.sheets.escaping import trim
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.unpacking import unpack

# A spreadsheet's title may begin with a bracket too, as in "[Draft] Spring".
_SURELY_JSON = re.compile(r"""\[\s*+(?:[{\["/]|\Z)|\{\s*+["']""")
_JSON_BELOW_TEXT = re.compile(r'(?://|/\*|#|```)[^\n]*+\s*+\[\s*+\{\s*+"')


@collector_paused()
def read_rows(data: bytes, options: ReadOptions) -> list[Row]:
    """Read CSV or a JSON array, plain or gzipped. Only `merge` reports the faults of single cells.

    Raises `TooLarge`, `Unreadable`, or `InvalidInput` for a wrong header or too many contracts.
    """
    text = decode(unpack(data), options.encoding)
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
    return read_csv_rows(text, options)
