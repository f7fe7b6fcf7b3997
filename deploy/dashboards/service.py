"""The health of the instances and of Redis."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from deploy.dashboards.panels import BYTES, PER_SECOND, SECONDS, SHARE, board, chart, figure, picker
from deploy.dashboards.queries import (
    INSTANCES,
    JOB,
    latency,
    request_rate,
    series,
    share,
    stored,
    stored_rate,
)

_DECIDING = 'route="/impressions"'
_UP = f"up{{{JOB}, {INSTANCES}}}"
_REACHES_REDIS = series("redis_up", INSTANCES)


def service() -> Dashboard:
    requests = request_rate("requests_total")
    now = [
        figure("Instances up", "Instances that answer a scrape.", f"sum({_UP})", colours=("red", 1, "green")),
        figure(
            "Cut off from Redis",
            "Instances that answer a scrape, but get no answer from Redis.",
            f"sum(1 - {_REACHES_REDIS})",
            colours=("green", 1, "red"),
        ),
        figure("Requests", "HTTP requests a second. A batch is one request.", requests, PER_SECOND),
        figure(
            "Pageviews", "Decided each second, by all instances.", stored_rate("pageviews_total"), PER_SECOND
        ),
        figure(
            "Server errors",
            "The share of requests answered with a 5xx status.",
            share(request_rate("requests_total", 'status=~"5.."'), requests),
            SHARE,
            colours=("green", 0.01, "red"),
        ),
        figure(
            "Decision p99",
            "The 99th percentile of POST /impressions.",
            latency(0.99, _DECIDING),
            SECONDS,
            colours=("green", 0.05, "red"),
        ),
    ]
    traffic = [
        chart(
            "Rate by route",
            "Requests a second.",
            {"{{route}}": request_rate("requests_total", by="route")},
            PER_SECOND,
            width=8,
        ),
        chart(
            "Rate by instance",
            "Requests a second, over all of an instance's workers.",
            {"{{instance}}": request_rate("requests_total", by="instance")},
            PER_SECOND,
            width=8,
            stacked=True,
        ),
        chart(
            "Errors",
            "Refusals a second. 503 means that Redis is away or the service is overloaded.",
            {"{{status}} {{route}}": request_rate("requests_total", 'status=~"[45].."', by="status, route")},
            PER_SECOND,
            width=8,
        ),
        chart(
            "Decision latency",
            "POST /impressions, from when the application gets the request to its answer.",
            {f"p{percent:g}": latency(percent / 100, _DECIDING) for percent in (50, 90, 99)},
            SECONDS,
        ),
        chart("p99 by route", "The 99th percentile.", {"{{route}}": latency(0.99, by="route")}, SECONDS),
    ]
    redis = [
        chart(
            "Redis memory",
            "At its limit, a server refuses writes and its decisions fail.",
            {
                "{{node}} used": stored("redis_memory_used_bytes", by="node"),
                "{{node}} limit": f"{stored('redis_memory_limit_bytes', by='node')} > 0",
            },
            BYTES,
            width=8,
        ),
        chart(
            "Redis CPU",
            "As a share of one core, which is all that a server's scripts can use.",
            # After a failover behind one address, the counter is another server's.
            {"{{node}}": f"clamp_max({stored_rate('redis_cpu_seconds_total', by='node')}, 1)"},
            SHARE,
            width=8,
        ),
        chart(
            "Pageviews by shard",
            "Pageviews a second.",
            {"Shard {{shard}}": stored_rate("shard_pageviews_total", by="shard")},
            PER_SECOND,
            width=8,
            stacked=True,
        ),
        chart(
            "Redis answers",
            "1 when Redis answered the instance during its scrape, and when it accepted writes.",
            {
                "{{instance}}": f"min by (instance) ({_REACHES_REDIS})",
                "{{instance}} writes": f"min by (instance) ({series('redis_writable', INSTANCES)})",
            },
        ),
        chart("Redis connections", "Open connections.", {"{{node}}": stored("redis_clients", by="node")}),
    ]
    return board(
        "Service",
        "The health of the instances and of Redis.",
        {"Now": now, "Requests": traffic, "Redis": redis},
        picker("instance", f"up{{{JOB}}}").multi(True).include_all(True).all_value(".+"),
    )
