"""One-slot auctions beside `POST /impressions`, on the same service and book."""

import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, Literal, NamedTuple

import psutil

from bicriteria.cli.output import table
from loadtest import workload
from loadtest.generators import Generator
from loadtest.service import Service

_Body = dict[str, Any]

_ORIGIN = "https://news.example"
_AGENTS = 200
_CREATIVE = {"id": "box", "type": "image", "width": 300, "height": 250, "url": "https://images.example/a.png"}
_TERMS = {"creatives": [_CREATIVE], "landing_url": "https://shop.example/"}


def _pageview(pageview: _Body, _: random.Random) -> _Body:
    return pageview | {"sizes": ["300x250"]}


def _bid_request(pageview: _Body, _: random.Random) -> _Body:
    """The same pageview, and nothing more."""
    ext = {"data": pageview.get("attributes", {}), "weights": pageview.get("weights")}
    user = {"user": {"id": pageview["user"]}} if "user" in pageview else {}
    return {"imp": [{"id": "1", "banner": {"w": 300, "h": 250}, "ext": ext}], **user}


def _full_bid_request(pageview: _Body, rng: random.Random) -> _Body:
    """With what an exchange adds: a site, a device, a floor, a block list and a time limit."""
    request, version = _bid_request(pageview, rng), rng.randrange(_AGENTS)
    request["imp"][0] |= {"tagid": "top", "secure": 1, "bidfloor": 0.001}
    agent = f"Mozilla/5.0 (Linux; Android 10; K) AppleWebKit/537.36 Chrome/{version}.0 Mobile Safari/537.36"
    return request | {
        "site": {"domain": "news.example", "page": f"{_ORIGIN}/{workload.NEW}", "cat": ["IAB3-1"]},
        "device": {"ua": agent, "language": "en", "geo": {"country": "USA"}},
        "badv": ["rival.example"],
        "cur": ["USD"],
        "tmax": 5_000,
    }


class _Case(NamedTuple):
    name: str
    path: str
    body: Callable[[_Body, random.Random], _Body]

    def generator(self, load: workload.Load, folder: Path) -> Generator:
        def bodies(rng: random.Random) -> Iterator[_Body]:
            return (self.body(pageview, rng) for pageview in load.pageviews(rng))

        return Generator(Path(tempfile.mkdtemp(dir=folder)), load._replace(pageviews=bodies))


_CASES = [
    _Case("POST /impressions", "/impressions", _pageview),
    _Case("An auction", "/openrtb2/auction", _bid_request),
    _Case("A full bid request", "/openrtb2/auction", _full_bid_request),
]


def auctions(load: Literal["book", "named"] = "book", rounds: int = 5, seconds: int = 4) -> None:
    """Saturate the service with pageviews and with the same as one-slot auctions, in turn."""
    chosen = workload.LOADS[load]
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
        service.add([contract | _TERMS for contract in chosen.contracts()])
        worker = psutil.Process(service.process.pid)
        generators = {case: case.generator(chosen, Path(folder)) for case in _CASES}

        def run(case: _Case, seconds: int) -> tuple[float, float, float]:
            before = sum(worker.cpu_times()[:2])
            sent = generators[case].saturate(service.url + case.path, seconds)
            if sent.failures or sent.refused:
                raise SystemExit(f"{case.name}: {sent.failures + sent.refused} requests failed")
            cpu = sum(worker.cpu_times()[:2]) - before
            return sent.answered / sent.seconds, cpu / sent.answered, sent.ads / sent.answered

        for case in _CASES:
            run(case, 1)
        runs = [[run(case, seconds) for case in _CASES] for _ in range(rounds)]
    rows = [["", "A second", "Worker µs", "Filled", "Rate ratio"]]
    for number, case in enumerate(_CASES):
        rate, cpu, filled = map(median, zip(*(one[number] for one in runs), strict=True))
        ratio = median(one[number][0] / one[0][0] for one in runs)
        rows.append([case.name, f"{rate:,.0f}", f"{cpu * 1e6:.0f}", f"{filled:.0%}", f"{ratio:.2f}"])
    print(f"{table(rows)}\nMedians of {rounds} alternating runs of {seconds} s.")
