"""Local days and open hours, quick enough to ask about for every pageview.

Both follow the clock on the wall: an hour that the zone repeats is open twice, and one that it skips
never is. Times are seconds since the epoch.
"""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache, cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any
from zoneinfo import ZoneInfo

from bicriteria.model.dayparts import WEEKDAYS

DAY = 86_400
WEEK = 7 * DAY

# The epoch was this long after a Monday began.
_EPOCH_IN_WEEK = 3 * DAY
# Clock changes are looked for from 1970 to 2120. No zone has two in one week.
_WEEKS_KNOWN = 7_830

# Where each open span begins and ends, in seconds from Monday 00:00.
_Edges = tuple[int, ...]


class Zone:
    """A zone as a table: `offsets[i]` holds until `changes[i]`."""

    def __init__(self, name: str) -> None:
        zone = ZoneInfo(name)

        def offset(time: int) -> float:
            return (datetime.fromtimestamp(time, zone).utcoffset() or timedelta()).total_seconds()

        self.name = name
        self.changes: list[int] = []
        self.offsets = [offset(0)]
        for end in range(WEEK, _WEEKS_KNOWN * WEEK, WEEK):
            if (after := offset(end)) != self.offsets[-1]:
                week = range(end - WEEK, end + 1)
                self.changes.append(week[bisect_left(week, True, key=lambda time: offset(time) == after)])
                self.offsets.append(after)

    def day_began(self, time: float) -> float:
        """Return the first moment with the same local date."""
        era = bisect_right(self.changes, time)
        midnight = (time + self.offsets[era]) // DAY * DAY
        if era and self.changes[era - 1] + self.offsets[era - 1] > midnight:
            return midnight - self.offsets[era - 1]
        # Where the clocks skip midnight, the day begins as they change.
        return max(midnight - self.offsets[era], self.changes[era - 1] if era else midnight - DAY)

    def offset(self, time: float) -> float:
        return self.offsets[bisect_right(self.changes, time)]


class OpenHours:
    """Dayparts in a zone. Contracts with the same ones share an instance."""

    def __init__(self, zone: Zone, edges: _Edges) -> None:
        self.zone = zone
        self.edges = edges
        # The open seconds of the week before each edge.
        lengths = ((end - start) * (1 - number % 2) for number, (start, end) in enumerate(pairwise(edges)))
        self._before = list(accumulate(lengths, initial=0))

    def is_open(self, time: float) -> bool:
        return bisect_right(self.edges, (time + self.zone.offset(time) + _EPOCH_IN_WEEK) % WEEK) % 2 == 1

    def open_since_monday(self, seconds: float) -> float:
        """Return how many of so many seconds on the wall, from a Monday's start, are open."""
        weeks, second = divmod(seconds, WEEK)
        passed = bisect_right(self.edges, second)
        within = self._before[passed - 1] + passed % 2 * (second - self.edges[passed - 1]) if passed else 0
        return weeks * self._before[-1] + within

    def clock(self, time: float) -> float:
        """Return the reading of a clock that runs only while these hours are open."""
        era = bisect_right(self.zone.changes, time)
        return self._on_the_wall(time + self.zone.offsets[era]) + self._corrections[era]

    @cached_property
    def _corrections(self) -> Sequence[float]:
        """What each change of the zone's clocks has repeated, less what it has skipped, so far."""
        zone = self.zone
        jumps = (
            self._on_the_wall(change + before) - self._on_the_wall(change + after)
            for change, (before, after) in zip(zone.changes, pairwise(zone.offsets), strict=True)
        )
        return array("d", accumulate(jumps, initial=0))

    def _on_the_wall(self, local: float) -> float:
        return self.open_since_monday(local + _EPOCH_IN_WEEK)


@cache
def zone_named(name: str) -> Zone:
    return Zone(name)


def open_hours(zone: str, dayparts: Sequence[Mapping[str, Any]]) -> OpenHours:
    """`dayparts` are as stored, and there is at least one."""
    edges: list[int] = []
    for start, end in sorted(span for daypart in dayparts for span in _spans(daypart)):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += start, end
    return _shared(zone, tuple(edges))


@lru_cache(maxsize=1_024)
def _shared(zone: str, edges: _Edges) -> OpenHours:
    return OpenHours(zone_named(zone), edges)


def _spans(daypart: Mapping[str, Any]) -> Iterator[tuple[int, int]]:
    opens, closes = (3_600 * int(daypart[key][:2]) + 60 * int(daypart[key][3:]) for key in ("from", "to"))
    for day in daypart["days"]:
        start = WEEKDAYS.index(day) * DAY + opens
        end = start + ((closes - opens) % DAY or DAY)
        yield start, min(end, WEEK)
        if end > WEEK:
            yield 0, end - WEEK
