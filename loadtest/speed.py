"""Throughput, latency and CPU of the service beside its baselines, and a soak."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from statistics import median
from typing import Any, Literal, NamedTuple

import psutil
import redis

from bicriteria.cli.output import table
from bicriteria.store.embedded import running_server
from loadtest import workload
from loadtest.baselines import baselines
from loadtest.generators import Generator, Sent
from loadtest.servers import cluster
from loadtest.service import Service

Load = Literal["book", "named"]

_BATCH = 100
_WARM_UP_SECONDS = 2
_SOAK_SAMPLES = 10


@dataclass(frozen=True, slots=True)
class _Target:
    name: str
    url: str
    pid: int
    batch: int = 0
    connections: int = workload.CONNECTIONS


class _Figures(NamedTuple):
    per_second: float
    p50: float
    p99: float
    worker_cpu: float
    redis_cpu: float
    filled: float


class _Bench:
    """The service with default settings on its embedded server, which the INCR baseline uses too."""

    def __init__(self, service: Service, load: workload.Load) -> None:
        self.service = service
        self.generator = Generator(service.folder, load)
        self.redis_url = str(running_server(service.folder / "data"))
        self.redis: Any = redis.Redis.from_url(self.redis_url, protocol=2)
        self.deciding = _Target("POST /impressions", f"{service.url}/impressions", service.process.pid)
        self.batches = _Target(
            f"Batches of {_BATCH}", f"{self.deciding.url}/batch", self.deciding.pid, _BATCH
        )
        self._ads = 0

    def measure(self, target: _Target, send: Callable[[], Sent]) -> _Figures:
        processes = [psutil.Process(target.pid), psutil.Process(self.redis.info("server")["process_id"])]
        before = [sum(process.cpu_times()[:2]) for process in processes]
        sent = send()
        decisions = sent.answered * (target.batch or 1)
        worker, server = (sum(one.cpu_times()[:2]) - was for one, was in zip(processes, before, strict=True))
        self._check(target, sent)
        each = (total / decisions for total in (worker, server, sent.ads))
        return _Figures(decisions / sent.seconds, sent.p50, sent.p99, *each)

    def saturate(self, target: _Target, seconds: int) -> _Figures:
        send = partial(self.generator.saturate, batch=target.batch, connections=target.connections)
        return self.measure(target, partial(send, target.url, seconds))

    def _check(self, target: _Target, sent: Sent) -> None:
        """Requests that had no answer are sent again, which gets the first answer of any that was decided."""
        if sent.failures:
            raise SystemExit(f"{target.name}: {sent.failures} requests failed")
        if sent.refused:
            print(f"{target.name}: {sent.refused} requests got 503, and do not count", flush=True)
        self._ads += sent.ads
        if target.pid == self.service.process.pid:
            for body in sent.unanswered:
                self._ads += (
                    self.service.client.post(target.url, json=body).raise_for_status().text.count('"ad":{')
                )
        if (served := self.service.stats()["served"]) != self._ads:
            raise SystemExit(f"{self._ads:,} ads were returned, but /stats says {served:,}")


@contextmanager
def _bench(load: Load, program: Path | None = None, **settings: object) -> Iterator[_Bench]:
    """Another release gets even pacing and no history, as it may know of no other."""
    chosen = workload.LOADS[load]
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), program, **settings) as service:
        if program:
            service.add([one | {"pacing": "even"} if "end" in one else one for one in chosen.contracts()])
        else:
            service.client.post("/traffic/import", content=chosen.history()).raise_for_status()
            service.add(chosen.contracts())
        yield _Bench(service, chosen)


def speed(
    load: Load = "book",
    rounds: int = 5,
    seconds: int = 8,
    algorithm: str = "guarded",
    against: Path | None = None,
) -> None:
    """Run the service and both baselines in turn: saturated, on one connection, and at half rate.

    With `--against`, the `bicriteria` command of another release, compare with that instead.
    """
    if against:
        _beside(load, against, rounds, seconds, algorithm)
        return
    with _bench(load, algorithm=algorithm) as bench, baselines(bench.redis_url) as (url, pid):
        singles = [_Target("Empty endpoint", f"{url}/empty", pid), _Target("One INCR", f"{url}/incr", pid)]
        singles.append(bench.deciding)
        for target in singles:
            bench.saturate(target, _WARM_UP_SECONDS)
        saturated = _medians([*singles, bench.batches], rounds, partial(bench.saturate, seconds=seconds))
        _show(f"Saturated, {workload.CONNECTIONS} connections", saturated, "per_second")
        alone = [replace(target, connections=1) for target in singles]
        _show(
            "One connection", _medians(alone, rounds, partial(bench.saturate, seconds=seconds)), "per_second"
        )

        def at_half(target: _Target) -> _Figures:
            rate = saturated[target].per_second / 2
            return bench.measure(target, partial(bench.generator.at_rate, target.url, seconds, rate))

        _show("Fixed arrivals at half of each one's own rate", _medians(singles, rounds, at_half), "p99")
    print(
        f"Medians of {rounds} alternating runs of {seconds} s. After each, the ads returned equalled /stats."
    )


def _beside(load: Load, program: Path, rounds: int, seconds: int, algorithm: str) -> None:
    with _bench(load, program, algorithm=algorithm) as other, _bench(load, algorithm=algorithm) as this:
        rows = [
            [
                "",
                "Other: a second",
                "Worker µs",
                "Redis µs",
                "This: a second",
                "Worker µs",
                "Redis µs",
                "Rate ratio",
                "Redis ratio",
            ]
        ]
        for pick in (attrgetter("deciding"), attrgetter("batches")):
            pairs, medians = _in_pairs((other, this), pick, rounds, seconds)
            cells = [
                f"{value:,.0f}"
                for each in medians
                for value in (each.per_second, each.worker_cpu * 1e6, each.redis_cpu * 1e6)
            ]
            ratio = median(ours.per_second / theirs.per_second for theirs, ours in pairs)
            in_redis = median(ours.redis_cpu / theirs.redis_cpu for theirs, ours in pairs)
            rows.append([pick(this).name, *cells, f"{ratio:.2f}", f"{in_redis:.2f}"])
    print(f"{table(rows)}\nMedians of {rounds} alternating runs of {seconds} s.")


def shards(load: Load = "book", rounds: int = 15, seconds: int = 4) -> None:
    """Compare Redis's CPU for each decision at 4 shards and at 1, then the masters' loads at 12."""
    with _bench(load) as one, _bench(load, shards=4) as four:
        rows = [["", "1 shard: a second", "Redis µs", "4 shards: a second", "Redis µs", "CPU ratio"]]
        for pick in (attrgetter("deciding"), attrgetter("batches")):
            pairs, medians = _in_pairs((one, four), pick, rounds, seconds)
            cells = [f"{value:,.0f}" for each in medians for value in (each.per_second, each.redis_cpu * 1e6)]
            ratio = median(second.redis_cpu / first.redis_cpu for first, second in pairs)
            rows.append([pick(one).name, *cells, f"{ratio:.2f}"])
        print(table(rows), flush=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster(Path(folder), replicas=False) as masters,
        Service(Path(folder), redis_url=masters[0].url, shards=12) as service,
    ):
        service.add(workload.LOADS[load].contracts())
        before = [master.cpu_seconds() for master in masters]
        Generator(Path(folder), workload.LOADS[load]).saturate(f"{service.url}/impressions", 5 * seconds)
        used = [master.cpu_seconds() - was for master, was in zip(masters, before, strict=True)]
    listed = ", ".join(f"{one:.2f}" for one in used)
    print(f"CPU seconds of 3 masters at 12 shards: {listed}. Most ÷ least: {max(used) / min(used):.2f}")


def _in_pairs(
    benches: tuple[_Bench, _Bench], pick: Callable[[_Bench], _Target], rounds: int, seconds: int
) -> tuple[list[list[_Figures]], list[_Figures]]:
    """Saturate two services in turn. Returns each round's pair of figures, and each service's medians."""
    for bench in benches:
        bench.saturate(pick(bench), _WARM_UP_SECONDS)
    pairs = [[bench.saturate(pick(bench), seconds) for bench in benches] for _ in range(rounds)]
    return pairs, [_median_of(runs) for runs in zip(*pairs, strict=True)]


def _median_of(runs: Sequence[_Figures]) -> _Figures:
    return _Figures._make(map(median, zip(*runs, strict=True)))


def soak(load: Load = "named", minutes: int = 10) -> None:
    """Saturate the service, and show its memory and Redis's as time passes."""
    with _bench(load) as bench:
        worker, done = psutil.Process(bench.deciding.pid), threading.Event()
        print("Minute   Worker MB   Redis MB   Retry records")

        def sample() -> None:
            for number in range(1, _SOAK_SAMPLES + 1):
                done.wait(minutes * 60 / _SOAK_SAMPLES)
                info = bench.redis.info()
                megabytes = f"{worker.memory_info().rss / 2**20:<12.1f}{info['used_memory'] / 2**20:<11.1f}"
                print(
                    f"{minutes * number / _SOAK_SAMPLES:<9g}{megabytes}{info['db0']['expires']:,}", flush=True
                )

        sampler = threading.Thread(target=sample)
        sampler.start()
        try:
            figures = bench.saturate(bench.deciding, minutes * 60)
        finally:
            done.set()
            sampler.join()
    print(
        f"{figures.per_second:,.0f} a second, p99 {figures.p99 * 1e3:.1f} ms. The ads returned equal /stats."
    )


