"""Stops work for a caller that has hung up, so that an ad which nobody receives is not counted."""

import asyncio
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any, TypeVar

from starlette.types import Receive, Scope

from bicriteria.model.errors import BicriteriaError

T = TypeVar("T")

# The key of a `Caller` in the scope of a request.
CALLER = "bicriteria.caller"


class HungUp(BicriteriaError):
    """There is nobody to answer."""


@dataclass(slots=True)
class Caller:
    """The far end of a connection, which has one request under way at a time."""

    waits_for: asyncio.Future[Any] | None = None

    def hang_up(self) -> None:
        if self.waits_for is not None:
            self.waits_for.cancel()


async def unless_hung_up(scope: Scope, receive: Receive, work: Awaitable[T]) -> T:
    """Wait for `work`, or cancel it and raise `HungUp`. Call this as soon as the body has been read."""
    caller, watcher = scope.get(CALLER), None
    if caller is None:
        # Another server tells only through `receive`, which costs a task.
        caller = Caller()
        watcher = asyncio.create_task(_watch(receive, caller))
    caller.waits_for = future = asyncio.ensure_future(work)
    try:
        return await future
    except asyncio.CancelledError:
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        raise HungUp from None
    finally:
        caller.waits_for = None
        if watcher:
            watcher.cancel()


async def _watch(receive: Receive, caller: Caller) -> None:
    if (await receive())["type"] == "http.disconnect":
        caller.hang_up()
