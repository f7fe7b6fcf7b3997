"""The weight of a bin that is spread over shards: the sum of the `goal` heaviest on any of them.

Each shard knows the top of its own share, and those add up to slightly less. The goal-th heaviest
of the whole lies between the shards' own thresholds, so only the levels between them are fetched.
The results are kept in Redis, where a scrape reads them without walking a histogram.
"""

import asyncio
import math
import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgpack

from bicriteria.allocator.records import Record
from bicriteria.allocator.shard import Shard
from bicriteria.allocator.sharding.shares import Split
from bicriteria.store.failures import WritesRefused
from bicriteria.store.keys import CATALOG

KEPT_WEIGHTS = CATALOG.key("merged-weights")

# The merged weight, and the goal, served and total for which it was computed.
_KEPT = struct.Struct("<4d")
_STEP = 500


class Group(NamedTuple):
    """Impressions of nearly one weight."""

    size: float
    total: float


async def read_groups(
    shard: Shard, contract_id: str, low: float = 0, high: float = math.inf, left_out: Sequence[float] = ()
) -> list[Group]:
    """Return a bin's positive weights from the heaviest down to `low`, level by level below `high`."""
    flat = msgpack.unpackb(await shard.run("groups", msgpack.packb((contract_id, low, high, left_out))))
    return list(map(Group, flat[::2], flat[1::2]))


def top_weight(groups: Iterable[Group], goal: float) -> float:
    weight = 0.0
    for size, total in sorted(groups, key=lambda group: -group.total / group.size):
        if size >= goal:
            return weight + total / size * goal
        weight, goal = weight + total, goal - size
    return weight


async def merged_weights(shards: Sequence[Shard], split: Split, *, walk: bool) -> dict[str, float]:
    """Return each contract's weight. Without `walk`, one that is over its goal may lag a little."""
    if len(shards) == 1:
        return {id_: records[0].weight for id_, records in split.items()}
    weights = {id_: math.fsum(record.total for record in records) for id_, records in split.items()}
    over = [id_ for id_, records in split.items() if _stamp(records)[1] > records[0].goal]
    store = shards[0].store
    for first in range(0, len(over), _STEP):
        ids = over[first : first + _STEP]
        for id_, packed in zip(ids, await store.call("HMGET", KEPT_WEIGHTS, *ids), strict=True):
            stamp = _stamp(split[id_])
            kept, *kept_stamp = _KEPT.unpack(packed) if packed else (0.0, 0.0)
            if tuple(kept_stamp) == stamp:
                weights[id_] = kept
            elif walk:
                weights[id_] = await _walk(shards, id_, split[id_])
                with suppress(WritesRefused):
                    await store.call("HSET", KEPT_WEIGHTS, id_, _KEPT.pack(weights[id_], *stamp))
            else:
                own = math.fsum(record.weight for record in split[id_])
                weights[id_] = max(own, kept if kept_stamp[0] == stamp[0] else 0)
    return weights


def _stamp(records: Sequence[Record]) -> tuple[float, ...]:
    return (
        records[0].goal,
        sum(record.served for record in records),
        math.fsum(record.total for record in records),
    )


async def _walk(shards: Sequence[Shard], contract_id: str, records: Sequence[Record]) -> float:
    goal = records[0].goal
    low, high = 0.0, math.inf
    if sum(record.share for record in records) == goal:
        low = min(record.floor for record in records if record.share)
        high = max(record.floor if record.share else math.inf for record in records if record.served)
    groups = await asyncio.gather(*(read_groups(shard, contract_id, low, high) for shard in shards))
    return top_weight((group for shard_groups in groups for group in shard_groups), goal)
