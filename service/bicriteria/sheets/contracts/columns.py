"""What each heading of a spreadsheet stands for."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache, partial
from typing import NamedTuple

from bicriteria.catalog.rows import FieldPath
from bicriteria.model.attributes import fold
from bicriteria.model.contract import READ_ONLY, Contract, FrequencyCap
from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.limits import MAX_ATTRIBUTES, MAX_TEXT_LENGTH
from bicriteria.model.wording import shortened
from bicriteria.sheets.cells import words
from bicriteria.sheets.contracts.headings import ALIASES, ATTRIBUTES, LINES, QUALIFIERS, REPORTED
from bicriteria.sheets.contracts.keywords import is_read_by, read_pacing, read_priority
from bicriteria.sheets.currencies import is_currency
from bicriteria.sheets.escaping import trim
from bicriteria.sheets.table import Record, letters
from bicriteria.sheets.zone_names import place_named

_MAX_COLUMNS = 3 * MAX_ATTRIBUTES
_MAX_HEADING_LENGTH = MAX_TEXT_LENGTH + 64
_MAX_ALIAS_LENGTH = 80
_SPACING = re.compile(r"[\s_\-‐–]+")
_KEYED = re.compile(r"(?:targeting[\s._:-]+)?(include|exclude)[\s._:-]+(.+)", re.IGNORECASE | re.DOTALL)
# `Rate (USD)`, `Share %`, `TKP in €`, `Goal*`
_NOTED = re.compile(
    r"(?P<name>[\w\s./#-]*?)\s*(?:[(\[](?P<note>[^)\]]*)[)\]]|(?:in )?(?P<sign>[%$€£¥]))?[\s*:?]*"
)
DATE_ORDERS = {"ddmmyyyy": "dmy", "ddmmyy": "dmy", "ttmmjjjj": "dmy", "mmddyyyy": "mdy", "mmddyy": "mdy"}
_PLAIN_NOTES = {
    "": ("optional", "required"),
    "goal": ("impressions", "imps"),
    "daily_cap": ("impressions", "imps"),
    "cpm": ("cpm", "net", "netcpm"),
    "start": ("yyyymmdd", *DATE_ORDERS),
    "end": ("yyyymmdd", "inclusive", *DATE_ORDERS),
}


def _squeezed(name: str) -> str:
    return _SPACING.sub("", unicodedata.normalize("NFKC", name)).lower()


def spelling(text: str) -> str:
    return words(text).replace(" ", "")


_PATHS: dict[str, FieldPath] = {_squeezed(name): (name,) for name in (*Contract.model_fields, *READ_ONLY)} | {
    f"frequencycap{dot}{name}": ("frequency_cap", name)
    for name in FrequencyCap.model_fields
    for dot in (".", "")
}
_FIELD_NAMES = {name: [_squeezed(name), *ALIASES.get(name, ())] for name in Contract.model_fields}
# Beside a line item's type, Ad Manager's priority is a number that ranks it within that type.
_FIELD_NAMES["priority"].insert(0, "lineitemtype")
_KNOWN = {name for names in (*_FIELD_NAMES.values(), *QUALIFIERS.values()) for name in names}
# Headings that mean several things. If a cell below passes the test, they are read as the other name.
_BY_CELLS: dict[str, tuple[Callable[[str], object], str]] = {
    "type": (partial(is_read_by, read_priority), "lineitemtype"),
    "delivery": (partial(is_read_by, read_pacing), "deliverypacing"),
    "flight": (
        re.compile(r"(?:\w{3,9} )?\d[^-–—]{3,20}\d\d ?(?:[-–—]|to) ?.{5,20}\d\d\Z|\d{4}-\d\d-\d\d").match,
        "flightdates",
    ),
}


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    path: FieldPath
    # What the heading says of its cells: a currency, %, a zone or the order of a date.
    note: str = ""

    def cell(self, cells: list[str]) -> str:
        """A spreadsheet shows the cells that a short row lacks as empty."""
        return cells[self.index] if self.index < len(cells) else ""

    def fault(self, row: int, message: str) -> Fault:
        return Fault(field=shortened(".".join(self.path)), message=message, row=row, column=self.heading)


@dataclass(slots=True)
class Header:
    columns: dict[FieldPath, Column] = field(default_factory=dict)
    qualifiers: dict[str, Column] = field(default_factory=dict)
    warnings: list[Fault] = field(default_factory=list)

    def cell(self, name: str, cells: list[str]) -> str:
        column = self.columns.get((name,)) or self.qualifiers.get(name)
        return column.cell(cells) if column else ""


class _Heading(NamedTuple):
    path: FieldPath | None
    name: str = ""
    note: str = ""


@lru_cache(maxsize=1_024)
def _parsed(heading: str) -> _Heading:
    """Find the field, whatever the heading's case and spacing, or else its plain name."""
    if path := _PATHS.get(_squeezed(heading)):
        return _Heading(path, _squeezed(heading))
    if match := _KEYED.fullmatch(heading):
        return _Heading(("targeting", fold(match[1]), fold(match[2])))
    name, _, key = heading.partition(".")
    if key and _squeezed(name) in ("creative", "delivery"):
        return _Heading((_squeezed(name), key.strip()))
    if len(heading) <= _MAX_ALIAS_LENGTH and (
        match := _NOTED.fullmatch(unicodedata.normalize("NFKC", heading))
    ):
        return _Heading(
            None, spelling(match["name"].replace("#", " number")), trim(match["note"] or match["sign"] or "")
        )
    return _Heading(None)


