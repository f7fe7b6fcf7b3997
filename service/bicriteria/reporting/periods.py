"""Sorts the history's slots into a report's periods, in its time zone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import groupby
from typing import NamedTuple
from zoneinfo import ZoneInfo

from bicriteria.allocator.history.pages import Page
from bicriteria.allocator.history.series import Series
from bicriteria.model.errors import InvalidInput
from bicriteria.model.report import TrafficQuery
from bicriteria.model.zones import find_zone

# A period is known by a number that rises with time. These are the ones that have no date.
_BEFORE, UNDATED, _AFTER = -math.inf, -1e18, math.inf

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Times that every zone can show.
_EARLIEST = datetime(1, 1, 3, tzinfo=UTC).timestamp()
_LATEST = datetime(9999, 12, 29, tzinfo=UTC).timestamp()


class _Run(NamedTuple):
    """Slots of a page that belong to one period."""

    period: float
    slots: slice
    # For a folded day that lies in several periods: when it ends.
    straddles_until: int | None


class Divided(NamedTuple):
    """A series' counts, each list by column."""

    before: list[int]
    # Those that have any, in order.
    periods: list[tuple[float, list[int]]]


class Calendar:
    def __init__(self, query: TrafficQuery, own_zone: str, columns: Sequence[str]) -> None:
        """`own_zone` is the `timezone` setting."""
        self._query = query
        self._own_zone = own_zone
        self._zone = find_zone(query.timezone) if query.timezone else ZoneInfo(own_zone)
        self.labels: dict[float, date | None] = {UNDATED: None}
        self._period = query.period
        self._first, self._last = query.first, query.last
        self._columns = columns
        self._runs: dict[str, list[_Run]] = {}
        # The end and the zone of the latest folded day that had counts and lay in several periods.
        self._straddled: tuple[int, str] | None = None

    @property
    def first_day(self) -> float:
        """A UTC day such that nothing earlier reaches into the report."""
        return (self._first - _EPOCH.date()).days - 1 if self._first else -math.inf

    def divide(self, series: Series) -> Divided:
        found: defaultdict[float, list[int]] = defaultdict(lambda: [0] * len(self._columns))
        for page, columns in series.parts:
            runs = self._runs.get(page.name) or self._runs.setdefault(page.name, self._runs_of(page))
            for number, column in enumerate(self._columns):
                if counts := columns.get(column):
                    for period, slots, straddles_until in runs:
                        if count := sum(counts[slots]):
                            found[period][number] += count
                            if straddles_until is not None:
                                self._straddle(straddles_until, page)
        # Counting back from the running totals needs no page from before the range.
        found.pop(_BEFORE, None)
        earlier = [
            series.running[column] - sum(counts[number] for counts in found.values())
            for number, column in enumerate(self._columns)
        ]
        found.pop(_AFTER, None)
        if self._first is None:
            found[UNDATED] = [one + other for one, other in zip(found[UNDATED], earlier, strict=True)]
            earlier = [0] * len(earlier)
        return Divided(earlier, sorted(item for item in found.items() if any(item[1])))

    def by_day(self) -> "Calendar":
        """Return the same calendar, with periods of a day at most."""
        if self._period in ("hour", "day"):
            return self
        return Calendar(self._query.model_copy(update={"by": "day"}), self._own_zone, self._columns)

    def containing(self, period: float) -> float:
        """Return the period that holds one of `by_day`'s."""
        if self._period in ("hour", "day") or period == UNDATED:
            return period
        return UNDATED if self._period is None else self._period_of(date.fromordinal(int(period)))

    def check_detail(self) -> list[str]:
        """Refuse a report that needed finer counts than are left, or return what its reader should know.

        Reports in the publisher's own zone must go on working after that setting has changed.
        """
        if self._straddled is None:
            return []
        until, zone = self._straddled
        last = self._local(until - 1).date()
        kept = f"counts up to {last} are kept only as whole days in {zone}"
        later = f"or set from to {last + timedelta(1)} or later"
        if self._period == "hour":
            raise InvalidInput.at("by", f"{kept}: ask by day or month, {later}")
        if str(self._zone) != self._own_zone:
            raise InvalidInput.at("timezone", f"{kept}: ask in that zone, {later}")
        return [f"{kept}; each is shown under the day in {self._zone} that holds most of it"]

    def _straddle(self, until: int, page: Page) -> None:
        if self._straddled is None or until > self._straddled[0]:
            self._straddled = until, page.zone or "UTC"

    def _runs_of(self, page: Page) -> list[_Run]:
        runs, first = [], 0
        places = (self._place(*span, folded=page.zone is not None) for span in page.spans())
        for (period, straddles_until), slots in groupby(places):
            after = first + len(list(slots))
            runs.append(_Run(period, slice(first, after), straddles_until))
            first = after
        return runs

    def _place(self, start: int, end: int, *, folded: bool) -> tuple[float, int | None]:
        straddles = folded and self._period_at(start) != self._period_at(end - 1)
        return self._period_at((start + end) // 2), end if straddles else None

    def _period_at(self, seconds: int) -> float:
        local = self._local(seconds)
        day = local.date()
        if self._first and day < self._first:
            return _BEFORE
        if self._last and day > self._last:
            return _AFTER
        if self._period is None:
            return UNDATED
        if self._period == "hour":
            # With its offset, an hour that the clocks repeat is two periods.
            offset = timezone(local.utcoffset() or timedelta())
            hour = local.replace(minute=0, second=0, fold=0, tzinfo=offset)
            self.labels[hour.timestamp()] = hour
            return hour.timestamp()
        return self._period_of(day)

    def _period_of(self, day: date) -> float:
        day = day.replace(day=1) if self._period == "month" else day
        self.labels[day.toordinal()] = day
        return day.toordinal()

    def _local(self, seconds: float) -> datetime:
        return (_EPOCH + timedelta(seconds=min(max(seconds, _EARLIEST), _LATEST))).astimezone(self._zone)
