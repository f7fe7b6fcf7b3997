"""Replays one workload under every algorithm and several values of p."""

import asyncio
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from bicriteria.allocator.guarantee import guarantee
from bicriteria.allocator.records import ALGORITHMS
from bicriteria.analysis.replay import Book, History, Line, Replayed, Run, replay
from bicriteria.analysis.scoring import Score, ratio, score, with_pacing
from bicriteria.model.settings import Settings

# Most of a run's time is its own server's, so one process can keep a few of them busy.
_MOST_AT_ONCE = 4
_CURVE_STEPS = 100

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Comparison:
    runs: list[tuple[Settings, Score]]
    # Pairs of ratios, weight first.
    frontier: list[Point]
    guaranteed: dict[str, list[Point]]
    warnings: list[str]
    # Whether pacing limits any contract.
    paced: bool = False


async def compare(
    book: Book,
    read_lines: Callable[[], Iterable[Line]],
    settings: Sequence[Settings],
    *,
    seed: int,
    shards: int,
    history: History | None = None,
) -> Comparison:
    instance = book.new_instance()
    turns = asyncio.Semaphore(min(_MOST_AT_ONCE, os.cpu_count() or 1))

    async def run(number: int) -> Replayed:
        async with turns:
            run = Run(settings[number], seed, shards)
            own = replace(history) if history else None
            return await replay(book, read_lines(), run, instance=None if number else instance, history=own)

    results = await asyncio.gather(*map(run, range(len(settings))))
    frontier = instance.frontier()
    weight_opt, cardinality_opt = frontier[0][0], frontier[-1][1]
    smallest_share = max(1, min(book.goals.values(), default=1) // shards)
    paced = instance.paced(results[0].paces)
    return Comparison(
        [
            (one, with_pacing(score(result.stats, weight_opt, cardinality_opt), result.completed, paced))
            for one, result in zip(settings, results, strict=True)
        ],
        [
            (ratio(weight, weight_opt), ratio(cardinality, cardinality_opt))
            for weight, cardinality in frontier
        ],
        {
            algorithm: [
                guarantee(algorithm, step / _CURVE_STEPS, smallest_share) for step in range(_CURVE_STEPS + 1)
            ]
            for algorithm in ALGORITHMS
        },
        results[0].warnings,
        paced is not instance,
    )
