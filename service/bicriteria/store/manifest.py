"""What the stored data says about itself: its format, its number of shards, and its secret."""

import json
import secrets
from dataclasses import asdict, dataclass, replace

from bicriteria.model.errors import Incompatible
from bicriteria.store.connection import Store
from bicriteria.store.keys import CATALOG, FORMAT, MANIFEST
from bicriteria.store.scripts import link, read_modules

_UPGRADE = link("upgrade", read_modules("bicriteria.store"))


@dataclass(frozen=True, slots=True)
class Manifest:
    format: int
    shards: int
    # Signs links and hashes user ids, unless the operator supplies another.
    secret: str

    def to_json(self) -> str:
        return json.dumps(asdict(self))


async def read_manifest(store: Store) -> Manifest | None:
    """Return the manifest, or None for an empty store. Refuses a format that this release cannot read."""
    stored = await store.call("GET", MANIFEST)
    if stored is None:
        return None
    fields = json.loads(stored)
    if fields["format"] not in range(1, FORMAT + 1):
        raise Incompatible(
            f"the stored data has format {fields['format']}, and this release reads up to {FORMAT}: "
            "upgrade bicriteria. Nothing was changed."
        )
    return Manifest(fields["format"], fields["shards"], fields["secret"])


async def open_manifest(store: Store, shards: int | None) -> Manifest:
    """Read the manifest, writing it first in an empty store. With no `shards`, accept the stored number.

    An earlier format is upgraded: the manifest and the catalog here, and each shard by its first write.
    """
    while (manifest := await read_manifest(store)) is None:
        await store.call("SETNX", MANIFEST, Manifest(FORMAT, shards or 1, secrets.token_hex(32)).to_json())
    if shards not in (None, manifest.shards):
        raise Incompatible(
            f"the stored data is split for --shards {manifest.shards}, not {shards}. Start with that number, "
            f"or stop the service and run `bicriteria reshard --shards {shards}`, which keeps all delivery."
        )
    if manifest.format < FORMAT:
        await store.run(_UPGRADE, CATALOG, MANIFEST)
    return replace(manifest, format=FORMAT)
