"""From rows to contracts: validation against what exists, with every fault in one refusal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from bicriteria.background.collector import collector_paused
from bicriteria.catalog.doubts import doubts
from bicriteria.catalog.parts import with_parts
from bicriteria.catalog.rows import Row
from bicriteria.model.attributes import fold
from bicriteria.model.contract import Contract
from bicriteria.model.errors import MAX_FAULTS, Fault, InvalidInput
from bicriteria.model.wording import quoted, shortened

# A field, and the one that it is checked against.
_DEPENDS_ON = {"end": "start", "pacing": "end"}
_DEPENDENT_FAULTS = ("must be later", "even pacing", "planned pacing")
# With no id, these tell one contract from another.
_IDENTITY = ("name", "advertiser", "order")

Existing = Callable[[str], Contract | None]


class Merger:
    """Takes a file's rows in order. A row whose id exists replaces only the fields that it states."""

    def __init__(self, now: datetime | None = None) -> None:
        self._now = now or datetime.now(UTC)
        self._faults: list[Fault] = []
        self._warnings: list[Fault] = []
        self._warned = 0
        self._first_rows: dict[str, int] = {}
        self._identities: dict[str, tuple[object, ...]] = {}

    def add(self, row: Row, existing: Existing) -> Contract | None:
        """Return the row's contract, or None once there is a fault. Raises when no more could be reported."""
        faults, contract = self._faults, None
        faults += row.faults
        self._warn(row.warnings)
        if row.spare_ids:
            row = self._with_own_id(row, existing)
        current = None if row.id is None else existing(row.id)
        if row.id is not None and (first := self._first_rows.get(row.id)) is not None:
            faults.append(_repeated(row, first))
        elif row.id is not None:
            self._first_rows[row.id] = row.number
        fields, clashes = with_parts(row, current) if row.parts else (row.fields, [])
        faults += clashes
        try:
            contract = Contract.from_fields(fields) if current is None else current.patched(fields)
        except InvalidInput as error:
            faults += (_placed(fault, row) for fault in error.faults if not _is_consequence(fault, row))
        else:
            for path, message in doubts(contract, current, self._now):
                if _states(row, path):
                    self._warn(
                        [
                            Fault(
                                field=shortened(path),
                                message=message,
                                row=row.number,
                                column=_heading(path, row),
                            )
                        ]
                    )
        if len(faults) >= MAX_FAULTS:
            self.finish()
        return None if faults else contract

    def finish(self) -> list[Fault]:
        """Return the warnings, or raise the faults."""
        if self._faults:
            raise InvalidInput(self._faults)
        warnings = self._warnings
        if self._warned > MAX_FAULTS:
            warnings[-1] = Fault(message=f"and {self._warned - MAX_FAULTS + 1:,} more warnings")
        return warnings

    def _warn(self, warnings: list[Fault]) -> None:
        self._warned += len(warnings)
        self._warnings += warnings[: MAX_FAULTS - len(self._warnings)]

    def _with_own_id(self, row: Row, existing: Existing) -> Row:
        """Two advertisers may each have a line called Homepage, in one file or in two."""
        plain, spare = row.ids
        mine = tuple(row.fields.get(name) for name in _IDENTITY)
        other = self._identities.get(plain)
        if other is None and (holder := existing(plain)):
            other = tuple(getattr(holder, name) for name in _IDENTITY)
        if existing(spare) is None:
            if other is None or all(map(_agree, mine, other)):
                self._identities[plain] = mine
                return row
            message = f"gets the id {spare}, because {plain} has another name, advertiser or order"
            self._warn([Fault(field="name", message=message, row=row.number, column=_heading("name", row))])
        return replace(row, fields=row.fields | {"id": spare})


def merge(rows: Sequence[Row], existing: Existing) -> list[Contract]:
    """Return one contract for each row, in order, or raise `InvalidInput`."""
    return merge_with_warnings(rows, existing)[0]


@collector_paused()
def merge_with_warnings(
    rows: Sequence[Row], existing: Existing, now: datetime | None = None
) -> tuple[list[Contract], list[Fault]]:
    merger = Merger(now)
    contracts = [merger.add(row, existing) for row in rows]
    return [contract for contract in contracts if contract], merger.finish()


def _agree(one: object, other: object) -> bool:
    return not one or not other or fold(str(one)).split() == fold(str(other)).split()


def _repeated(row: Row, first: int) -> Fault:
    if row.spare_ids:
        message = (
            f"{quoted(row.fields['name'])} is also the name of row {first}; rename one, or give them ids"
        )
        return _placed(Fault(field="name", message=message), row)
    return _placed(Fault(field="id", message=f"{quoted(row.id or '')} is also the id of row {first}"), row)


def _states(row: Row, path: str) -> bool:
    return path.partition(".")[0] in row.fields or path in row.headings


def _field_of(fault: Fault) -> str:
    return (fault.field or "").partition(".")[0]


def _is_consequence(fault: Fault, row: Row) -> bool:
    """Whether validation failed only for want of a cell whose own fault is reported already."""
    if row.faults and not row.fields:
        return True
    unread = set(map(_field_of, row.faults))
    name = _field_of(fault)
    if name in row.fields:
        return _DEPENDS_ON.get(name) in unread and fault.message.startswith(_DEPENDENT_FAULTS)
    # Without its id, nothing tells whether the row is a new contract that needs a goal.
    return name in unread or _DEPENDS_ON.get(name) in unread or (name == "goal" and "id" in unread)


def _placed(fault: Fault, row: Row) -> Fault:
    path = fault.field or ""
    message = fault.message
    if path == "goal" and path not in row.fields:
        message = "no contract has this id yet, and a new one needs a goal"
    elif path == "id" and isinstance(text := row.fields.get(path), str) and "pattern" in message.split()[2:4]:
        message = f"{quoted(text)} is not an id; use 1 to 64 of A-Z a-z 0-9 . _ -, or call the column name"
    return Fault(field=shortened(path) or None, message=message, row=row.number, column=_heading(path, row))


def _heading(path: str, row: Row) -> str | None:
    """Find the column of the path, or of the nearest field above it."""
    while path and path not in row.headings:
        path = path.rpartition(".")[0]
    return row.headings.get(path)
