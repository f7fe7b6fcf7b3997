"""What /metrics says, and what it costs."""

import re
import signal
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from bicriteria.engine.upkeep import balance_shards
from bicriteria.model.errors import Overloaded
from loadtest.servers import RedisServer
from tests.monitoring.provisioned import ROOT
from tests.support.instances import HOUR, flight
from tests.support.packages import program


def contracts_shown(metrics):
    return {found[1] for series in metrics if (found := re.search(r"{contract=(.+)}", series))}


async def busy_scrape(api, clock):
    await api.create("acme", 2, **flight(10))
    clock.now += HOUR
    await api.batch([{"weights": {"acme": weight}} for weight in (1, 2, 3)])
    return (await api.get("/metrics")).text


async def test_the_metrics_follow_prometheus_conventions(api, clock):
    command = [program("promtool"), "check", "metrics"]
    text = await busy_scrape(api, clock)
    assert 'bicriteria_contract_pace{contract="acme"}' in text
    result = subprocess.run(command, input=text, capture_output=True, text=True)  # noqa: ASYNC221
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


async def test_the_docs_list_every_metric_with_its_type(api, clock):
    exposed = re.findall(r"^# TYPE bicriteria_(\w+) (\w+)$", await busy_scrape(api, clock), re.MULTILINE)
    page = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`[^|]+) \| (gauge|counter|histogram) \|", page, re.MULTILINE)
    assert {(name, kind) for names, kind in rows for name in re.findall(r"`(\w+)`", names)} == set(exposed)


@pytest.mark.parametrize("cap", [0, 1, 2, 3, 5, 7, 100])
async def test_the_cap_keeps_the_contracts_most_at_risk(start_api, clock, cap):
    api = await start_api(metrics_max_contracts=cap)
    await api.create("archived", 10**6, **flight(10))
    await api.create("ended", 10**7, **flight(1))
    await api.create("paused", 10**5, status="paused")
    await api.create("small", 10)
    await api.create("large", 10**4)
    await api.create("behind", 1_000, **flight(100))
    await api.create("far-behind", 100, **flight(10))
    await api.delete("/contracts/archived")
    clock.now += 5 * HOUR
    urgent_first = ["far-behind", "behind", "large", "small", "paused", "ended", "archived"]

    metrics = await api.metrics()
    assert contracts_shown(metrics) == set(urgent_first[:cap])
    assert metrics["bicriteria_contracts_omitted"] == len(urgent_first[cap:])
    assert metrics["bicriteria_contracts_at_risk"] == 2
    assert metrics["bicriteria_goal"] == (await api.stats())["goal"]


async def histogram_commands(redis, action):
    """The commands, those inside scripts too, that touch a histogram while `action` is awaited."""
    with redis.client.monitor() as monitor:
        await action
        redis.client.echo("the-end")
        connection, commands = monitor.connection, []
        while b"the-end" not in (line := connection.read_response(disable_decoding=True)):
            commands.append(line)
    assert commands
    return [line for line in commands if re.search(rb":(bin|lane):", line)]


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("algorithm", ["guarded", "small-capacity"])
async def test_a_scrape_never_touches_a_histogram(start_api, redis, shards, algorithm):
    api = await start_api(shards=shards)
    await api.configure(algorithm=algorithm)
    await api.create("acme", 20)
    rising = [{"id": f"pv-{n}", "weights": {"acme": 1.05**n}} for n in range(200)]
    assert await histogram_commands(redis, api.batch(rising))

    assert await histogram_commands(redis, api.metrics()) == []
    metrics = await api.metrics()
    assert metrics["bicriteria_evicted"] > 0
    if shards > 1:
        # The walk that the scrape avoided.
        assert await histogram_commands(redis, balance_shards(api.engine))
    assert metrics["bicriteria_weight"] <= (await api.stats())["weight"]
    assert (await api.metrics())["bicriteria_weight"] == (await api.stats())["weight"]


@pytest.mark.parametrize("how", ["stopped", "frozen"])
async def test_a_scrape_says_when_redis_is_away(start_api, tmp_path, how):
    with RedisServer(tmp_path, appendfsync="always") as server:
        api = await start_api(redis_url=server.url)
        await api.create("acme", 10)
        await api.decide()
        assert (await api.metrics())["bicriteria_redis_up"] == 1

        server.kill() if how == "stopped" else server.process.send_signal(signal.SIGSTOP)
        away = await api.metrics()
        assert (away.pop("bicriteria_redis_up"), away.pop("bicriteria_scrape_complete")) == (0, 0)
        assert away["bicriteria_requests_total{route=/impressions}{status=200}"] == 1
        own = ("bicriteria_request", "bicriteria_invalid_traffic")
        assert [series for series in away if not series.startswith(own)] == []

        server.start() if how == "stopped" else server.process.send_signal(signal.SIGCONT)
        back = await api.metrics()
        assert (back["bicriteria_redis_up"], back["bicriteria_served"]) == (1, 1)


async def test_a_scrape_that_runs_out_of_time_does_not_blame_redis(api, monkeypatch):
    await api.create("acme", 10)
    assert (await api.metrics())["bicriteria_scrape_complete"] == 1
    monkeypatch.setattr("bicriteria.monitoring.scrape._REPORT_SECONDS", 0)
    metrics = await api.metrics()
    assert (metrics["bicriteria_redis_up"], metrics["bicriteria_scrape_complete"]) == (1, 0)
    assert "bicriteria_weight" not in metrics


async def test_a_scrape_by_a_worker_that_is_too_busy_does_not_blame_redis(api, monkeypatch):
    async def too_busy():
        raise Overloaded("too busy")

    monkeypatch.setattr(api.engine.store, "info", too_busy)
    metrics = await api.metrics()
    assert (metrics["bicriteria_redis_up"], metrics["bicriteria_scrape_complete"]) == (1, 0)


async def test_callers_cannot_create_series(api):
    await api.create("acme", 1_000)

    async def call_with(word):
        await api.decide(id=word, user=word, attributes={word: word}, weights={"acme": 1, word: 1})
        await api.post("/impressions", json={word: 1})
        await api.request(word.upper(), "/impressions")
        await api.get("/stats", params={word: word})
        await api.get("/stats", headers={"Host": f"{word}.example"})
        await api.get(f"/{word}")
        for route in api.gateway.app.openapi()["paths"]:
            if "{" in route:
                await api.get(re.sub(r"{\w+}", word, route))

    await call_with("madeup")
    await api.metrics()
    before = set(await api.metrics())
    for letter in "abcdefghij":
        await call_with(f"madeup{letter}")
    text = (await api.get("/metrics")).text
    assert "madeup" not in text.lower()
    assert sum(len(family.samples) for family in text_string_to_metric_families(text)) == len(before)
    assert (await api.metrics())["bicriteria_unknown_contracts_total"] == 11
