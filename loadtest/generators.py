"""Two ways to send load to loopback: as fast as the server answers, and at a fixed rate."""

import json
import random
import secrets
import select
import shutil
import socket
import subprocess
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import quantiles
from typing import Any
from urllib.parse import urlsplit

import httptools

from loadtest import workload

_SCRIPT = Path(__file__).with_name("requests.lua")
_DISTINCT_PAGEVIEWS = 50_000
_TIMEOUT_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Sent:
    answered: int
    seconds: float
    # Requests that got 503, and those that got anything else but 200.
    refused: int
    failures: int
    # Latencies in seconds.
    p50: float
    p99: float
    ads: int
    # The bodies of requests that had no answer of 200 when the run ended.
    unanswered: list[Any]


class Generator:
    def __init__(self, folder: Path, load: workload.Load = workload.NAMED) -> None:
        drawn = islice(load.pageviews(random.Random(0)), _DISTINCT_PAGEVIEWS)
        self._bodies = [json.dumps({"id": workload.NEW} | one, separators=(",", ":")) for one in drawn]
        self._file = folder / "pageviews.jsonl"
        self._file.write_text("\n".join(self._bodies))

    def saturate(
        self, url: str, seconds: int, *, batch: int = 0, connections: int = workload.CONNECTIONS
    ) -> Sent:
        """Keep every connection busy, with wrk."""
        if not shutil.which("wrk"):
            raise SystemExit("this benchmark needs wrk on PATH")
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", f"--timeout={_TIMEOUT_SECONDS}"]
        command += ["-s", str(_SCRIPT), url, "--", str(self._file), f"{secrets.token_hex(4)}-", str(batch)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return Sent(**json.loads(output.splitlines()[-1]))

    def at_rate(self, url: str, seconds: float, rate: float) -> Sent:
        """Send on a fixed schedule. Latency counts from when a request was due, so a stall is not hidden."""
        address, prefix = urlsplit(url), secrets.token_hex(4)
        head = f"POST {address.path} HTTP/1.1\r\nHost: {address.netloc}\r\nContent-Type: application/json\r\n"
        total, sent = int(seconds * rate), 0
        with ExitStack() as stack:
            tally = _Tally()
            idle = deque(
                _Connection(stack.enter_context(socket.create_connection(("127.0.0.1", address.port))), tally)
                for _ in range(workload.CONNECTIONS)
            )
            busy: set[_Connection] = set()
            started = time.perf_counter()
            while sent < total or busy:
                due = started + sent / rate
                wait = due - time.perf_counter() if idle and sent < total else _TIMEOUT_SECONDS
                if wait <= 0:
                    body = self._bodies[sent % len(self._bodies)].replace(workload.NEW, f"{prefix}-{sent}")
                    busy.add(connection := idle.popleft())
                    connection.send(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode(), due)
                    sent += 1
                    continue
                readable = select.select(busy, [], [], wait)[0]
                if not readable and wait == _TIMEOUT_SECONDS:
                    raise TimeoutError(f"{url} has stopped answering")
                for connection in readable:
                    if connection.receive():
                        busy.remove(connection)
                        idle.append(connection)
        percentiles = quantiles(tally.latencies, n=100)
        elapsed = time.perf_counter() - started
        return Sent(total, elapsed, 0, tally.failures, percentiles[49], percentiles[98], tally.ads, [])


class _Tally:
    def __init__(self) -> None:
        self.latencies: list[float] = []
        self.failures = self.ads = 0


class _Connection:
    def __init__(self, connection: socket.socket, tally: _Tally) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
        self._tally = tally
        self._parser = httptools.HttpResponseParser(self)
        self._due: float | None = None
        self._body = b""

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, request: bytes, due: float) -> None:
        self._due, self._body = due, b""
        self._socket.sendall(request)

    def receive(self) -> bool:
        """Return whether the answer is complete."""
        if not (data := self._socket.recv(65_536)):
            raise ConnectionError("the server closed a connection")
        self._parser.feed_data(data)
        return self._due is None

    def on_body(self, part: bytes) -> None:
        self._body += part

    def on_message_complete(self) -> None:
        assert self._due is not None
        self._tally.latencies.append(time.perf_counter() - self._due)
        self._tally.failures += self._parser.get_status_code() != 200
        self._tally.ads += self._body.count(b'"ad":{')
        self._due = None
