"""Delivery and totals, as one service however many shards there are."""

import asyncio
import heapq
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from bicriteria.allocator.guarantee import guarantee
from bicriteria.allocator.history.pages import QUARTER_SECONDS
from bicriteria.allocator.records import LANES, NO_FILLS, Record, Totals
from bicriteria.allocator.schedule import Course, course_of
from bicriteria.allocator.shard import RECORDS_A_CALL, Shard
from bicriteria.allocator.sharding.merging import merged_weights
from bicriteria.background.turns import apart_if_large, in_turns
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry, Outline
from bicriteria.model.contract import ContractView, Delivery, Priority
from bicriteria.model.money import amount, cents_earned
from bicriteria.model.pageview import Lane
from bicriteria.model.settings import Settings
from bicriteria.model.stats import Stats
from bicriteria.reporting.projections import read_projections

# A contract is at risk when it is behind the straight line by more than this share of its goal.
_RISK_MARGIN = 0.02
# A forecast has errors of its own, so a projected shortfall counts from this share of the goal.
_SHORTFALL_MARGIN = 0.05
_FEWEST_AT_ONCE = 50
_ROUNDING = 1 + 1e-9


@dataclass(slots=True)
class Standing:
    """One contract over all shards."""

    entry: Outline
    # None unless its flight has begun.
    course: Course | None
    served: int
    weight: float
    price: float
    cardinality_price: float
    # The highest prices so far, on any shard.
    peak_price: float
    peak_cardinality_price: float
    clicks: int
    held: int
    # The share of the flight that has passed; None with no end.
    elapsed: float | None
    # What planning expects it to have been served by the flight's end.
    projected_served: int | None
    # When the latest quarter hour with an impression or a click began, or 0.
    active_at: float

    @property
    def standard(self) -> bool:
        """Only such a contract has a goal to reach. Any other's is a place to stop."""
        return self.entry.priority == "standard"

    @property
    def cardinality(self) -> int:
        return min(self.served, self.entry.goal)

    @property
    def cents(self) -> int | None:
        cpm = self.entry.cpm
        return None if cpm is None else cents_earned(cpm, self.cardinality)

    @property
    def revenue(self) -> float | None:
        return None if (cents := self.cents) is None else float(amount(cents))

    @property
    def behind(self) -> float:
        """The share of the goal by which delivery trails its schedule, and by which that ends short."""
        if self.course is None:
            return -self.cardinality / self.entry.goal
        behind, total = self.course.due - self.cardinality / self.entry.goal, self.course.total
        return behind if total is None else behind + 1 - total

    @property
    def due(self) -> int:
        """The impressions that it should have by now."""
        return int(self.course.due * self.entry.goal * _ROUNDING) if self.course else 0

    @property
    def pace(self) -> float | None:
        return (
            self.cardinality / self.entry.goal / self.elapsed
            if self.elapsed and self.entry.has_goal
            else None
        )

    @property
    def at_risk(self) -> bool:
        if self.entry.status == "archived" or not self.standard:
            return False
        return self.behind > _RISK_MARGIN and self.behind * self.entry.goal > 1 - 1e-9

    @property
    def projected(self) -> int | None:
        expected = self.projected_served
        return None if expected is None else min(max(expected, self.served), self.entry.goal)

    @property
    def projected_short(self) -> bool:
        """Whether an active contract whose flight is not over is expected to miss its goal by much."""
        if (projected := self.projected) is None or self.entry.status != "active" or self.elapsed == 1:
            return False
        return self.standard and projected < (1 - _SHORTFALL_MARGIN) * self.entry.goal

    @property
    def in_flight(self) -> bool:
        return self.entry.status != "archived" and self.elapsed not in (0, 1)

    def view(self, entry: Entry) -> ContractView:
        delivery = Delivery(
            served=self.served,
            cardinality=self.cardinality,
            evicted=self.served - self.cardinality,
            weight=self.weight,
            price=self.price,
            clicks=self.clicks,
            held=self.held,
            pace=self.pace,
            projected=self.projected,
            at_risk=self.at_risk,
            revenue=self.revenue,
        )
        revision = entry.revision
        return ContractView.model_construct(
            **dict(revision.contract), created_at=revision.created_at, delivery=delivery
        )


