"""Counts and latencies of this instance's HTTP requests, summed over its workers."""

import os
from collections.abc import Iterable
from itertools import product
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

from bicriteria.web.agents import Invalid

# With several workers, `serve` names a folder here before they start.
MULTIPROCESS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_BUCKETS = (0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.125, 0.25, 0.5, 1, 2.5)


class RequestMetrics:
    def __init__(self) -> None:
        disable_created_metrics()
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "bicriteria_requests", "HTTP requests answered.", ["route", "status"], registry=self._registry
        )
        self._durations = Histogram(
            "bicriteria_request_duration_seconds",
            "Time from the start of an HTTP request to its answer.",
            ["route"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._invalid = Counter(
            "bicriteria_invalid_traffic",
            "Auctions, views and clicks that were not counted, because no person was behind them.",
            ["event", "reason"],
            registry=self._registry,
        )
        for event, reason in product(("auction", "view", "click"), get_args(Invalid)):
            self._invalid.labels(event, reason)
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}
        # At zero from the start, so that the first errors show as an increase.
        for status in (200, 503):
            self._open("/impressions", status)

    def observe(self, route: str, status: int, seconds: float) -> None:
        """`route` must be a template, never a path, so that callers cannot make new series."""
        requests, durations = self._series.get((route, status)) or self._open(route, status)
        requests.inc()
        durations.observe(seconds)

    def count_invalid(self, event: str, reason: Invalid) -> None:
        self._invalid.labels(event, reason).inc()

    def collect(self) -> Iterable[Metric]:
        if MULTIPROCESS_FOLDER in os.environ:
            metrics: Iterable[Metric] = MultiProcessCollector(None).collect()
            return metrics
        return self._registry.collect()

    def _open(self, route: str, status: int) -> tuple[Counter, Histogram]:
        series = self._requests.labels(route, status), self._durations.labels(route)
        self._series[route, status] = series
        return series
