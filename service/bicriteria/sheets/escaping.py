"""Text in a cell, written so that a spreadsheet neither runs nor alters it, and read back exactly.

    Acme      most text is written as it is
    '=1+1     an apostrophe guards what would become a formula, a number, a date or an error
    '"Acme "  an apostrophe and a JSON string hold what a cell would lose: spaces at either end,
              control characters, and the empty text

Reading removes an apostrophe only where writing would have put one, so `'t Hoekje` keeps its own.
"""

import re
from contextlib import suppress

from pydantic_core import from_json, to_json

# Whitespace, and the invisible characters that come along with pasted text.
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u200e\u200f\u2060\ufeff"

_FORMULA = "[-=+@＝＋－＠﹦﹢﹣﹫⁼⁺₌₊﬩−]"
_ERROR = r"#(?:N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)"
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_CONVERTED = "|".join(
    [
        # A whole number of up to 11 digits is saved again as it was.
        r"(?![1-9][0-9]{0,10}\Z)[$€£(.]?\d[-+\d .,:/%)e]*(?:[ap]m)?",
        rf"(?:\d+[- /]?)?{_MONTH}[- /]?\d+",
        rf"\d+[- /]?{_MONTH}",
        "true|false",
        _ERROR,
    ]
)
_GUARDED = re.compile(rf"'*+(?:{_FORMULA}|(?:{_CONVERTED})\Z)", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
# Where the list separator is a semicolon, Excel starts a new cell there even inside quotes. At the
# end of the text, the closing quote would open that cell, and it would begin with whatever follows.
_SEMICOLON_BEFORE_FORMULA = re.compile(rf';(?=[\s"]*+(?:{_FORMULA}|\Z))')

ERROR_VALUE = re.compile(_ERROR)


def trim(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.strip(_PADDING)


def escape(text: str) -> str:
    if (
        not text
        or text != trim(text)
        or text.startswith("'\"")
        or _CONTROL.search(text)
        or _SEMICOLON_BEFORE_FORMULA.search(text)
    ):
        return "'" + json_cell(text)
    return "'" + text if _GUARDED.match(text) else text


def unescape(cell: str) -> str:
    if cell.startswith("'\""):
        with suppress(ValueError):
            return str(from_json(cell[1:]))
    return cell[1:] if cell.startswith("'") and _GUARDED.match(cell) else cell


def escape_for_workbook(text: str) -> str:
    """A workbook's text is never run or converted, so it needs a guard only against being misread here."""
    kept = text == unescape(trim(text)) and not _CONTROL.search(text.replace("\n", ""))
    return text if text and kept and not ERROR_VALUE.fullmatch(text) else escape(text)


def unescape_id(cell: str) -> str:
    """No id has an apostrophe or a quote, so both `'007` and `="007"` can only mean 007."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def json_cell(value: object) -> str:
    return _SEMICOLON_BEFORE_FORMULA.sub(r"\\u003b", to_json(value).decode())
