"""Contracts as a workbook with real numbers and dates, which imports back unchanged with no options."""

from contextlib import suppress
from datetime import datetime, time, timedelta
from math import ceil
from pathlib import Path
from typing import Any, BinaryIO
from zoneinfo import ZoneInfo

from bicriteria.model.contract import Contract
from bicriteria.sheets.contracts.totals import is_total_label
from bicriteria.sheets.contracts.writing import as_text
from bicriteria.sheets.escaping import escape_for_workbook
from bicriteria.sheets.grids import CELL_CHARACTERS, FIRST_YEAR, Grid, Kind, Shown, write_xlsx

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(["goal", "daily_cap"], "count"),
    **dict.fromkeys(["weight", "cpm", "overdelivery_limit", "share"], "number"),
    **dict.fromkeys(["start", "end"], "moment"),
}


def workbook_row(contract: Contract, zone: ZoneInfo) -> list[Any]:
    """Dates are shown in `zone`."""
    # After a time, a name such as CET is read as an abbreviation, which has one offset all year.
    zone = zone if "/" in zone.key else ZoneInfo("UTC")
    return [_cell(name, getattr(contract, name), zone) for name in Contract.model_fields]


def write_workbook(file: BinaryIO, rows: list[list[Any]], scratch: Path) -> None:
    names = list(Contract.model_fields)
    longest = [
        max((len(row[i]) for row in rows if isinstance(row[i], str)), default=0) for i in range(len(names))
    ]
    spans = {
        name: ceil(n / CELL_CHARACTERS) for name, n in zip(names, longest, strict=True) if n > CELL_CHARACTERS
    }
    write_xlsx(
        file, [Grid("Contracts", {name: _KINDS.get(name, "text") for name in names}, rows, spans)], scratch
    )


def _cell(name: str, value: Any, zone: ZoneInfo) -> Any:
    if isinstance(value, str):
        return (
            escape_for_workbook(value) if name != "id" or not is_total_label(value) else as_text(name, value)
        )
    # A spreadsheet keeps 15 digits. A number that needs more stays text.
    if isinstance(value, int | float) and float(f"{value:.15g}") == value:
        return abs(value)
    if isinstance(value, datetime):
        with suppress(OverflowError):
            if shown := _moment(value.astimezone(zone), is_end=name == "end"):
                return shown
    return as_text(name, value) or None


def _moment(local: datetime, *, is_end: bool) -> Shown | None:
    """A cell has no zone, so its format names one. An end at midnight is shown as the flight's last day."""
    if (
        local.year <= FIRST_YEAR
        or local.microsecond
        or local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
    ):
        return None
    if local.time() == time():
        return Shown(local - timedelta(days=is_end), f'yyyy-mm-dd "{local.tzinfo}"')
    return Shown(local, f'yyyy-mm-dd hh:mm{":ss" if local.second else ""} "{local.tzinfo}"')
