"""Work that no request asks for. Every step is safe to run on several workers at once."""

import asyncio
from typing import NoReturn

import structlog

from bicriteria.allocator.sharding import shares
from bicriteria.allocator.sharding.merging import merged_weights
from bicriteria.engine.core import Engine
from bicriteria.model.errors import Overloaded, Unavailable
from bicriteria.store.clock import StoreClock
from bicriteria.store.keys import CATALOG

log = structlog.get_logger()

_PERIOD_SECONDS = 1.0
_BALANCING_TURN = CATALOG.key("balancing-turn")
_SHORTEST_TURN_MILLISECONDS = 1_900
_RECORDS_PER_MILLISECOND = 5


async def release_unviewed(engine: Engine) -> None:
    await engine.tracker.release_unviewed()


async def balance_shards(engine: Engine, *, merge: bool = True) -> None:
    """Move goal after the traffic, and with `merge` bring the merged weights up to date."""
    if len(engine.shards) == 1:
        return
    async for found in shares.survey(engine.shards, sorted(engine.catalog.entries)):
        if merge:
            await merged_weights(engine.shards, found.split, walk=True)
        await shares.balance(engine.shards, found)


async def _tick(engine: Engine) -> None:
    await engine.store.follow_failover()
    if isinstance(engine.clock, StoreClock):
        await engine.clock.synchronise()
    await engine.publish()
    await release_unviewed(engine)
    if len(engine.shards) > 1:
        # One worker at a time is enough, and less often as there is more to read.
        records = len(engine.catalog.entries) * len(engine.shards)
        turn = max(_SHORTEST_TURN_MILLISECONDS, records // _RECORDS_PER_MILLISECOND)
        if await engine.store.call("SET", _BALANCING_TURN, 1, "NX", "PX", turn):
            await balance_shards(engine)


async def keep_up(engine: Engine) -> NoReturn:
    """Run until cancelled. Logs when Redis goes away and when it is back, not each failure."""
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
        except Exception:
            log.exception("upkeep failed")
        else:
            if failing:
                log.info("Redis is available again")
            failing = False
        await asyncio.sleep(_PERIOD_SECONDS)
