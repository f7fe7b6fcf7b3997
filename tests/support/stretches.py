"""Measures a pause of the event loop in function calls, which do not depend on the machine or its load."""

import asyncio
import sys
from contextlib import contextmanager

# Without the counting, this many take about 10 ms.
MOST_CALLS = 40_000


@contextmanager
def without_long_stretches():
    """Fail if this thread makes too many calls between two rounds of the running loop."""
    loop, calls, longest, running = asyncio.get_running_loop(), 0, 0, True

    def count(_frame, event, _argument):
        nonlocal calls
        calls += event in ("call", "c_call")

    def beat():
        nonlocal calls, longest
        calls, longest = 0, max(longest, calls)
        if running:
            loop.call_soon(beat)

    beat()
    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)
        running = False
    assert max(longest, calls) < MOST_CALLS
