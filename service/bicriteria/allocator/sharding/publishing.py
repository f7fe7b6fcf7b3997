"""Carries the catalog's edits to the shards.

The catalog is the truth, and an edit is acknowledged once every shard obeys it. A worker that dies
in between leaves shards behind the catalog, which any other worker notices and mends.
"""

import asyncio
import math
import random
import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import chain

import msgpack

from bicriteria.allocator.records import ALGORITHMS, LANES, OTHER_CAPS, Totals
from bicriteria.allocator.shard import Retired, Shard
from bicriteria.allocator.sharding.shares import asks_with
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.storage import SETTINGS

# Shards may share a server, so their calls together carry this many contracts.
_TERMS_AT_ONCE = 200
_FEWEST_TERMS = 10


def most_served(entry: Entry) -> float:
    """Return goal × (1 + limit), rounded down. The limit is taken as written: 0.15 is not 0.1499…"""
    if entry.priority != "standard":
        return entry.goal if entry.has_goal else math.inf
    if entry.overdelivery_limit is None:
        return math.inf
    return math.floor(entry.goal * (1 + Fraction(repr(entry.overdelivery_limit))))


def _tail_terms(entry: Entry) -> dict[str, float]:
    """Return those that are not 0."""
    terms = {"hours_open": entry.open_seconds / 3_600, "daily_cap": entry.daily_cap or 0}
    terms.update(zip(OTHER_CAPS, chain(*entry.caps[1:]), strict=False))
    if entry.priority != "standard":
        terms |= {"lane": LANES.index(entry.priority) + 1, "portion": entry.share}
    return {name: value for name, value in terms.items() if value}


class Publisher:
    def __init__(
        self, catalog: Catalog, shards: Sequence[Shard], rng: random.Random, notice_seconds: float
    ) -> None:
        """Other workers notice an edit within `notice_seconds`, which is 0 if there are none."""
        self._catalog = catalog
        self._shards = shards
        self._notice_seconds = notice_seconds
        # One each, so that the order in which shards answer does not change a seeded run.
        self._rngs = [random.Random(rng.getrandbits(64)) for _ in shards]
        self._locks = [asyncio.Lock() for _ in shards]

    async def publish(self, shard: Shard) -> list[str]:
        """Bring a shard up to the catalog. Returns the contracts that were edited, not created."""
        async with self._locks[shard.number]:
            while True:
                # In this order: a catalog read later is behind the shard only if it has lost an edit.
                totals, _ = await shard.read()
                if totals.retired:
                    raise Retired
                await self._catalog.refresh()
                if totals.version == totals.target == self._catalog.version:
                    return []
                call = {
                    "seen": totals.target,
                    "version": (version := self._catalog.version),
                    "algorithm": ALGORITHMS.index(self._catalog.settings.algorithm) + 1,
                    "p": self._catalog.settings.p,
                    "shard": shard.number,
                    "shards": len(self._shards),
                }
                ids = await self._lacking(totals)
                if (edited := await self._send_all(shard, call, version, ids)) is not None:
                    return edited

    async def _lacking(self, totals: Totals) -> list[str]:
        storage, since = self._catalog.storage, int(totals.version)
        if totals.target != totals.version and not await storage.has_had(int(totals.target)):
            since = 0
        names: dict[str, None] = {}
        async for page in storage.changes_since(since, documents=False):
            names.update(dict.fromkeys(page.names))
        # An archived contract takes new settings when it is next edited.
        return sorted(names | dict.fromkeys(self._catalog.entries) if SETTINGS in names else names)

    async def _send_all(
        self, shard: Shard, call: Mapping[str, object], version: int, ids: Sequence[str]
    ) -> list[str] | None:
        """Return None if a later version has come between."""
        edited, step = [], max(_FEWEST_TERMS, _TERMS_AT_ONCE // len(self._shards))
        for first in range(0, max(1, len(ids)), step):
            entries = [entry async for entry in self._catalog.load(ids[first : first + step])]
            edited += [entry.id for entry in entries if entry.number > 1]
            if last := first + step >= len(ids):
                await self._let_others_read()
            if any(entry.version > version for entry in entries):
                return None
            while True:
                terms = [self._terms(entry, shard) for entry in entries]
                done = await shard.run("publish", msgpack.packb({**call, "terms": terms, "last": last}))
                if done < 0:
                    return None
                if not (entries := entries[done:]):
                    break
        return edited

    async def _let_others_read(self) -> None:
        """Once a shard obeys an edit, workers that have not read it must stop deciding until they have."""
        if self._notice_seconds:
            began, ended = self._catalog.last_long_read
            await asyncio.sleep(ended + self._notice_seconds + (ended - began) - time.monotonic())

    def _terms(self, entry: Entry, shard: Shard) -> dict[str, object]:
        little_disposal = entry.overdelivery_limit is not None and entry.overdelivery_limit < 1
        steered = entry.priority == "standard" and (entry.pacing != "none" or little_disposal)
        cap_impressions, cap_seconds = entry.caps[0] if entry.caps else (0, 0)
        return {
            "id": entry.id,
            "revision": entry.version,
            "goal": entry.goal,
            "limit": most_served(entry),
            "start": entry.paced_from,
            "finish": entry.end,
            "even": int(entry.pacing != "none"),
            "steered": int(entry.end < math.inf and steered),
            "on_view": int(entry.count_on == "view"),
            "cap_impressions": cap_impressions,
            "cap_seconds": cap_seconds,
            "cpm": entry.cpm or 0,
            "tail": _tail_terms(entry),
            "paused": entry.status != "active",
            "asks": asks_with(len(self._shards)),
            "draw": self._rngs[shard.number].random(),
        }
