"""A number typed into a form, which is read as a sheet of that one cell would be."""

import math
from typing import Literal

from bicriteria.model.wording import BadCell
from bicriteria.sheets.numbers import NumberReader

Kind = Literal["whole", "amount", "percent"]

# The typist's locale is evidence of the same strength as the delimiter with which it saves CSV.
_DELIMITERS = {"point": ",", "comma": ";"}


def read_typed(text: str, kind: Kind, decimal: Literal["point", "comma"]) -> int | float:
    """Raises `BadCell`. A percentage stays one, with or without its sign."""
    cell = text.strip().removesuffix("%").strip() if kind == "percent" else text.strip()
    try:
        return _read(cell, kind, _DELIMITERS[decimal], None)
    except BadCell as error:
        # A sheet's remedy for two readings is an option, which a form lacks.
        try:
            point, comma = (_read(cell, kind, "", mark) for mark in _DELIMITERS)
        except BadCell:
            raise error from None
        fraction, thousands = sorted((point, comma), key=abs)
        raise BadCell(
            f"has two readings; write {thousands:.0f}, or {fraction:.4f} for the fraction"
        ) from None


def _read(cell: str, kind: Kind, delimiter: str, decimal: str | None) -> int | float:
    if kind == "whole":
        return NumberReader({"count": [cell]}, {}, delimiter, decimal).whole(cell)
    if math.isinf(value := NumberReader({}, {"amount": [cell]}, delimiter, decimal).amount(cell, "amount")):
        raise BadCell("is too large")
    return value
