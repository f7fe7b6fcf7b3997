"""How the history is stored.

A series is a contract's id, CONTRACT/CREATIVE, or `TRAFFIC`. Each shard keeps its own counts in pages:
hashes from a series to a MessagePack map of columns, each a list of counts by slot. A page is of two kinds:

    21921                       the 96 quarter hours of that UTC day, counted from 1970
    2030-01 America/New_York    the days of that month in that zone; see folding.py

The index, a sorted set, scores each page by the last UTC day that it can touch. A series' latest
quarter is still in its record; see lua/history.lua. A column is named after the running count that it
divides, and whatever that count has beyond the column's sum is from before history was kept.
"""

from calendar import monthrange
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Self
from zoneinfo import ZoneInfo

from bicriteria.store.keys import Space

TRAFFIC = "/traffic"

QUARTER_SECONDS = 900
DAY_SECONDS = 86_400
QUARTERS_A_DAY = DAY_SECONDS // QUARTER_SECONDS

Columns = Mapping[str, Sequence[int]]


def index_key(space: Space) -> str:
    return space.key("history")


@dataclass(frozen=True, slots=True)
class Page:
    name: str

    @classmethod
    def of_quarters(cls, day: int) -> Self:
        return cls(str(day))

    @classmethod
    def of_days(cls, month: date, zone: str) -> Self:
        return cls(f"{month.isoformat()[:7]} {zone}")

    @property
    def zone(self) -> str | None:
        """None for a page of quarters."""
        return self.name.partition(" ")[2] or None

    def key(self, space: Space) -> str:
        return f"{index_key(space)}:{self.name}"

    def spans(self) -> list[tuple[int, int]]:
        """Return when each slot begins and ends, in seconds since the epoch."""
        if self.zone is None:
            start = int(self.name) * DAY_SECONDS
            return list(pairwise(range(start, start + DAY_SECONDS + 1, QUARTER_SECONDS)))
        first, zone = date.fromisoformat(self.name[:7] + "-01"), ZoneInfo(self.zone)
        days = (first + timedelta(days) for days in range(monthrange(first.year, first.month)[1] + 1))
        return list(pairwise(int(datetime.combine(day, time(), zone).timestamp()) for day in days))

    def last_day(self) -> int:
        return (self.spans()[-1][1] - 1) // DAY_SECONDS
