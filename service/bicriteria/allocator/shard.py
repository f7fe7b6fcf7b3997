"""One shard: where its keys are, and how its scripts are run. Each room wraps its own scripts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bicriteria.allocator.layout import lua_module, with_places
from bicriteria.allocator.records import Record, Totals, unpack_record, unpack_totals
from bicriteria.model.errors import Unavailable
from bicriteria.store.connection import Store
from bicriteria.store.keys import Space
from bicriteria.store.scripts import Script, link_all, read_modules

RECORDS_A_CALL = 500
# The names of two keys; lua/shard.lua explains the second.
TOTALS_KEY, FENCE_KEY = "totals:2", "totals"


class Retired(Unavailable):
    def __init__(self) -> None:
        super().__init__("the data has been split for another number of shards: restart the service")


def link_scripts(replaced: Mapping[str, str] | None = None) -> dict[str, Script]:
    """Build the allocator's scripts. `replaced` swaps modules for others, to test what depends on them."""
    modules = {**read_modules("bicriteria.allocator"), "layout": lua_module(), **(replaced or {})}
    return link_all({name: with_places(source) for name, source in modules.items()})


@dataclass(frozen=True, slots=True)
class Shard:
    store: Store
    space: Space
    number: int
    scripts: Mapping[str, Script]

    async def run(self, script: str, *arguments: bytes | str | float) -> Any:
        return await self.store.run(self.scripts[script], self.space, *arguments)

    async def read(self, ids: Sequence[str] = ()) -> tuple[Totals, list[Record | None]]:
        """Return the totals and the contracts' records. Those of one call are of one instant."""
        records: list[Record | None] = []
        for first in range(0, max(1, len(ids)), RECORDS_A_CALL):
            totals, *packed = await self.run("read", *ids[first : first + RECORDS_A_CALL])
            records += map(unpack_record, packed)
        return unpack_totals(totals), records

    async def adopt(self) -> None:
        """Turn away workers of format 1, unless that has been done."""
        if not await self.store.call("EXISTS", self.space.key(TOTALS_KEY)):
            await self.run("adopt")
