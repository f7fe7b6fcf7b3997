"""Moves goal between shards, so that the shares never add up to more than the goal.

A move has a number, and two steps:

1. Shrink. On every shard, claim the contract for this number and lower its share to the target.
2. Grow. If every shard accepted, hand out what the lowered shares have left free.

A shard accepts a claim only from a higher number than it has seen, and a grant only from the number
that it last accepted. Of two moves at once, the later therefore sees all that the earlier granted
and stops the rest. Steps set absolute values, so repeating one changes nothing. A crash between
the steps leaves goal unassigned, which the next move hands out.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from typing import Literal, NamedTuple, cast

import msgpack

from bicriteria.allocator.records import Record, unpack_record
from bicriteria.allocator.shard import RECORDS_A_CALL, Shard
from bicriteria.allocator.sharding.apportioning import (
    Parts,
    drift,
    ideal_parts,
    raised,
    unspent,
    usual_traffic,
)

# How often a shard may ask for one contract's goal without spending any, between two rounds of
# balancing. The limit keeps the last few impressions of a goal from following every pageview around.
_ASKS = 8
KEEP_ASKS = -1
_ATTEMPTS = 3
_STEP = 200
# How many contracts a round moves for drift alone. A shift in traffic makes all of them drift at once.
_MOST_DRIFTED = 64

Split = dict[str, list[Record]]


class Step(NamedTuple):
    """One contract's part in a move of goal; see lua/move.lua."""

    id: str
    revision: float
    move: float
    share: float
    allowance: float
    asks: int


class Survey(NamedTuple):
    # Without the contracts whose terms differ between shards just now.
    split: Split
    # How the traffic so far divides among the shards.
    usual: list[float]


def asks_with(shards: int) -> int:
    return _ASKS if shards > 1 else 0


async def survey(shards: Sequence[Shard], ids: Sequence[str]) -> AsyncIterator[Survey]:
    """Read the contracts' records on every shard, a few contracts at a time."""
    for first in range(0, len(ids), _STEP):
        some = ids[first : first + _STEP]
        totals, records = zip(*await asyncio.gather(*(shard.read(some) for shard in shards)), strict=True)
        yield Survey(complete(some, records), usual_traffic([one.pageviews for one in totals]))


async def borrow(shards: Sequence[Shard], ids: Sequence[str], asker: int) -> None:
    """Move unspent goal to a shard that has run out."""
    for _ in range(_ATTEMPTS):
        async for split, usual in survey(shards, ids):
            targets = {id_: ideal_parts(records, usual, asker) for id_, records in split.items()}
            moved = await _move(shards, split, targets, KEEP_ASKS)
            ids = [id_ for id_ in ids if id_ not in moved]


async def balance(shards: Sequence[Shard], found: Survey, part: float = 1) -> None:
    """Move goal where it has drifted or gone unassigned, and let the shards ask again.

    The survey has this `part` of a round's contracts.
    """
    ideals = {id_: ideal_parts(records, found.usual) for id_, records in found.split.items()}
    drifts = {id_: drift(found.split[id_], ideal) for id_, ideal in ideals.items()}
    drifted = sorted((id_ for id_, far in drifts.items() if 1 < far < math.inf), key=drifts.__getitem__)
    furthest = set(drifted[-math.ceil(part * _MOST_DRIFTED) :])
    targets = {}
    for id_, records in found.split.items():
        if id_ in furthest or drifts[id_] == math.inf:
            targets[id_] = ideals[id_]
        elif any(record.asks != (_ASKS if unspent(records) else 0) for record in records):
            targets[id_] = Parts(
                [int(record.share) for record in records], [record.allowance for record in records]
            )
    await _move(shards, found.split, targets, _ASKS)


async def _move(shards: Sequence[Shard], split: Split, targets: dict[str, Parts], asks: int) -> Split:
    numbers = {id_: max(record.move for record in split[id_]) + 1 for id_ in targets}

    async def take_step(phase: Literal["shrink", "grow"], parts: dict[str, Parts]) -> Split:
        def steps(shard: int) -> list[Step]:
            return [
                Step(
                    id_,
                    split[id_][0].revision,
                    numbers[id_],
                    shares[shard],
                    allowances[shard],
                    asks if unspent(split[id_]) else 0,
                )
                for id_, (shares, allowances) in parts.items()
            ]

        results = await asyncio.gather(*(_take(shard, phase, steps(shard.number)) for shard in shards))
        return complete(list(parts), results)

    shrunk = await take_step("shrink", targets)
    return await take_step("grow", {id_: _grants(records, targets[id_]) for id_, records in shrunk.items()})


async def _take(shard: Shard, phase: Literal["shrink", "grow"], steps: Sequence[Step]) -> list[Record | None]:
    results: list[Record | None] = []
    while rest := steps[len(results) : len(results) + RECORDS_A_CALL]:
        results += map(unpack_record, await shard.run("move", phase, msgpack.packb(rest)))
    return results


def _grants(shrunk: Sequence[Record], target: Parts) -> Parts:
    """Raise the parts towards their targets, as far as is free now: shards kept serving meanwhile."""
    shares = raised([record.share for record in shrunk], target.shares, shrunk[0].goal)
    spoken_for = [max(record.allowance, record.served) for record in shrunk]
    return Parts([int(share) for share in shares], raised(spoken_for, target.allowances, shrunk[0].limit))


def complete(ids: Sequence[str], by_shard: Sequence[Sequence[Record | None]]) -> Split:
    return {
        id_: cast(list[Record], records)
        for id_, *records in zip(ids, *by_shard, strict=True)
        if None not in records and len({record.revision for record in records}) == 1
    }
