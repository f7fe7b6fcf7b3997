"""A moment, such as a flight's start or end, from a day, an optional time of day and an optional zone."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from bicriteria.model.wording import BadCell
from bicriteria.sheets.cells import Doubted
from bicriteria.sheets.dates import read_day, shown_order
from bicriteria.sheets.options import ReadOptions
from bicriteria.sheets.zone_names import is_out_of_season, zone_named

_MAX_LENGTH = 80
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:[0-5]\d)", re.ASCII)
_WITH_TIME = re.compile(
    r"(?P<day>.+?\d[.日일]?)(?:T|,? (?:at |um |à )?)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m(?!\w*/)\.?| Uhr\b)? ?(?P<zone>.*)",
    re.ASCII | re.IGNORECASE,
)
_WITH_ZONE = re.compile(
    r"(?P<day>.+?\d) (?P<zone>\(?[A-Z][A-Z][-+:/\w]*\)?|\(?[A-Z]\w+/[-+/\w]+\)?)", re.ASCII
)


class TimeReader:
    """Reads the times of one file, having seen all of them."""

    def __init__(self, cells: Iterable[str], options: ReadOptions) -> None:
        self._zone = options.zone
        self._order = options.date_order or shown_order(
            day_of(cell) for cell in set(cells) if not _RFC_3339.fullmatch(cell)
        )
        self._known: dict[tuple[str, bool, tzinfo | None], datetime | Doubted] = {}

    def start(self, cell: str, zone: tzinfo | None = None) -> datetime | Doubted:
        """A day alone means its beginning. `zone` takes the place of the option."""
        return self._read(cell, False, zone or self._zone)

    def end(self, cell: str, zone: tzinfo | None = None) -> datetime | Doubted:
        """A day alone is included, so it means the beginning of the next."""
        return self._read(cell, True, zone or self._zone)

    def _read(self, cell: str, inclusive: bool, zone: tzinfo | None) -> datetime | Doubted:
        if (key := (cell, inclusive, zone)) not in self._known:
            try:
                local = read_moment(cell, self._order, zone, only_instant, inclusive=inclusive)
                moment, doubt = local.astimezone(UTC), _doubt(cell, local, zone, inclusive)
            except OverflowError:
                raise BadCell("is outside the years 1 to 9999 in UTC; for no limit, leave it empty") from None
            self._known[key] = Doubted(moment, doubt) if doubt else moment
        return self._known[key]


def _doubt(cell: str, moment: datetime, zone: tzinfo | None, inclusive: bool) -> str | None:
    if _RFC_3339.fullmatch(cell):
        return None
    _, clock, name = _split(cell)
    if is_out_of_season(name, moment, zone):
        return f"is read at {moment.tzinfo}, although {name} is not in force on that day"
    if inclusive and clock and not name and clock["hour"] != "24" and moment.time() == time():
        return "ends as that day begins; to include the day, write it with no time"
    return None


def read_moment(
    cell: str,
    order: str | None,
    zone: tzinfo | None,
    settle: Callable[[datetime], datetime],
    *,
    inclusive: bool = False,
) -> datetime:
    """`settle` is given each local time of day, which the clocks may skip or repeat."""
    if _RFC_3339.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    day_text, clock, name = _split(cell)
    day = read_day(day_text, order)
    zone = zone_named(name, zone, day.year) if name else _needed(zone)
    if clock is None:
        # Where the clocks skip or repeat midnight, the first fold is still the day's first instant.
        return datetime.combine(day + timedelta(days=inclusive), time(), zone)
    return settle(_at(day, clock).replace(tzinfo=zone))


def day_of(cell: str) -> str:
    return _split(cell)[0]


def has_zone(cell: str) -> bool:
    return bool(_split(cell)[2])


def _needed(zone: tzinfo | None) -> tzinfo:
    if zone is None:
        raise BadCell("has no offset; set timezone, such as Europe/Paris or UTC")
    return zone


def _split(cell: str) -> tuple[str, re.Match[str] | None, str]:
    """Return the day, the time of day and the zone."""
    if len(cell) > _MAX_LENGTH:
        return "", None, ""
    text = " ".join(cell.removeprefix("'").split())
    clock = _WITH_TIME.fullmatch(text)
    match = clock or _WITH_ZONE.fullmatch(text)
    return (match["day"], clock, match["zone"].strip("()")) if match else (text, None, "")


def _at(day: date, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    microsecond = int((clock["fraction"] or "")[:6].ljust(6, "0"))
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise BadCell("has AM or PM with an hour that is not 1 to 12")
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    if (hour, minute, second, microsecond) == (24, 0, 0, 0):
        return datetime.combine(day + timedelta(days=1), time())
    try:
        return datetime.combine(day, time(hour, minute, second, microsecond))
    except ValueError:
        raise BadCell("has a time of day that is not between 00:00 and 24:00") from None


def only_instant(moment: datetime) -> datetime:
    other = moment.replace(fold=1)
    if moment.utcoffset() == other.utcoffset():
        return moment
    if moment.astimezone(UTC) > other.astimezone(UTC):
        raise BadCell(f"does not exist in {moment.tzinfo}, where the clocks skip it; choose another time")
    raise BadCell(f"occurs twice in {moment.tzinfo}; write {moment.isoformat()} or {other.isoformat()}")
