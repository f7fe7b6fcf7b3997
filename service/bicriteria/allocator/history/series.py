"""Reads the history in small steps, and writes it to a shard that `reshard` is building."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import msgpack

from bicriteria.allocator.history.pages import QUARTERS_A_DAY, TRAFFIC, Columns, Page, index_key
from bicriteria.allocator.records import HISTORY_COLUMNS, OPEN, Record, Totals, unpack_record, unpack_totals
from bicriteria.allocator.shard import Shard

_FIELDS_A_CALL = 1_000


@dataclass(slots=True)
class Series:
    """One series over all shards. Each shard's part is of one instant."""

    name: str
    # All that has ever been counted, by column.
    running: Counter[str] = field(default_factory=Counter)
    # A page may come more than once, and then its counts add up.
    parts: list[tuple[Page, Columns]] = field(default_factory=list)


async def read_series(
    shards: Sequence[Shard], names: Sequence[str], first_day: float = -math.inf
) -> AsyncIterator[list[Series]]:
    """Yield the series in order, a few at a time, with at least their pages from a UTC day on."""
    pages = [await shard.store.call("ZCOUNT", index_key(shard.space), first_day, "+inf") for shard in shards]
    step = max(1, _FIELDS_A_CALL // (1 + max(pages)))
    for first in range(0, len(names), step):
        some = names[first : first + step]
        found = [Series(name) for name in some]
        for reply in await asyncio.gather(*(shard.run("recall", first_day, *some) for shard in shards)):
            _add_reply(found, *reply)
        yield found


async def copy_history(old: Sequence[Shard], new: Shard, contract_ids: Sequence[str]) -> None:
    """Give one shard the history of several, their open quarters included."""
    async for found in read_series(old, [TRAFFIC, *contract_ids]):
        fields: defaultdict[Page, list[str | bytes]] = defaultdict(list)
        for series in found:
            for page, columns in _by_page(series).items():
                fields[page] += series.name, msgpack.packb(columns)
        for page, pairs in fields.items():
            await new.store.call("HSET", page.key(new.space), *pairs)
            await new.store.call("ZADD", index_key(new.space), page.last_day(), page.name)


def _add_reply(found: Sequence[Series], totals: bytes, records: list[bytes | None], *pages: Any) -> None:
    for series, record in zip(found, records, strict=True):
        if holder := unpack_totals(totals) if series.name == TRAFFIC else unpack_record(record):
            _add_holder(series, holder)
    for name, values in pages:
        page = Page(name.decode())
        for series, packed in zip(found, values, strict=True):
            if packed:
                series.parts.append((page, msgpack.unpackb(packed)))


def _add_holder(series: Series, holder: Record | Totals) -> None:
    day, slot = divmod(int(holder.quarter), QUARTERS_A_DAY)
    for column in HISTORY_COLUMNS[type(holder)]:
        series.running[column] += int(getattr(holder, column))
        if count := int(getattr(holder, OPEN + column)):
            series.parts.append((Page.of_quarters(day), {column: [0] * slot + [count]}))


def _by_page(series: Series) -> dict[Page, dict[str, list[int]]]:
    pages: defaultdict[Page, dict[str, list[int]]] = defaultdict(dict)
    for page, columns in series.parts:
        for column, counts in columns.items():
            pairs = zip_longest(pages[page].get(column, ()), counts, fillvalue=0)
            pages[page][column] = [one + other for one, other in pairs]
    return pages
