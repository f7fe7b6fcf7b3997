"""Splits the stored data for another number of shards.

The old shards are first retired, so that no worker can write to them. The new ones are built under
other key names, and one write of the manifest then switches over. Until that write the old data is
whole, so an interrupted run loses nothing: run it again, for either number.
"""

import math
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any

import msgpack

from bicriteria.allocator.history.series import copy_history
from bicriteria.allocator.questions import Outcome, shard_of
from bicriteria.allocator.records import (
    HISTORY_COLUMNS,
    OPEN,
    SCHEDULE,
    TAIL_TERMS,
    TERMS,
    TOTALS,
    Record,
    Totals,
    pack_record,
)
from bicriteria.allocator.shard import FENCE_KEY, TOTALS_KEY, Shard
from bicriteria.allocator.sharding.apportioning import ideal_parts, usual_traffic
from bicriteria.allocator.sharding.merging import KEPT_WEIGHTS, Group, read_groups
from bicriteria.allocator.sharding.shares import asks_with, survey
from bicriteria.allocator.tracking.links import route_of_user
from bicriteria.catalog.cache import Catalog
from bicriteria.store.keys import MANIFEST, shard_spaces
from bicriteria.store.manifest import open_manifest

_SAME_ON_EVERY_SHARD = ("version", "target", "algorithm", "p", "log_entry_bytes", "usual_bid")
_NO_LANE_EPOCH = -1
_GROUPS_A_CALL = 5_000

# The weights of held impressions, by shard and contract.
_Held = defaultdict[tuple[int, str], list[float]]


async def reshard(
    catalog: Catalog, old: Sequence[Shard], publish: Callable[[], Awaitable[None]], count: int
) -> None:
    """`publish` returns once every old shard obeys the catalog."""
    store = old[0].store
    await _retire(old, retired=False)
    await publish()
    if count == len(old):
        return
    await _retire(old, retired=True)
    new = [Shard(store, space, i, old[0].scripts) for i, space in enumerate(shard_spaces(count))]
    await _clear(new, keep=[FENCE_KEY])

    held_before, held_after = await _move_holds(old, new)
    contract_ids = sorted([*catalog.entries, *catalog.archived])
    async for split, _ in survey(old, contract_ids):
        for contract_id, records in split.items():
            await _deal_contract(old, new, contract_id, records, held_before, held_after)
    await copy_history(old, new[0], contract_ids)
    await _move_expiring_keys(old, new)
    await _deal_totals(old, new)

    manifest = await open_manifest(store, len(old))
    await store.call("UNLINK", KEPT_WEIGHTS)
    await store.call("SET", MANIFEST, replace(manifest, shards=count).to_json())
    # The retired totals stay, to turn away a worker that still runs with the old number.
    await _clear(old, keep=[FENCE_KEY, TOTALS_KEY])


async def _retire(shards: Sequence[Shard], *, retired: bool) -> None:
    for shard in shards:
        await shard.run("retire", int(retired))


async def _clear(shards: Sequence[Shard], keep: Sequence[str]) -> None:
    for shard in shards:
        kept = {shard.space.key(name).encode() for name in keep}
        for key in await shard.store.keys(shard.space):
            if key not in kept:
                await shard.store.call("UNLINK", key)


async def _move_holds(old: Sequence[Shard], new: Sequence[Shard]) -> tuple[_Held, _Held]:
    before: _Held = defaultdict(list)
    after: _Held = defaultdict(list)
    for shard in old:
        call = shard.store.call
        for ticket, packed in (await call("HGETALL", shard.space.key("holds"))).items():
            contract_id, weight, lane, _, user, route, *more = msgpack.unpackb(packed)
            to = new[shard_of(route, len(new))]
            expires = await call("ZSCORE", shard.space.key("hold-expiries"), ticket)
            hold = msgpack.packb((contract_id, weight, lane, _NO_LANE_EPOCH, user, route, *more))
            await call("HSET", to.space.key("holds"), ticket, hold)
            await call("ZADD", to.space.key("hold-expiries"), expires, ticket)
            before[shard.number, contract_id].append(weight)
            after[to.number, contract_id].append(weight)
    return before, after


