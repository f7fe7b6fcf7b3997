"""A contract's history of edits, read from its stored revisions one at a time."""

from collections.abc import AsyncIterator
from typing import Any

from pydantic_core import from_json, to_json

from bicriteria.background.turns import apart_if_large
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.storage import Storage
from bicriteria.model.contract import Change, Contract, Edit

# A revision that was stored before a field was added has its default.
_DEFAULTS = {
    name: None if field.is_required() else field.get_default(call_default_factory=True)
    for name, field in Contract.model_fields.items()
}


def span_of(entry: Entry, limit: int, newest: int | None) -> tuple[range, str | None]:
    """Return the revisions of a page, newest first, and the cursor of the next."""
    last = min(entry.number, newest or entry.number)
    following = max(0, last - limit)
    return range(last, following, -1), str(following) if following else None


async def edits_of(storage: Storage, contract_id: str, numbers: range) -> AsyncIterator[Edit]:
    after = await storage.revision(contract_id, numbers[0])
    for number in numbers:
        before = await storage.revision(contract_id, number - 1) if number > 1 else b""
        yield await apart_if_large(len(before) + len(after), _edit, before, after)
        after = before


def _edit(before: bytes, after: bytes) -> Edit:
    old: dict[str, Any] = _DEFAULTS | from_json(before)["contract"] if before else {}
    new = from_json(after)
    changes = {
        name: Change(before=old.get(name), after=value)
        for name, value in (_DEFAULTS | new["contract"]).items()
        # Compared as JSON, because in Python a creative with `true` equals one with `1`.
        if to_json(old.get(name)) != to_json(value)
    }
    return Edit(revision=new["number"], at=new["at"], action=new["action"], changes=changes)
