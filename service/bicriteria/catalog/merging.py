"""From rows to contracts: validation against what exists, with every fault in one refusal."""

from collections.abc import Callable, Sequence

from bicriteria.background.collector import collector_paused
from bicriteria.catalog.parts import with_parts
from bicriteria.catalog.rows import Row
from bicriteria.model.contract import Contract
from bicriteria.model.errors import MAX_FAULTS, Fault, InvalidInput
from bicriteria.model.wording import quoted, shortened

# A field, and the one that it is checked against.
_DEPENDS_ON = {"end": "start", "pacing": "end"}
_DEPENDENT_FAULTS = ("must be later", "even pacing", "planned pacing")


class Merger:
    """Takes a file's rows in order. A row whose id exists replaces only the fields that it states."""

    def __init__(self) -> None:
        self._faults: list[Fault] = []
        self._first_rows: dict[str, int] = {}

    def add(self, row: Row, current: Contract | None) -> Contract | None:
        """Return the row's contract, or None once there is a fault. Raises when no more could be reported."""
        faults, contract = self._faults, None
        faults += row.faults
        if row.id is not None and (first := self._first_rows.get(row.id)) is not None:
            faults.append(
                _placed(Fault(field="id", message=f"{quoted(row.id)} is also the id of row {first}"), row)
            )
        elif row.id is not None:
            self._first_rows[row.id] = row.number
        fields, clashes = with_parts(row, current) if row.parts else (row.fields, [])
        faults += clashes
        try:
            contract = Contract.from_fields(fields) if current is None else current.patched(fields)
        except InvalidInput as error:
            faults += (_placed(fault, row) for fault in error.faults if not _is_consequence(fault, row))
        if len(faults) >= MAX_FAULTS:
            self.finish()
        return None if faults else contract

    def finish(self) -> None:
        if self._faults:
            raise InvalidInput(self._faults)


@collector_paused()
def merge(rows: Sequence[Row], existing: Callable[[str], Contract | None]) -> list[Contract]:
    """Return one contract for each row, in order, or raise `InvalidInput`."""
    merger = Merger()
    contracts = [merger.add(row, None if row.id is None else existing(row.id)) for row in rows]
    merger.finish()
    return [contract for contract in contracts if contract]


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
        message = f"{quoted(text)} is not an id; use 1 to 64 of A-Z a-z 0-9 . _ -"
    return Fault(field=shortened(path) or None, message=message, row=row.number, column=_heading(path, row))


def _heading(path: str, row: Row) -> str | None:
    """Find the column of the path, or of the nearest field above it."""
    while path and path not in row.headings:
        path = path.rpartition(".")[0]
    return row.headings.get(path)
