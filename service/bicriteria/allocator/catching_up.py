"""How fresh a worker's catalog has to be for a visitor's request."""

from bicriteria.allocator.shard import Shard
from bicriteria.catalog.cache import Catalog


async def catch_up(catalog: Catalog, shard: Shard) -> None:
    """Obey every edit that has been answered, without waiting to read a large one that has not."""
    totals, _ = await shard.read()
    if totals.version > catalog.version:
        await catalog.refresh()
