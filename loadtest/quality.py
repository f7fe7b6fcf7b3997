"""How close the allocator comes to the hindsight optima, and how fast a replay finds out."""

import asyncio
import json
import math
import random
import tempfile
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any
from urllib.parse import urlsplit

import numpy as np
import typer

from bicriteria.allocator.guarantee import guarantee
from bicriteria.allocator.records import ALGORITHMS
from bicriteria.analysis import instances
from bicriteria.analysis.instances import Workload
from bicriteria.analysis.replay import Book, History, Run, replay
from bicriteria.analysis.scoring import Score, score
from bicriteria.cli import app as command
from bicriteria.cli.output import table
from bicriteria.model.pageview import RecordedPageview
from bicriteria.model.settings import Algorithm, Settings
from loadtest.publishers import Order, load_publisher
from loadtest.service import Service
from loadtest.small_goals import small_goal_publisher

Model = Annotated[Path, typer.Argument(help="A publisher's model, such as DATA/pub2; see publishers.py.")]

_START = datetime(2030, 1, 7, tzinfo=UTC)
_FLIGHT = timedelta(days=7)
_PAGEVIEWS = 100_000
_HARD_GOAL = 100
_FAMILIES = {"2.1": instances.hard, "2.2": instances.super_exponential}


@dataclass(frozen=True, slots=True)
class _Setup:
    algorithm: Algorithm = "guarded"
    p: float = 0.5
    pacing: str | None = None
    order: Order = "iid"
    # The share by which traffic rises and falls each day.
    swing: float = 0
    shards: int = 1
    # Whether the forecast knows the week before.
    history: bool = False


_SETUPS = {
    "Greedy (small-capacity, p = 1)": _Setup("small-capacity", 1),
    "large-capacity": _Setup("large-capacity"),
    "guarded, no flight": _Setup(),
    "guarded, pacing none": _Setup(pacing="none"),
    "the same, with a week of history": _Setup(pacing="none", history=True),
    "the same, no history, 4 shards": _Setup(pacing="none", shards=4),
    "the same, 1 shard, sorted traffic": _Setup(pacing="none", order="sorted"),
    "guarded, pacing even": _Setup(pacing="even"),
    "the same, on 4 shards": _Setup(pacing="even", shards=4),
    "the same, 1 shard, daily swing": _Setup(pacing="even", swing=0.6),
    "the same, 1 shard, sorted": _Setup(pacing="even", order="sorted"),
}


def _times(count: int, swing: float) -> Iterable[datetime]:
    elapsed = np.linspace(0, 1, 10_000)
    angle = 2 * math.pi * _FLIGHT.days
    arrived = elapsed + swing * (1 - np.cos(angle * elapsed)) / angle
    return (_START + _FLIGHT * share for share in np.interp(np.arange(count) / count, arrived, elapsed))


def _score(workload: Workload, setup: _Setup, seed: int, history: History | None = None) -> Score:
    flight: dict[str, Any] = {"start": _START.isoformat(), "end": (_START + _FLIGHT).isoformat()}
    terms = flight | {"pacing": setup.pacing} if setup.pacing else {}
    book = Book.parse(
        json.dumps([{"id": id_, "goal": n} | terms for id_, n in workload.goals.items()]).encode()
    )
    timed = zip(workload.pageviews, _times(len(workload.pageviews), setup.swing), strict=True)
    lines = enumerate(RecordedPageview(weights=weights, at=at) for weights, at in timed)
    run, instance = (
        Run(Settings(algorithm=setup.algorithm, p=setup.p), seed, setup.shards),
        book.new_instance(),
    )
    stats = asyncio.run(replay(book, lines, run, instance=instance, history=history)).stats
    return score(stats, instance.weight_optimum(), instance.cardinality_optimum())


def _on_publisher(model: Path, setup: _Setup) -> str:
    publisher = load_publisher(model)
    with tempfile.NamedTemporaryFile("w") as log:
        if setup.history:
            earlier = publisher.draw(random.Random(1), _PAGEVIEWS).pageviews
            for weights, at in zip(earlier, _times(_PAGEVIEWS, setup.swing), strict=True):
                print(
                    json.dumps({"at": (at - _FLIGHT).isoformat(), "weights": weights}), file=log, flush=True
                )
        workload = publisher.draw(random.Random(0), _PAGEVIEWS, order=setup.order)
        result = _score(workload, setup, 0, History(Path(log.name)) if setup.history else None)
    return f"{result.weight_ratio:.3f} / {result.cardinality_ratio:.3f} / {result.overdelivery:.0%}"


