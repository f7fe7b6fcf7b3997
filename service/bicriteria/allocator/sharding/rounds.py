"""Which contracts a worker's round of balancing reads. At any moment, most of a large catalog is idle."""

import math

from bicriteria.catalog.cache import Catalog

# Beside the busy contracts, a round has a part of all of them: up to so many, or one of so many parts.
_PART, _MOST_PARTS = 200, 10


class Rounds:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._number = 0
        # Those that this worker has served, or found short on a shard, since its last round.
        self.busy: set[str] = set()

    def size(self) -> int:
        """Return about how many the next round has."""
        total = len(self._catalog.entries)
        return min(total, total // self._parts() + len(self.busy))

    def take(self) -> list[str]:
        """Return the next round's contracts, by id."""
        entries, parts = self._catalog.entries, self._parts()
        ids = (entries.keys() & self.busy).union(sorted(entries)[self._number % parts :: parts])
        self._number += 1
        self.busy.clear()
        return sorted(ids)

    def _parts(self) -> int:
        return min(_MOST_PARTS, math.ceil(len(self._catalog.entries) / _PART)) or 1
