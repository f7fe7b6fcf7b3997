"""From traffic to a forecast and a projection, through the routes."""

from pytest import approx

from tests.support.instances import HOUR, START, body, flight
from tests.support.logs import ask, attributes, hourly, only, project, seen, teach


async def test_a_log_tells_what_is_left_to_sell(api):
    assert await teach(api, hourly(seen(6, geo="US") + seen(4, geo="DE"))) == 1_680
    await api.create("acme", 200, **flight(48), **only(geo="us"))
    assert await ask(api, **flight(48), **only(geo="US")) == {
        "matched": 288,
        "available": 88,
        "matched_low": approx(265, abs=10),
        "matched_high": approx(313, abs=10),
        "served": 0,
        "history_days": 7,
        "days": [{"day": f"2030-01-0{day}", "matched": 144, "sold": 100, "unsold": 44} for day in (7, 8)],
        "contending": [{"contract_id": "acme", "impressions": 200}],
        "warnings": [],
    }
    assert await attributes(api) == {"geo": {"us": 144, "de": 96}}
    stats = await api.stats()
    assert (stats["pageviews"], stats["contracts"]) == (0, 1)


async def test_live_traffic_of_two_workers_teaches_the_same(start_api, clock):
    workers = [await start_api(seed=1), await start_api(seed=2)]
    for half_hour in range(48):
        clock.now = START + half_hour * HOUR / 2
        await workers[0].batch(seen(3, geo="US"))
        await workers[1].batch([{"user": f"u{n}", "attributes": {"geo": "DE"}} for n in range(2)])
        clock.now += HOUR / 2
        for worker in workers:
            await worker.engine.forecaster.flush()
    assert await attributes(workers[0]) == {"geo": {"us": 144, "de": 96}}
    forecast = await ask(workers[1], **flight(24, start=24), **only(geo="DE"))
    assert (forecast["matched"], forecast["history_days"]) == (96, 1)


async def test_a_projection_adds_what_has_been_served_to_what_will_be(api):
    await teach(api, hourly(seen(5, geo="US")))
    await api.create("short", 1_000, **flight(24), pacing="none")
    await api.batch(seen(30, geo="US"))
    assert await project(api) == {"short": 30 + 120}
    metrics = await api.metrics()
    assert metrics["bicriteria_contract_projected{contract=short}"] == 150
    assert metrics["bicriteria_contracts_projected_short"] == 1


async def test_with_no_history_each_route_says_so(api):
    await api.create("acme", 100, **flight(24))
    refused = await api.post("/forecast", json=flight(24))
    assert refused.status_code == 409
    assert "needs a day of traffic, and none is known: send a log to POST /traffic/import" in refused.text
    assert body(await api.get("/attributes")) == {"items": [], "history_days": 0}
    assert await project(api) == {"acme": None}
    assert "bicriteria_contract_projected{contract=acme}" not in await api.metrics()


async def test_forgetting_traffic_withdraws_all_that_came_of_it(api):
    await teach(api, hourly(seen(geo="US"), days=1))
    await api.create("acme", 10, **flight(24))
    assert await project(api) == {"acme": 10}
    assert (await api.delete("/traffic")).status_code == 204
    assert (await api.delivery("acme"))["projected"] is None
    assert await attributes(api) == {}
    assert (await api.post("/forecast", json=flight(24))).status_code == 409
