"""Columns for one key of a field, such as `include.geo`: they replace that key and keep the others."""

from typing import Any

from pydantic import BaseModel

from bicriteria.catalog.rows import FieldPath, Row
from bicriteria.model.attributes import fold
from bicriteria.model.contract import Contract
from bicriteria.model.errors import Fault
from bicriteria.model.wording import shortened


def with_parts(row: Row, current: Contract | None) -> tuple[dict[str, Any], list[Fault]]:
    """Return the row's fields with its parts put in, and the parts that clash with a whole field."""
    fields = dict(row.fields)
    clashes: list[Fault] = []
    for path in row.parts:
        name = path[0]
        whole = fields.get(name, getattr(current, name, None))
        if isinstance(whole, BaseModel):
            whole = whole.model_dump()
        before = whole.get(path[1]) if len(path) > 1 and isinstance(whole, dict) else whole
        # Validation names a cell that holds something other than an object.
        if not isinstance(before, dict | None):
            continue
        after = _changed(before or {}, path, row, clashes)
        if after == (before or {}):
            continue
        if len(path) > 1:
            after = {side: keys for side, keys in {**(whole or {}), path[1]: after}.items() if keys != {}}
        fields[name] = after if after or name == "creative" else None
    return fields, clashes


def _changed(before: dict[str, Any], path: FieldPath, row: Row, clashes: list[Fault]) -> dict[str, Any]:
    name, given = path[0], row.parts[path]
    after, unplaced = {}, dict(given)
    for spelling, value in before.items():
        key = fold(spelling) if name == "targeting" else spelling
        dotted = ".".join((*path, key))
        if name in row.fields:
            # The row also has the whole field, to which parts can only add.
            after[spelling] = value
            if unplaced.pop(key, None) is not None:
                message = f"is also given in column {row.headings[name]}; keep one of the two"
                heading = row.headings[dotted]
                clashes.append(
                    Fault(field=shortened(dotted), message=message, row=row.number, column=heading)
                )
        elif key in unplaced:
            after[spelling] = unplaced.pop(key)
        elif dotted not in row.headings:
            after[spelling] = value
    return after | unplaced
