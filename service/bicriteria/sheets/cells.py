"""A cell is text. A workbook's cells know a little more than they show."""

import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple, Self


class Number(str):
    """A workbook's number, whose decimal mark is not in doubt. The unit is % or a currency."""

    value: Decimal
    unit: str | None

    @classmethod
    def shown(cls, text: str, value: Decimal, unit: str | None) -> Self:
        cell = cls(text)
        cell.value, cell.unit = value, unit
        return cell


class Date(str):
    """A workbook's date, year first."""


class Doubted(NamedTuple):
    """What a reader gives for a cell that may not mean what it says. The message follows the quoted cell."""

    value: Any
    message: str


class Uncomputed(str):
    """A workbook's formula whose result the file does not hold."""


def words(text: str) -> str:
    """Reduce a heading or a keyword to its lower-case words, without accents or punctuation."""
    plain = (
        char for char in unicodedata.normalize("NFKD", text).casefold() if not unicodedata.combining(char)
    )
    return " ".join("".join(char if char.isalnum() else " " for char in plain).split())
