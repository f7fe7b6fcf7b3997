"""Edits of contracts and settings.

An edit is worked out from the worker's copy of the catalog, and committed only if the catalog is
still at that version. Otherwise it is worked out again, so concurrent edits never undo each other.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from bicriteria.catalog.cache import SETTINGS, Catalog
from bicriteria.catalog.entry import Entry, Revision
from bicriteria.catalog.merging import merge
from bicriteria.catalog.rows import Row
from bicriteria.catalog.storage import next_version
from bicriteria.model.contract import Action, Contract, ImportResult
from bicriteria.model.errors import Conflict, InvalidInput, Outdated, Unavailable
from bicriteria.model.limits import MAX_CONTRACTS
from bicriteria.model.settings import Settings

_ATTEMPTS = 100

# Given the next version, returns the documents to store in it.
_Plan = Callable[[int], Awaitable[dict[str, bytes]]]


class Editor:
    def __init__(
        self, catalog: Catalog, clock: Callable[[], float], publish: Callable[[], Awaitable[None]]
    ) -> None:
        """`publish` refreshes the catalog and returns once every shard obeys it."""
        self._catalog = catalog
        self._clock = clock
        self._publish = publish
        self._editing = asyncio.Lock()

    async def create(self, contract: Contract) -> Entry:
        async def plan(version: int) -> dict[str, bytes]:
            if contract.id in self._catalog.entries:
                raise Conflict(f"a contract with the id {contract.id!r} exists already")
            return self._documents([contract], "create", version)

        return Entry(Revision.model_validate_json((await self._commit(plan))[contract.id]))

    async def patch(
        self, contract_id: str, fields: dict[str, Any], if_match: str | None = None, action: Action = "update"
    ) -> Entry:
        """Replace the given fields. `if_match` is the value of an If-Match header."""

        async def plan(version: int) -> dict[str, bytes]:
            entry = self._catalog.get(contract_id)
            if if_match is not None and {"*", entry.etag}.isdisjoint(map(str.strip, if_match.split(","))):
                raise Outdated(f"the contract has been edited: If-Match does not name its ETag, {entry.etag}")
            if fields.get("id", contract_id) != contract_id:
                raise InvalidInput.at("id", "cannot be changed")
            return self._documents([entry.contract.patched(fields)], action, version)

        # The answer shows this edit, even if another has followed it already.
        document = (await self._commit(plan)).get(contract_id)
        return Entry(Revision.model_validate_json(document)) if document else self._catalog.get(contract_id)

    async def import_rows(self, rows: Sequence[Row], *, dry_run: bool = False) -> ImportResult:
        result = ImportResult(created=0, updated=0, unchanged=0, dry_run=dry_run)

        def work_out(version: int) -> dict[str, bytes]:
            entries = self._catalog.entries
            contracts = merge(rows, lambda id_: entries[id_].contract if id_ in entries else None)
            documents = self._documents(contracts, "import", version)
            result.updated = sum(id_ in entries for id_ in documents)
            result.created = len(documents) - result.updated
            result.unchanged = len(contracts) - len(documents)
            return {} if dry_run else documents

        await self._commit(lambda version: asyncio.to_thread(work_out, version))
        return result

    async def change_settings(self, fields: dict[str, Any]) -> Settings:
        async def plan(_: int) -> dict[str, bytes]:
            settings = Settings.from_fields(self._catalog.settings.model_dump() | fields)
            return (
                {} if settings == self._catalog.settings else {SETTINGS: settings.model_dump_json().encode()}
            )

        document = (await self._commit(plan)).get(SETTINGS)
        return Settings.model_validate_json(document) if document else self._catalog.settings

    async def _commit(self, plan: _Plan) -> dict[str, bytes]:
        async with self._editing:
            for _ in range(_ATTEMPTS):
                await self._catalog.refresh()
                base = self._catalog.version
                version = next_version(base)
                documents = await plan(version)
                if not documents or await self._catalog.storage.commit(base, version, documents):
                    break
            else:
                raise Unavailable("other edits keep coming first")
        # Also with nothing to store: this may be the retry of an edit that stopped short of the shards.
        await self._publish()
        return documents

    def _documents(self, contracts: Sequence[Contract], action: Action, version: int) -> dict[str, bytes]:
        """Return the next revision of each contract whose terms differ from the stored ones."""
        now = datetime.fromtimestamp(self._clock(), UTC)
        documents = {}
        added = 0
        for contract in contracts:
            entry = self._catalog.entries.get(contract.id)
            # Compared as JSON, because in Python a creative with `true` equals one with `1`.
            if entry and entry.contract.model_dump_json() == contract.model_dump_json():
                continue
            added += (contract.status != "archived") - (
                entry is not None and entry.contract.status != "archived"
            )
            revision = Revision(
                contract=contract,
                number=entry.revision.number + 1 if entry else 1,
                version=version,
                action=action,
                at=now,
                created_at=entry.revision.created_at if entry else now,
            )
            documents[contract.id] = revision.model_dump_json().encode()
        if self._catalog.unarchived + added > MAX_CONTRACTS:
            raise InvalidInput.at(
                "status", f"at most {MAX_CONTRACTS:,} contracts may be unarchived: archive some"
            )
        return documents
