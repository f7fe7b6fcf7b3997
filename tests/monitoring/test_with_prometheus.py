"""A real Prometheus scrapes two instances on one Redis, and answers what Grafana would ask."""

import math
import random
import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from string import Template

import pytest

from loadtest import workload
from loadtest.servers import RedisServer, wait_for
from loadtest.service import Service
from tests.monitoring.prometheus import Prometheus, running_prometheus
from tests.monitoring.provisioned import ALERTS, DASHBOARDS, every_target, queries
from tests.support.packages import program

KEYS = {"admin_key": "for-admins", "metrics_key": "for-prometheus"}
VARIABLES = {"job": "bicriteria", "instance": ".+", "contract": "late.1", "__rate_interval": "10m"}


@dataclass
class Scene:
    prometheus: Prometheus
    # After the traffic, when `stats` and `delivery` held.
    moment: float
    stats: dict
    delivery: dict
    # Pageviews sent, by instance.
    sent: Counter

    def ask(self, query, **variables):
        return self.prometheus.query(Template(query).substitute(VARIABLES | variables), self.moment)

    def shown(self, dashboard, title, line="A", **variables):
        return self.ask(queries(dashboard, title)[line], **variables)


def contracts():
    now = datetime.now(UTC)
    half_over = {"start": (now - timedelta(days=1)).isoformat(), "end": (now + timedelta(days=1)).isoformat()}
    return [
        {"id": "late.1", "goal": 1_000_000, "cpm": 250, "weight": 1, **half_over},
        {"id": "on-time", "goal": 10, "pacing": "none", **half_over},
        {"id": "full", "goal": 5},
        {"id": "paused", "goal": 100, "status": "paused"},
    ]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    program("prometheus")
    folder, rng = tmp_path_factory.mktemp("scene"), random.Random(0)
    with ExitStack() as stack:
        redis = stack.enter_context(RedisServer(folder / "redis", maxmemory="256mb"))
        services = [
            stack.enter_context(Service(folder / str(workers), redis_url=redis.url, workers=workers, **KEYS))
            for workers in (1, 2)
        ]
        instances = {service.url.removeprefix("http://"): service for service in services}
        prometheus = stack.enter_context(running_prometheus(folder, list(instances), KEYS["metrics_key"]))
        services[0].client.post("/traffic/import", content=workload.BOOK.history()).raise_for_status()
        services[0].add(contracts())
        wait_for(
            lambda: services[0].client.get("/contracts/late.1").json()["delivery"]["projected"], "a plan"
        )
        sent, workers = Counter(), set()

        def traffic_is_seen():
            for instance, service in instances.items():
                names = rng.sample(["late.1", "on-time", "full"], sent[instance] % 4)
                pageview = {"weights": {name: rng.uniform(1, 2 + sent[instance]) for name in names}}
                # Either worker may take a new connection. A request id starts with its worker's mark.
                answer = service.client.post("/impressions", json=pageview, headers={"Connection": "close"})
                workers.add(answer.raise_for_status().headers["x-request-id"].partition("-")[0])
                sent[instance] += 1
            moving = prometheus.query("changes(bicriteria_served[10m]) >= 2")
            return len(workers) == 3 and len(moving) == 2 and sent.total() >= 100

        wait_for(traffic_is_seen, "traffic on every worker to be scraped")
        delivery = {c["id"]: c["delivery"] for c in services[0].client.get("/contracts").json()["items"]}
        yield Scene(prometheus, prometheus.settled_moment(), services[1].stats(), delivery, sent)


def test_every_query_of_every_panel_returns_data(scene):
    empty = []
    for name, target in every_target():
        values = scene.ask(target["expr"]).values()
        if target["range"]:
            query = Template(target["expr"]).substitute(VARIABLES)
            lines = scene.prometheus.data(
                "query_range", query=query, start=scene.moment - 10, end=scene.moment, step=1
            )["result"]
            values = [float(value) for line in lines for _, value in line["values"]]
            for label in re.findall(r"{{(\w+)}}", target["legendFormat"]):
                assert all(label in line["metric"] for line in lines), name
        if not any(map(math.isfinite, values)):
            empty.append(name)
    assert empty == []


def test_every_variable_offers_its_values(scene):
    offered = {}
    for name, dashboard in DASHBOARDS.items():
        for variable in dashboard["templating"]["list"]:
            if variable["type"] == "query":
                query = Template(variable["query"]).substitute(VARIABLES)
                series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", query).groups()
                values = scene.prometheus.data(f"label/{label}/values", **{"match[]": series})
                offered[name, variable["name"]] = set(values)
    assert offered == {(name, "job"): {"bicriteria"} for name in DASHBOARDS} | {
        ("contracts", "contract"): set(scene.delivery),
        ("service", "instance"): set(scene.sent),
    }


