"""Carries the catalog's edits to the shards.

The catalog is the truth, and an edit is acknowledged once every shard obeys it. A worker that dies
in between leaves shards behind the catalog, which any other worker notices and mends.
"""

import asyncio
import math
import random
from collections.abc import Sequence
from fractions import Fraction

import msgpack

from bicriteria.allocator.records import ALGORITHMS, Totals
from bicriteria.allocator.shard import Retired, Shard
from bicriteria.allocator.sharding.shares import asks_with
from bicriteria.catalog.cache import SETTINGS, Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.model.contract import Contract

_STEP = 200


def most_served(contract: Contract) -> float:
    """Return goal × (1 + limit), rounded down. The limit is taken as written: 0.15 is not 0.1499…"""
    if contract.overdelivery_limit is None:
        return math.inf
    return math.floor(contract.goal * (1 + Fraction(repr(contract.overdelivery_limit))))


class Publisher:
    def __init__(self, catalog: Catalog, shards: Sequence[Shard], rng: random.Random) -> None:
        self._catalog = catalog
        self._shards = shards
        # One each, so that the order in which shards answer does not change a seeded run.
        self._rngs = [random.Random(rng.getrandbits(64)) for _ in shards]
        self._locks = [asyncio.Lock() for _ in shards]

    async def publish(self, shard: Shard) -> list[str]:
        """Bring a shard up to the catalog. Returns the contracts that had changed."""
        async with self._locks[shard.number]:
            while True:
                # In this order: a catalog read later is behind the shard only if it has lost an edit.
                totals, _ = await shard.read()
                if totals.retired:
                    raise Retired
                await self._catalog.refresh()
                if totals.version == totals.target == self._catalog.version:
                    return []
                entries = await self._changed_since(totals)
                if entries is not None and await self._send(shard, totals, entries):
                    return [entry.id for entry in entries]

    async def _changed_since(self, totals: Totals) -> list[Entry] | None:
        """Return what the shard lacks, or None if the catalog has moved on meanwhile."""
        storage, catalog = self._catalog.storage, self._catalog
        changes = await storage.names_since(int(totals.version))
        everything = changes.whole or SETTINGS in changes.names
        if totals.target != totals.version and (await storage.names_since(int(totals.target))).whole:
            everything = True
        if catalog.version > changes.version:
            return None
        names = catalog.entries if everything else changes.names
        return [catalog.entries[name] for name in sorted(names) if name in catalog.entries]

    async def _send(self, shard: Shard, totals: Totals, entries: list[Entry]) -> bool:
        call = {
            "seen": totals.target,
            "version": self._catalog.version,
            "algorithm": ALGORITHMS.index(self._catalog.settings.algorithm) + 1,
            "p": self._catalog.settings.p,
            "shard": shard.number,
            "shards": len(self._shards),
        }
        first = 0
        while True:
            terms = [self._terms(entry, shard) for entry in entries[first : first + _STEP]]
            part = call | {"terms": terms, "last": first + _STEP >= len(entries)}
            if (done := await shard.run("publish", msgpack.packb(part))) < 0:
                return False
            first += done
            if first == len(entries):
                return True

    def _terms(self, entry: Entry, shard: Shard) -> dict[str, object]:
        contract, cap = entry.contract, entry.contract.frequency_cap
        little_disposal = contract.overdelivery_limit is not None and contract.overdelivery_limit < 1
        return {
            "id": entry.id,
            "revision": entry.revision.version,
            "goal": contract.goal,
            "limit": most_served(contract),
            "start": entry.paced_from,
            "finish": entry.end,
            "even": int(contract.pacing == "even"),
            "steered": int(contract.end is not None and (contract.pacing == "even" or little_disposal)),
            "on_view": int(contract.count_on == "view"),
            "cap_impressions": cap.impressions if cap else 0,
            "cap_seconds": cap.seconds if cap else 0,
            "asks": asks_with(len(self._shards)),
            "draw": self._rngs[shard.number].random(),
        }
