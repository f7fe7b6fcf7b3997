"""Dayparts as people write them: `Mon-Fri 09:00-17:00; Sat, Sun 10am-2pm`."""

import re
from contextlib import suppress
from typing import Any

from bicriteria.model.dayparts import WEEKDAYS, Daypart
from bicriteria.model.wording import BadCell, quoted
from bicriteria.sheets.contracts.structures import read_json
from bicriteria.sheets.escaping import json_cell
from bicriteria.sheets.languages import weekdays_named

_NAMED = {day: [number] for number, day in enumerate(WEEKDAYS)} | {
    **{"m": [0], "tu": [1], "tues": [1], "w": [2], "th": [3], "thur": [3], "thurs": [3], "f": [4]},
    **{"weekday": [*range(5)], "weekdays": [*range(5)], "weekend": [5, 6], "weekends": [5, 6]},
    **{"daily": [*range(7)], "everyday": [*range(7)]},
}
_MAX_LENGTH = 200
_TO = r"\s*(?:[-–—]|\bto\b|\bthrough\b|\bthru\b|\bbis\b)\s*"
_CLOCK = r"(?:(\d\d?)(?:[:.h](\d\d)(?::00)?|h)?\s*(?:([ap])\.?m?\.?(?![a-z]))?|(noon|midnight))"
_HOURS = re.compile(_CLOCK + _TO + _CLOCK)
_PARTS = re.compile(r"[;|\r\n]")
_FILLER = re.compile(r"\b(?:and|on|from|only|all day|uhr)\b|[,/&:+.]")
_EXPECTED = "is neither JSON nor days and hours such as Mon-Fri 09:00-17:00; Sat 10am-2pm"


def read_dayparts(cell: str) -> Any:
    if cell.startswith(("[", "{")):
        return read_json(cell)
    return [part for text in _PARTS.split(cell.lower()) if text.strip() for part in _parts(text.strip())]


def write_dayparts(parts: list[Daypart]) -> str:
    def one(part: Daypart) -> str:
        days = ", ".join(map(str.title, part.days))
        first = WEEKDAYS.index(part.days[0])
        if len(part.days) > 2 and tuple(part.days) == WEEKDAYS[first : first + len(part.days)]:
            days = f"{days[:3]}-{days[-3:]}"
        return f"{days} {part.opens}-{part.closes}"

    typed = "; ".join(map(one, parts))
    # A day that is named twice, or a `to` of 00:00, would not read back as it is.
    with suppress(BadCell):
        if read_dayparts(typed) == [part.model_dump() for part in parts]:
            return typed
    return json_cell(parts)


def _parts(text: str) -> list[dict[str, Any]]:
    """Days come before the hours that they have, or after if there is one range of hours."""
    if len(text) > _MAX_LENGTH:
        raise BadCell(_EXPECTED)
    spans = list(_HOURS.finditer(text))
    if len(spans) <= 1:
        days = _days(_HOURS.sub(" ", text))
        if not days and not spans:
            raise BadCell(_EXPECTED)
        return [days | (_hours(spans[0]) if spans else {})]
    parts, days, done = [], {}, 0
    for span in spans:
        days, done = _days(text[done : span.start()]) or days, span.end()
        parts.append(days | _hours(span))
    if _days(text[done:]):
        raise BadCell(_EXPECTED)
    return parts


def _days(text: str) -> dict[str, Any]:
    numbers: list[int] = []
    for item in re.sub(_TO, "-", _FILLER.sub(" ", text.replace("every day", "daily"))).split():
        ends = [_named(name) for name in item.split("-")]
        if len(ends) == 2 and len(ends[0]) == len(ends[1]) == 1:
            numbers += [(ends[0][0] + step) % 7 for step in range((ends[1][0] - ends[0][0]) % 7 + 1)]
        elif len(ends) == 1:
            numbers += ends[0]
        else:
            raise BadCell(_EXPECTED)
    return {"days": [WEEKDAYS[number] for number in dict.fromkeys(numbers)]} if numbers else {}


def _named(name: str) -> list[int]:
    if name in _NAMED:
        return _NAMED[name]
    if len(days := weekdays_named(name) or weekdays_named(name.removesuffix("s"))) != 1:
        raise BadCell(f"{_EXPECTED}; {quoted(name)} is not one day" if name.isalpha() else _EXPECTED)
    return list(days)


def _hours(span: re.Match[str]) -> dict[str, str]:
    first, last = span.groups()[:4], span.groups()[4:]
    begins, ends = _minutes(*first), _minutes(*last)
    # `9-5` and `9:00-5:00` may be office hours or a night, and `9-11pm` may begin in the morning.
    unsure = [
        bool(hour and not half and hour[0] != "0" and int(hour) <= 12) for hour, _, half, _ in (first, last)
    ]
    if (all(unsure) and ends < begins) or (unsure[0] and last[2] == "p") or (unsure[1] and first[2]):
        raise BadCell("has hours with two readings; write them as 09:00-17:00 or 9am-5pm")
    ends = ends or 24 * 60
    return {"from": f"{begins // 60:02}:{begins % 60:02}", "to": f"{ends // 60:02}:{ends % 60:02}"}


def _minutes(hour: str | None, minute: str | None, half: str | None, word: str | None) -> int:
    if hour is None:
        return 12 * 60 if word == "noon" else 0
    minutes = (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) * 60 + int(minute or 0)
    if int(minute or 0) > 59 or minutes > 24 * 60 or (half and not 1 <= int(hour) <= 12):
        raise BadCell("has a time of day that is not between 00:00 and 24:00")
    return minutes
