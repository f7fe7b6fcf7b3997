"""A workbook's value and number format, as the cell that a reader takes."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Self

from bicriteria.model.zones import find_zone
from bicriteria.sheets.cells import Date, Number, Uncomputed
from bicriteria.sheets.currencies import is_currency
from bicriteria.sheets.escaping import trim

# Quoted text, an escaped character, a currency with its locale, and what shows nothing.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|([$€£¥₹₩])')
_ENDING = re.compile(r'(?:"[^"]*"|\\.)+$')
# How a workbook writes the characters that XML lacks.
_ESCAPED = re.compile("_x(00[01][0-9A-F]|005F|FFF[EF])_")
_HALF_A_SECOND = timedelta(milliseconds=500)
_LARGEST = 1e308
_SHOWN_DIGITS = 15
_MAX_FORMAT_LENGTH = 255


@dataclass(frozen=True, slots=True)
class Format:
    """What a number format adds to a value's meaning."""

    unit: str | None = None
    # `00000` shows 2134 as 02134.
    least_digits: int = 0
    shows_time: bool = False
    zone: str | None = None

    @classmethod
    def parse(cls, code: str) -> Self:
        positive = code[:_MAX_FORMAT_LENGTH].partition(";")[0]
        text = "".join(part for parts in _LITERAL.findall(positive) for part in parts).strip()
        pattern = _LITERAL.sub("", positive).strip()
        # A cell has no zone, but the format of an exported date ends in one.
        ending = _ENDING.search(positive)
        zone = re.sub(r'["\\]', "", ending[0]).strip() if ending else ""
        return cls(
            unit="%" if "%" in pattern else text if text and is_currency(text) else None,
            least_digits=len(pattern) if set(pattern) == {"0"} else 0,
            shows_time="h" in pattern.lower(),
            zone=zone if zone and find_zone(zone) else None,
        )


def as_cell(value: object, shown: Format) -> str:
    if isinstance(value, Uncomputed):
        return value
    if isinstance(value, str):
        return trim(_ESCAPED.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return _number(value, shown) if abs(value) < _LARGEST else "#NUM!"
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, which is seldom exact.
        moment = (min(value, datetime.max - _HALF_A_SECOND) + _HALF_A_SECOND).replace(microsecond=0)  # noqa: DTZ901
        whole_day = moment.time() == time() and not shown.shows_time
        text = moment.date().isoformat() if whole_day else moment.isoformat(" ")
        return Date(f"{text} {shown.zone}" if shown.zone else text)
    if isinstance(value, date | time):
        return Date(value.isoformat())
    return "" if value is None else str(value)


def _number(number: float, shown: Format) -> Number:
    # Spreadsheets show no more digits, and so hide the error of a formula such as 0.1 + 0.2.
    text = f"{Decimal(number) if isinstance(number, int) else number:.{_SHOWN_DIGITS}g}"
    value = Decimal(text)
    if shown.unit == "%":
        value = value.scaleb(2)
        return Number.shown(f"{value:f}%", value, "%")
    return Number.shown(text.zfill(shown.least_digits) if text.isdigit() else text, value, shown.unit)