def _heading(cell: str) -> _Heading:
    return _parsed(cell) if 0 < len(cell := trim(cell)) <= _MAX_HEADING_LENGTH else _Heading(None)


def rank_as_header(cells: list[str], place: int) -> tuple[int, ...] | None:
    """The header is the first row with `id` and another field. Failing that, it names the most fields."""
    known = {each for each in map(_heading, set(cells)) if each.path or each.name in _KNOWN}
    if not known:
        return None
    names = {each.name for each in known}
    if "id" in names and len(known) > 1:
        return 3, -place, len(known)
    identified = not names.isdisjoint([*_FIELD_NAMES["id"], *_FIELD_NAMES["name"]])
    return (2 if identified and len(known) > 1 else int("id" in names)), len(known), -place


def read_header(record: Record, sample: list[Record], *, ignore_unknown: bool) -> Header:
    """Raises `InvalidInput` unless every heading can be used or passed over. `sample` is the first rows."""
    row, cells = record
    left = {index: _heading(cell) for index, cell in enumerate(cells) if cell}
    if len(left) > _MAX_COLUMNS:
        raise InvalidInput([Fault(message=f"the header has more than {_MAX_COLUMNS:,} columns", row=row)])
    for index, heading in left.items():
        if heading.name in _BY_CELLS:
            fits, name = _BY_CELLS[heading.name]
            if any(fits(below[index]) for _, below in sample if index < len(below)):
                left[index] = _Heading(None, name, heading.note)
    header, faults = Header(), list[Fault]()
    _assign(header, left, cells)
    for index, heading in left.items():
        rival = _rival(header, heading)
        if heading.name in REPORTED or (
            heading.name == "priority" and rival and not _heading(cells[rival.index]).path
        ):
            into, message = header.warnings, "is not a term of a contract, so it is passed over"
        elif ignore_unknown and not (rival and _heading(cells[rival.index]) == heading):
            into, message = header.warnings, "is ignored"
        elif rival:
            into, message = faults, f"repeats column {letters(rival.index)}; remove one of the two"
        else:
            into, message = faults, _unknown(cells[index], heading)
        into.append(Fault(message=message, row=row, column=shortened(cells[index])))
    if header.columns.keys().isdisjoint([("id",), ("name",)]):
        faults.append(Fault(field="id", message="the header needs a column named id, or name", row=row))
    if faults:
        raise InvalidInput(faults)
    goal = header.columns.get(("goal",))
    counted = {"clicks", "ctr"}.intersection(heading.name.removeprefix("total") for heading in left.values())
    if goal and counted and _heading(cells[goal.index]).name in REPORTED:
        header.warnings.append(goal.fault(row, "is read as the goal, but may be what was delivered"))
    return header


def _assign(header: Header, left: dict[int, _Heading], cells: list[str]) -> None:
    """Move headings from `left` to the header, giving each field the best name for it."""

    def take(path: FieldPath, names: list[str]) -> Column | None:
        fitting = [index for index, each in left.items() if each.name in names and _suits(path[0], each.note)]
        if not fitting:
            return None
        index = min(fitting, key=lambda index: names.index(left[index].name))
        return Column(index, shortened(cells[index]), path, left.pop(index).note)

    present = {heading.name for heading in left.values()}
    for name, names in _FIELD_NAMES.items():
        # Where a campaign has lines, its id is that of their order.
        if name == "id" and not present.isdisjoint(LINES):
            names = [each for each in names if each != "campaignid"]
        if column := take((name,), names):
            header.columns[column.path] = column
    for index, heading in list(left.items()):
        if heading.path and heading.path not in header.columns:
            header.columns[heading.path] = Column(index, shortened(cells[index]), heading.path)
            del left[index]
    for name, names in QUALIFIERS.items():
        if _can_qualify(name, header, present) and (column := take((name,), names)):
            header.qualifiers[name] = column
    header.columns = dict(sorted(header.columns.items(), key=lambda item: item[1].index))


def _can_qualify(name: str, header: Header, present: set[str]) -> bool:
    if name == "dates":
        return header.columns.keys().isdisjoint([("start",), ("end",)])
    if name in ("image", "size"):
        paired = all(present.intersection(QUALIFIERS[each]) for each in ("image", "size"))
        return paired and ("creatives",) not in header.columns
    return True


def _suits(name: str, note: str) -> bool:
    """A note that is not understood, such as `Impressions (000s)`, may change what the cells mean."""
    if not note or spelling(note) in (*_PLAIN_NOTES[""], *_PLAIN_NOTES.get(name, ())):
        return True
    if name in ("cpm", "weight"):
        return is_currency(note)
    if name in ("share", "overdelivery_limit"):
        return note == "%"
    return name in ("start", "end") and place_named(note) is not None


def _rival(header: Header, heading: _Heading) -> Column | None:
    """Return the column that was taken for what this heading means."""
    names = [
        name for name, names in _FIELD_NAMES.items() if heading.name in names and _suits(name, heading.note)
    ]
    return header.columns.get(heading.path or tuple(names[:1]))


def _unknown(cell: str, heading: _Heading) -> str:
    name = _SPACING.sub("_", shortened(cell).lower())
    close = [word for word in name.split("_") if word in Contract.model_fields]
    close = close or get_close_matches(name, Contract.model_fields, n=1)
    if heading.name in ATTRIBUTES:
        close = [f"include.{name}"]
    hint = f" (to {close[0]}?)" if close else ""
    return f"unknown column; rename it{hint}, remove it, or set unknown_columns=ignore"
