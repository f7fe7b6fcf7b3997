"""Reads the history in small steps, and writes it to a shard that `reshard` is building."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import msgpack

from bicriteria.allocator.history.pages import QUARTERS_A_DAY, TRAFFIC, Columns, Page, index_key
from bicriteria.allocator.records import HISTORY_COLUMNS, OPEN, Record, Totals, unpack_record, unpack_totals
from bicriteria.allocator.shard import Shard
from bicriteria.catalog.creatives import name_of

_FIELDS_A_CALL = 1_000
# See lua/creatives.lua.
_CREATIVES = "creatives"


@dataclass(slots=True)
class Series:
    """One series over all shards. Each shard's part is of one instant."""

    name: str
    # All that has ever been counted, by column.
    running: Counter[str] = field(default_factory=Counter)
    # A page may come more than once, and then its counts add up.
    parts: list[tuple[Page, Columns]] = field(default_factory=list)
    # A contract's, by id, of the same instants.
    creatives: dict[str, "Series"] = field(default_factory=dict)


async def read_series(
    shards: Sequence[Shard], names: Sequence[str], first_day: float = -math.inf, *, creatives: bool = False
) -> AsyncIterator[list[Series]]:
    """Yield the series in order, a few at a time, with at least their pages from a UTC day on."""
    pages = [await shard.store.call("ZCOUNT", index_key(shard.space), first_day, "+inf") for shard in shards]
    step = max(1, _FIELDS_A_CALL // (1 + max(pages)))
    for found in _in_steps(names, await _creatives_shown(shards) if creatives else {}, step):
        every = _with_creatives(found)
        some = [series.name for series in every]
        for reply in await asyncio.gather(*(shard.run("recall", first_day, *some) for shard in shards)):
            _add_reply(every, *reply)
        yield found


async def copy_history(old: Sequence[Shard], new: Shard, contract_ids: Sequence[str]) -> None:
    """Give one shard the history of several, their open quarters included."""
    async for found in read_series(old, [TRAFFIC, *contract_ids], creatives=True):
        fields: defaultdict[Page, list[str | bytes]] = defaultdict(list)
        for series in _with_creatives(found):
            for page, columns in _by_page(series).items():
                fields[page] += series.name, msgpack.packb(columns)
        for page, pairs in fields.items():
            await new.store.call("HSET", page.key(new.space), *pairs)
            await new.store.call("ZADD", index_key(new.space), page.last_day(), page.name)
        for series in (creative for contract in found for creative in contract.creatives.values()):
            holder = {"quarter": 0, **series.running, **{OPEN + column: 0 for column in series.running}}
            await new.store.call("HSET", new.space.key(_CREATIVES), series.name, msgpack.packb(holder))


async def _creatives_shown(shards: Sequence[Shard]) -> dict[str, set[str]]:
    """Return, by contract, every creative that has a history. The contract may no longer have it."""
    shown: defaultdict[str, set[str]] = defaultdict(set)
    for shard in shards:
        key, cursor = shard.space.key(_CREATIVES), None
        while cursor != 0:
            cursor, holders = await shard.store.call("HSCAN", key, cursor or 0, "COUNT", _FIELDS_A_CALL)
            for contract_id, _, creative_id in (name.decode().partition("/") for name in holders):
                shown[contract_id].add(creative_id)
    return shown


def _in_steps(names: Sequence[str], shown: Mapping[str, set[str]], step: int) -> Iterator[list[Series]]:
    """Keep a contract and its creatives in one step."""
    found, size = [], 0
    for name in names:
        creatives = {id_: Series(name_of(name, id_)) for id_ in sorted(shown.get(name, ()))}
        found.append(Series(name, creatives=creatives))
        if (size := size + 1 + len(creatives)) >= step:
            yield found
            found, size = [], 0
    if found:
        yield found


def _with_creatives(found: Sequence[Series]) -> list[Series]:
    return [one for series in found for one in (series, *series.creatives.values())]


def _add_reply(found: Sequence[Series], totals: bytes, records: list[bytes | None], *pages: Any) -> None:
    for series, record in zip(found, records, strict=True):
        if series.name == TRAFFIC:
            _add_holder(series, unpack_totals(totals))
        elif record and "/" in series.name:
            _add_holder(series, Record(**msgpack.unpackb(record)))
        elif holder := unpack_record(record):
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
