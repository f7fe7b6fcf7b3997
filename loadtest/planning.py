"""What planning costs for 2,000 planned contracts over 90 days, and how soon it outlives its worker."""

import random
import tempfile
import time
from pathlib import Path

import psutil

from bicriteria.store.keys import TRAFFIC
from loadtest.forecasting import AN_HOUR, SCALE, large_book, write_log
from loadtest.pauses import PROBE, watching
from loadtest.servers import RedisServer, wait_for
from loadtest.service import Service

_TURN, _PLANNED = TRAFFIC.key("turn"), TRAFFIC.key("planned")
_RESTING = "resting"
_MOST_SECONDS = 600
_WATCHED_TURNS = 2


def _next_turn(server: RedisServer) -> None:
    wait_for(lambda: server.client.get(_TURN) not in (None, _RESTING), "a turn to begin", _MOST_SECONDS)


def _end_of_turn(server: RedisServer) -> None:
    wait_for(lambda: server.client.get(_TURN) == _RESTING, "the turn to end", _MOST_SECONDS)


def _cpu_seconds(service: Service, server: RedisServer) -> tuple[float, float, float]:
    """Return those of the background processes, ended ones included, of the worker, and of Redis."""
    own = psutil.Process(service.process.pid).cpu_times()
    running = sum(sum(child.cpu_times()[:2]) for child in service.children())
    return running + own.children_user + own.children_system, own.user + own.system, server.cpu_seconds()


def _round(server: RedisServer) -> None:
    time.sleep(max(0, server.client.pttl(_TURN)) / 1_000)
    _next_turn(server)
    _end_of_turn(server)


def _share(service: Service, server: RedisServer) -> None:
    """Measure one whole round with no traffic, after another in which the background process settles."""
    _round(server)
    started, before = time.monotonic(), _cpu_seconds(service, server)
    _round(server)
    seconds, after = time.monotonic() - started, _cpu_seconds(service, server)
    planner, worker, redis = ((late - early) / seconds for early, late in zip(before, after, strict=True))
    print(f"A turn every {seconds:.0f} s takes {planner:.1%} of a core.")
    print(f"With all their other upkeep, the worker takes {worker:.1%} and Redis {redis:.1%}.", flush=True)


def _pauses(service: Service, server: RedisServer) -> None:
    with watching(service.url) as watched:
        for _ in range(_WATCHED_TURNS):
            server.client.delete(_TURN, _PLANNED)
            _next_turn(server)
            _end_of_turn(server)
    pause = f"{watched.longest_seconds * 1e3:.0f} ms"
    print(
        f"The longest decision in {_WATCHED_TURNS} turns took {pause}; {watched.failures} failed.", flush=True
    )


def _takeover(service: Service, server: RedisServer) -> None:
    server.client.delete(_TURN, _PLANNED)
    _next_turn(server)
    for process in (service.process, *service.children()):
        process.kill()
    killed = time.monotonic()
    with Service(service.folder / "other", redis_url=server.url):
        _end_of_turn(server)
    print(f"Another worker had planned {time.monotonic() - killed:.0f} s after the planner was killed.")


def planning(share: bool = True, pauses: bool = True, takeover: bool = True) -> None:
    """Measure the planner's share of a core, the longest decision while it runs, and a takeover."""
    with tempfile.TemporaryDirectory() as name, RedisServer(Path(name), appendonly="no") as server:
        write_log(log := Path(name, "log.jsonl"), AN_HOUR)
        with Service(Path(name), redis_url=server.url) as service, log.open("rb") as file:
            service.add([PROBE, *(one | {"pacing": "planned"} for one in large_book(random.Random(0)))])
            service.client.post(
                "/traffic/import", params={"scale": SCALE}, content=file, timeout=_MOST_SECONDS
            ).raise_for_status()
            _end_of_turn(server)
            print(f"{server.client.hlen(TRAFFIC.key('schedules')):,} contracts have a schedule.", flush=True)
            for wanted, measure in ((pauses, _pauses), (share, _share), (takeover, _takeover)):
                if wanted:
                    measure(service, server)