def test_the_totals_equal_stats(scene):
    stats = scene.stats
    assert stats["pageviews"] == scene.sent.total()
    assert min(stats["evicted"], stats["at_risk"], stats["unfilled"]["no_eligible_contract"]) > 0
    expected = {
        ("Weight", "A"): stats["weight"],
        ("Cardinality", "A"): stats["cardinality"],
        ("Served", "A"): stats["served"],
        ("Evicted", "A"): stats["evicted"],
        ("Goals delivered", "A"): stats["cardinality"] / stats["goal"],
        ("Cardinality against goals", "Goals"): stats["goal"],
    }
    for objective in ("weight", "cardinality"):
        delivered, bound = stats[objective], stats[f"{objective}_bound"]
        expected |= {
            (f"{objective.capitalize()} against its bound", "Delivered"): delivered,
            (f"{objective.capitalize()} against its bound", "Bound"): bound,
            (f"Proven {objective} ratio", "Proven"): delivered / bound,
            (f"Proven {objective} ratio", "Guaranteed floor"): stats[f"{objective}_guarantee"],
        }
    assert {line: scene.shown("allocation", *line)[()] for line in expected} == expected
    assert (
        scene.shown("contracts", "Revenue", "{{currency}}") == {("USD",): stats["revenue"]} != {("USD",): 0}
    )
    assert scene.shown("contracts", "At risk") == {(): stats["at_risk"]}
    lanes = scene.ask("max by (lane) (bicriteria_decisions_total)")
    assert lanes == {(lane,): count for lane, count in stats["lanes"].items()}


def test_the_picker_shows_one_contract_and_the_table_those_at_risk(scene):
    for id_, delivery in scene.delivery.items():
        for title, line, field in [
            ("Delivery against schedule", "Served", "served"),
            ("Delivery against schedule", "Cardinality", "cardinality"),
            ("Prices", "Weight price", "price"),
            ("Weight", "Weight", "weight"),
        ]:
            assert scene.shown("contracts", title, line, contract=id_) == {(): delivery[field]}
    schedule = scene.shown("contracts", "Delivery against schedule", "Schedule")
    assert schedule == {(): pytest.approx(500_000, rel=0.01)}
    for query in queries("contracts", "Contracts at risk").values():
        assert list(scene.ask(query)) == [("late.1",)]
    assert scene.shown("contracts", "Contracts at risk") == {("late.1",): pytest.approx(0.5, abs=0.01)}


def test_a_second_instance_does_not_double_what_comes_from_redis(scene):
    for name, target in every_target():
        if "$instance" not in (query := target["expr"]):
            alone = [scene.ask(query.replace('"$job"', f'"$job", instance="{one}"')) for one in scene.sent]
            for labels, value in scene.ask(query).items():
                low, high = sorted(values[labels] for values in alone)
                assert low - 1e-9 <= value <= high + 1e-9, name


def test_requests_add_up_over_workers_and_instances(scene):
    for counter in ("requests_total", "request_duration_seconds_count"):
        counts = scene.ask(f'sum by (instance) (bicriteria_{counter}{{route="/impressions"}})')
        assert counts == {(instance,): count for instance, count in scene.sent.items()}
    assert set(scene.ask("resets(bicriteria_requests_total[10m])").values()) == {0}
    rates = [scene.shown("service", "Requests", instance=instance)[()] for instance in scene.sent]
    assert min(rates) > 0
    assert scene.shown("service", "Requests") == {(): pytest.approx(sum(rates))}
    assert scene.shown("service", "Instances up") == {(): 2}


def test_every_series_that_an_alert_names_exists(scene):
    for name, rule in ALERTS.items():
        selectors = re.findall(r"\b(?:bicriteria_\w+|up\b)(?:{[^}]*})?", rule["expr"])
        assert selectors, name
        for selector in selectors:
            assert scene.prometheus.query(selector, scene.moment), (name, selector)


def test_the_alerts_run_and_notice_the_late_contract(scene):
    def rules():
        loaded = [rule for group in scene.prometheus.data("rules")["groups"] for rule in group["rules"]]
        return all(rule["health"] != "unknown" for rule in loaded) and loaded

    health = {rule["name"]: rule["health"] for rule in wait_for(rules, "every rule to run")}
    assert health == dict.fromkeys(ALERTS, "ok")
    pending = wait_for(
        lambda: scene.prometheus.query('max by (contract) (ALERTS{alertname="BicriteriaContractAtRisk"})'),
        "the alert",
    )
    assert pending == {("late.1",): 1}
