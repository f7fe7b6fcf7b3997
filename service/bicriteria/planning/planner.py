"""Keeps the book's schedules current: draws them again, stores them, and gives shards their present pieces.

Nothing is kept here between two calls, so any process can make the next.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence

from bicriteria.allocator.records import Record
from bicriteria.allocator.schedule import Piece, awaits_new_line, course_of, follow
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.entry import Entry
from bicriteria.planning.bookings import Booking
from bicriteria.planning.scheduling import RELIABLE_DAYS, Flight, draw_plans
from bicriteria.planning.traffic import Traffic
from bicriteria.reporting.schedules import SCHEDULES, Plan
from bicriteria.store.connection import Store

# A piece lasts to its plan's first corner that is this far off. Live, the next plan comes sooner.
_SHORTEST_PIECE_SECONDS = 300

_PAST_POINTS = 100
_PLANS_A_CALL = 200


def wants_plans(entries: Iterable[Entry], known_days: float) -> bool:
    pacings = {entry.pacing for entry in entries if entry.priority == "standard"}
    return "planned" in pacings or ("none" in pacings and known_days >= RELIABLE_DAYS)


async def replan(
    shards: Sequence[Shard],
    entries: Mapping[str, Entry],
    traffic: Traffic,
    book: Sequence[Booking],
    now: float,
) -> dict[str, Plan]:
    """Draw and store plans for the `book`: those of `entries` that have a claim on future traffic."""
    plans = {}
    if wants_plans((entries[booking.id] for booking in book), traffic.days):
        by_shard = [(await shard.read([booking.id for booking in book]))[1] for shard in shards]
        flights, waiting = [], set()
        for booking, *records in zip(book, *by_shard, strict=True):
            entry, split = entries[booking.id], [record or Record() for record in records]
            elapsed = entry.elapsed(now) or 0
            flights.append(Flight(entry, booking, course_of(split, elapsed).due))
            # A plan made before then would bring back part of what the new line spreads.
            if entry.pacing == "planned" and awaits_new_line(entry, split, elapsed):
                waiting.add(entry.id)
        drawn = draw_plans(traffic, flights, now, len(shards))
        plans = {id_: plan for id_, plan in drawn.items() if id_ not in waiting}
    await _store(shards[0].store, entries, plans, now)
    return plans


async def advance(
    shards: Sequence[Shard], entries: Mapping[str, Entry], plans: Mapping[str, Plan], now: float
) -> float:
    """Give the shards each plan's piece from now on. Returns when the first of those ends."""
    pieces, soonest = [], math.inf
    for contract_id, plan in plans.items():
        entry = entries[contract_id]
        corner = min(bisect_left(plan.times, now + _SHORTEST_PIECE_SECONDS), len(plan.times) - 1)
        start, end = max(now, entry.paced_from), plan.times[corner]
        if end > now:
            soonest = min(soonest, end)
        since, until = entry.elapsed(start) or 0, entry.elapsed(end) or 0
        if since < until:
            first, last = plan.at(start) / entry.goal, plan.at(end) / entry.goal
            pieces.append(
                Piece(entry.id, plan.version, until, last, (last - first) / (until - since), plan.total)
            )
    await follow(shards, pieces)
    return soonest


async def _store(store: Store, entries: Mapping[str, Entry], plans: Mapping[str, Plan], now: float) -> None:
    """Replace the future of these schedules, and drop those of archived contracts."""
    ids = list(plans)
    for first in range(0, len(ids), _PLANS_A_CALL):
        some = ids[first : first + _PLANS_A_CALL]
        stored = await store.call("HMGET", SCHEDULES, *some)
        fields: list[str | bytes] = []
        for id_, packed in zip(some, stored, strict=True):
            plan = _after(Plan.unpack(packed), plans[id_], entries[id_], now) if packed else plans[id_]
            fields += id_, plan.pack()
        await store.call("HSET", SCHEDULES, *fields)
    gone = [name for name in await store.call("HKEYS", SCHEDULES) if name.decode() not in entries]
    for first in range(0, len(gone), _PLANS_A_CALL):
        await store.call("HDEL", SCHEDULES, *gone[first : first + _PLANS_A_CALL])


def _after(earlier: Plan, plan: Plan, entry: Entry, now: float) -> Plan:
    """Put before a plan what earlier ones asked of the past, thinned to a bounded number of points."""
    step = max(1, entry.end - entry.paced_from) / _PAST_POINTS
    kept: dict[float, int] = {}
    for place in range(bisect_left(earlier.times, entry.paced_from), bisect_left(earlier.times, now)):
        kept.setdefault((earlier.times[place] - entry.paced_from) // step, place)
    return plan._replace(
        times=[*(earlier.times[place] for place in kept.values()), *plan.times],
        impressions=[*(earlier.impressions[place] for place in kept.values()), *plan.impressions],
    )
