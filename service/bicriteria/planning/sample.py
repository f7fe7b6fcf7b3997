"""Stored rows as arrays, and which of them an audience takes in."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, repeat
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from bicriteria.model.attributes import Folded
from bicriteria.planning.arrays import Flags, Floats, Integers
from bicriteria.planning.hours import HOUR
from bicriteria.planning.rows import ANY_SIZE, HEAD, SEPARATOR, SIZED, attribute_token, size_token

_HEAD = np.dtype([("user", ">u8"), ("millisecond", "<u4"), ("rank", "<u4"), ("tokens_end", "<u2")])


@dataclass(frozen=True, slots=True)
class Audience:
    """Targeting as tokens: a row needs one of each `include` list, and none of `exclude`."""

    include: tuple[tuple[bytes, ...], ...] = ()
    exclude: tuple[bytes, ...] = ()
    # A row that asks for a creative needs one of these too. With None, sizes play no part.
    sizes: tuple[bytes, ...] | None = None

    @classmethod
    def of(cls, include: Folded, exclude: Folded, sizes: Collection[str] | None = None) -> Self:
        def tokens(key: str, values: set[str]) -> tuple[bytes, ...]:
            return tuple(attribute_token(key, value) for value in sorted(values))

        refused = (token for item in sorted(exclude.items()) for token in tokens(*item))
        fitting = (
            None if sizes is None else tuple(map(size_token, sorted({*sizes, ANY_SIZE} if sizes else ())))
        )
        return cls(tuple(tokens(*item) for item in sorted(include.items())), tuple(refused), fitting)

    def tokens(self) -> Iterator[bytes]:
        for choices in (*self.include, self.exclude):
            yield from choices
        if self.sizes is not None:
            yield from (SIZED, *self.sizes)


class Page(NamedTuple):
    """One hour's rows. Each distinct token has a number, which is where it first occurs."""

    users: Integers
    times: Floats
    numbers: dict[bytes, int]
    tokens: Integers
    tokens_in_row: Integers

    @classmethod
    def unpack(cls, hour: int, rows: Sequence[bytes]) -> Self:
        size = HEAD.size
        heads = np.frombuffer(b"".join([row[:size] for row in rows]), _HEAD)
        bodies = [row[size:end] for row, end in zip(rows, heads["tokens_end"].tolist(), strict=True)]
        tokens = SEPARATOR.join(bodies).split(SEPARATOR) if rows else []
        numbers: dict[bytes, int] = {}
        return cls(
            heads["user"].astype(np.uint64),
            hour * HOUR + heads["millisecond"] / 1000,
            numbers,
            np.fromiter(map(numbers.setdefault, tokens, count()), np.int32, len(tokens)),
            np.fromiter(map(bytes.count, bodies, repeat(SEPARATOR)), np.int32, len(rows)) + 1,
        )


@dataclass(frozen=True, slots=True)
class Postings:
    """For some tokens, the rows that have each."""

    columns: dict[bytes, int]
    matrix: sparse.csc_array

    def having(self, tokens: Iterable[bytes]) -> Flags:
        found = np.zeros(self.matrix.shape[0], bool)
        rows, starts = self.matrix.indices, self.matrix.indptr
        for column in map(self.columns.__getitem__, tokens):
            found[rows[starts[column] : starts[column + 1]]] = True
        return found

    def passing(self, audience: Audience) -> Flags:
        passed = ~self.having(audience.exclude)
        for choices in audience.include:
            passed &= self.having(choices)
        if audience.sizes is not None:
            passed &= ~self.having([SIZED]) | self.having(audience.sizes)
        return passed

    def of_rows(self, rows: Integers) -> "Postings":
        return Postings(self.columns, self.matrix[rows])


class Sample:
    """The rows of several hours, one after another."""

    def __init__(self, pages: Sequence[Page]) -> None:
        self.pages = pages
        self.sizes = np.array([len(page.users) for page in pages])
        # For each row: its page, the user's hash or 0, and the time.
        self.page = np.repeat(np.arange(len(pages)), self.sizes)
        self.users = np.concatenate([page.users for page in pages])
        self.times = np.concatenate([page.times for page in pages])

    def postings(self, tokens: Iterable[bytes]) -> Postings:
        columns = {token: column for column, token in enumerate(dict.fromkeys(tokens))}
        found_rows, found_columns, first = [], [], 0
        for page in self.pages:
            common = page.numbers.keys() & columns.keys()
            column_of = np.full(len(page.tokens), -1, np.int32)
            column_of[[page.numbers[token] for token in common]] = [columns[token] for token in common]
            found = column_of[page.tokens]
            rows = np.repeat(np.arange(first, first + len(page.users), dtype=np.int32), page.tokens_in_row)
            found_rows.append(rows[found >= 0])
            found_columns.append(found[found >= 0])
            first += len(page.users)
        places = np.concatenate(found_rows), np.concatenate(found_columns)
        marks = np.ones(len(places[0]), np.int8)
        return Postings(columns, sparse.csc_array((marks, places), shape=(first, len(columns))))

    def passing(self, audience: Audience) -> Flags:
        return self.postings(audience.tokens()).passing(audience)
