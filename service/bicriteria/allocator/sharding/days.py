"""Moves a daily cap between shards, so that the parts never add up to more than the cap.

The two steps are those of shares.py, with numbers of their own. A shard has no part in a day until it
asks, and a part that it has spent stays with it.
"""

import asyncio
import math
import random
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import msgpack

from bicriteria.allocator.records import Record, unpack_record
from bicriteria.allocator.shard import Shard
from bicriteria.allocator.sharding.apportioning import apportion, raised
from bicriteria.allocator.sharding.shares import KEEP_ASKS, Split, complete, survey


class _Target(NamedTuple):
    began: float
    parts: Sequence[float]
    asks: int


def left_today(records: Sequence[Record], began: float) -> int:
    served = sum(record.today for record in records if record.day_began == began)
    return max(0, int(records[0].daily_cap - served))


async def borrow(shards: Sequence[Shard], ids: Sequence[str], asker: int) -> None:
    """Move what is left of today's caps to a shard that has run out. If that fails, it asks again."""
    async for split, _ in survey(shards, ids):
        targets = {
            id_: _target(records, records[asker].day_began, asker)
            for id_, records in split.items()
            if records[asker].daily_cap and records[asker].today >= records[asker].day_part
        }
        await _move(shards, split, targets)


async def balance(shards: Sequence[Shard], split: Split) -> None:
    """Let shards that have used up their asks ask again, while anything is left."""
    targets = {}
    for id_, records in split.items():
        if records[0].daily_cap and (began := max(record.day_began for record in records)) > -math.inf:
            silent = any(one.day_began == began and not one.day_asks for one in records)
            if silent and left_today(records, began):
                targets[id_] = _target(records, began, None)._replace(asks=int(records[0].asks_a_day))
    await _move(shards, split, targets)


def _target(records: Sequence[Record], began: float, asker: int | None) -> _Target:
    """Divide what is left in step with what each shard has served today."""
    served = [record.today if record.day_began == began else 0 for record in records]
    if not (left := left_today(records, began)):
        return _Target(began, served, 0)
    least = [int(shard == asker) for shard in range(len(records))]
    extra = apportion(left, [count + 1 for count in served], least)
    return _Target(began, [count + more for count, more in zip(served, extra, strict=True)], KEEP_ASKS)


async def _move(shards: Sequence[Shard], split: Split, targets: Mapping[str, _Target]) -> None:
    # Every shard asks as the day begins. With equal numbers, their moves could all stop each other.
    numbers = {id_: max(one.day_move for one in split[id_]) // 1 + 1 + random.random() for id_ in targets}

    async def take_step(phase: Literal["shrink", "grow"], wanted: Mapping[str, _Target]) -> Split:
        async def on(shard: Shard) -> list[Record | None]:
            steps = [
                (id_, split[id_][0].revision, began, numbers[id_], parts[shard.number], asks)
                for id_, (began, parts, asks) in wanted.items()
            ]
            return list(map(unpack_record, await shard.run("move_day", phase, msgpack.packb(steps))))

        return complete(list(wanted), await asyncio.gather(*map(on, shards))) if wanted else {}

    grants = {}
    for id_, records in (await take_step("shrink", targets)).items():
        spoken_for = [max(record.day_part, record.today) for record in records]
        grants[id_] = targets[id_]._replace(
            parts=raised(spoken_for, targets[id_].parts, records[0].daily_cap)
        )
    await take_step("grow", grants)
