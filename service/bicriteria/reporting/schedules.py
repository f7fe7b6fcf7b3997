"""Contracts' schedules: as planning stores them, and beside what has been delivered.

A stored schedule is MessagePack of {version, total, times, impressions}: the version of the terms, the share
of the goal that it comes to, and two rows of doubles. Points before its making are what earlier plans asked.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from itertools import accumulate
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import msgpack

from bicriteria.allocator.history.pages import DAY_SECONDS, QUARTER_SECONDS
from bicriteria.allocator.history.series import read_series
from bicriteria.allocator.records import Record
from bicriteria.allocator.schedule import course_of
from bicriteria.allocator.shard import Shard
from bicriteria.background.turns import in_turns
from bicriteria.catalog.entry import Entry
from bicriteria.model.schedule import Schedule, SchedulePoint
from bicriteria.store.keys import TRAFFIC

SCHEDULES = TRAFFIC.key("schedules")

_MOST_POINTS = 400


class Plan(NamedTuple):
    version: int
    total: float
    times: Sequence[float]
    impressions: Sequence[float]

    def pack(self) -> bytes:
        rows = (array("d", row).tobytes() for row in (self.times, self.impressions))
        return bytes(msgpack.packb((self.version, self.total, *rows)))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        version, total, times, impressions = msgpack.unpackb(packed)
        return cls(version, total, array("d", times), array("d", impressions))

    def at(self, moment: float) -> float:
        return _between(self.times, self.impressions, moment)


async def read_schedule(shards: Sequence[Shard], entry: Entry, zone: ZoneInfo, now: float) -> Schedule:
    if not (entry.has_goal and entry.paced_from < entry.end < math.inf):
        return Schedule(points=[], from_forecast=False)
    records = [(await shard.read([entry.id]))[1][0] or Record() for shard in shards]
    packed = await shards[0].store.call("HGET", SCHEDULES, entry.id)
    shares, impressions, from_forecast = _followed(entry, records, packed and Plan.unpack(packed), now)
    moments = _moments(entry.paced_from, entry.end, now, zone)
    served = await _served_by(shards, entry, moments, now)
    points = [
        SchedulePoint(
            at=datetime.fromtimestamp(moment, UTC),
            planned=round(_between(shares, impressions, entry.elapsed(moment) or 0)),
            served=count if moment <= now else None,
        )
        for moment, count in zip(moments, served, strict=True)
    ]
    return Schedule(points=points, from_forecast=from_forecast)


def _followed(
    entry: Entry, records: Sequence[Record], plan: Plan | None, now: float
) -> tuple[list[float], list[float], bool]:
    """Return the schedule's corners, as shares of the flight and impressions, and if a plan gave them."""
    elapsed = entry.elapsed(now) or 0
    course = course_of(records, elapsed)
    planned = []
    if plan:
        planned = [
            (entry.elapsed(at) or 0, due) for at, due in zip(plan.times, plan.impressions, strict=True)
        ]
    # Before its flight, a contract has not been given a piece yet.
    current = bool(plan and plan.version == entry.version and (course.total is not None or elapsed in (0, 1)))
    if current:
        corners = [(0.0, 0.0), *planned]
    else:
        past = [corner for corner in planned if corner[0] < elapsed]
        restart = course.line_from, course.line_share * entry.goal
        corners = sorted([(0, 0), *past, restart, (elapsed, course.due * entry.goal), (1, entry.goal)])
    # A schedule that was set back asks no more of the past than it now does of the present.
    impressions = list(accumulate((due for _, due in reversed(corners)), min))[::-1]
    return [share for share, _ in corners], impressions, current


def _between(places: Sequence[float], values: Sequence[float], place: float) -> float:
    after = bisect_right(places, place)
    if after in (0, len(places)):
        return values[-bool(after)]
    part = (place - places[after - 1]) / (places[after] - places[after - 1])
    return values[after - 1] + part * (values[after] - values[after - 1])


def _moments(start: float, end: float, now: float, zone: ZoneInfo) -> list[float]:
    """Return the flight's two ends, the present, and quarter hours, hours or local midnights between."""
    for step in (QUARTER_SECONDS, 4 * QUARTER_SECONDS):
        if end - start <= _MOST_POINTS * step:
            marks: list[float] = list(range(int(start // step + 1) * step, math.ceil(end), step))
            break
    else:
        # Kept a day from the ends of the calendar, where a zone would push a date out of range.
        first, last = (date(1970, 1, 1).toordinal() + int(at // DAY_SECONDS) for at in (start, end))
        stride = math.ceil((end - start) / DAY_SECONDS / _MOST_POINTS)
        days = range(max(2, first), min(date.max.toordinal(), last + 2), stride)
        marks = [datetime.combine(date.fromordinal(day), time(), zone).timestamp() for day in days]
    return sorted({start, end, *(mark for mark in (*marks, now) if start < mark < end)})


async def _served_by(
    shards: Sequence[Shard], entry: Entry, moments: Sequence[float], now: float
) -> list[int]:
    """Count back from the present, so that delivery from before history was kept is there from the start."""
    [[series]] = [found async for found in read_series(shards, [entry.id])]
    later: Counter[int] = Counter()
    async for page, columns in in_turns(series.parts):
        for (_, end), served in zip(page.spans(), columns.get("served", ()), strict=False):
            if served:
                later[bisect_left(moments, min(end, now, moments[-1]))] += served
    earlier = series.running["served"] - later.total()
    return [earlier + served for served in accumulate(later[place] for place in range(len(moments)))]
