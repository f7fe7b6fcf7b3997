"""Sponsorships come first, then standard contracts or the exchange, and house ads last."""

import json
import random
from collections import Counter

import pytest

from bicriteria.allocator.records import ALGORITHMS
from bicriteria.engine.upkeep import release_unviewed
from tests.support.instances import HOUR, body, flight, winner

ONE_SERVER = pytest.mark.parametrize("store_settings", ["server"], indirect=True)


@pytest.fixture(params=ALGORITHMS)
async def any_api(api, request):
    await api.configure(algorithm=request.param)
    return api


async def wins(api, pageviews):
    return Counter(map(winner, await api.batch(pageviews)))


async def test_a_house_ad_takes_only_what_a_paid_contract_leaves(any_api):
    await any_api.create("paid", 600)
    await any_api.create("own", None, priority="house", weight=50)
    counts = await wins(any_api, [{}] * 1_000)
    stats = await any_api.stats()
    assert None not in counts
    assert (await any_api.delivery("paid"))["cardinality"] == 600
    assert (stats["goal"], stats["weight"], stats["served"]) == (600, 600, counts["paid"])
    assert (stats["filled"], stats["lanes"]["house"], sum(stats["lanes"].values())) == (
        1_000,
        counts["own"],
        1_000,
    )
    assert stats["weight_bound"] <= 1_000 * 1.000001


async def test_under_the_default_algorithm_the_paid_contract_gets_no_more_than_its_goal(api):
    await api.create("paid", 600)
    await api.create("own", None, priority="house")
    assert await wins(api, [{}] * 1_000) == {"paid": 600, "own": 400}


@pytest.mark.parametrize(("weights", "expected"), [((3, 1, 0), (750, 250, 0)), ((0, 0, 0), (333, 333, 333))])
async def test_house_ads_rotate_by_weight(api, weights, expected):
    for id_, weight in zip("abc", weights, strict=True):
        await api.create(id_, None, priority="house", weight=weight)
    counts = await wins(api, [{}] * 1_000)
    assert [counts[id_] for id_ in "abc"] == pytest.approx(expected, abs=8)
    chances = await api.explain()
    assert [1_000 * chances[id_]["probability"] for id_ in "abc"] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("shares", "expected"), [((0.25, 0.5), (2_500, 5_000, 2_500)), ((1, 1), (5_000, 5_000, 0))]
)
async def test_sponsorships_get_their_shares(api, shares, expected):
    await api.create("paid", 10**6, weight=1_000)
    for id_, share in zip("ab", shares, strict=True):
        await api.create(id_, None, priority="sponsorship", share=share)
    counts = await wins(api, [{}] * 10_000)
    assert (counts["a"], counts["b"], counts["paid"]) == pytest.approx(expected, abs=10)
    explained = await api.explain()
    assert [10_000 * explained[id_]["probability"] for id_ in ("a", "b", "paid")] == list(expected)
    assert explained["paid"]["reason"] == (None if expected[2] else "sponsored")


async def test_a_share_is_of_the_matched_pageviews_in_every_slot(any_api):
    rng = random.Random(0)
    sports = {"include": {"section": ["sports"]}}
    await any_api.create("half", None, priority="sponsorship", share=0.5, targeting=sports)
    await any_api.create("tenth", None, priority="sponsorship", share=0.1)
    sections = [rng.choice(["sports", "news"]) for _ in range(500) for _ in range(2)]
    answers = await any_api.batch([{"attributes": {"section": section}} for section in sections])
    counts = Counter(map(winner, answers))
    assert (counts["half"], counts["tenth"]) == pytest.approx((sections.count("sports") / 2, 100), abs=5)
    assert {answer["lane"] for answer in answers} == {"sponsorship", None}
    assert 0.3 < Counter(map(winner, answers[::2]))["half"] / counts["half"] < 0.7


@pytest.mark.parametrize("priority", ["sponsorship", "house"])
async def test_they_stop_at_a_goal_and_are_never_at_risk(api, clock, priority):
    await api.configure(default_pacing="planned")
    made = await api.create("own", 30, priority=priority, overdelivery_limit=1, **flight(10))
    assert made["pacing"] == "none"
    clock.now += 9 * HOUR
    assert not (await api.delivery("own"))["at_risk"]
    assert (await wins(api, [{}] * 200))["own"] == 30
    assert (await api.explain())["own"]["detail"] == "It has met its goal, and stops there."
    await api.edit("own", goal=None)
    assert (await wins(api, [{}] * 200))["own"] == 200


async def test_with_no_goal_all_that_is_served_earns(api):
    await api.create(
        "own", None, priority="sponsorship", cpm=20, landing_url="https://example.com/", **flight(1)
    )
    answers = await api.batch([{}] * 50)
    await api.get(answers[0]["ad"]["click_url"])
    delivery, report = await api.delivery("own"), body(await api.get("/reports"))["total"]
    assert [delivery[name] for name in ("served", "evicted", "revenue", "pace")] == [50, 0, 1, None]
    assert [report[name] for name in ("served", "clicks", "revenue")] == [50, 1, 1]
    assert body(await api.get("/contracts/own/schedule"))["points"] == []
    metrics = await api.metrics()
    assert metrics["bicriteria_contract_served{contract=own}"] == 50
    assert metrics["bicriteria_decisions_total{lane=sponsorship}"] == 50
    assert "bicriteria_contract_goal{contract=own}" not in metrics
    for _ in ("active", "archived"):
        stats = await api.stats()
        assert [stats[name] for name in ("served", "cardinality", "weight", "goal", "weight_bound")] == [
            0
        ] * 5
        assert [stats[name] for name in ("filled", "clicks", "revenue")] == [50, 1, 1]
        await api.delete("/contracts/own")


