"""Pausing Python's cycle collector while a large file is turned into objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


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
