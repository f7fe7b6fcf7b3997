"""What a decision costs the allocator in CPU and memory, without HTTP.

Cases take turns in short slices, and each ratio is the median over slices, so that a machine whose
speed drifts affects all cases alike.
"""

import asyncio
import json
import random
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from bicriteria.cli.output import table
from bicriteria.engine import Engine, open_engine
from bicriteria.model.config import Config
from bicriteria.model.pageview import Pageview
from bicriteria.sheets.contracts.reading import read_rows
from bicriteria.sheets.options import ReadOptions
from bicriteria.store.scripts import Script
from loadtest import workload
from loadtest.servers import RedisServer

Contracts = Sequence[Mapping[str, Any]]

_SLICES = 21
_CALL = 32


@dataclass(frozen=True, slots=True)
class Case:
    server: RedisServer
    engine: Engine
    pageviews: Iterator[Pageview]

    async def send(self, number: int, at_once: int = 512) -> tuple[float, float]:
        """Return the CPU seconds for each decision, in Redis and in the worker."""
        server, worker, decider = self.server.cpu_seconds(), 0.0, self.engine.decider
        for first in range(0, number, at_once):
            pageviews = list(islice(self.pageviews, min(at_once, number - first)))
            started = time.process_time()
            await decider.decide_all([decider.question(pageview) for pageview in pageviews])
            worker += time.process_time() - started
        return (self.server.cpu_seconds() - server) / number, worker / number

    def bytes_in(self, pattern: str) -> int:
        client = self.server.client
        return sum(client.memory_usage(key, samples=0) for key in client.scan_iter(pattern, count=10_000))


@asynccontextmanager
async def new_case(
    contracts: Contracts,
    pageviews: Iterator[Pageview],
    algorithm: str = "guarded",
    scripts: Mapping[str, Script] | None = None,
    **settings: Any,
) -> AsyncIterator[Case]:
    config = Config.model_construct(deadline_seconds=600, **settings)
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder), auto_aof_rewrite_percentage=0) as server,
    ):
        async with open_engine(server.url, config, rng=random.Random(0), scripts=scripts) as engine:
            await engine.editor.change_settings({"algorithm": algorithm})
            await engine.editor.import_rows(read_rows(json.dumps(contracts).encode(), ReadOptions()))
            yield Case(server, engine, pageviews)


def offers(ids: Sequence[str] = (), candidates: int = workload.CANDIDATES) -> Iterator[Pageview]:
    return (Pageview(weights=weights) for weights in workload.weights(random.Random(0), ids, candidates))


async def compare(cases: Mapping[str, Case], size: int, at_once: int = _CALL, turns: int = _SLICES) -> None:
    slices = [[await case.send(size, at_once) for case in cases.values()] for _ in range(turns)]
    rows = [["", "Redis µs", "Worker µs", "Redis ÷ first", "Both ÷ first"]]
    for number, name in enumerate(cases):
        costs = [f"{median(one[number][part] for one in slices) * 1e6:,.0f}" for part in (0, 1)]
        in_redis = median(one[number][0] / one[0][0] for one in slices)
        in_both = median(sum(one[number]) / sum(one[0]) for one in slices)
        rows.append([name, *costs, f"{in_redis:.2f}", f"{in_both:.2f}"])
    print(table(rows) + "\n", flush=True)


async def _algorithms() -> None:
    now = datetime.now(UTC)
    flight = {"start": (now - timedelta(days=1)).isoformat(), "end": (now + timedelta(days=6)).isoformat()}
    for label, terms in [("no flight", {}), ("even pacing", flight)]:
        async with AsyncExitStack() as stack:
            cases = {
                f"{algorithm}, {label}": await stack.enter_async_context(
                    new_case(workload.contracts(200, **terms), offers(), algorithm)
                )
                for algorithm in ("large-capacity", "small-capacity", "guarded")
            }
            for case in cases.values():
                await case.send(10_000)
            await compare(cases, 640)


async def _goals(algorithm: str) -> None:
    # On one server, whose age and size then count for both alike.
    contracts = [{"id": "a", "goal": 10**7}, {"id": "b", "goal": 10**4}]
    async with new_case(contracts, offers("a", 1), algorithm, retry_window_seconds=1) as large:
        small = replace(large, pageviews=offers("b", 1))
        while (await large.engine.reporter.report()).stats.served < 10**6:
            await large.send(10_000)
        await small.send(1_000)
        # Few enough that the small goal never fills, after which it would decline, which is cheap.
        await compare({f"{algorithm}, goal 10^4": small, "goal 10^7, 10^6 served": large}, 384)
        size = sum(large.bytes_in(f"*:{name}") for name in ("bin:a", "lane:a", "records"))
        print(f"The large contract takes {size / 1_000:,.0f} kB.")


def _visits(sections: int) -> Iterator[Pageview]:
    for number, visit in enumerate(workload.visits(random.Random(0), sections)):
        yield Pageview.from_json(json.dumps(visit).replace(workload.NEW, str(number)).encode())


async def _matching() -> None:
    async with AsyncExitStack() as stack:
        cases = {}
        for matching in (20, 200, workload.BOOK_CONTRACTS):
            sections = workload.BOOK_CONTRACTS // matching
            case = await stack.enter_async_context(
                new_case(workload.book(sections=sections), _visits(sections))
            )
            await case.send(2_000, _CALL)
            cases[f"{matching:,} match"] = case
        for at_once, size in [(1, 100), (_CALL, 640)]:
            await compare({f"{name}, {at_once} a call": case for name, case in cases.items()}, size, at_once)


async def _shards() -> None:
    async with (
        new_case(workload.contracts(), offers()) as one,
        new_case(workload.contracts(), offers(), shards=4) as four,
    ):
        await one.send(10_000)
        await four.send(40_000)
        await compare({"1 shard, full calls": one, "4 shards, full calls": four}, 1_520, at_once=760)


async def _sizes() -> None:
    number, terms = 20_000, {"count_on": "view", "frequency_cap": {"impressions": 3, "seconds": 3_600}}
    pageviews = (one.model_copy(update={"id": f"{n:036}", "user": str(n)}) for n, one in enumerate(offers()))
    async with new_case(workload.contracts(200, **terms), pageviews) as case:
        rows = [["Contract, before delivery", f"{case.bytes_in('*') / 200:,.0f}"]]
        await case.send(number, _CALL)
        patterns = {
            "Retry record": "*:retry:*",
            "Logged decision": "*:log",
            "Cap": "*:cap:*",
            "Hold": "*:hold*",
        }
        rows += [[name, f"{case.bytes_in(pattern) / number:,.0f}"] for name, pattern in patterns.items()]
    print(table([["Each", "Bytes"], *rows]))


def costs() -> None:
    """Compare a decision's CPU across algorithms and shards, and show each record's memory."""
    for benchmark in (_algorithms, _shards, _sizes):
        asyncio.run(benchmark())


def matching() -> None:
    """Compare a decision's CPU on the order book, as more of its contracts match each pageview."""
    asyncio.run(_matching())


def goals(algorithm: str = "guarded") -> None:
    """Compare a decision at goal 10^7, with 10^6 served, and one at goal 10^4."""
    asyncio.run(_goals(algorithm))
