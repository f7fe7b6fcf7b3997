"""Long loops on the event loop, cut into turns so that decisions get through between them."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")

# A decision needs several rounds of the event loop, and waits for a turn in each.
TURN_SECONDS = 0.002


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield the items. The time that the caller spends on them counts towards the turn."""
    ends = perf_counter() + TURN_SECONDS
    for item in items:
        yield item
        if perf_counter() > ends:
            await asyncio.sleep(0)
            ends = perf_counter() + TURN_SECONDS
