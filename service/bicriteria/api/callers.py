"""Stops work for a caller that has hung up, so that an ad which nobody receives is not counted."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from starlette.types import Receive, Scope

from bicriteria.model.errors import BicriteriaError

T = TypeVar("T")

# The key of a `Caller` in the state of a request.
CALLER = "bicriteria.caller"


class HungUp(BicriteriaError):
    """There is nobody to answer."""


@dataclass(slots=True)
class Caller:
    """The far end of a connection, which has one request under way at a time."""

    # Given header lines and a body, answers 200 in one write, or returns False if `send` has to.
    answer_at_once: Callable[[bytes, bytes], bool] | None = None
    waits_for: asyncio.Future[Any] | None = None
    gone: bool = False

    def hang_up(self) -> None:
        self.gone, self.answer_at_once = True, None
        if self.waits_for is not None:
            self.waits_for.cancel()


def caller_of(scope: Scope) -> Caller | None:
    """There is none under a server other than ours."""
    return scope["state"].get(CALLER) if "state" in scope else None


async def unless_hung_up(scope: Scope, receive: Receive, work: Awaitable[T]) -> T:
    """Wait for `work`, or cancel it and raise `HungUp`. The body must have been read."""
    caller, watcher = caller_of(scope), None
    if caller is None:
        # Another server tells only through `receive`, which costs a task.
        caller = Caller()
        watcher = asyncio.create_task(_watch(receive, caller))
    caller.waits_for = future = work if isinstance(work, asyncio.Future) else asyncio.ensure_future(work)
    if caller.gone:
        future.cancel()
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
