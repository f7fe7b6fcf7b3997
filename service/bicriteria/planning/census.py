"""A few thousand pageviews of the last week's sample, which a worker holds to say if any match a contract.

A forecast needs a day of traffic and a solver. This answers from the first pageview, and right after an edit.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Container, Iterable
from functools import cached_property, lru_cache

from bicriteria.background.turns import in_turns
from bicriteria.catalog.entry import Entry
from bicriteria.model.wording import shortened
from bicriteria.planning.hours import WEEK_HOURS, Hours
from bicriteria.planning.rows import (
    ANY_SIZE,
    HEAD,
    SEPARATOR,
    SIZED,
    WEIGHTED,
    attribute_token,
    naming_token,
    size_token,
)
from bicriteria.reporting.states import Reach, Reacher, Verdict

_ROWS = 5_000
_BYTES = 1024 * 1024
# The latest hour gives more than its share, so that a new audience shows soon.
_LATEST_ROWS = 500
# A full census is kept for this long. One of a few rows is cheap to read, and is not kept at all.
_FRESH_SECONDS = 60
_FEW_ROWS = 500
_MOST_SIZES = 10
_ANONYMOUS = bytes(8)
# No token of a stored row is this.
_HAS_USER = SEPARATOR


class _Rows:
    """A set of rows is a number with one bit for each."""

    def __init__(self, excluded: Container[str]) -> None:
        self.count = 0
        self._excluded = excluded
        self._places: dict[bytes, list[int]] = defaultdict(list)
        self._having = lru_cache(maxsize=4_096)(self._bits)

    def add(self, row: bytes) -> None:
        user, _, _, tokens_end = HEAD.unpack_from(row)
        for token in {*row[HEAD.size : tokens_end].split(SEPARATOR), _HAS_USER * (user != _ANONYMOUS)}:
            self._places[token].append(self.count)
        self.count += 1

    def reach(self, entry: Entry) -> Reach:
        if not self.count:
            return Reach()
        left = (1 << self.count) - 1
        for wanted, condition in ((True, entry.include), (False, entry.exclude)):
            for key, values in condition.items():
                if key not in self._excluded:
                    rows = self._any(attribute_token(key, value) for value in values)
                    if not (left := left & (rows if wanted else ~rows)):
                        return _none(f"No recent pageview passes its targeting on “{shortened(key)}”.")
        if entry.needs_user and not (left := left & self._any([_HAS_USER])):
            return _none("Its frequency cap needs a user, and no recent matching pageview had one.")
        if not left & (self._any([naming_token(entry.id)]) | ~self._any([WEIGHTED])):
            return _none("Its recent matching pageviews all came with weights that do not name it.")
        sizes = [f"{creative.width}x{creative.height}" for creative in entry.creatives.serving]
        sizes += [ANY_SIZE] if sizes else []
        if not (fitting := left & (self._any(map(size_token, sizes)) | ~self._any([SIZED]))):
            return Reach(0, Verdict("needs_creative", self._creative_needed(left, bool(sizes))))
        return Reach(fitting.bit_count() / self.count)

    def _creative_needed(self, rows: int, has_some: bool) -> str:
        lack = "None of its creatives fits the slots that it matches." if has_some else "It has no creative."
        counts = {size: (rows & self._any([size_token(size)])).bit_count() for size in self._sizes}
        if not any(counts.values()):
            return lack
        return f"{lack} The commonest size is {max(counts, key=counts.__getitem__)}."

    @cached_property
    def _sizes(self) -> list[str]:
        """The commonest that slots ask for."""
        tokens = {token for token in self._places if token.startswith(SIZED)} - {SIZED, size_token(ANY_SIZE)}
        commonest = sorted(tokens, key=lambda token: (-len(self._places[token]), token))[:_MOST_SIZES]
        return [token.removeprefix(SIZED).decode() for token in commonest]

    def _any(self, tokens: Iterable[bytes]) -> int:
        rows = 0
        for token in tokens:
            if token in self._places:
                rows |= self._having(token)
        return rows

    def _bits(self, token: bytes) -> int:
        digits = bytearray(b"0" * self.count)
        for place in self._places[token]:
            digits[place] = ord("1")
        return int(digits, 2)


def _none(reason: str) -> Reach:
    return Reach(0, Verdict("no_matching_traffic", reason))


class Census:
    def __init__(self, hours: Hours, excluded: Container[str], clock: Callable[[], float]) -> None:
        self._hours = hours
        self._excluded = excluded
        self._clock = clock
        self._rows = _Rows(excluded)
        self._stamps: dict[int, bytes] = {}
        self._fresh_until = 0.0
        self._reading = asyncio.Lock()

    async def read(self) -> Reacher:
        async with self._reading:
            if self._rows.count < _FEW_ROWS or self._clock() >= self._fresh_until:
                await self._renew()
                self._fresh_until = self._clock() + _FRESH_SECONDS * self._rows.count / _ROWS
        return self._rows.reach

    async def _renew(self) -> None:
        hours = await self._hours.read()
        latest = sorted((hour for hour, known in hours.items() if known.sampled), reverse=True)[:WEEK_HOURS]
        stamps = {hour: hours[hour].stamp for hour in latest}
        if stamps == self._stamps:
            return
        rows = _Rows(self._excluded)
        for hour in latest:
            most = max(_ROWS // len(latest), _LATEST_ROWS * (hour == latest[0]))
            room = _BYTES * most / _ROWS
            async for row in in_turns(await self._hours.rows("sample", hour, most)):
                rows.add(row)
                if (room := room - len(row)) < 0:
                    break
        self._rows, self._stamps = rows, stamps