async def test_an_unviewed_house_ad_is_released_at_no_cost_to_the_guard(api, clock):
    await api.create("paid", 5)
    await api.create("own", None, priority="house", count_on="view")
    await api.batch([{}] * 50)
    before = await api.stats()
    clock.now += HOUR
    await release_unviewed(api.engine)
    after = await api.stats()
    assert ((await api.delivery("own"))["served"], after["released"]) == (0, before["held"])
    assert after["weight_slack"] == before["weight_slack"] > 0


async def test_a_change_of_priority_keeps_delivery_and_the_bounds(api):
    await api.create("acme", None, priority="house", weight=2)
    await api.batch([{}] * 40)
    assert (await api.patch("/contracts/acme", json={"priority": "standard"})).status_code == 422
    await api.edit("acme", priority="standard", goal=30)
    stats = await api.stats()
    assert (stats["served"], stats["cardinality"], stats["weight"]) == (40, 30, pytest.approx(60))
    assert stats["weight_bound"] >= stats["weight"]
    assert stats["cardinality_bound"] >= stats["cardinality"]


@ONE_SERVER
async def test_the_list_is_filtered_by_priority(api):
    await api.create("paid", 5)
    await api.create("own", None, priority="house", creative={"a": 1})
    await api.batch([{}] * 20)
    [item] = body(await api.get("/contracts?priority=house&with_state=true&sort=progress"))["items"]
    assert (item["id"], item["goal"], item["delivery"]["state"]) == ("own", None, "delivering")


async def test_any_bid_beats_a_house_ad_but_no_sponsorship(any_api):
    await any_api.create("own", None, priority="house", weight=1_000)
    sold = await any_api.decide(id="sold", exchange_bid=0.25)
    assert (sold["ad"], sold["reason"]) == (None, "exchange")
    assert await any_api.decide(id="sold", exchange_bid=9) == sold
    assert winner(await any_api.decide(exchange_bid=0)) == "own"
    explained = body(await any_api.post("/impressions/explain", json={"exchange_bid": 1}))
    assert (explained["exchange_probability"], explained["candidates"][0]["reason"]) == (1, "exchange")
    await any_api.create("first", None, priority="sponsorship")
    assert winner(await any_api.decide(exchange_bid=1e9)) == "first"

    stats, metrics = await any_api.stats(), await any_api.metrics()
    assert (stats["exchange_weight"], stats["unfilled"]["exchange"]) == (0.25, 1)
    assert stats["weight_bound"] == pytest.approx(0.25)
    assert metrics["bicriteria_exchange_weight"] == 0.25
    assert metrics["bicriteria_pageviews_total{outcome=exchange}"] == 1
    assert body(await any_api.get("/reports/traffic"))["total"]["unfilled"]["exchange"] == 1
    log = {line["id"]: line for line in map(json.loads, (await any_api.get("/decisions")).text.splitlines())}
    assert [log["sold"][name] for name in ("exchange_bid", "weights")] == [0.25, {"own": 1_000}]


@ONE_SERVER
async def test_explain_foretells_how_the_first_bid_fares(api, clock):
    await api.create("paid", 10_000, weight=2, **flight(100))
    clock.now += HOUR
    explained = body(await api.post("/impressions/explain", json={"id": "x", "exchange_bid": 0.5}))
    assert explained["exchange_probability"] == 0
    assert winner(await api.decide(id="x", exchange_bid=0.5)) == "paid"


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"priority": "sponsorship", "share": 0}, "share"),
        ({"priority": "sponsorship", "share": 1.5}, "share"),
        ({"priority": "urgent"}, "priority"),
        ({"goal": None}, "goal"),
        ({"priority": "house", "pacing": "even", **flight(1)}, "pacing"),
        ({"priority": "sponsorship", "pacing": "planned", **flight(1)}, "pacing"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
        ({"dayparts": [{"days": ["mon", "funday"]}]}, "dayparts.0.days.1"),
        ({"dayparts": [{"days": []}]}, "dayparts.0.days"),
        ({"dayparts": [{}, {"from": "09:00", "to": "09:00"}]}, "dayparts.1.to"),
        ({"dayparts": [{"from": "24:00"}]}, "dayparts.0.from"),
        ({"dayparts": [{"to": "9 pm"}]}, "dayparts.0.to"),
        ({"daily_cap": 0}, "daily_cap"),
        ({"frequency_cap": [{"impressions": 1, "seconds": 1}] * 6}, "frequency_cap"),
        ({"frequency_cap": [{"impressions": 0, "seconds": 1}]}, "frequency_cap.0.impressions"),
        ({"frequency_cap": {"impressions": 1}}, "frequency_cap.seconds"),
    ],
)
@ONE_SERVER
async def test_impossible_terms_are_refused_by_name(api, terms, field):
    await api.create("old", 5)
    for response in (
        await api.post("/contracts", json={"id": "new", "goal": 5} | terms),
        await api.patch("/contracts/old", json=terms),
        await api.post("/contracts/import", json=[{"id": "new", "goal": 5} | terms]),
    ):
        assert response.status_code == 422
        assert [fault["field"] for fault in response.json()["errors"]] == [field]
