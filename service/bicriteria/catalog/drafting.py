"""Works out the documents of an edit. This needs no copy of the catalog, so any process can do it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice

from pydantic_core import to_json

from bicriteria.background.collector import collector_paused
from bicriteria.background.turns import in_turns
from bicriteria.catalog.entry import Revision
from bicriteria.catalog.merging import Merger
from bicriteria.catalog.rows import Row
from bicriteria.catalog.storage import SETTINGS, Staged, Storage
from bicriteria.model.contract import Action, Contract, ImportResult, Pacing
from bicriteria.model.errors import InvalidInput
from bicriteria.model.limits import MAX_CONTRACT_BYTES, MAX_CONTRACTS
from bicriteria.store.connection import Store

_STEP = 200


@dataclass(slots=True)
class Draft:
    """The next version of the catalog."""

    version: int
    now: datetime
    unarchived: int
    default_pacing: Pacing
    documents: dict[str, bytes] = field(default_factory=dict)

    def put(self, contract: Contract, current: Revision | None, action: Action) -> None:
        """Add the contract's next revision, if its terms differ from the stored ones."""
        contract = contract.paced_by_default(self.default_pacing)
        # Compared as JSON, because in Python a creative with `true` equals one with `1`.
        terms, earlier = to_json(contract), to_json(current.contract) if current else b""
        if terms == earlier:
            return
        if len(terms) > MAX_CONTRACT_BYTES >= len(earlier):
            limit = f"{MAX_CONTRACT_BYTES // 2**20} MB"
            raise InvalidInput.at(None, f"the terms of {contract.id!r} may take at most {limit} as JSON")
        self.unarchived += (contract.status != "archived") - (
            current is not None and current.contract.status != "archived"
        )
        self.documents[contract.id] = Revision(
            contract=contract,
            number=current.number + 1 if current else 1,
            version=self.version,
            action=action,
            at=self.now,
            created_at=current.created_at if current else self.now,
        ).document()

    async def stage(self, storage: Storage, *, dry_run: bool = False) -> Staged:
        if self.unarchived > MAX_CONTRACTS:
            raise InvalidInput.at(
                "status", f"at most {MAX_CONTRACTS:,} contracts may be unarchived: archive some"
            )
        return await storage.stage(self.version, {} if dry_run else self.documents)


async def stage_rows(
    storage: Storage, rows: Iterable[Row], draft: Draft, dry_run: bool
) -> tuple[Staged, ImportResult]:
    """Check every row against what is stored, and stage the edit only if all are right."""
    result = ImportResult(created=0, updated=0, unchanged=0, dry_run=dry_run)
    merger, rows = Merger(draft.now), iter(rows)
    while some := list(islice(rows, _STEP)):
        documents = storage.documents(["" if id_ == SETTINGS else id_ for row in some for id_ in row.ids])
        async for row in in_turns(some):
            found = {id_: await anext(documents) for id_ in row.ids}
            stored = {id_: Revision.model_validate_json(one) for id_, one in found.items() if one}
            if contract := merger.add(row, {id_: one.contract for id_, one in stored.items()}.get):
                draft.put(contract, current := stored.get(contract.id), "import")
                changed = contract.id in draft.documents
                result.created += current is None
                result.updated += changed and current is not None
                result.unchanged += not changed
    result.warnings = merger.finish()
    return await draft.stage(storage, dry_run=dry_run), result


async def stage_file(
    url: str, read: Callable[[], Iterable[Row]], draft: Draft, dry_run: bool
) -> tuple[Staged, ImportResult]:
    """The same, for a process of its own."""
    with collector_paused():
        rows = read()
        store = await Store.connect(url)
        try:
            return await stage_rows(Storage(store), rows, draft, dry_run)
        finally:
            await store.close()