def _medians(
    targets: list[_Target], rounds: int, run: Callable[[_Target], _Figures]
) -> dict[_Target, _Figures]:
    runs = [[run(target) for target in targets] for _ in range(rounds)]
    return {target: _median_of(figures) for target, *figures in zip(targets, *runs, strict=True)}


def _show(title: str, results: dict[_Target, _Figures], compared: str) -> None:
    empty, incr = (getattr(figures, compared) for figures in list(results.values())[:2])
    what = "Rate" if compared == "per_second" else compared
    rows = [
        [
            "",
            "A second",
            "p50 ms",
            "p99 ms",
            "Worker µs",
            "Redis µs",
            "Filled",
            f"{what} ÷ INCR",
            f"{what} ÷ empty",
        ]
    ]
    for target, one in results.items():
        cells = [f"{one.per_second:,.0f}", f"{one.p50 * 1e3:.2f}", f"{one.p99 * 1e3:.2f}"]
        cells += [f"{one.worker_cpu * 1e6:.0f}", f"{one.redis_cpu * 1e6:.0f}", f"{one.filled:.1%}"]
        rows.append(
            [target.name, *cells, *(f"{getattr(one, compared) / base:.2f}" for base in (incr, empty))]
        )
    print(f"{title}\n{table(rows)}\n", flush=True)
