"""How well the forecast would have done on a log, against what the log then brought.

The truth is worked out here from the log itself, with none of the planning package's matching or flow.
"""

import asyncio
import json
import math
import random
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from bicriteria.analysis.pageview_file import read_pageviews
from bicriteria.analysis.replay import Book, Line
from bicriteria.catalog.files import ReadOptions, read_rows
from bicriteria.cli.output import table
from bicriteria.engine import Engine, open_engine
from bicriteria.model.attributes import fold_all
from bicriteria.model.config import Config
from bicriteria.model.contract import Contract, Targeting
from bicriteria.model.forecast import Forecast, Proposal
from bicriteria.planning.arrays import Flags
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import DAY, HOUR, Hours
from bicriteria.planning.traffic import TrafficReader
from loadtest.servers import RedisServer

_PROPOSALS = 50
# A proposal that matches fewer says more of chance than of the forecast.
_FEWEST_MATCHED = 200


class _Log:
    def __init__(self, path: Path) -> None:
        self.lines = list(read_pageviews(path))
        self.times = np.array([one.at.timestamp() if one.at else math.nan for _, one in self.lines])
        self.start = float(self.times.min() // HOUR * HOUR)
        self.days = round((self.times.max() - self.start) / DAY)
        self._rows: dict[tuple[str, str], list[int]] = defaultdict(list)
        for row, (_, pageview) in enumerate(self.lines):
            for key, values in fold_all(pageview.attributes or {}).items():
                for value in values:
                    self._rows[key, value].append(row)

    def passing(self, targeting: Targeting | None) -> Flags:
        passed = np.ones(len(self.lines), bool)
        for wanted, rules in ((True, targeting.include), (False, targeting.exclude)) if targeting else ():
            for key, values in fold_all(rules).items():
                having = np.zeros(len(passed), bool)
                having[[row for value in values for row in self._rows[key, value]]] = True
                passed &= having == wanted
        return passed

    def during(self, start: float, end: float) -> Flags:
        return (self.times >= start) & (self.times < end)

    def lines_during(self, start: float, end: float) -> list[Line]:
        return [self.lines[row] for row in np.flatnonzero(self.during(start, end))]

    def reach(self, terms: Contract) -> Flags:
        start = terms.start.timestamp() if terms.start else -math.inf
        return self.passing(terms.targeting) & self.during(start, terms.end.timestamp() if terms.end else 0)


@dataclass(slots=True)
class _Clock:
    now: float

    def __call__(self) -> float:
        return self.now


def _most_delivered(reaches: Sequence[Flags], goals: Sequence[int]) -> int:
    kinds, sizes = np.unique(np.packbits(reaches, axis=0), axis=1, return_counts=True)
    contracts, lots = np.unpackbits(kinds, axis=0, count=len(goals)).nonzero()
    source, sink, first = len(goals), len(goals) + 1, len(goals) + 2
    flow = SimpleMaxFlow()
    flow.add_arcs_with_capacity(np.full(len(goals), source), np.arange(len(goals)), np.array(goals))
    flow.add_arcs_with_capacity(contracts, first + lots, sizes[lots])
    flow.add_arcs_with_capacity(first + np.arange(len(sizes)), np.full(len(sizes), sink), sizes)
    flow.solve(source, sink)
    return int(flow.optimal_flow())


def _flight(start: float, end: float) -> dict[str, Any]:
    return {"start": datetime.fromtimestamp(start, UTC), "end": datetime.fromtimestamp(end, UTC)}


async def _ask(engine: Engine, proposal: Proposal) -> Forecast:
    return Forecast.model_validate_json(await engine.forecaster.forecast(proposal))


async def _matched(engine: Engine, log: _Log, book: Sequence[Contract], end: float) -> list[float]:
    """Return the error for each contract's targeting, from now to the end."""
    errors = []
    for contract in book:
        proposal = Proposal(targeting=contract.targeting, **_flight(engine.clock(), end))
        if truth := int(log.reach(proposal).sum()):
            errors.append(abs((await _ask(engine, proposal)).matched - truth) / truth)
    return errors


async def _held(engine: Engine, log: _Log, book: Sequence[Contract], days: int) -> list[bool]:
    """Return, for each contract's targeting, whether the interval for the next days holds the truth."""
    now = engine.clock()
    traffic = await TrafficReader().read(Hours(engine.store), UTC, now)
    coming, held = log.during(now, now + days * DAY), []
    for contract in book:
        outlook = traffic.outlook(traffic.sample.passing(Booking.of(contract).audience))
        low, high = outlook.interval(now, now + days * DAY)
        held.append(round(low) <= (log.passing(contract.targeting) & coming).sum() <= round(high))
    return held


async def _available(
    engine: Engine, log: _Log, book: Sequence[Contract], start: float, end: float
) -> list[str]:
    """Book the goals' parts in this period of the log, moved to begin now, and ask for drawn proposals."""
    shift, rng, coming = engine.clock() - start, random.Random(0), log.during(start, end)
    left, reaches = [], []
    for contract in book:
        reach = log.reach(contract)
        if contract.end and (goal := int(contract.goal * reach[coming].sum() / max(1, reach.sum()))):
            first = max(start, contract.start.timestamp()) if contract.start else start
            flight = _flight(first + shift, min(end, contract.end.timestamp()) + shift)
            left.append(contract.model_copy(update={"goal": goal, **flight}))
            reaches.append(reach[coming])
    rows = json.dumps([contract.model_dump(mode="json") for contract in left]).encode()
    await engine.editor.import_rows(read_rows(rows, ReadOptions()))
    goals = [contract.goal or 0 for contract in left]
    without, hours = _most_delivered(reaches, goals), round((end - start) / HOUR)
    errors: list[float] = []
    for _ in range(100 * _PROPOSALS):
        length = rng.randint(hours // 4, hours)
        first = start + rng.randint(0, hours - length) * HOUR
        last, targeting = first + length * HOUR, rng.choice(book).targeting
        reach = (log.passing(targeting) & log.during(first, last))[coming]
        if (matched := int(reach.sum())) >= _FEWEST_MATCHED:
            exact = _most_delivered([*reaches, reach], [*goals, matched]) - without
            answer = await _ask(engine, Proposal(targeting=targeting, **_flight(first + shift, last + shift)))
            errors.append(abs(answer.available - exact) / matched)
        if len(errors) == _PROPOSALS:
            break
    return [f"{sum(error <= 0.1 for error in errors)} of {len(errors)}", f"{np.quantile(errors, 0.9):.1%}"]


async def _backtest(folder: Path, url: str) -> list[str]:
    log = _Log(folder / "pageviews.jsonl")
    book = Book.parse((folder / "contracts.json").read_bytes()).contracts
    ahead = max(1, log.days // 4)
    clock, end = _Clock(log.start), log.start + log.days * DAY
    cut = end - ahead * DAY
    held: dict[int, list[bool]] = {1: [], 7: []}
    async with open_engine(url, Config.model_construct(), clock=clock, live=False) as engine:
        for known in range(1, log.days):
            clock.now = log.start + known * DAY
            await engine.forecaster.import_lines(log.lines_during(clock.now - DAY, clock.now))
            for days, found in held.items():
                # Less than a week says nothing of a week's rhythm.
                if days <= min(known, log.days - known):
                    found += await _held(engine, log, book, days)
            if clock.now == cut:
                matched = await _matched(engine, log, book, end)
                available = await _available(engine, log, book, cut, end)
        # The error that is left with no surprise: the last period is known, and comes again.
        clock.now = end
        await engine.forecaster.forget()
        await engine.forecaster.import_lines(log.lines_during(cut, end))
        repeated = await _available(engine, log, book, cut, end)
    return [
        folder.name,
        f"{log.days - ahead}, {ahead}",
        *(f"{error:.1%}" for error in np.quantile(matched, [0.5, 0.9])),
        *(f"{np.mean(found):.0%}" if found else "" for found in held.values()),
        *available,
        *repeated,
    ]


def backtest(folders: list[Path]) -> None:
    """Forecast the last quarter of each folder's pageviews.jsonl, for the book in its contracts.json."""
    rows = [["", "Days known, ahead", "Matched p50", "p90", "Held, day", "week", "Available ±10%", "p90"]]
    rows[0] += ["If it repeats", "p90"]
    for folder in folders:
        with tempfile.TemporaryDirectory() as scratch, RedisServer(Path(scratch), appendonly="no") as server:
            rows.append(asyncio.run(_backtest(folder, server.url)))
    print(table(rows))
