"""The catalog in Redis: named JSON documents, changed by edits that are all or nothing.

Each edit gives the catalog a new version. Versions rise, and are not reused even when a failover
undoes one, so a cache can tell whether the version that it holds is part of the catalog's past.
No call moves more than a few hundred documents or about a megabyte, unless one document is larger.
"""

import secrets
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bicriteria.store.connection import Store
from bicriteria.store.failures import WritesRefused
from bicriteria.store.keys import CATALOG
from bicriteria.store.scripts import link, read_modules

# The settings' name among the documents. No contract can have it as its id.
SETTINGS = "/settings"

_MODULES = read_modules("bicriteria.catalog")
_STAGE, _COMMIT, _SETTLE, _CHANGES, _DOCUMENTS = (
    link(name, _MODULES) for name in ("stage", "commit", "settle", "changes", "documents")
)

_STEP = 200
_STEP_BYTES = 1024 * 1024


@dataclass(frozen=True, slots=True)
class Changes:
    version: int
    # This page starts the whole catalog, which replaces whatever the caller holds.
    whole: bool
    names: list[str]
    documents: list[bytes]
    # Contracts that are archived now. Their documents are left out.
    archived: list[str]


class Staged(NamedTuple):
    """An edit that waits for its commit."""

    documents: int
    step: int


def next_version(current: int) -> int:
    """Return a version after `current` that no other edit has. It stays exact as a double."""
    return max(current, time.time_ns() // 1_000) + 1 + secrets.randbelow(1_000)


class Storage:
    def __init__(self, store: Store) -> None:
        self.store = store

    async def changes_since(self, version: int, *, documents: bool = True) -> AsyncIterator[Changes]:
        """Yield pages that together lead to the last one's version. Without `documents`, all are `names`."""
        place: list[Any] = [version, ""]
        while place:
            latest, whole, place, names, archived, found = await self._page(version, place, documents)
            version = int(latest)
            yield Changes(version, bool(whole), names.decode().split(), found, archived.decode().split())

    async def has_had(self, version: int) -> bool:
        return bool(await self.store.call("SISMEMBER", CATALOG.key("versions"), version))

    async def documents(self, names: Sequence[str]) -> AsyncIterator[bytes]:
        """Yield each name's latest document, which is empty if there is none."""
        done = 0
        while done < len(names):
            for document in await self.store.run(_DOCUMENTS, CATALOG, *names[done : done + _STEP]):
                done += 1
                yield document

    async def revision(self, name: str, number: int) -> bytes:
        """Return one of a document's revisions, which count from 1."""
        [document] = await self.store.call("LRANGE", CATALOG.key(f"history:{name}"), number - 1, number - 1)
        return bytes(document)

    async def stage(self, version: int, documents: Mapping[str, bytes]) -> Staged:
        pairs = list(documents.items())
        step = min(_STEP, 1 + _STEP_BYTES // max(map(len, documents.values()), default=1))
        for first in range(0, len(pairs), step):
            parts = (part for pair in pairs[first : first + step] for part in pair)
            await self.store.run(_STAGE, CATALOG, version, *parts)
        return Staged(len(pairs), step)

    async def commit(self, base: int, version: int, staged: Staged) -> bool:
        """Make the staged documents `version`, unless the catalog has moved on from `base`."""
        return bool(await self.store.run(_COMMIT, CATALOG, base, version, *staged))

    async def _page(self, version: int, place: list[Any], documents: bool) -> Any:
        arguments = (version, *place, int(documents))
        while (reply := await self.store.run(_CHANGES, CATALOG, *arguments)) is None:
            try:
                while await self.store.run(_SETTLE, CATALOG):
                    pass
            except WritesRefused:
                # Reports go on without the pending edit. Publishing, which asks for names, has to wait.
                if not documents:
                    raise
                return await self.store.run(_CHANGES, CATALOG, *arguments, "unsettled")
        return reply
