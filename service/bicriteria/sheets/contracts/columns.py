"""What each heading of a spreadsheet stands for."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches

from bicriteria.catalog.rows import FieldPath
from bicriteria.model.attributes import fold
from bicriteria.model.contract import READ_ONLY, Contract, FrequencyCap
from bicriteria.model.errors import Fault, InvalidInput
from bicriteria.model.limits import MAX_ATTRIBUTES, MAX_TEXT_LENGTH
from bicriteria.model.wording import shortened
from bicriteria.sheets.escaping import trim

_MAX_COLUMNS = 3 * MAX_ATTRIBUTES
_MAX_HEADING_LENGTH = MAX_TEXT_LENGTH + 64
_SPACING = re.compile(r"[\s_\-‐–]+")
_KEYED = re.compile(r"(?:targeting[\s._:-]+)?(include|exclude)[\s._:-]+(.+)", re.IGNORECASE | re.DOTALL)


def _squeezed(name: str) -> str:
    return _SPACING.sub("", unicodedata.normalize("NFKC", name)).lower()


_PATHS: dict[str, FieldPath] = {_squeezed(name): (name,) for name in (*Contract.model_fields, *READ_ONLY)} | {
    f"frequencycap{dot}{name}": ("frequency_cap", name)
    for name in FrequencyCap.model_fields
    for dot in (".", "")
}


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    path: FieldPath


def path_of(heading: str) -> FieldPath | None:
    """Find the field, whatever the heading's case, spaces, hyphens and underscores."""
    heading = trim(heading)
    if not 0 < len(heading) <= _MAX_HEADING_LENGTH:
        return None
    if path := _PATHS.get(_squeezed(heading)):
        return path
    if match := _KEYED.fullmatch(heading):
        return ("targeting", fold(match[1]), fold(match[2]))
    name, _, key = heading.partition(".")
    if key and _squeezed(name) in ("creative", "delivery"):
        return (_squeezed(name), key.strip())
    return None


def read_header(cells: list[str], row: int) -> list[Column]:
    """Return the columns that have a heading, or raise `InvalidInput`."""
    headed = [(index, cell) for index, cell in enumerate(cells) if cell]
    if len(headed) > _MAX_COLUMNS:
        raise InvalidInput([Fault(message=f"the header has more than {_MAX_COLUMNS:,} columns", row=row)])
    columns: dict[FieldPath, Column] = {}
    faults = []
    for index, cell in headed:
        heading, path = shortened(cell), path_of(cell)
        if path is None:
            faults.append(Fault(message=_unknown(heading), row=row, column=heading))
        elif path in columns:
            message = f"repeats column {letters(columns[path].index)}; remove one of the two"
            faults.append(Fault(message=message, row=row, column=heading))
        else:
            columns[path] = Column(index, heading, path)
    if ("id",) not in columns:
        faults.append(Fault(field="id", message="the header needs a column named id", row=row))
    if faults:
        raise InvalidInput(faults)
    return list(columns.values())


def letters(index: int) -> str:
    """Name a column as a spreadsheet does: A to Z, then AA."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _unknown(heading: str) -> str:
    name = _SPACING.sub("_", heading.lower())
    contained = [word for word in name.split("_") if word in Contract.model_fields]
    if close := contained or get_close_matches(name, Contract.model_fields, n=1):
        return f"unknown column; rename it (to {close[0]}?) or remove it"
    return f"unknown column; remove it, or rename it to one of {', '.join(Contract.model_fields)}"
