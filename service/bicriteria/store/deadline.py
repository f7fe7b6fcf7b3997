"""A limit on how long a request may wait for Redis, which knows whose fault it is when time runs out.

A reply is only read when the event loop gets to it. So a wait looks at the clock now and then, and
the time by which those looks come late is put down to the worker rather than to Redis.
"""

import asyncio
from types import TracebackType
from typing import Self

from bicriteria.model.errors import Overloaded, Unavailable

MISSED = "Redis did not answer within the deadline"
BUSY = "the service is overloaded: its worker was too busy to meet the deadline"

_LOOKS = 20

# For each task that is in a wait: the seconds that its innermost one was given.
_limits: dict[object, float] = {}


class Missed(Unavailable):
    """Redis had its time, and did not answer."""

    def __init__(self, message: str = MISSED) -> None:
        super().__init__(message)


class Wait:
    """Cancels its block after `seconds`, and raises `Missed` or `Overloaded`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._loop = asyncio.get_running_loop()
        self._timeout = asyncio.timeout(None)
        self._stalled = 0.0
        # Once the block has ended: how long it waited with the event loop free.
        self.for_redis = 0.0

    async def __aenter__(self) -> Self:
        await self._timeout.__aenter__()
        self._task = asyncio.current_task(self._loop)
        self._outer, _limits[self._task] = _limits.get(self._task), self._seconds
        self._began = self._loop.time()
        self._look_after(self._began)
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._timer.cancel()
        if self._outer is None:
            del _limits[self._task]
        else:
            _limits[self._task] = self._outer
        self.for_redis = min(self._loop.time(), self._due) - self._began - self._stalled
        try:
            await self._timeout.__aexit__(kind, error, trace)
        except TimeoutError:
            raise (Missed() if self.for_redis >= self._seconds / 2 else Overloaded(BUSY)) from None

    def _look_after(self, now: float) -> None:
        self._due = min(now + self._seconds / _LOOKS, self._began + self._seconds)
        self._timer = self._loop.call_at(self._due, self._look)

    def _look(self) -> None:
        now = self._loop.time()
        if max(now, self._due) >= self._began + self._seconds:
            self._timeout.reschedule(now)
        else:
            self._stalled += max(0, now - self._due)
            self._look_after(now)


def within(seconds: float) -> Wait:
    return Wait(seconds)


def is_within(seconds: float) -> bool:
    """Whether the task is in a wait that ends no later than one of `seconds` would."""
    return _limits.get(asyncio.current_task(), seconds + 1) <= seconds
