"""Whether Redis can take writes now, and whether it is set up to keep them."""

from collections.abc import Iterable

from bicriteria.store.connection import Store
from bicriteria.store.keys import CATALOG, Space
from bicriteria.store.permissions import forbidden
from bicriteria.store.scripts import link, read_modules

_WRITABLE = link("writable", read_modules("bicriteria.store"))
_ELSEWHERE = "in its provider's settings or its configuration file"


async def check_writable(store: Store, spaces: Iterable[Space]) -> None:
    """Raise `Unavailable` unless each space's server answers and accepts writes."""
    for space in spaces:
        await store.run(_WRITABLE, space)


async def configuration_warnings(store: Store) -> list[str]:
    """Name the settings under which Redis can lose delivery. Uses INFO, as hosts often disable CONFIG."""
    managed = bool(await forbidden(store, CATALOG, ["CONFIG|SET"]))
    warnings = []
    for name, server in (await store.info()).items():
        if not server.get("aof_enabled"):
            advice = "set appendonly yes"
            if managed:
                replica = "its replica" if server.get("connected_slaves") else "a replica that you add"
                advice = (
                    f"turn on append-only persistence {_ELSEWHERE}. "
                    f"If that is not offered, rely on automatic failover to {replica}, and schedule snapshots"
                )
            warnings.append(f"Redis ({name}) has no persistence log, so a restart loses delivery: {advice}")
        if (policy := server.get("maxmemory_policy", "noeviction")) != "noeviction":
            advice = "set maxmemory-policy noeviction"
            if managed:
                advice = f"choose the eviction policy noeviction {_ELSEWHERE}"
            warnings.append(f"Redis ({name}) may evict delivery under {policy}: {advice}")
    return warnings
