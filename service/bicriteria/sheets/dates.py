"""Calendar days as spreadsheets write them, and the order of day and month in a file."""

import re
from collections.abc import Iterable
from datetime import date

from bicriteria.model.wording import BadCell
from bicriteria.sheets.languages import month_named, weekdays_named

_FLAGS = re.ASCII | re.IGNORECASE
_WORD = r"[^\x00-@[-`{-\x7f]{2,13}"
_MONTH = rf"(?P<month>{_WORD})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|º|\.)?"
_WEEKDAY = re.compile(rf"(?P<name>{_WORD}(?:-feira)?)\.?,? (?P<rest>.+)", _FLAGS)
_ENGLISH_WEEKDAY = re.compile("(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", _FLAGS)
_UNAMBIGUOUS = [
    re.compile(pattern, _FLAGS)
    for pattern in (
        r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?",
        r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
        rf"(?P<year>\d{{4}})[- /]{_MONTH}[- /](?P<day>\d\d?)",
        rf"{_DAY}(?: of | de |[- /]?){_MONTH},?(?: de |[- /]?)(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH}[- ]{_DAY},?[- ](?P<year>\d{{4}})",
    )
]
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", _FLAGS)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?", _FLAGS)


def needs_order(day: str) -> bool:
    return _YEAR_LAST.fullmatch(day) is not None


def shown_order(days: Iterable[str]) -> str | None:
    """Return `dmy` or `mdy` if some of the days can only be read that way, and none only the other."""
    orders = set()
    for match in filter(None, map(_YEAR_LAST.fullmatch, days)):
        first, second = int(match[1]), int(match[3])
        if first <= 12 < second:
            orders.add("mdy")
        # 30/01/07 shows nothing, since it may begin with the year.
        elif second <= 12 < first and len(match[4]) == 4:
            orders.add("dmy")
    return orders.pop() if len(orders) == 1 else None


def read_day(text: str, order: str | None) -> date:
    for pattern in _UNAMBIGUOUS:
        if match := pattern.fullmatch(text):
            name = match["month"]
            if (month := int(name) if name.isdecimal() else month_named(name)) is not None:
                return _day(match["year"], month, int(match["day"]))
    if (match := _WEEKDAY.fullmatch(text)) and (
        _ENGLISH_WEEKDAY.fullmatch(match["name"]) or weekdays_named(match["name"])
    ):
        return read_day(match["rest"], order)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), match[4]
        order = order or _own_order(first, match[2], second, year)
        return _day(year, second, first) if order == "dmy" else _day(year, first, second)
    if _SERIAL.fullmatch(text):
        raise BadCell("looks like a spreadsheet's serial number for a day; format the column as dates")
    raise BadCell("is not a date; write one such as 2030-01-07, 2030-01-07 09:00 or 2030-01-07T09:00:00Z")


def _own_order(first: int, separator: str, second: int, year: str) -> str:
    if second > 12:
        return "mdy"
    # The locales that write dates with points and the year last put the day first.
    if separator == "." or (len(year) == 4 and (first > 12 or first == second)):
        return "dmy"
    raise BadCell("is ambiguous; set date_order to dmy or mdy, or write the date as year-month-day")


def _day(year: str, month: int, day: int) -> date:
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), month, day)
    except ValueError:
        raise BadCell(f"is not in the calendar (read as year {year}, month {month}, day {day})") from None
