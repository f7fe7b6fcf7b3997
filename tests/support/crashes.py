"""Stops a worker between two of its calls to Redis, as a crash would."""

from contextlib import contextmanager, suppress

from bicriteria.model.errors import Unavailable


class Crash(Exception):
    pass


@contextmanager
def crash_after(store, calls):
    """Let this many calls through, and fail every later one. The `Crash` ends the block."""
    real, state = store.call, {"left": calls, "crashed": False}

    async def call(*command):
        if state["left"] == 0:
            state["crashed"] = True
            raise Crash
        state["left"] -= 1
        return await real(*command)

    store.call = call
    with suppress(Crash):
        yield state

    # Closing the engine flushes its traffic sample, which a dead worker never gets to do.
    async def gone(*_):
        raise Unavailable("the worker has died")

    store.call = gone if state["crashed"] else real
