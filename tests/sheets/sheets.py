"""Shorthand for importing a file given as text."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import pytest

from bicriteria.catalog.merging import merge, merge_with_warnings
from bicriteria.model.contract import Contract
from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.options import ReadOptions

NOW = datetime(2029, 1, 1, tzinfo=UTC)


def imported(file: str | bytes, existing: Iterable[Contract] = (), **options: Any) -> list[Contract]:
    data = file.encode() if isinstance(file, str) else file
    return merge(read_rows(data, ReadOptions(**options)), {each.id: each for each in existing}.get)


def warned(file: str | bytes, existing: Iterable[Contract] = (), **options: Any) -> list[Fault]:
    rows = read_rows(file.encode() if isinstance(file, str) else file, ReadOptions(**options))
    return merge_with_warnings(rows, {each.id: each for each in existing}.get, NOW)[1]


def terms(file: str | bytes, *names: str, **options: Any) -> list[tuple[Any, ...]]:
    dumped = (contract.model_dump(mode="json") for contract in imported(file, **options))
    return [tuple(fields[name] for name in names) for fields in dumped]


def places(found: Iterable[Fault]) -> list[tuple[int | None, str | None]]:
    return [(fault.row, fault.column) for fault in found]


def faults(file: str | bytes, existing: Iterable[Contract] = (), **options: Any) -> list[Fault]:
    with pytest.raises(InvalidInput) as refusal:
        imported(file, existing, **options)
    return refusal.value.faults


def sheet(column: str, *cells: str, delimiter: str = "\t") -> str:
    """One contract for each cell, with a goal unless that is the column."""
    lines = [["id", column, "goal"]]
    lines += ([f"c{n}", '"' + cell.replace('"', '""') + '"', "10"] for n, cell in enumerate(cells))
    return "\n".join(delimiter.join(line[:2] if column == "goal" else line) for line in lines)


def values(column: str, *cells: str, delimiter: str = "\t", **options: Any) -> list[Any]:
    contracts = imported(sheet(column, *cells, delimiter=delimiter), **options)
    return [contract.model_dump(mode="json")[column] for contract in contracts]


def cause(column: str, *cells: str, delimiter: str = "\t", **options: Any) -> str:
    """Why the first cell, and only that one, is refused."""
    [fault] = faults(sheet(column, *cells, delimiter=delimiter), **options)
    assert (fault.row, fault.column) == (2, column)
    return fault.message
