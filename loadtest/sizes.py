"""Large inputs: how long they keep other callers' decisions waiting, and what a worker costs to start.

`--against` names the `bicriteria` command of another release, which then runs the same cases.
"""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from bicriteria.cli.output import table
from loadtest import large
from loadtest.large import compact
from loadtest.pauses import PROBE, watching
from loadtest.servers import RedisServer
from loadtest.service import Service

_CONTRACTS = 50_000
_TIMEOUT_SECONDS = 300
_SAMPLE_SECONDS = 0.02
# A worker has then done its first upkeep.
_SETTLE_SECONDS = 1.5


class _Request(NamedTuple):
    name: str
    route: str
    body: bytes = b""


def _exclusions(service: Service) -> Iterator[_Request]:
    codes = large.postcodes(50_000)
    service.add([{"id": f"open-{number}", "goal": 10**6} for number in range(10_000)])
    picky = {"id": "picky", "goal": 1, "targeting": {"exclude": {"zip": codes}}}
    yield _Request("Create a contract that excludes 50,000 values", "POST /contracts", compact(picky))
    pageview = compact({"attributes": {"zip": codes}})
    yield _Request("A pageview with those, beside 10,000 contracts", "POST /impressions", pageview)
    yield _Request("Explain it", "POST /impressions/explain", pageview)


def _invalid(_: Service) -> Iterator[_Request]:
    keys: dict[str, object] = dict.fromkeys(map(str, range(150_000)), ())
    wrong = {key: {} for key in keys}  # type: ignore[var-annotated]
    yield _Request("150,000 invalid attributes", "POST /impressions", compact({"attributes": wrong}))
    yield _Request("150,000 invalid weights", "POST /impressions", compact({"weights": keys}))
    yield _Request("150,000 unknown fields", "POST /contracts", compact(keys))
    batch = {"impressions": [{"attributes": {"segment": list(range(1_000))}}] * 500}
    yield _Request("A batch with 500,000 values", "POST /impressions/batch", compact(batch))


def _rules(service: Service) -> Iterator[_Request]:
    contracts = compact(large.with_rules(400, 500))
    yield _Request("Import 400 contracts with 500 rules each", "POST /contracts/import", contracts)
    pageview = {"attributes": {"geo": "US", "topic": "t499"}}
    yield _Request("A pageview for them", "POST /impressions", compact(pageview))
    yield _Request("A batch of 20", "POST /impressions/batch", compact({"impressions": [pageview] * 20}))
    yield _Request("List them", "GET /contracts?limit=1000")


def _bombs(_: Service) -> Iterator[_Request]:
    for name, data in large.bombs().items():
        yield _Request(f"Import {len(data) // 1024} KB of gzip: {name}", "POST /contracts/import", data)


def _history(service: Service) -> Iterator[_Request]:
    service.add([{"id": "local", "goal": 1}])
    edits = [compact({"targeting": {"include": {"zip": large.postcodes(30_000, n)}}}) for n in range(100)]
    for edit in edits[1:]:
        service.client.patch("/contracts/local", content=edit).raise_for_status()
    yield _Request("Edit a contract with 30,000 postcodes", "PATCH /contracts/local", edits[0])
    yield _Request("The history of 100 such edits", "GET /contracts/local/history")


def _many(_: Service) -> Iterator[_Request]:
    for name, terms in [("Import 50,000 contracts", {}), ("Edit them all", {"targeting": None})]:
        yield _Request(name, "POST /contracts/import", compact(large.order_book(_CONTRACTS - 1, **terms)))
    yield _Request("Scrape", "GET /metrics")
    yield _Request("Totals", "GET /stats")
    yield _Request("Explain a pageview that matches them all", "POST /impressions/explain", b"{}")
    yield _Request("Export", "GET /contracts/export")
    yield _Request("Change p", "PATCH /settings", b'{"p": 0.6}')
    archived = [{"id": one["id"], "status": "archived"} for one in large.order_book(_CONTRACTS - 1)]
    yield _Request("Archive them all", "POST /contracts/import", compact(archived))
    yield _Request("Scrape with 50,000 archived", "GET /metrics")
    yield _Request("Search those by advertiser", "GET /contracts?advertiser=nobody")


