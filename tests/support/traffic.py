"""Steady traffic for fault tests. Like a careful ad server, it repeats an id until that has an answer."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

import pytest

from loadtest import workload
from loadtest.servers import wait_for

CONTRACTS = workload.contracts(12)
CLIENTS = 8
CUT_OFF = "connection lost"
# For the scheduler of a busy machine. The deadline is 1 s, and without one a request would wait for 5.
LONGEST_SECONDS = 3
_RETRY_AFTER_SECONDS = 0.02
_MOST_SECONDS = 180


class Traffic:
    def __init__(self, *services):
        self.ads = {}
        self.statuses = Counter()
        self.longest = 0
        self._ports = [urlsplit(service.url).port for service in services]
        self._lock = threading.Lock()
        self._finishing, self._abandoned = threading.Event(), threading.Event()
        self._ends = time.monotonic() + _MOST_SECONDS
        self._threads = [threading.Thread(target=self._run, args=(n,), daemon=True) for n in range(CLIENTS)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.wait_for_ads()
        return self

    def __exit__(self, error, *_):
        """Returns once every id that was sent has its answer."""
        try:
            if not error:
                self.wait_for_ads()
                self._finishing.set()
                wait_for(lambda: not any(thread.is_alive() for thread in self._threads), "the last answers")
        finally:
            self._abandoned.set()

    def wait_for_ads(self, more=300):
        wanted = len(self.ads) + more
        wait_for(lambda: len(self.ads) >= wanted, "ads to be served")

    def wait_for_refusals(self, more=CLIENTS):
        wanted = self.statuses[503] + more
        wait_for(lambda: self.statuses[503] >= wanted, "requests to be refused")

    def check(self, service, *, may_lose=False, may_cut_off=False, restarted=False):
        """Compare the answers with the service's books. Returns how many answered ads those lack."""
        assert set(self.statuses) <= ({200, 503, CUT_OFF} if may_cut_off else {200, 503})
        # During a restart, requests queue on the new socket until a worker is up.
        assert restarted or self.longest < LONGEST_SECONDS
        stats, deliveries = check_books(service)
        answered = Counter(self.ads.values())
        lost = {id: answered[id] - delivery["served"] for id, delivery in deliveries.items()}
        assert min(lost.values()) >= 0, "an impression was counted twice"
        assert may_lose or not any(lost.values()), lost
        print(f"served {stats['served']}, lost {sum(lost.values())}, slowest {self.longest:.2f} s")
        return sum(lost.values())

    def _run(self, client):
        connection = HTTPConnection("127.0.0.1", self._ports[client % len(self._ports)], timeout=30)
        weights = workload.weights(random.Random(client), [contract["id"] for contract in CONTRACTS], 3)
        for number in itertools.count():
            pageview = {"id": f"{client}-{number}", "weights": next(weights)}
            while not self._send(connection, pageview):
                if self._abandoned.wait(_RETRY_AFTER_SECONDS) or time.monotonic() > self._ends:
                    break
            if self._finishing.is_set() or self._abandoned.is_set() or time.monotonic() > self._ends:
                connection.close()
                return

    def _send(self, connection, pageview):
        started = time.monotonic()
        try:
            connection.request("POST", "/impressions", json.dumps(pageview).encode())
            response = connection.getresponse()
            status, body = response.status, response.read()
        except (OSError, HTTPException):
            connection.close()
            status = CUT_OFF
        with self._lock:
            self.statuses[status] += 1
            self.longest = max(self.longest, time.monotonic() - started)
            if status == 200:
                self.ads[pageview["id"]] = json.loads(body)["ad"]["contract_id"]
        return status == 200


def check_books(service):
    """The totals equal the sum over contracts, and the history has it all. Returns the first two."""
    stats = service.stats()
    deliveries = {one["id"]: one["delivery"] for one in service.client.get("/contracts").json()["items"]}
    assert stats["pageviews"] == stats["filled"] == sum(one["served"] for one in deliveries.values())
    assert stats["weight"] == pytest.approx(sum(one["weight"] for one in deliveries.values()))
    dated = Counter()
    for row in service.client.get("/reports").raise_for_status().json()["rows"]:
        dated[row["day"] and row["contract"]] += row["served"]
    assert dated == Counter({id: one["served"] for id, one in deliveries.items()})
    return stats, deliveries
