"""Edits of contracts and settings.

An edit is worked out from one version of the catalog, and committed only if the catalog is still
at that version. Otherwise it is worked out again, so concurrent edits never undo each other.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic_core import to_json

from bicriteria.background.process import in_background
from bicriteria.background.turns import in_turns
from bicriteria.catalog.bulk import changed_fields
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.drafting import Draft, stage_file, stage_rows
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.rows import Row
from bicriteria.catalog.storage import SETTINGS, Staged, next_version
from bicriteria.model.contract import Action, Contract, ImportResult
from bicriteria.model.errors import Conflict, InvalidInput, Outdated, Unavailable
from bicriteria.model.listing import BulkEdit
from bicriteria.model.settings import Settings

T = TypeVar("T")

_ATTEMPTS = 100


class Editor:
    def __init__(
        self, catalog: Catalog, clock: Callable[[], float], publish: Callable[[], Awaitable[None]]
    ) -> None:
        """`publish` refreshes the catalog and returns once every shard obeys it."""
        self._catalog = catalog
        self._storage = catalog.storage
        self._clock = clock
        self._publish = publish
        self._editing = asyncio.Lock()

    async def create(self, contract: Contract) -> Entry:
        async def plan(draft: Draft) -> tuple[Staged, bytes]:
            if contract.id in self._catalog:
                raise Conflict(f"a contract with the id {contract.id!r} exists already")
            await asyncio.to_thread(draft.put, contract, None, "create")
            return await draft.stage(self._storage), draft.documents[contract.id]

        return await self._entry(contract.id, await self._commit(plan))

    async def patch(
        self, contract_id: str, fields: dict[str, Any], if_match: str | None = None, action: Action = "update"
    ) -> Entry:
        """Replace the given fields. `if_match` is the value of an If-Match header."""

        def revise(draft: Draft, entry: Entry) -> None:
            current = entry.revision
            draft.put(current.contract.patched(fields), current, action)

        async def plan(draft: Draft) -> tuple[Staged, bytes]:
            entry = await self._catalog.find(contract_id)
            if if_match is not None and {"*", entry.etag}.isdisjoint(map(str.strip, if_match.split(","))):
                raise Outdated(f"the contract has been edited: If-Match does not name its ETag, {entry.etag}")
            if fields.get("id", contract_id) != contract_id:
                raise InvalidInput.at("id", "cannot be changed")
            await asyncio.to_thread(revise, draft, entry)
            return await draft.stage(self._storage), draft.documents.get(contract_id, entry.document)

        return await self._entry(contract_id, await self._commit(plan))

    async def edit_several(self, edit: BulkEdit) -> list[Entry]:
        """Change all of the contracts, or none."""
        action: Action = "archive" if edit.action == "archive" else "update"

        def revise(draft: Draft, entries: Sequence[Entry]) -> None:
            zone = ZoneInfo(self._catalog.settings.timezone)
            for entry in entries:
                current = entry.revision
                fields = changed_fields(current.contract, edit, zone)
                draft.put(current.contract.patched(fields), current, action)

        async def plan(draft: Draft) -> tuple[Staged, dict[str, bytes]]:
            entries = [await self._catalog.find(id_) for id_ in dict.fromkeys(edit.ids)]
            await asyncio.to_thread(revise, draft, entries)
            documents = {entry.id: draft.documents.get(entry.id, entry.document) for entry in entries}
            return await draft.stage(self._storage), documents

        documents = await self._commit(plan)
        return [await self._entry(id_, document) async for id_, document in in_turns(documents.items())]

    async def import_rows(self, rows: Sequence[Row], *, dry_run: bool = False) -> ImportResult:
        return await self._commit(lambda draft: stage_rows(self._storage, rows, draft, dry_run))

    async def import_file(self, read: Callable[[], Iterable[Row]], *, dry_run: bool = False) -> ImportResult:
        """Import in the background process, to which `read` is pickled."""
        url = self._storage.store.url
        return await self._commit(lambda draft: in_background(stage_file, url, read, draft, dry_run))

    async def change_settings(self, fields: dict[str, Any]) -> Settings:
        async def plan(draft: Draft) -> tuple[Staged, Settings]:
            stored = self._catalog.settings.stored_fields()
            settings = Settings.from_fields(stored | fields)
            if settings.stored_fields() != stored:
                draft.documents[SETTINGS] = to_json(settings.stored_fields())
            return await draft.stage(self._storage), settings

        return await self._commit(plan)

    async def _commit(self, plan: Callable[[Draft], Awaitable[tuple[Staged, T]]]) -> T:
        """`plan` stages the edit, and also returns its answer."""
        async with self._editing:
            for _ in range(_ATTEMPTS):
                await self._catalog.refresh()
                base, now = self._catalog.version, datetime.fromtimestamp(self._clock(), UTC)
                version = next_version(base)
                draft = Draft(version, now, len(self._catalog.entries), self._catalog.settings.default_pacing)
                staged, answer = await plan(draft)
                if not staged.documents or await self._storage.commit(base, version, staged):
                    break
            else:
                raise Unavailable("other edits keep coming first")
        # Also with nothing to store: this may be the retry of an edit that stopped short of the shards.
        await self._publish()
        return answer

    async def _entry(self, contract_id: str, document: bytes) -> Entry:
        """The answer shows this edit, even if another has followed it already."""
        entry = self._catalog.entries.get(contract_id)
        if entry and entry.document == document:
            return entry
        return await Entry.read(document, self._catalog.settings.timezone)
