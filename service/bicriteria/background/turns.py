"""Work within a worker, cut into turns so that decisions get through between them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable
from time import perf_counter
from typing import TypeVar, TypeVarTuple

from bicriteria.background.collector import collector_paused

T = TypeVar("T")
Ts = TypeVarTuple("Ts")

# A decision needs several rounds of the event loop, and waits for a turn in each.
TURN_SECONDS = 0.002
# Up to this much JSON can be parsed and checked in a few turns' time.
LARGE_BYTES = 32 * 1024


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield the items. The time that the caller spends on them counts towards the turn."""
    ends = perf_counter() + TURN_SECONDS
    for item in items:
        yield item
        if perf_counter() > ends:
            await asyncio.sleep(0)
            ends = perf_counter() + TURN_SECONDS


async def used_up(items: list[T]) -> AsyncIterator[T]:
    """The same, emptying the list on the way: freeing very many objects at once is a pause too."""
    items.reverse()
    async for _ in in_turns(range(len(items))):
        yield items.pop()


async def apart_if_large(size_bytes: int, function: Callable[[*Ts], T], *arguments: *Ts) -> T:
    """Call a function on some input: at once, or if that is large in a thread, where Python cuts the turns.

    A call into a library is never cut, so this suits megabytes. More than that belongs in process.py.
    """
    if size_bytes <= LARGE_BYTES:
        return function(*arguments)
    return await asyncio.to_thread(collector_paused()(function), *arguments)