@dataclass(frozen=True, slots=True)
class Report:
    stats: Stats
    settings: Settings
    standings: list[Standing]
    shards: list[Totals]


class Reporter:
    def __init__(self, catalog: Catalog, shards: Sequence[Shard], clock: Callable[[], float]) -> None:
        self._catalog = catalog
        self._shards = shards
        self._clock = clock

    async def views(self, entries: Sequence[Entry]) -> list[ContractView]:
        return [view async for view in self.each_view(entries)]

    async def each_view(self, entries: Sequence[Entry]) -> AsyncIterator[ContractView]:
        async for entry, standing in self.each_standing(entries):
            yield await apart_if_large(len(entry.document), standing.view, entry)

    async def each_standing(
        self, entries: Sequence[Entry], *, walk: bool = True
    ) -> AsyncIterator[tuple[Entry, Standing]]:
        known = {entry.id: entry for entry in entries}
        async for standings, _ in self._read([entry.id for entry in entries], known, walk=walk):
            async for standing in in_turns(standings):
                yield known[standing.entry.id], standing

    async def report(self, *, walk: bool = True) -> Report:
        """Read every contract. Without `walk`, no histogram is touched; see merging.py."""
        await self._catalog.refresh()
        settings, entries = self._catalog.settings, self._catalog.entries.copy()
        standings, sums, goals = [], [], []
        async for part, totals in self._read([*entries, *self._catalog.archived], entries, walk=walk):  # noqa: B007
            standings += part
            sums.append(_sums(part))
            goals += heapq.nsmallest(1, (standing.entry.goal for standing in part if standing.standard))
        return Report(_stats(sums, min(goals, default=None), totals, settings), settings, standings, totals)

    async def _read(
        self, ids: Sequence[str], entries: Mapping[str, Entry], *, walk: bool
    ) -> AsyncIterator[tuple[list[Standing], list[Totals]]]:
        """Yield the standings in parts, of which there is at least one. Ids with no entry are archived."""
        step = max(_FEWEST_AT_ONCE, RECORDS_A_CALL // len(self._shards))
        for first in range(0, max(1, len(ids)), step):
            some = ids[first : first + step]
            totals, records = zip(
                *await asyncio.gather(*(one.read(some) for one in self._shards)), strict=True
            )
            outlines, split = [], {}
            async for id_, *found in in_turns(zip(some, *records, strict=True)):
                if outline := entries.get(id_) or _archived(id_, found):
                    outlines.append(outline)
                    split[id_] = [record or Record(goal=outline.goal) for record in found]
            known = [entries[id_] for id_ in some if id_ in entries]
            projections = await read_projections(self._shards[0].store, known)
            weights, now = await merged_weights(self._shards, split, walk=walk), self._clock()
            standings = [
                _standing(one, split[one.id], weights[one.id], projections.get(one.id), now)
                async for one in in_turns(outlines)
            ]
            yield standings, list(totals)


def _archived(contract_id: str, records: Sequence[Record | None]) -> Outline | None:
    """Its shards know enough of the terms, unless it has yet to reach any."""
    if (record := next(filter(None, records), None)) is None:
        return None
    priority = cast(Priority, LANES[int(record.lane) - 1] if record.lane else "standard")
    return Outline(
        contract_id, "archived", int(record.goal), record.start, record.finish, record.cpm or None, priority
    )


def _standing(
    entry: Outline, records: Sequence[Record], weight: float, projected_served: int | None, now: float
) -> Standing:
    served = clicks = held = price = cardinality_price = peak_price = peak_cardinality_price = 0.0
    for record in records:
        served, clicks, held = served + record.served, clicks + record.clicks, held + record.held
        price += record.price * (record.share / record.goal)
        cardinality_price += record.fill_price * (record.share / record.goal)
        peak_price = max(peak_price, record.peak_price)
        peak_cardinality_price = max(peak_cardinality_price, record.peak_fill_price)
    elapsed = entry.elapsed(now)
    return Standing(
        entry,
        course_of(records, elapsed) if elapsed else None,
        int(served),
        weight,
        price,
        cardinality_price,
        peak_price,
        peak_cardinality_price,
        int(clicks),
        int(held),
        entry.elapsed(now),
        projected_served,
        max(record.quarter for record in records) * QUARTER_SECONDS,
    )


class _Sums(NamedTuple):
    goal: int
    served: int
    cardinality: int
    weight: float
    # The contracts' parts of the two dual bounds.
    weight_dual: float
    cardinality_dual: float
    held: int
    clicks: int
    cents: int
    unarchived: int
    due: int
    on_schedule: int
    at_risk: int


def _sums(standings: Sequence[Standing]) -> _Sums:
    standard = [one for one in standings if one.standard]
    running = [(one.due, one.served) for one in standard if one.in_flight and one.entry.status == "active"]
    return _Sums(
        goal=sum(one.entry.goal for one in standard),
        served=sum(one.served for one in standard),
        cardinality=sum(one.cardinality for one in standard),
        weight=math.fsum(one.weight for one in standard),
        weight_dual=math.fsum(one.entry.goal * one.peak_price for one in standard),
        cardinality_dual=math.fsum(one.entry.goal * one.peak_cardinality_price for one in standard),
        held=sum(one.held for one in standings),
        clicks=sum(one.clicks for one in standings),
        cents=sum(one.cents or 0 for one in standings),
        unarchived=sum(one.entry.status != "archived" for one in standings),
        due=sum(due for due, _ in running),
        on_schedule=sum(map(min, running)),
        at_risk=sum(one.in_flight and one.at_risk for one in standings),
    )


def _stats(
    parts: Sequence[_Sums], smallest_goal: int | None, shards: Sequence[Totals], settings: Settings
) -> Stats:
    total = Totals._make(map(math.fsum, zip(*shards, strict=True)))
    sums = _Sums._make(map(sum, zip(*parts, strict=True)))
    lanes: dict[Lane, int] = {lane: int(getattr(total, f"{lane}_lane")) for lane in LANES}
    smallest_share = smallest_goal and max(1, smallest_goal // len(shards))
    weight_guarantee, cardinality_guarantee = guarantee(settings.algorithm, settings.p, smallest_share)
    return Stats(
        pageviews=int(total.pageviews),
        served=sums.served,
        cardinality=sums.cardinality,
        evicted=sums.served - sums.cardinality,
        weight=sums.weight,
        goal=sums.goal,
        # Any prices give a bound, so take the lowest. The margin is for the rounding of two long sums.
        weight_bound=min(total.weight_duals + sums.weight_dual, total.heaviest_offers * _ROUNDING),
        cardinality_bound=min(total.cardinality_duals + sums.cardinality_dual, total.with_offers, sums.goal),
        weight_guarantee=weight_guarantee,
        cardinality_guarantee=cardinality_guarantee,
        weight_slack=total.weight_slack,
        cardinality_slack=total.cardinality_slack,
        filled=int(total.filled),
        unfilled={reason: int(getattr(total, reason)) for reason in NO_FILLS},
        lanes=lanes,
        lane_shares={lane: count / max(1, sum(lanes.values())) for lane, count in lanes.items()},
        repeats=int(total.repeats),
        unknown_contracts=int(total.unknown_contracts),
        held=sums.held,
        viewed=int(total.viewed),
        released=int(total.released),
        clicks=sums.clicks,
        contracts=sums.unarchived,
        due=sums.due,
        on_schedule=sums.on_schedule,
        at_risk=sums.at_risk,
        revenue=float(amount(sums.cents)),
        exchange_weight=total.exchange_weight,
    )
