"""One serving process."""

import asyncio
import gc
import multiprocessing
import os
import random
import signal
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import structlog

from bicriteria.api.app import create_app
from bicriteria.api.gateway import Gateway
from bicriteria.engine import Engine, open_engine
from bicriteria.engine.upkeep import keep_up
from bicriteria.model.config import Config
from bicriteria.model.errors import Unavailable
from bicriteria.monitoring.logs import configure_logging

log = structlog.get_logger()

# Requests in flight hold thousands of objects. At the default of 700 the collector runs constantly.
_COLLECT_EVERY_OBJECTS = 20_000
_RETRY_SECONDS = 1.0


def worker_app(config: Config, url: str) -> Gateway:
    configure_logging(config)
    return create_app(config, partial(_running_engine, config, url))


@asynccontextmanager
async def _running_engine(config: Config, url: str) -> AsyncIterator[Engine]:
    _stop_with_parent()
    # Workers that shared a seed would toss the same coins.
    seed = config.seed if config.seed is None or config.workers == 1 else f"{config.seed}/{os.getpid()}"
    async with AsyncExitStack() as stack:
        # A worker that replaces another while Redis is away waits: failing would stop them all.
        while True:
            try:
                engine = await stack.enter_async_context(open_engine(url, config, rng=random.Random(seed)))
                break
            except Unavailable as error:
                log.warning("waiting for Redis", cause=str(error))
                await asyncio.sleep(_RETRY_SECONDS)
        upkeep = asyncio.create_task(keep_up(engine))
        gc.freeze()
        gc.set_threshold(_COLLECT_EVERY_OBJECTS)
        try:
            yield engine
        finally:
            upkeep.cancel()
            await asyncio.wait([upkeep])


def _stop_with_parent() -> None:
    """Drain and exit if the supervising process is killed, rather than live on as an orphan."""
    parent = multiprocessing.parent_process()
    if parent is None or os.name != "posix":
        return
    loop = asyncio.get_running_loop()

    def stop() -> None:
        loop.remove_reader(parent.sentinel)
        signal.raise_signal(signal.SIGTERM)

    loop.add_reader(parent.sentinel, stop)
