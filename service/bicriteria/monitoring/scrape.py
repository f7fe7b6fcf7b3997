"""One scrape. It answers when Redis does not, with `bicriteria_redis_up` at 0 and no stale totals."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from bicriteria.engine import Engine
from bicriteria.model.errors import Overloaded, Unavailable
from bicriteria.monitoring.allocation import allocation_metrics, gauge, labelled
from bicriteria.monitoring.requests import RequestMetrics
from bicriteria.store.deadline import within
from bicriteria.store.health import check_writable
from bicriteria.store.keys import CATALOG

# Both well under Prometheus's default timeout of 10 s.
_ANSWER_SECONDS = 2
_REPORT_SECONDS = 6
# Part of the report's time. A server whose writes are paused does not refuse them, but holds them.
_WRITE_SECONDS = 1

# Each is the sum of some fields of INFO.
_FROM_INFO = (
    (GaugeMetricFamily, "redis_memory_used_bytes", "Memory in use.", ["used_memory"]),
    (GaugeMetricFamily, "redis_memory_limit_bytes", "maxmemory, or 0 with none.", ["maxmemory"]),
    (GaugeMetricFamily, "redis_clients", "Open connections.", ["connected_clients"]),
    (GaugeMetricFamily, "redis_append_only", "1 with append-only persistence.", ["aof_enabled"]),
    (CounterMetricFamily, "redis_cpu_seconds", "CPU time used.", ["used_cpu_user", "used_cpu_sys"]),
)


@dataclass(frozen=True, slots=True)
class _Collected:
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


async def scrape(engine: Engine, requests: RequestMetrics, max_contracts: int) -> bytes:
    metrics: list[Metric] = []
    up, complete = True, False
    try:
        async with within(_ANSWER_SECONDS):
            metrics += _redis_metrics(await engine.store.info())
        # Running out of time here means many contracts on many shards, not that Redis is away.
        with suppress(TimeoutError):
            async with asyncio.timeout(_REPORT_SECONDS):
                metrics += await _writable(engine)
                report = await engine.reporter.report(walk=False)
            metrics += await allocation_metrics(report, max_contracts)
            complete = True
    except Overloaded:
        pass  # this worker was too busy to tell, which says nothing about Redis
    except Unavailable:
        up = False
    metrics.append(gauge("redis_up", "1 if Redis answered this scrape.", up))
    metrics.append(gauge("scrape_complete", "1 if this scrape read the contracts and totals.", complete))
    return await asyncio.to_thread(lambda: generate_latest(_Collected([*metrics, *requests.collect()])))


async def _writable(engine: Engine) -> list[Metric]:
    try:
        async with within(_WRITE_SECONDS):
            await check_writable(engine.store, [CATALOG, *(shard.space for shard in engine.shards)])
        writable = True
    except Overloaded:
        return []
    except Unavailable:
        writable = False
    return [gauge("redis_writable", "1 if every master in use accepts writes.", writable)]


def _redis_metrics(servers: dict[str, dict[str, Any]]) -> Iterator[Metric]:
    for kind, name, meaning, fields in _FROM_INFO:
        values = {node: sum(info.get(field, 0) for field in fields) for node, info in servers.items()}
        yield labelled(kind, name, meaning, "node", values)
