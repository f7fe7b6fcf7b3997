"""The delivery that planning expects of each contract. Reading one never works it out."""

import math
from collections.abc import Sequence

from bicriteria.catalog.entry import Entry
from bicriteria.store.connection import Store
from bicriteria.store.keys import TRAFFIC

_PROJECTED = TRAFFIC.key("projected")


def pack_projection(entry: Entry, served: int) -> str:
    return f"{entry.version} {served}"


async def read_projections(store: Store, entries: Sequence[Entry]) -> dict[str, int]:
    """Return the impressions served by the flight's end, for those not edited since they were projected."""
    entries = [entry for entry in entries if entry.end < math.inf]
    stored = await store.call("HMGET", _PROJECTED, *(entry.id for entry in entries)) if entries else ()
    projections = {}
    for entry, packed in zip(entries, stored, strict=True):
        version, _, served = (packed or b"").partition(b" ")
        if served and int(version) == entry.version:
            projections[entry.id] = int(served)
    return projections
