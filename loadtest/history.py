"""What the history costs, and whether reports are right on a whole order book."""

import asyncio
import csv
import json
import random
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

import msgpack
import psutil
import typer

from bicriteria.allocator.history.folding import fold
from bicriteria.allocator.history.pages import DAY_SECONDS, QUARTERS_A_DAY, Page, index_key
from bicriteria.allocator.records import pack_record
from bicriteria.allocator.shard import link_scripts
from bicriteria.analysis.pageview_file import read_pageviews
from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.catalog.files import ReadOptions, read_rows
from bicriteria.cli.output import table
from bicriteria.engine import Engine, open_engine
from bicriteria.model.config import Config
from bicriteria.model.report import ReportQuery
from loadtest import workload
from loadtest.costs import compare, new_case, offers
from loadtest.pauses import PROBE, watching
from loadtest.servers import RedisServer
from loadtest.service import Service

_CONTRACTS, _DAYS = 2_000, 365
_ZONE = "America/New_York"
_NO_HISTORY = {"history": "return {count = function() end}"}
# Many short turns, because the difference is smaller than the machine's drift.
_TURNS = 151
_ZONES = ("UTC", _ZONE, "Asia/Kathmandu")
# New York's clocks change on these days.
_CHANGES = (datetime(2030, 3, 10, tzinfo=UTC), datetime(2030, 11, 3, tzinfo=UTC))


async def _deciding() -> None:
    async with (
        new_case(workload.contracts(), offers(), scripts=link_scripts(_NO_HISTORY)) as without,
        new_case(workload.contracts(), offers()) as kept,
    ):
        for case in (without, kept):
            await case.send(10_000)
        await compare({"no history, 32 a call": without, "history": kept}, 320, turns=_TURNS)
        await compare({"no history, 1 a call": without, "history": kept}, 80, at_once=1, turns=_TURNS)


async def _fill_year(server: RedisServer, shards: int) -> None:
    """Write each day's quarters as the scripts do, and let the service's own code fold them."""
    book = [
        {"id": f"contract-{n}", "goal": 10**8, "cpm": 2.35, "order": str(n % 10)} for n in range(_CONTRACTS)
    ]
    rng, ids = random.Random(0), [str(contract["id"]) for contract in book]
    # From 300 to 3,000 impressions in every quarter, or 300 million a day in all.
    served = [rng.randint(300, 3_000) // shards for _ in range(QUARTERS_A_DAY)]
    clicks = [rng.randint(1, 40) for _ in served]
    fields = dict.fromkeys(ids, msgpack.packb({"served": served, "clicks": clicks}))
    async with open_engine(server.url, Config.model_construct(shards=shards)) as engine:
        await engine.editor.change_settings({"timezone": _ZONE})
        await engine.editor.import_rows(read_rows(json.dumps([*book, PROBE]).encode(), ReadOptions()))
        await _set_running_counts(server, engine, ids, served=_DAYS * sum(served), clicks=_DAYS * sum(clicks))
        before, today = server.client.info("memory")["used_memory"], int(engine.clock() // DAY_SECONDS)
        for day in range(today - _DAYS + 1, today + 1):
            for shard in engine.shards:
                page = Page.of_quarters(day)
                server.client.hset(page.key(shard.space), mapping=fields)
                server.client.zadd(index_key(shard.space), {page.name: day})
                await fold(shard, day * DAY_SECONDS, _ZONE)
        grown = server.client.info("memory")["used_memory"] - before
    print(
        f"{_CONTRACTS:,} contracts for {_DAYS} days, split {shards} ways: {grown / 1e6:.0f} MB\n", flush=True
    )


async def _set_running_counts(server: RedisServer, engine: Engine, ids: list[str], **counts: Any) -> None:
    for shard in engine.shards:
        _, records = await shard.read(ids)
        packed = {
            id_: pack_record(one._replace(**counts)) for id_, one in zip(ids, records, strict=True) if one
        }
        server.client.hset(shard.space.key("records"), mapping=packed)


def _reporting(service: Service) -> None:
    def cpu_seconds() -> float:
        return sum(
            sum(one.cpu_times()[:2]) for one in [psutil.Process(service.process.pid), *service.children()]
        )

    def fetch(**asked: str) -> float:
        started = cpu_seconds()
        with service.client.stream("GET", "/reports", params=asked, timeout=600) as response:
            for _ in response.raise_for_status().iter_raw():
                pass
        return cpu_seconds() - started

    today = datetime.now(ZoneInfo(_ZONE)).date()
    month = {"from": str(today - timedelta(30)), "to": str(today - timedelta(1))}
    rows = [["By day and contract", "CPU seconds", "÷ a tenth of the rows", "Longest pause ms"]]
    with watching(service.url) as watched:
        time.sleep(3)
    rows.append(["No report", "", "", f"{watched.longest_seconds * 1e3:.0f}"])
    cases = [("A month", month, kind) for kind in ("json", "csv", "xlsx")] + [("A year", {}, "csv")]
    for name, days, kind in cases:
        with watching(service.url) as watched:
            fetch(format=kind, **days)
        tenth = median(fetch(format=kind, order="0", **days) for _ in range(3))
        whole = fetch(format=kind, **days)
        pause = f"{watched.longest_seconds * 1e3:.0f}" + " with failures" * bool(watched.failures)
        rows.append([f"{name}, {kind}", f"{whole:.1f}", f"{whole / tenth:.1f}", pause])
    print(table(rows))


def history(shards: int = 1, deciding: bool = True, year: bool = True) -> None:
    """Measure what history adds to a decision, and a year's memory and reports for 2,000 contracts."""
    if deciding:
        asyncio.run(_deciding())
    if year:
        with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder), appendonly="no") as server:
            asyncio.run(_fill_year(server, shards))
            with Service(Path(folder), redis_url=server.url) as service:
                _reporting(service)


