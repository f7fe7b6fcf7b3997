"""Columns that complete a field or change its meaning, such as `Start time` and `Rate type`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from bicriteria.catalog.rows import Row
from bicriteria.model.wording import BadCell, quoted
from bicriteria.sheets.contracts import keywords, structures
from bicriteria.sheets.contracts.columns import Column, Header
from bicriteria.sheets.contracts.keywords import keyword
from bicriteria.sheets.contracts.readers import NOT_CPM, Percentage, Readers, is_default
from bicriteria.sheets.currencies import is_currency
from bicriteria.sheets.table import Record

_RANGE = re.compile(r" (?:-|to|through|until|bis) |[–—→]|(?<=[/.]\d{4})-|(?<=/\d\d)-")
_CPM = keywords.BLANK | {"cpm", "tkp", "cost per thousand", "cost per mille", "cpm impressions"}
_IMPRESSIONS = keywords.NONE | {"impressions", "impression", "lifetime", "total", "lifetime impressions"}
_PERCENTAGE = {"percentage", "percent", "%", "share of voice", "sov"}


def join_times(header: Header, records: list[Record], width: int) -> None:
    """Give the start and the end one whole cell each. The header has `width` cells."""
    for name in ("start", "end"):
        if (clock := header.qualifiers.get(f"{name}_time")) and (day := header.columns.get((name,))):
            for _, cells in records:
                if clock.cell(cells) and day.cell(cells) and not is_default(name, day.cell(cells)):
                    cells[day.index] = f"{day.cell(cells).removesuffix(' 00:00:00')} {clock.cell(cells)}"
    if dates := header.qualifiers.get("dates"):
        for offset, name in enumerate(("start", "end")):
            header.columns[name,] = Column(width + offset, dates.heading, (name,))
        for _, cells in records:
            # One date alone is a flight of that day.
            ends = [text.strip() for text in _RANGE.split(dates.cell(cells), maxsplit=1)]
            cells += [""] * (width - len(cells))
            cells[width:width] = ends[0], ends[-1]


def qualify(row: Row, cells: list[str], header: Header, readers: Readers) -> None:
    """Apply the row's qualifiers to the fields that have been read."""
    for name, column in header.qualifiers.items():
        if name in _RULES and (cell := column.cell(cells)):
            try:
                if doubt := _RULES[name](row, cell, _Context(cells, header, readers)):
                    row.warnings.append(column.fault(row.number, f"{quoted(cell)} {doubt}"))
            except BadCell as error:
                row.faults.append(column.fault(row.number, error.about(cell)))
    # Ad Manager gives every line item a way of delivery, also those that are not paced.
    is_paced = row.fields.get("priority", "standard") == "standard"
    if (
        not is_paced
        and row.fields.get("pacing") == "even"
        and keyword(header.cell("pacing", cells)) != "even"
    ):
        row.fields["pacing"] = "none"
    if isinstance(goal := row.fields.get("goal"), Percentage):
        row.fields["goal"] = None
        if row.fields.get("priority") == "sponsorship" and not header.cell("share", cells):
            row.fields["share"] = goal.share
        elif row.fields.get("priority") != "house" or goal.share != 1:
            del row.fields["goal"]
            message = (
                "is not a count; only a sponsorship with no other share can have a percentage for its goal"
            )
            row.faults.append(
                header.columns["goal",].fault(row.number, f"{quoted(header.cell('goal', cells))} {message}")
            )


class _Context(NamedTuple):
    cells: list[str]
    header: Header
    readers: Readers


def _rate_type(row: Row, cell: str, _: _Context) -> None:
    if keyword(cell) not in _CPM and row.fields.get("cpm"):
        raise BadCell(NOT_CPM)


def _goal_type(row: Row, cell: str, _: _Context) -> None:
    goal, kind = row.fields.get("goal"), keyword(cell)
    if kind in _PERCENTAGE:
        row.fields.setdefault("priority", "sponsorship")
        if isinstance(goal, int):
            row.fields["goal"] = Percentage(goal / 100)
    elif kind == "daily" and isinstance(goal, int) and row.fields.get("priority") in ("sponsorship", "house"):
        # Ad Manager's way to say a percentage.
        if goal > 100:
            raise BadCell("is not a goal for the whole flight; give that, and put the daily one in daily_cap")
        row.fields["goal"] = Percentage(goal / 100)
    elif kind not in _IMPRESSIONS and isinstance(goal, int):
        raise BadCell("is not a goal in impressions for the whole flight, the only kind that is delivered")


def _currency(row: Row, cell: str, context: _Context) -> str | None:
    if keyword(cell) in keywords.BLANK or not row.fields.get("cpm"):
        return None
    if not is_currency(cell):
        raise BadCell("is not a currency; write a code such as EUR")
    return context.readers.currency_doubt(cell)


def _flag(status: str) -> Callable[[Row, str, _Context], None]:
    def apply(row: Row, cell: str, _: _Context) -> None:
        if keywords.read_flag(cell):
            row.fields["status"] = status
        elif status == "paused":
            row.fields.setdefault("status", "active")

    return apply


def _image(row: Row, cell: str, context: _Context) -> None:
    if keyword(cell) not in keywords.NONE:
        row.fields["creatives"] = structures.read_creatives(
            f"{context.header.cell('size', context.cells)} {cell}"
        )


_RULES: dict[str, Callable[[Row, str, _Context], str | None]] = {
    "rate_type": _rate_type,
    "goal_type": _goal_type,
    "goal_unit": _goal_type,
    "currency": _currency,
    "paused": _flag("paused"),
    "archived": _flag("archived"),
    "image": _image,
}
