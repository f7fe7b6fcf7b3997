"""Python's cycle collector stops everything while it scans, so these keep its scans short."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Requests in flight hold thousands of objects. At the default of 700 the collector runs constantly.
_COLLECT_EVERY_OBJECTS = 20_000


@contextmanager
def collector_paused() -> Iterator[None]:
    """Rows and contracts form no cycles, yet scanning them as they pile up takes a third of an import.

    Only the caller that stopped the collector starts it again, so overlapping calls leave it as it was.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def tune_for_serving() -> None:
    """Never scan what exists now, and let `keep_unscanned` add to that. It affects the whole process."""
    gc.freeze()
    gc.set_threshold(_COLLECT_EVERY_OBJECTS)


def keep_unscanned() -> None:
    """Call this while making many objects without cycles. They are still freed once out of use."""
    if gc.get_threshold()[0] == _COLLECT_EVERY_OBJECTS:
        gc.collect()
        gc.freeze()