async def _check(folder: Path, shift: timedelta, shards: int, scratch: Path) -> list[list[str]]:
    contracts = json.loads((folder / "contracts.json").read_text())
    for contract in contracts:
        for name in ("start", "end"):
            if contract.get(name):
                contract[name] = (datetime.fromisoformat(contract[name]) + shift).isoformat()
    times: list[datetime] = []
    answers: list[bytes] = []

    def lines() -> Any:
        for number, pageview in read_pageviews(folder / "pageviews.jsonl"):
            assert pageview.at, "the check needs each pageview's time"
            pageview.at += shift
            times.append(pageview.at)
            yield number, pageview

    reports = {scratch / str(n): ReportQuery(timezone=zone, format="csv") for n, zone in enumerate(_ZONES)}
    book = Book.parse(json.dumps(contracts).encode())
    await replay(book, lines(), Run(shards=shards), on_answers=answers.extend, reports=reports)
    ads = [
        (at, ad["contract_id"])
        for at, one in zip(times, answers, strict=True)
        if (ad := json.loads(one)["ad"])
    ]
    rows = []
    for path, zone in zip(reports, _ZONES, strict=True):
        counted = Counter((str(at.astimezone(ZoneInfo(zone)).date()), id_) for at, id_ in ads)
        lines_read = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
        shown = {(row["day"], row["contract"]): int(row["served"]) for row in lines_read}
        wrong = sum(shown.get(key) != counted.get(key) for key in {*shown, *counted})
        rows.append(
            [f"{times[0].date()} to {times[-1].date()}", zone, f"{len(ads):,}", f"{len(shown):,}", str(wrong)]
        )
    return rows


def history_check(folder: Path, shards: int = 1) -> None:
    """Compare a book's report by day with its decisions: as dated, and moved over changes of the clocks."""
    first = next(read_pageviews(folder / "pageviews.jsonl"))[1].at or _CHANGES[0]
    rows = [["Pageviews of", "Zone", "Served", "Rows", "Wrong"]]
    for shift in (timedelta(), *(timedelta((change - first).days - 1) for change in _CHANGES)):
        with tempfile.TemporaryDirectory() as scratch:
            rows += asyncio.run(_check(folder, shift, shards, Path(scratch)))
    print(table(rows))
    raise typer.Exit(any(row[-1] != "0" for row in rows[1:]))
