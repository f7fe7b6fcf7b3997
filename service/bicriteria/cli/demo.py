"""`bicriteria demo`: give a running service made-up contracts and gentle traffic, through its public API."""

import json
import random
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated

import structlog
import typer

from bicriteria.analysis.demo import (
    HISTORY_SCALE,
    demo_contracts,
    demo_history,
    demo_pageviews,
    demo_rate,
    is_demo_traffic,
)
from bicriteria.analysis.demo_orders import FORMER_IDS
from bicriteria.cli.remote import Remote
from bicriteria.model.config import Config
from bicriteria.model.errors import Conflict, Unavailable
from bicriteria.model.limits import MAX_PAGE_SIZE

log = structlog.get_logger()

_BURSTS_PER_SECOND = 2


def demo(url: Annotated[str, typer.Option(help="The service.")] = "http://127.0.0.1:8000") -> None:
    """Send demo contracts and traffic until you add a contract. Uses BICRITERIA_ADMIN_KEY if it is set."""
    from bicriteria.monitoring.logs import configure_logging

    config = Config.load()
    configure_logging(config)
    running = Demo(Remote(url, config.admin_key))
    if running.seed():
        running.send_traffic()
    raise typer.Exit(1)


class Demo:
    def __init__(self, remote: Remote) -> None:
        self._remote = remote
        self._contracts = demo_contracts(datetime.now(UTC))
        self._weights = {contract.id: contract.weight for contract in self._contracts}

    def seed(self) -> bool:
        """Create the demo's contracts that are missing, unless the store holds real ones."""
        if self._steps_aside():
            return False
        self._archive(self._live(FORMER_IDS))
        for contract in self._contracts:
            with suppress(Conflict):
                self._remote.call("/contracts", contract.model_dump_json().encode())
        return True

    def send_traffic(self) -> None:
        """Send the history if there is none, and then live traffic until the store holds a real contract."""
        with suppress(Unavailable):
            self._send_history()
        pageviews = demo_pageviews(random.Random())
        while True:
            next_burst = time.monotonic() + 1 / _BURSTS_PER_SECOND
            with suppress(Unavailable):
                if self._steps_aside():
                    return
                for _ in range(round(demo_rate(datetime.now(UTC)) / _BURSTS_PER_SECOND)):
                    # Always with weights, so that a contract created just now cannot get a demo pageview.
                    body = {"weights": self._weights} | next(pageviews)
                    self._remote.call("/impressions", json.dumps(body).encode())
            time.sleep(max(0, next_burst - time.monotonic()))

    def _send_history(self) -> None:
        if self._remote.call("/attributes?limit=1")["history_days"] < 1:
            lines = demo_history(datetime.now(UTC), random.Random(0))
            self._remote.call(
                f"/traffic/import?scale={HISTORY_SCALE}", "\n".join(map(json.dumps, lines)).encode()
            )

    def _steps_aside(self) -> bool:
        """Once the store holds a real contract, nothing made up may compete with it or be sold to it."""
        own = FORMER_IDS.union(self._weights)
        listed = self._remote.call(f"/contracts?limit={len(own) + 1}")["items"]
        if not (real := next((contract["id"] for contract in listed if contract["id"] not in own), None)):
            return False
        live = self._live(own)
        # Someone may have imported a log of their own, which must not be lost.
        if live and is_demo_traffic(self._remote.call("/attributes")["items"]):
            self._remote.fetch("/traffic", method="DELETE")
        elif live:
            log.warning("the forecast may also know the demo's made-up traffic; DELETE /traffic forgets all")
        self._archive(live)
        log.warning(
            "the demo steps aside: the store holds a real contract", contract_id=real, archived=len(live)
        )
        return True

    def _live(self, ids: frozenset[str]) -> list[str]:
        listed = self._remote.call(f"/contracts?archived=false&q=demo-&limit={MAX_PAGE_SIZE}")["items"]
        return [contract["id"] for contract in listed if contract["id"] in ids]

    def _archive(self, ids: list[str]) -> None:
        if ids:
            self._remote.call("/contracts/bulk", json.dumps({"action": "archive", "ids": ids}).encode())
