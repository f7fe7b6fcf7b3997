"""Delivery and totals, as one service however many shards there are."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bicriteria.allocator.guarantee import guarantee
from bicriteria.allocator.records import Record, Totals
from bicriteria.allocator.shard import Shard
from bicriteria.allocator.sharding.merging import merged_weights
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.model.contract import ContractView, Delivery
from bicriteria.model.pageview import Lane
from bicriteria.model.settings import Settings
from bicriteria.model.stats import Stats

# A contract is at risk when it is behind the straight line by more than this share of its goal.
_RISK_MARGIN = 0.02
_STEP = 1_000
_ROUNDING = 1 + 1e-9


@dataclass(slots=True)
class Standing:
    """One contract over all shards."""

    entry: Entry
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

    @property
    def cardinality(self) -> int:
        return min(self.served, self.entry.contract.goal)

    @property
    def behind(self) -> float:
        """The share of the goal by which delivery trails the straight line. Negative when ahead."""
        return (self.elapsed or 0) - self.cardinality / self.entry.contract.goal

    @property
    def pace(self) -> float | None:
        return self.cardinality / self.entry.contract.goal / self.elapsed if self.elapsed else None

    @property
    def at_risk(self) -> bool:
        goal = self.entry.contract.goal
        return (
            self.entry.contract.status != "archived"
            and self.behind > _RISK_MARGIN
            and self.behind * goal > 1 - 1e-9
        )

    @property
    def in_flight(self) -> bool:
        return self.entry.contract.status != "archived" and self.elapsed not in (0, 1)

    def view(self) -> ContractView:
        delivery = Delivery(
            served=self.served,
            cardinality=self.cardinality,
            evicted=self.served - self.cardinality,
            weight=self.weight,
            price=self.price,
            clicks=self.clicks,
            held=self.held,
            pace=self.pace,
            at_risk=self.at_risk,
        )
        terms = dict(self.entry.contract)
        return ContractView.model_construct(
            **terms, created_at=self.entry.revision.created_at, delivery=delivery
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
        standings, _ = await self._read(entries, walk=True)
        return [standing.view() for standing in standings]

    async def report(self, *, walk: bool = True) -> Report:
        """Read every contract. Without `walk`, no histogram is touched; see merging.py."""
        await self._catalog.refresh()
        settings, entries = self._catalog.settings, list(self._catalog.entries.values())
        standings: list[Standing] = []
        for first in range(0, max(1, len(entries)), _STEP):
            part, totals = await self._read(entries[first : first + _STEP], walk=walk)
            standings += part
        return Report(_stats(standings, totals, settings), settings, standings, totals)

    async def _read(self, entries: Sequence[Entry], *, walk: bool) -> tuple[list[Standing], list[Totals]]:
        ids = [entry.id for entry in entries]
        replies = await asyncio.gather(*(shard.read(ids) for shard in self._shards))
        split = {
            entry.id: [record or Record(goal=entry.contract.goal) for record in records]
            for entry, *records in zip(entries, *(records for _, records in replies), strict=True)
        }
        weights = await merged_weights(self._shards, split, walk=walk)
        now = self._clock()
        standings = [_standing(entry, split[entry.id], weights[entry.id], now) for entry in entries]
        return standings, [totals for totals, _ in replies]


def _standing(entry: Entry, records: Sequence[Record], weight: float, now: float) -> Standing:
    served = clicks = held = price = cardinality_price = peak_price = peak_cardinality_price = 0.0
    for record in records:
        served, clicks, held = served + record.served, clicks + record.clicks, held + record.held
        price += record.price * (record.share / record.goal)
        cardinality_price += record.fill_price * (record.share / record.goal)
        peak_price = max(peak_price, record.peak_price)
        peak_cardinality_price = max(peak_cardinality_price, record.peak_fill_price)
    return Standing(
        entry,
        int(served),
        weight,
        price,
        cardinality_price,
        peak_price,
        peak_cardinality_price,
        int(clicks),
        int(held),
        entry.elapsed(now),
    )


def _stats(standings: Sequence[Standing], shards: Sequence[Totals], settings: Settings) -> Stats:
    total = Totals._make(map(math.fsum, zip(*shards, strict=True)))
    goals = [standing.entry.contract.goal for standing in standings]
    served = sum(standing.served for standing in standings)
    cardinality = sum(standing.cardinality for standing in standings)
    lanes: dict[Lane, int] = {
        "weight": int(total.weight_lane),
        "cardinality": int(total.cardinality_lane),
        "advice": int(total.advice_lane),
    }
    smallest_share = max(1, min(goals) // len(shards)) if goals else None
    weight_guarantee, cardinality_guarantee = guarantee(settings.algorithm, settings.p, smallest_share)
    pairs = list(zip(goals, standings, strict=True))
    weight = math.fsum(standing.weight for standing in standings)
    weight_dual = total.weight_duals + math.fsum(goal * one.peak_price for goal, one in pairs)
    cardinality_dual = total.cardinality_duals + math.fsum(
        goal * one.peak_cardinality_price for goal, one in pairs
    )
    return Stats(
        pageviews=int(total.pageviews),
        served=served,
        cardinality=cardinality,
        evicted=served - cardinality,
        weight=weight,
        goal=sum(goals),
        # Any prices give a bound, so take the lowest. The margin is for the rounding of two long sums.
        weight_bound=min(weight_dual, total.heaviest_offers * _ROUNDING),
        cardinality_bound=min(cardinality_dual, total.with_offers, sum(goals)),
        weight_guarantee=weight_guarantee,
        cardinality_guarantee=cardinality_guarantee,
        weight_slack=total.weight_slack,
        cardinality_slack=total.cardinality_slack,
        filled=int(total.filled),
        unfilled={"no_eligible_contract": int(total.no_eligible_contract), "declined": int(total.declined)},
        lanes=lanes,
        lane_shares={lane: count / max(1, sum(lanes.values())) for lane, count in lanes.items()},
        repeats=int(total.repeats),
        unknown_contracts=int(total.unknown_contracts),
        held=sum(standing.held for standing in standings),
        viewed=int(total.viewed),
        released=int(total.released),
        clicks=sum(standing.clicks for standing in standings),
        contracts=sum(standing.entry.contract.status != "archived" for standing in standings),
        at_risk=sum(standing.at_risk and standing.in_flight for standing in standings),
    )
