"""What a worker last heard of each contract on one shard. lua/quotes.lua writes the quotes.

A quote states a contract's bids as straight lines in time and in the unit of weight. So one product of
matrices scores all of a pageview's candidates, and the worker knows nothing of how the advice sets a price.
"""

from collections.abc import Sequence
from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from bicriteria.catalog.cache import Catalog

Floats = NDArray[np.float64]
Places = NDArray[np.intp]

# Far beyond any weight or price. Infinity would spoil the products in which it has no part.
NEVER = 1e30

_FIRST_ROWS = 256


class Column(IntEnum):
    """lua/quotes.lua says what each means."""

    CLAIM = 0
    CLAIM_A_SECOND = auto()
    CLAIM_A_UNIT = auto()
    OUTBID = auto()
    OUTBID_A_SECOND = auto()
    OPEN = auto()
    OPEN_A_UNIT = auto()
    INSURES = auto()
    RIVAL = auto()
    HUNGRY = auto()
    PRICE = auto()
    FILL_PRICE = auto()
    PEAK_PRICE = auto()
    PEAK_FILL_PRICE = auto()
    ROOM = auto()
    ROOM_A_SECOND = auto()
    COUNTS_FROM = auto()
    EXPIRES = auto()
    QUOTED_AT = auto()
    TOTAL = auto()
    SERVED = auto()
    STEP = auto()
    ONE = auto()


# A contract that has not been quoted is taken to be empty and to want everything, which bounds the truth.
_UNQUOTED = np.zeros(len(Column), "<f8")
_QUOTE_BYTES = _UNQUOTED.nbytes
_UNQUOTED[[Column.ROOM, Column.ONE]] = NEVER, 1
_UNQUOTED[[Column.COUNTS_FROM, Column.EXPIRES]] = -NEVER


class Quotes:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._version = catalog.version
        self._p = catalog.settings.p
        self._rows: dict[str, int] = {}
        self.table: Floats = np.tile(_UNQUOTED, (_FIRST_ROWS, 1))

    def rows_of(self, ids: Sequence[str]) -> Places:
        """Return contracts' places in the table. They hold until the catalog changes."""
        if self._version != self._catalog.version:
            self._follow_edits()
        rows = self._rows
        found = np.array(
            [rows[id_] if id_ in rows else rows.setdefault(id_, len(rows)) for id_ in ids], np.intp
        )
        if len(rows) > len(self.table):
            self.table = np.vstack([self.table, np.tile(_UNQUOTED, (2 * len(rows) - len(self.table), 1))])
        return found

    def hear(self, ids: Sequence[str], packed: bytes, version: int) -> None:
        """Take the quotes of a call that was made from a version of the catalog."""
        if version == self._version == self._catalog.version:
            memory = self.table.data.cast("B")
            for place, id_ in enumerate(ids):
                row, first = self._rows[id_] * _QUOTE_BYTES, place * _QUOTE_BYTES
                memory[row : row + _QUOTE_BYTES] = packed[first : first + _QUOTE_BYTES]

    def _follow_edits(self) -> None:
        catalog = self._catalog
        entries, p = catalog.entries, catalog.settings.p
        if p != self._p or catalog.version < self._version or len(self._rows) > 2 * len(entries):
            self._rows, self.table = {}, np.tile(_UNQUOTED, (_FIRST_ROWS, 1))
        else:
            seen = self._version
            edited = [
                row for id_, row in self._rows.items() if id_ in entries and entries[id_].version > seen
            ]
            self.table[edited] = _UNQUOTED
        self._version, self._p = catalog.version, p
