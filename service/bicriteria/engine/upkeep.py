"""Work that no request asks for. Every step is safe to run on several workers at once."""

import asyncio
import math
from collections.abc import Sequence
from typing import NoReturn

import structlog

from bicriteria.allocator.deciding.compacting import compact
from bicriteria.allocator.history.folding import fold
from bicriteria.allocator.sharding import days, shares
from bicriteria.allocator.sharding.merging import merged_weights
from bicriteria.engine.core import UPKEEP_SECONDS, Engine
from bicriteria.model.errors import Overloaded, Unavailable
from bicriteria.store.clock import StoreClock
from bicriteria.store.keys import CATALOG

log = structlog.get_logger()

_BALANCING_TURN = CATALOG.key("balancing-turn")
_FOLDING_TURN = CATALOG.key("folding-turn")
_FOLDING_TURN_MILLISECONDS = 600_000
_SHORTEST_TURN_MILLISECONDS = 1_900
_RECORDS_PER_MILLISECOND = 5
_TIDYING_TURN = CATALOG.key("tidying-turn")
# A part of the archive is due for twice as long as a turn lasts, so that none is passed over.
_TIDYING_SECONDS = 10
_TIDIED_AT_ONCE = 200


async def release_unviewed(engine: Engine) -> None:
    await engine.tracker.release_unviewed()


async def fold_history(engine: Engine) -> None:
    await engine.catalog.refresh()
    for shard in engine.shards:
        await fold(shard, engine.clock(), engine.catalog.settings.timezone)


async def balance_shards(engine: Engine, *, merge: bool = True) -> None:
    """Move goal after the traffic, and with `merge` bring the merged weights up to date."""
    await _balance(engine, sorted(engine.catalog.entries), merge=merge)


async def balance_round(engine: Engine) -> None:
    """The same for the contracts that are busy, and for some of the others in turn."""
    await _balance(engine, engine.rounds.take(), merge=True)


async def tidy_archive(engine: Engine) -> None:
    """Visit some archived contracts. The time chooses which, so all get their turn."""
    archived, now = engine.catalog.archived, engine.clock()
    part = int(now / _TIDYING_SECONDS) % max(1, math.ceil(len(archived) / _TIDIED_AT_ONCE))
    if ids := archived[part * _TIDIED_AT_ONCE : (part + 1) * _TIDIED_AT_ONCE]:
        await _balance(engine, ids, merge=True)
        for shard in engine.shards:
            await compact(engine.catalog, shard, ids, now)


async def plan(engine: Engine) -> None:
    """Work out the schedules and projections, if they are due and no other worker is doing so."""
    if turn := await engine.forecaster.take_turn():
        await engine.forecaster.plan(turn)


async def _balance(engine: Engine, ids: Sequence[str], *, merge: bool) -> None:
    if len(engine.shards) == 1:
        return
    async for found in shares.survey(engine.shards, ids):
        if merge:
            await merged_weights(engine.shards, found.split, walk=True)
        await shares.balance(engine.shards, found, len(found.split) / len(ids))
        await days.balance(engine.shards, found.split)


async def _tick(engine: Engine) -> None:
    await engine.store.follow_failover()
    if isinstance(engine.clock, StoreClock):
        await engine.clock.synchronise()
    await engine.forecaster.flush()
    await engine.publish()
    await release_unviewed(engine)
    if await engine.store.call("SET", _FOLDING_TURN, 1, "NX", "PX", _FOLDING_TURN_MILLISECONDS):
        await fold_history(engine)
    if len(engine.shards) > 1:
        # One worker at a time is enough, and less often as there is more to read.
        records = engine.rounds.size() * len(engine.shards)
        turn = max(_SHORTEST_TURN_MILLISECONDS, records // _RECORDS_PER_MILLISECOND)
        if await _has_turn(engine, _BALANCING_TURN, turn):
            await balance_round(engine)
    if engine.catalog.archived and await _has_turn(engine, _TIDYING_TURN, _TIDYING_SECONDS * 500):
        await tidy_archive(engine)


async def _has_turn(engine: Engine, key: str, milliseconds: int) -> bool:
    return bool(await engine.store.call("SET", key, 1, "NX", "PX", milliseconds))


async def keep_up(engine: Engine) -> None:
    """Run until cancelled. Planning takes seconds, so it has a loop of its own."""
    async with asyncio.TaskGroup() as loops:
        loops.create_task(_keep_ticking(engine))
        loops.create_task(_keep_planning(engine))


async def _keep_planning(engine: Engine) -> NoReturn:
    while True:
        await asyncio.sleep(UPKEEP_SECONDS)
        try:
            await plan(engine)
        except Unavailable as error:
            log.debug("planning was put off", cause=str(error))
        except Exception:
            log.exception("planning failed")


async def _keep_ticking(engine: Engine) -> NoReturn:
    """Logs when Redis goes away and when it is back, not each failure."""
    failing = False
    while True:
        try:
            await _tick(engine)
        except Overloaded as error:
            log.warning("upkeep was put off", cause=str(error))
        except Unavailable as error:
            if not failing:
                log.error("Redis is unavailable", cause=str(error))
            failing = True
            engine.forecaster.recorder.interrupt()
        except Exception:
            log.exception("upkeep failed")
        else:
            if failing:
                log.info("Redis is available again")
            failing = False
        await asyncio.sleep(UPKEEP_SECONDS)
