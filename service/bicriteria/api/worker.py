"""One serving process."""

import asyncio
import multiprocessing
import os
import random
import signal
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import structlog
import uvicorn

from bicriteria.api.app import create_app
from bicriteria.api.gateway import Gateway
from bicriteria.background.collector import keep_unscanned, tune_for_serving
from bicriteria.engine import Engine, open_engine
from bicriteria.engine.upkeep import keep_up
from bicriteria.model.config import Config
from bicriteria.model.errors import Unavailable
from bicriteria.monitoring.logs import configure_logging
from bicriteria.web import agents

log = structlog.get_logger()

# How long a thread may keep the event loop waiting, each time that the loop wakes.
_SWITCH_SECONDS = 0.0005
_RETRY_SECONDS = 1.0


def worker_app(config: Config, url: str) -> Gateway:
    configure_logging(config)
    return create_app(config, partial(_running_engine, config, url))


@asynccontextmanager
async def _running_engine(config: Config, url: str) -> AsyncIterator[Engine]:
    _stop_with_parent()
    tune_for_serving()
    sys.setswitchinterval(_SWITCH_SECONDS)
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
                _exit_if_told()
        upkeep = asyncio.create_task(keep_up(engine))
        keep_unscanned()
        agents.warm_up()
        try:
            yield engine
        finally:
            upkeep.cancel()
            await asyncio.wait([upkeep])


def _exit_if_told() -> None:
    """uvicorn only notes a signal until the worker has started, and before then nothing needs draining."""
    server = getattr(signal.getsignal(signal.SIGTERM), "__self__", None)
    if isinstance(server, uvicorn.Server) and server.should_exit:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)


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
