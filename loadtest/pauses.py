"""The longest that a decision waits while something else is going on."""

import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from multiprocessing.connection import Connection
from urllib.parse import urlsplit

# The contract that the watcher's pageviews name.
PROBE = {"id": "probe", "goal": 10**9, "targeting": {"include": {"probe": "yes"}}}

_PAGEVIEW = b'{"weights": {"probe": 1}, "attributes": {"probe": "yes"}}'
_GAP_SECONDS = 0.002
_MOST_SECONDS = 600


@dataclass(slots=True)
class Watched:
    longest_seconds: float = 0
    # Pageviews that got no ad.
    failures: int = 0


@contextmanager
def watching(url: str) -> Iterator[Watched]:
    """Send pageviews one after another, from a process that the caller's own work cannot hold up."""
    ours, theirs = multiprocessing.Pipe()
    watcher = multiprocessing.get_context("spawn").Process(target=_watch, args=(url, theirs), daemon=True)
    watcher.start()
    theirs.close()
    ours.recv()
    watched = Watched()
    try:
        yield watched
    finally:
        ours.send(None)
        watched.longest_seconds, watched.failures = ours.recv()
        watcher.join()


def _watch(url: str, pipe: Connection) -> None:
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)

    def ask() -> bool:
        connection.request("POST", "/impressions", _PAGEVIEW)
        return b'"ad":{' in connection.getresponse().read()

    pipe.send(ask())
    longest, failures, give_up = 0.0, 0, time.monotonic() + _MOST_SECONDS
    while not pipe.poll(_GAP_SECONDS) and (asked := time.monotonic()) < give_up:
        failures += not ask()
        longest = max(longest, time.monotonic() - asked)
    pipe.send((longest, failures))