_CASES: dict[str, Callable[[Service], Iterator[_Request]]] = {
    case.__name__.removeprefix("_"): case for case in (_exclusions, _invalid, _rules, _bombs, _history, _many)
}


def _megabytes(processes: Sequence[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


@contextmanager
def _peak_memory(service: Service) -> Iterator[list[float]]:
    """Follow the memory of the service and its children together."""
    main, done, peak = psutil.Process(service.process.pid), threading.Event(), [0.0]

    def follow() -> None:
        while True:
            peak[0] = max(peak[0], _megabytes([main, *service.children()]))
            if done.wait(_SAMPLE_SECONDS):
                return

    thread = threading.Thread(target=follow)
    thread.start()
    try:
        yield peak
    finally:
        done.set()
        thread.join()


@contextmanager
def _redis() -> Iterator[RedisServer]:
    # Rewriting the append-only file forks, which is a pause of Redis's own.
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder), auto_aof_rewrite_percentage=0) as server,
    ):
        yield server


def pauses(only: str = "", shards: int = 1, workers: int = 1, against: Path | None = None) -> None:
    """Send large requests, and show the longest wait of a decision meanwhile. `--only` names one group."""
    rows = [["Request", "Status", "Seconds", "Longest pause ms", "Failed decisions", "Peak MB"]]
    for name in [only] if only else _CASES:
        with (
            _redis() as server,
            Service(server.folder, against, redis_url=server.url, shards=shards, workers=workers) as service,
        ):
            service.add([PROBE])
            for request in _CASES[name](service):
                method, path = request.route.split()
                with _peak_memory(service) as peak, watching(service.url) as watched:
                    started = time.perf_counter()
                    response = service.client.request(
                        method, path, content=request.body, timeout=_TIMEOUT_SECONDS
                    )
                    seconds = time.perf_counter() - started
                figures = f"{response.status_code} {seconds:.2f} {watched.longest_seconds * 1e3:.0f}"
                rows.append([request.name, *figures.split(), str(watched.failures), f"{peak[0]:.0f}"])
    print(table(rows))


def _start(server: RedisServer, program: Path | None) -> tuple[float, float]:
    with Service(server.folder, program, redis_url=server.url) as service:
        time.sleep(_SETTLE_SECONDS)
        main = psutil.Process(service.process.pid)
        processes = [main, *service.children()]
        return sum(sum(one.cpu_times()[:4]) for one in processes), _megabytes(processes)


def start(rounds: int = 3, against: Path | None = None) -> None:
    """Show the CPU time and memory in which a worker starts, with 50,000 contracts and as many archived."""
    books = {
        "50,000 contracts": large.order_book(_CONTRACTS),
        "And 50,000 archived": large.order_book(_CONTRACTS, "archived", status="archived"),
    }
    rows = [["", "Store", "CPU seconds", "MB", "CPU ÷ first", "MB ÷ first"]]
    found: dict[tuple[str, str], list[tuple[float, float]]] = {}
    programs = ({"The other release": against} if against else {}) | {"This one": None}
    for label, program in programs.items():
        with _redis() as few, _redis() as more:
            stores = dict(zip(books, (few, more), strict=True))
            for count, server in enumerate(stores.values(), 1):
                with Service(server.folder, program, redis_url=server.url) as service:
                    service.client.timeout = _TIMEOUT_SECONDS
                    for book in list(books.values())[:count]:
                        service.add(book)
            for _ in range(rounds):
                for name, server in stores.items():
                    found.setdefault((label, name), []).append(_start(server, program))
    medians = {case: [median(values) for values in zip(*runs, strict=True)] for case, runs in found.items()}
    first_cpu, first_size = next(iter(medians.values()))
    for case, (cpu, size) in medians.items():
        rows.append(
            [*case, f"{cpu:.2f}", f"{size:.0f}", f"{cpu / first_cpu:.3f}", f"{size / first_size:.3f}"]
        )
    print(table(rows))
