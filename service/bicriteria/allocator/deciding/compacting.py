"""Gives back the memory of bins whose contracts have long been archived."""

from collections.abc import Sequence

from bicriteria.allocator.shard import Shard
from bicriteria.background.turns import apart_if_large
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Revision

# Until then, a contract that comes back or gets another goal has every weight as it was.
GRACE_SECONDS = 30 * 86_400


async def compact(catalog: Catalog, shard: Shard, ids: Sequence[str], now: float) -> None:
    bulky = [id_.decode() for id_ in await shard.run("bulky", *ids)]
    async for entry in catalog.load(bulky):
        revision = await apart_if_large(len(entry.document), Revision.model_validate_json, entry.document)
        if entry.status == "archived" and now - revision.at.timestamp() >= GRACE_SECONDS:
            await shard.run("compact", entry.id, entry.version)
