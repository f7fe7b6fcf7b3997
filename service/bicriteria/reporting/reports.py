"""Makes a report's file in another process, which has its own connection to Redis."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from pydantic_core import from_json, to_json

from bicriteria.allocator.shard import Retired, Shard, link_scripts
from bicriteria.background.collector import collector_paused
from bicriteria.background.process import in_background
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.storage import Storage
from bicriteria.model.errors import Unavailable
from bicriteria.model.report import ReportQuery, TrafficQuery
from bicriteria.reporting.exports import export_workbook
from bicriteria.reporting.tables import Cells, Table, Terms, delivery_table, traffic_table
from bicriteria.sheets.grids import PERIOD_TEXTS, Grid, Kind, write_csv, write_xlsx
from bicriteria.store.connection import Store
from bicriteria.store.keys import shard_spaces

# Fewer than there are background processes, so that reports never keep an import waiting.
_AT_ONCE = 2
_ROWS_A_WRITE = 1_000
_JSON_VALUES: dict[str, Callable[[Any], object]] = {"money": float, **PERIOD_TEXTS}


@dataclass(frozen=True, slots=True)
class _Source:
    """Where the history is, and the settings that a report obeys."""

    url: str
    shards: int
    timezone: str
    currency: str


class Reports:
    def __init__(self, catalog: Catalog, shards: Sequence[Shard]) -> None:
        self._catalog = catalog
        self._shards = shards
        self._turns = asyncio.Semaphore(_AT_ONCE)

    async def write(self, query: TrafficQuery, path: Path) -> list[str]:
        """Write the report in the query's format, and return its warnings. The folder takes scratch files."""
        async with self._turns:
            settings, url = await self._catalog.stored_settings(), self._shards[0].store.url
            source = _Source(url, len(self._shards), settings.timezone, settings.currency)
            return await in_background(_write_report, source, query, path)

    async def write_contracts(self, ids: list[str], path: Path) -> None:
        """Write the contracts' terms as a workbook, which takes a turn as a report does."""
        async with self._turns:
            settings, url = await self._catalog.stored_settings(), self._shards[0].store.url
            await in_background(export_workbook, url, ids, settings.timezone, path)


async def _write_report(source: _Source, query: TrafficQuery, path: Path) -> list[str]:
    about = {"timezone": query.timezone or source.timezone}
    if isinstance(query, ReportQuery):
        about["currency"] = source.currency
    with collector_paused():
        table = await _read_table(source, query)
        try:
            with path.open("wb") as file:
                _write(file, table, query, about, path.parent)
        except OSError as error:
            raise Unavailable(f"the report cannot be written to {path.parent}: {error.strerror}") from None
    return table.warnings


async def _read_table(source: _Source, query: TrafficQuery) -> Table:
    store, scripts = await Store.connect(source.url), link_scripts()
    try:
        shards = [Shard(store, space, i, scripts) for i, space in enumerate(shard_spaces(source.shards))]
        if isinstance(query, ReportQuery):
            book = await _read_book(Storage(store), query.contract)
            table = await delivery_table(shards, book, query, source.timezone)
        else:
            table = await traffic_table(shards, query, source.timezone)
        # Checked last, since `reshard` retires the shards before it empties them.
        if (await shards[0].read())[0].retired:
            raise Retired
        return table
    finally:
        await store.close()


async def _read_book(storage: Storage, only: str | None) -> Iterable[Terms]:
    """Read the present terms of one contract or of all, archived ones included."""
    book = {}
    async for document in _every_document(storage) if only is None else storage.documents([only]):
        if document and (contract := from_json(document).get("contract")):
            book[contract["id"]] = Terms(contract["id"], *map(contract.get, Terms._fields[1:]))
    return book.values()


async def _every_document(storage: Storage) -> AsyncIterator[bytes]:
    async for page in storage.changes_since(0):
        for document in page.documents:
            yield document
        async for document in storage.documents(page.archived):
            yield document


def _write(file: BinaryIO, table: Table, query: TrafficQuery, about: dict[str, str], scratch: Path) -> None:
    rows = Grid("Report", table.keys | table.measures, table.rows)
    if query.format == "json":
        _write_json(file, table, about)
    elif query.format == "csv":
        write_csv(file, rows)
    else:
        # The total stands apart, so that sums, sorting and pivot tables meet only rows.
        asked = query.model_dump(by_alias=True, exclude_none=True, exclude={"format", "timezone"})
        facts = [*asked.items(), *about.items(), *(("warning", text) for text in table.warnings)]
        texts = [(name, str(value)) for name, value in facts]
        total = Grid("Total", table.measures, [table.total])
        write_xlsx(file, [rows, total, Grid("About", {"name": "text", "value": "text"}, texts)], scratch)


def _write_json(file: BinaryIO, table: Table, about: dict[str, str]) -> None:
    rows, separator = iter(table.rows), b""
    file.write(b'{"rows":[')
    while some := _objects(table.keys | table.measures, islice(rows, _ROWS_A_WRITE)):
        file.write(separator + to_json(some)[1:-1])
        separator = b","
    [total] = _objects(table.measures, [table.total])
    file.write(b"]," + to_json({"total": total, **about, "warnings": table.warnings})[1:])


def _objects(columns: dict[str, Kind], rows: Iterable[Cells]) -> Sequence[dict[str, Any]]:
    """Name the cells of each row. A column named `a.b` is the key b of an object a."""
    objects = [dict(zip(columns, row, strict=True)) for row in rows]
    for name, kind in columns.items():
        outer, _, inner = name.partition(".")
        convert = _JSON_VALUES.get(kind)
        for one in objects:
            if convert and one[name] is not None:
                one[name] = convert(one[name])
            if inner:
                one.setdefault(outer, {})[inner] = one.pop(name)
    return objects