def publishers(models: Annotated[list[Path], typer.Argument(help="Such as DATA/pub2 DATA/pub5.")]) -> None:
    """Show weight ratio / cardinality ratio / over-delivery on traffic drawn from publishers' models."""
    with ProcessPoolExecutor() as pool:
        cells = {
            name: pool.map(_on_publisher, models, [setup] * len(models)) for name, setup in _SETUPS.items()
        }
        rows = [[name, *row] for name, row in cells.items()]
    print(table([["", *(model.name for model in models)], *rows]))


def _on_small_goals(seed: int, pacing: str | None) -> Score:
    return _score(small_goal_publisher(seed).draw(random.Random(0), _PAGEVIEWS), _Setup(pacing=pacing), 0)


def small_goals(first: int = 30, count: int = 6) -> None:
    """Show weight / cardinality ratios on made-up publishers. The advice was tuned on those below 22."""
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        columns = [list(pool.map(_on_small_goals, seeds, [pacing] * count)) for pacing in (None, "none")]
    rows = [["Publisher", "No flight", "Pacing none"]]
    for seed, *results in zip(seeds, *columns, strict=True):
        rows.append([str(seed), *(_pair(one.weight_ratio, one.cardinality_ratio) for one in results)])
    print(table([*rows, ["Mean", *map(_means, columns)]]))


def _means(results: Sequence[Score]) -> str:
    return _pair(fmean(one.weight_ratio for one in results), fmean(one.cardinality_ratio for one in results))


def _on_family(family: str, setup: _Setup, seeds: Sequence[int]) -> str:
    results = [_score(_FAMILIES[family](random.Random(seed), goal=_HARD_GOAL), setup, seed) for seed in seeds]
    return _means(results)


def _pair(weight: float, cardinality: float) -> str:
    return f"{weight:.3f} / {cardinality:.3f}"


def hard(seeds: int = 3, algorithm: str | None = None, p: float | None = None) -> None:
    """Show mean weight / cardinality ratios on the paper's two hard families, beside the guarantees."""
    setups = [_Setup(algorithm, p) for algorithm in ALGORITHMS for p in (0.25, 0.5, 0.75)]
    setups += [_Setup(p=p, pacing="none") for p in (0.25, 0.5, 0.75)] + [_Setup("small-capacity", 1)]
    setups = [one for one in setups if algorithm in (None, one.algorithm) and p in (None, one.p)]
    with ProcessPoolExecutor() as pool:
        cells = [
            [pool.submit(_on_family, family, setup, range(seeds)) for family in _FAMILIES] for setup in setups
        ]
        rows = [
            [
                setup.algorithm + (f", pacing {setup.pacing}" if setup.pacing else ""),
                f"{setup.p:g}",
                _pair(*guarantee(setup.algorithm, setup.p, _HARD_GOAL)),
                *(cell.result() for cell in row),
            ]
            for setup, row in zip(setups, cells, strict=True)
        ]
    print(table([["", "p", "Guaranteed", *_FAMILIES], *rows]))


def replay_speed(model: Model) -> None:
    """Time `replay` against posting the same pageviews one by one, and again at ten times the size."""
    publisher, seconds = load_publisher(model), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        contracts, pageviews = folder / "contracts.json", folder / "pageviews.jsonl"
        for count in (10 * _PAGEVIEWS, _PAGEVIEWS):
            publisher.draw(random.Random(0), count).write(folder)
            started = time.perf_counter()
            command(["replay", f"--contracts={contracts}", f"--pageviews={pageviews}"], standalone_mode=False)
            seconds.append(time.perf_counter() - started)
        with Service(folder) as service:
            service.add(json.loads(contracts.read_text()))
            connection, started = HTTPConnection(urlsplit(service.url).netloc), time.perf_counter()
            for line in pageviews.read_bytes().splitlines():
                connection.request("POST", "/impressions", line)
                if not connection.getresponse().read().startswith(b'{"id"'):
                    raise SystemExit("the service refused a pageview")
            posting = time.perf_counter() - started
    large, small = seconds
    print(f"\nReplay of {_PAGEVIEWS:,}: {small:.1f} s. Posted: {posting:.1f} s. Ratio: {small / posting:.2f}")
    print(
        f"Replay of {10 * _PAGEVIEWS:,}: {large:.1f} s, or {large / small / 10:.2f} times as long for each."
    )
