"""Moves a daily cap between shards, so that the parts never add up to more than the cap.

The two steps are those of shares.py, with numbers of their own. A shard has no part in a day until it
asks, and a part that it has spent stays with it.
"""

import asyncio
import math
import random
import time
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import msgpack

from bicriteria.allocator.records import Record, unpack_record
from bicriteria.allocator.shard import Shard
from bicriteria.allocator.sharding.apportioning import apportion, raised
from bicriteria.allocator.sharding.shares import KEEP_ASKS, Split, complete, survey

_ATTEMPTS = 4


class _Target(NamedTuple):
    began: float
    parts: Sequence[float]
    asks: int


def left_today(records: Sequence[Record], began: float) -> int:
    served = sum(record.today for record in records if record.day_began == began)
    return max(0, int(records[0].daily_cap - served))


class Borrower:
    """Every shard asks as a day begins, and moves that meet stop each other. So a worker makes one at a time.

    One move gives every shard a part, and those that waited then have nothing to do.
    """

    def __init__(self, shards: Sequence[Shard]) -> None:
        self._shards = shards
        self._turn = asyncio.Lock()

    async def borrow(self, ids: Sequence[str], asker: int) -> None:
        """Move what is left of today's caps to a shard that has run out."""
        async with self._turn:
            for attempt in range(_ATTEMPTS):
                began = time.monotonic()
                if not (ids := await self._try(ids, asker)):
                    return
                # Another worker's move came between. It takes about as long as this one did.
                await asyncio.sleep((time.monotonic() - began) * random.random() * (attempt + 1))

    async def _try(self, ids: Sequence[str], asker: int) -> list[str]:
        """Return those whose move was stopped."""
        stopped: list[str] = []
        async for split, _ in survey(self._shards, ids):
            targets = {
                id_: _target(records, own.day_began, asker)
                for id_, records in split.items()
                if (own := records[asker]).daily_cap and own.today >= own.day_part
            }
            moved = await _move(self._shards, split, targets)
            stopped += (id_ for id_ in targets if id_ not in moved)
        return stopped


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


async def _move(shards: Sequence[Shard], split: Split, targets: Mapping[str, _Target]) -> Split:
    # With equal numbers, two moves could both be stopped.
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
    return await take_step("grow", grants)
