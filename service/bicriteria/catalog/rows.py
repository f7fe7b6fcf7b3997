"""A row: what one line of a spreadsheet, or one item of a JSON array, says about a contract."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.limits import MAX_CONTRACTS, MAX_IMPORT_ROWS

# A field and the keys below it, such as ("targeting", "include", "geo").
FieldPath = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Row:
    """The values are converted from text, but not yet validated."""

    # As the spreadsheet shows it, or the place in the array counted from 1.
    number: int
    fields: dict[str, Any]
    # From columns such as `include.geo`: for each object that has such columns, the keys whose cells
    # are filled. A key that has a heading and no value here is removed.
    parts: dict[FieldPath, dict[str, Any]] = field(default_factory=dict)
    # The cells that could not be read.
    faults: list[Fault] = field(default_factory=list)
    # The heading of each dotted path, as it was written. Empty for JSON.
    headings: Mapping[str, str] = field(default_factory=dict)
    warnings: list[Fault] = field(default_factory=list)
    # If the id was made from the name: the one to take when a different contract has that.
    spare_ids: list[str] = field(default_factory=list)

    @property
    def ids(self) -> list[str]:
        """Those that the row's contract may have."""
        return [] if self.id is None else [self.id, *self.spare_ids]

    @property
    def id(self) -> str | None:
        return text if isinstance(text := self.fields.get("id"), str) else None


class Tally:
    """Counts rows before their cells are converted, so that too long a file is refused early."""

    def __init__(self) -> None:
        self._rows = self._live = 0

    def count(self, row: int, *, archived: bool) -> None:
        self._rows += 1
        self._live += not archived
        if self._live > MAX_CONTRACTS:
            message = f"the file has more than {MAX_CONTRACTS:,} contracts that are not archived"
        elif self._rows > MAX_IMPORT_ROWS:
            message = f"the file has more than {MAX_IMPORT_ROWS:,} rows; import it in parts"
        else:
            return
        raise InvalidInput([Fault(message=message, row=row)])
