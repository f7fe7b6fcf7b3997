"""What the forecast costs: in a decision, in Redis's memory, for a large book, and for a long log."""

import asyncio
import json
import random
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import accumulate, count
from pathlib import Path
from typing import Any

import psutil

from bicriteria.cli.output import table
from bicriteria.model.pageview import Pageview
from bicriteria.planning.hours import DAY_HOURS, HOUR
from loadtest import workload
from loadtest.costs import new_case
from loadtest.pauses import PROBE, watching
from loadtest.servers import RedisServer
from loadtest.service import Service

# Each attribute's number of values. The nth value is 1/n as common as the first.
_ATTRIBUTES = {"geo": 50, "section": 100, "device": 3, "os": 6, "browser": 8, "segment": 300}
_ODDS = {key: list(accumulate(1 / (1 + n) for n in range(size))) for key, size in _ATTRIBUTES.items()}
_USERS = 200_000
_CONTRACTS, _DAYS = 2_000, 90
# More than an hour's sample holds, for more days than it keeps.
AN_HOUR, _LOGGED_DAYS = 2_500, 10
SCALE = 100
_SOLD = 0.8
_QUESTIONS = 7
# Decisions between flushes, which is a second's worth at the highest rate over HTTP.
_A_SECOND = 3_200
_SECONDS = 30


def _visits(rng: random.Random) -> Iterator[dict[str, Any]]:
    for _ in count():
        attributes = {key: f"v{rng.choices(range(len(o)), cum_weights=o)[0]}" for key, o in _ODDS.items()}
        yield {"user": f"u{rng.randrange(_USERS)}", "attributes": attributes}


def write_log(path: Path, an_hour: int) -> None:
    visits, end = _visits(random.Random(0)), int(time.time() // HOUR)
    with path.open("w") as file:
        for hour in range(end - _LOGGED_DAYS * DAY_HOURS, end):
            for n in range(an_hour):
                line = {"at": round((hour + n / an_hour) * HOUR, 3), "id": f"{hour}-{n}"} | next(visits)
                file.write(json.dumps(line) + "\n")


def _targeting(rng: random.Random) -> dict[str, Any]:
    keys = rng.sample(list(_ATTRIBUTES), rng.choices([0, 1, 2], [1, 5, 4])[0])
    values = {key: rng.sample(range(min(_ATTRIBUTES[key], 30)), rng.randint(1, 3)) for key in keys}
    return {"include": {key: [f"v{value}" for value in some] for key, some in values.items()}}


def large_book(rng: random.Random) -> list[dict[str, Any]]:
    """Staggered flights, of which a fifth have a frequency cap."""
    now, book = datetime.now(UTC), []
    mean_goal = _SOLD * AN_HOUR * SCALE * DAY_HOURS * _DAYS / _CONTRACTS
    for number in range(_CONTRACTS):
        first = rng.uniform(0, _DAYS - 7)
        book.append(
            {
                "id": f"contract-{number}",
                "goal": round(mean_goal * rng.uniform(0.2, 1.8)),
                "start": (now + timedelta(first)).isoformat(),
                "end": (now + timedelta(min(_DAYS, first + rng.uniform(7, 45)))).isoformat(),
                "targeting": _targeting(rng),
                "frequency_cap": None if number % 5 else {"impressions": 3, "seconds": 86_400},
            }
        )
    return book


async def _deciding() -> None:
    """Time the recorder itself, because its share is smaller than the machine's drift between two runs."""
    offers = zip(workload.weights(random.Random(0)), _visits(random.Random(0)), strict=False)
    async with new_case(workload.contracts(), (Pageview(weights=w, **visit) for w, visit in offers)) as case:
        forecaster, decided, sampling, deciding = case.engine.forecaster, [], [], []
        for batcher in case.engine.batchers:
            batcher.on_decided = lambda *call: decided.append(call)
        for _ in range(_SECONDS):
            deciding.append(sum(await case.send(_A_SECOND, 32)) * _A_SECOND)
            started = case.server.cpu_seconds() + time.process_time()
            for questions, outcomes in decided:
                for question, outcome in zip(questions, outcomes, strict=True):
                    forecaster.recorder.observe([question], [outcome])
            await forecaster.flush()
            sampling.append(time.process_time() + case.server.cpu_seconds() - started)
            decided.clear()
    rows = [["Seconds of an hour", "Sampling's share of the CPU"]]
    for first, last in ((0, 1), (0, 10), (10, _SECONDS)):
        spent = sum(sampling[first:last])
        rows.append([f"{first} to {last}", f"{spent / (spent + sum(deciding[first:last])):.1%}"])
    print(table(rows) + "\n", flush=True)


def _processes(service: Service) -> list[psutil.Process]:
    return [psutil.Process(service.process.pid), *service.children()]


def _cpu_seconds(service: Service) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in service.children())


def _peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1_000


def _importing(folder: Path, server: RedisServer) -> None:
    rows = [["Lines", "Seconds", "Worker MB", "Importer MB", "Sample MB", "Longest pause ms"]]
    for an_hour in (AN_HOUR // 10, AN_HOUR):
        write_log(log := folder / "log.jsonl", an_hour)
        server.client.flushall()
        with Service(folder, redis_url=server.url) as service, log.open("rb") as file:
            service.add([PROBE])
            started = time.monotonic()
            with watching(service.url) as watched:
                service.client.post(
                    "/traffic/import", params={"scale": SCALE}, content=file, timeout=600
                ).raise_for_status()
            figures = [time.monotonic() - started, *map(_peak_megabytes, _processes(service))]
        keys = server.client.scan_iter("*traffic*", count=10_000)
        figures.append(sum(server.client.memory_usage(key, samples=0) for key in keys) / 1e6)
        lines = an_hour * DAY_HOURS * _LOGGED_DAYS
        rows.append([f"{figure:,.0f}" for figure in (lines, *figures, watched.longest_seconds * 1e3)])
    print(table(rows) + "\n", flush=True)


def _asking(folder: Path, server: RedisServer) -> None:
    rng, end = random.Random(0), (datetime.now(UTC) + timedelta(_DAYS)).isoformat()
    rows = [["Forecast", "Seconds", "Background CPU", "Longest pause ms", "Available ÷ matched"]]
    with Service(folder, redis_url=server.url) as service:
        service.add(large_book(rng))
        for number in range(_QUESTIONS):
            terms = {"end": end, "targeting": _targeting(rng) if number else None}
            with watching(service.url) as watched:
                started, spent = time.monotonic(), _cpu_seconds(service)
                answer = service.client.post("/forecast", json=terms).raise_for_status().json()
                seconds, spent = time.monotonic() - started, _cpu_seconds(service) - spent
            pause = f"{watched.longest_seconds * 1e3:.0f}" + " with failures" * bool(watched.failures)
            left = answer["available"] / answer["matched"]
            rows.append([str(number + 1), f"{seconds:.1f}", f"{spent:.1f}", pause, f"{left:.2f}"])
        peak = max(map(_peak_megabytes, service.children()))
    print(f"{table(rows)}\nThe background process peaked at {peak:,.0f} MB.")


def forecasting(deciding: bool = True, solving: bool = True) -> None:
    """Measure sampling, importing, and a forecast against 2,000 contracts over 90 days. Needs Linux."""
    if deciding:
        asyncio.run(_deciding())
    if solving:
        with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder), appendonly="no") as server:
            _importing(Path(folder), server)
            _asking(Path(folder), server)