async def _deal_contract(
    old: Sequence[Shard],
    new: Sequence[Shard],
    contract_id: str,
    records: Sequence[Record],
    held_before: _Held,
    held_after: _Held,
) -> None:
    """Deal the impressions out like cards, heaviest first. A held one goes where its hold has gone."""
    groups = []
    for shard in old:
        groups += await read_groups(shard, contract_id, left_out=held_before[shard.number, contract_id])
    groups.sort(key=lambda group: -group.total / group.size)
    weightless = sum(record.served - record.held for record in records) - sum(group.size for group in groups)
    hands = [[Group(1, weight) for weight in held_after[shard.number, contract_id]] for shard in new]
    dealt = 0
    for size, total in [*groups, Group(weightless, 0)]:
        each, extra = divmod(int(size), len(new))
        for turn in range(len(new) if each else extra):
            cards = each + (turn < extra)
            hands[(dealt + turn) % len(new)].append(Group(cards, total / size * cards))
        dealt += extra

    blank = _merged(records, len(new))
    parts = [
        blank._replace(
            served=sum(group.size for group in hand),
            total=math.fsum(group.total for group in hand),
            held=len(held_after[shard.number, contract_id]),
            clicks=0 if shard.number else blank.clicks,
            draw=records[shard.number % len(old)].draw,
        )
        for shard, hand in zip(new, hands, strict=True)
    ]
    for shard, hand, part, share, allowance in zip(
        new, hands, parts, *ideal_parts(parts, usual_traffic([0] * len(new))), strict=True
    ):
        record = part._replace(share=share, allowance=allowance if len(new) > 1 else part.limit)
        for first in range(0, max(1, len(hand)), _GROUPS_A_CALL):
            part_of_hand = msgpack.packb(hand[first : first + _GROUPS_A_CALL])
            await shard.run("deal", contract_id, pack_record(record), part_of_hand)


def _merged(records: Sequence[Record], count: int) -> Record:
    """Return the terms, and what all shards have learnt together, with an empty bin."""
    terms: dict[str, Any] = {
        name: getattr(records[0], name) for name in (*TERMS, *TAIL_TERMS, "algorithm", "p")
    }
    # A shard that has seen a silence alone has the later line, and the others know better.
    steadiest = min(records, key=lambda record: record.line_from)
    terms |= {name: getattr(steadiest, name) for name in (*SCHEDULE, "served_at")}
    return Record(
        **terms,
        plain=min(0, records[0].plain),
        asks=asks_with(count),
        asks_a_day=asks_with(count),
        peak_price=max(record.peak_price for record in records),
        peak_fill_price=max(record.peak_fill_price for record in records),
        level=sum(record.level for record in records) / len(records),
        recent=max(record.recent for record in records),
        heaviest=max(record.heaviest for record in records),
        seen=sum(record.seen for record in records) / count,
        clicks=sum(record.clicks for record in records),
    )


async def _move_expiring_keys(old: Sequence[Shard], new: Sequence[Shard]) -> None:
    """Copy retry records, frequency caps and click marks to where their routes now lead."""
    for shard in old:
        call = shard.store.call
        for key in await shard.store.keys(shard.space):
            name = key.removeprefix(shard.space.prefix.encode())
            kind = name.partition(b":")[0]
            if kind not in (b"retry", b"cap", b"click"):
                continue
            value, milliseconds = await call("GET", key), await call("PTTL", key)
            if value is None or milliseconds <= 0:
                continue
            if kind == b"retry":
                route = Outcome.unpack(value).route
            else:
                route = route_of_user(name.rpartition(b":")[2].decode()) if kind == b"cap" else int(value)
            await call(
                "SET", new[shard_of(route, len(new))].space.prefix.encode() + name, value, "PX", milliseconds
            )


async def _deal_totals(old: Sequence[Shard], new: Sequence[Shard]) -> None:
    """The first shard takes the counts. Each takes an equal part of the slack."""
    totals = [(await shard.read())[0] for shard in old]
    total = Totals._make(map(math.fsum, zip(*totals, strict=True)))
    shared = {name: getattr(totals[0], name) for name in _SAME_ON_EVERY_SHARD} | {
        # The open quarters have been copied with the rest of the history.
        **{OPEN + column: 0 for column in HISTORY_COLUMNS[Totals]},
        "quarter": 0,
        "retired": 0,
        "weight_slack": total.weight_slack / len(new),
        "cardinality_slack": total.cardinality_slack / len(new),
    }
    for shard in new:
        part = (Totals() if shard.number else total)._replace(**shared)
        await shard.store.call("SET", shard.space.key(TOTALS_KEY), TOTALS.pack(*part))
