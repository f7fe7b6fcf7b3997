"""Checks the Redis user's ACL beforehand: a script that is denied a command stops half way."""

from collections.abc import Iterable

from bicriteria.store.commands import ON_A_CLUSTER, READS, SCRIPTING, WRITES
from bicriteria.store.connection import Store
from bicriteria.store.failures import Denied
from bicriteria.store.keys import CATALOG, Space, shard_spaces
from bicriteria.store.manifest import read_manifest
from bicriteria.store.scripts import link, read_modules

_FORBIDDEN = link("forbidden", read_modules("bicriteria.store"))


async def forbidden(store: Store, space: Space, commands: Iterable[str]) -> list[str]:
    """Return those of the commands that this user cannot run on a space's keys."""
    return [name.decode() for name in await store.run(_FORBIDDEN, space, *sorted(commands))]


async def check_permissions(store: Store, shards: int | None, also: Iterable[str] = ()) -> None:
    """Raise `Denied`, naming what is missing. With no `shards`, check the stored number. Writes nothing."""
    needed = {*READS, *WRITES, *SCRIPTING, *(ON_A_CLUSTER if store.is_cluster else ()), *also}
    try:
        missing = await forbidden(store, CATALOG, needed)
        if not missing:
            manifest = await read_manifest(store)
            # Each node of a cluster has an ACL of its own.
            for space in shard_spaces(shards or (manifest.shards if manifest else 1)):
                missing = missing or await forbidden(store, space, needed)
    except Denied as error:
        if "key" not in str(error):
            raise
        raise Denied("the Redis user may not read and write our keys: add ~bicriteria:* to its ACL") from None
    if missing:
        rules = " ".join(f"+{name.lower()}" for name in missing)
        raise Denied(f"the Redis user may not run {', '.join(missing)}: add {rules} to its ACL")
