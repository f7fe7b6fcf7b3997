"""What an action on several contracts changes in each."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from bicriteria.model.contract import Contract
from bicriteria.model.errors import Conflict, InvalidInput
from bicriteria.model.listing import BulkEdit

_STATUSES = {"pause": "paused", "resume": "active", "archive": "archived"}


def changed_fields(contract: Contract, edit: BulkEdit, zone: tzinfo) -> dict[str, Any]:
    # Someone may have archived it since it was chosen, and a pause must not bring it back.
    if contract.status == "archived" and edit.action != "archive":
        raise Conflict(f"{contract.id!r} is archived, so nothing was changed")
    if edit.action in _STATUSES:
        return {"status": _STATUSES[edit.action]}
    return {"end": _later_end(contract, edit, zone)}


def _later_end(contract: Contract, edit: BulkEdit, zone: tzinfo) -> datetime:
    if contract.end is None:
        raise Conflict(f"{contract.id!r} has no end to extend, so nothing was changed")
    if edit.end is not None:
        if edit.end < contract.end:
            raise InvalidInput.at("end", f"{contract.id!r} ends later than this already")
        return edit.end
    try:
        # On the wall clock, so that an end at midnight stays there when the clocks change.
        return (contract.end.astimezone(zone) + timedelta(edit.days or 0)).astimezone(UTC)
    except OverflowError:
        raise InvalidInput.at("days", f"{contract.id!r} would end after the year 9999") from None
