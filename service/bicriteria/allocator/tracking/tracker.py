"""Counts views and clicks from their signed links, and releases what is never viewed."""

import math
from collections.abc import Callable, Sequence

from bicriteria.allocator.catching_up import catch_up
from bicriteria.allocator.questions import shard_of
from bicriteria.allocator.shard import Retired, Shard
from bicriteria.allocator.tracking.links import Link, Signer
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.creatives import name_of
from bicriteria.model.errors import Expired, NotFound, Unavailable
from bicriteria.store.deadline import within
from bicriteria.web.markup import landing_address


class Tracker:
    def __init__(
        self,
        catalog: Catalog,
        shards: Sequence[Shard],
        signer: Signer,
        clock: Callable[[], float],
        deadline_seconds: float,
    ) -> None:
        self._deadline_seconds = deadline_seconds
        self._catalog = catalog
        self._shards = shards
        self._signer = signer
        self._clock = clock

    async def view(self, token: str, *, count: bool = True) -> None:
        """Count the impression as viewed, unless it has been. The contract's flight may have ended."""
        link = self._signer.verify("view", token)
        if self._clock() >= link.expires:
            raise Expired("the time to view this impression has passed")
        if count:
            async with within(self._deadline_seconds):
                await self._count(link, "view", link.ticket)

    async def click(self, token: str, *, count: bool = True) -> str:
        """Count the click, unless it has been or the link is too old, and return where it leads."""
        link = self._signer.verify("click", token)
        try:
            async with within(self._deadline_seconds):
                await catch_up(self._catalog, self._shard_of(link))
                if count and (now := self._clock()) < link.expires:
                    left = math.ceil((link.expires - now) * 1000)
                    name = name_of(link.contract_id, link.creative_id)
                    await self._count(link, "click", name, link.ticket, link.route, left, now)
        except Unavailable:
            # A visitor who clicked reaches the advertiser even when the click cannot be counted.
            if link.contract_id not in self._catalog.entries:
                raise
        async with within(self._deadline_seconds):
            entry = await self._catalog.find(link.contract_id)
        if not (template := (entry.creatives.by_id.get(link.creative_id) or entry).landing_url):
            raise NotFound("the contract no longer has a landing_url")
        return landing_address(
            template,
            link.ticket,
            contract_id=link.contract_id,
            creative_id=link.creative_id,
            impression_id=link.pageview_id,
        )

    async def release_unviewed(self) -> None:
        for shard in self._shards:
            while await shard.run("release", self._clock()):
                pass

    async def _count(self, link: Link, script: str, *arguments: bytes | str | float) -> None:
        if await self._shard_of(link).run(script, *arguments) < 0:
            raise Retired

    def _shard_of(self, link: Link) -> Shard:
        return self._shards[shard_of(link.route, len(self._shards))]
