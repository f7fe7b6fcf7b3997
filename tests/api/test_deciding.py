import asyncio

import pytest

from tests.support.instances import winner

ALGORITHMS = ["guarded", "large-capacity", "small-capacity"]


async def test_the_answer_has_the_documented_shape(api):
    creative = {"html": "<b>é\u2028</b>", "sizes": [], "nested": {"empty": {}, "big": 2**60, "small": 0.1}}
    await api.create("acme", 100, creative=creative)
    assert await api.decide(id='pv "1"\n', weights={"acme": 0.8}) == {
        "id": 'pv "1"\n',
        "ad": {"contract_id": "acme", "weight": 0.8, "creative": creative},
        "lane": "advice",
        "evicted": None,
        "reason": None,
    }


async def test_without_weights_every_contract_bids_its_own(api):
    await api.create("light", 1000, weight=1)
    await api.create("heavy", 1000, weight=5)
    assert (await api.decide())["ad"] == {"contract_id": "heavy", "weight": 5, "creative": {}}


async def test_weights_name_the_only_candidates(api):
    await api.create("light", 1000, weight=1)
    await api.create("heavy", 1000, weight=5)
    assert winner(await api.decide(weights={"light": 0})) == "light"
    nothing = await api.decide(id="x", weights={})
    assert nothing == {"id": "x", "ad": None, "lane": None, "evicted": None, "reason": "no_eligible_contract"}


async def test_an_unknown_contract_is_skipped_and_counted(api):
    await api.create("acme", 10)
    assert winner(await api.decide(weights={"gone": 9, "not even an id": 9, "acme": 1})) == "acme"
    assert (await api.metrics())["bicriteria_unknown_contracts_total"] == 2


async def test_a_heavier_impression_evicts_the_lightest(api):
    await api.create("acme", 1)
    assert (await api.decide(user="u", weights={"acme": 0.2}))["evicted"] is None
    assert (await api.decide(user="u", weights={"acme": 0.8}))["evicted"] == {"weight": 0.2}
    delivery = await api.delivery("acme")
    assert (delivery["served"], delivery["cardinality"], delivery["evicted"]) == (2, 1, 1)
    assert delivery["weight"] == pytest.approx(0.8)


async def test_unfilled_pageviews_are_counted_by_reason(api):
    await api.create("acme", 1)
    decisions = [await api.decide(user="u", weights=w) for w in ({"acme": 5}, {"acme": 1}, {}, {"gone": 1})]
    assert [one["reason"] for one in decisions] == [None, "declined", *["no_eligible_contract"] * 2]
    stats, metrics = await api.stats(), await api.metrics()
    assert (stats["pageviews"], stats["unfilled"]) == (
        4,
        {"declined": 1, "no_eligible_contract": 2, "exchange": 0},
    )
    for outcome, count in {"served": 1, "declined": 1, "no_eligible_contract": 2}.items():
        assert metrics[f"bicriteria_pageviews_total{{outcome={outcome}}}"] == count


async def test_one_id_sent_ten_times_at_once_counts_once(start_api):
    instances = [await start_api(seed=1), await start_api(seed=2)]
    await instances[0].create("acme", 100)
    answers = await asyncio.gather(*(instances[n % 2].decide(id="same") for n in range(10)))
    assert answers == [answers[0]] * 10
    stats = await instances[1].stats()
    assert (stats["pageviews"], stats["served"], stats["repeats"]) == (1, 1, 9)


async def test_a_retry_gets_the_first_answer_even_after_an_edit(api):
    await api.create("acme", 100, creative={"v": 1}, landing_url="https://example.com/", count_on="view")
    first = await api.decide(id="pv")
    await api.edit("acme", creative={"v": 2}, status="paused", landing_url=None)
    assert await api.decide(id="pv", weights={}) == first


async def test_an_id_is_new_again_after_the_retry_window(api, clock):
    await api.create("acme", 100)
    await api.decide(id="pv")
    clock.now += 119.9
    await api.decide(id="pv")
    assert (await api.stats())["served"] == 1
    clock.now += 0.2
    await api.decide(id="pv")
    assert (await api.stats())["served"] == 2


async def test_ids_that_the_service_makes_differ_between_instances(start_api):
    instances = [await start_api(), await start_api()]
    assert len({(await instance.decide())["id"] for instance in instances * 3}) == 6


async def test_a_batch_answers_in_order(api):
    await api.create("acme", 10_000)
    pageviews = [{"id": f"pv-{n}", "weights": {"acme": n + 1}} for n in range(500)]
    decisions = await api.batch(pageviews)
    assert [(one["id"], one["ad"]["weight"]) for one in decisions] == [(f"pv-{n}", n + 1) for n in range(500)]
    assert (await api.post("/impressions/batch", json={"impressions": []})).json() == {"decisions": []}


async def test_an_id_repeated_within_a_batch_counts_once(api):
    await api.create("acme", 100)
    first, second = await api.batch([{"id": "pv"}, {"id": "pv"}])
    assert first == second
    assert (await api.stats())["served"] == 1


async def test_one_invalid_item_refuses_the_whole_batch(api):
    await api.create("acme", 100)
    response = await api.post("/impressions/batch", json={"impressions": [{}, {"weights": {"acme": -1}}]})
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == "impressions.1.weights.acme"
    assert (await api.stats())["pageviews"] == 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
async def test_a_hard_cap_holds_across_instances(start_api, algorithm):
    instances = [await start_api(seed=1), await start_api(seed=2)]
    await instances[0].configure(algorithm=algorithm)
    await instances[0].create("acme", 10, overdelivery_limit=0)
    decisions = []
    for wave in range(4):
        requests = (
            instances[n % 2].decide(id=f"{wave}-{n}", weights={"acme": 50 * wave + n}) for n in range(50)
        )
        decisions += await asyncio.gather(*requests)
    assert sum(one["ad"] is not None for one in decisions) == (await instances[1].stats())["served"] == 10


@pytest.mark.parametrize(("goal", "limit", "most"), [(20, 0.15, 23), (10, 0.19, 11), (100, 0.29, 129)])
async def test_the_overdelivery_limit_is_rounded_down(api, goal, limit, most):
    await api.create("acme", goal, overdelivery_limit=limit)
    await api.batch([{"id": str(n), "weights": {"acme": 1.05**n}} for n in range(400)])
    # Shards pass each other unspent goal. Room beyond the goal stays where it is.
    least = most if len(api.engine.shards) == 1 else goal
    assert least <= (await api.stats())["served"] <= most


async def test_a_change_of_settings_keeps_delivery_and_reaches_every_instance(start_api):
    one, other = await start_api(), await start_api()
    defaults = {"timezone": "UTC", "currency": "USD", "default_pacing": "even"}
    assert (await other.get("/settings")).json() == {"algorithm": "guarded", "p": 0.5} | defaults
    await one.create("acme", 30)
    await one.batch([{"id": str(n), "weights": {"acme": 1 + n % 7}} for n in range(60)])
    before = await one.stats()
    for algorithm, p, lane in [("large-capacity", 1, "weight"), ("small-capacity", 0, "cardinality")]:
        assert await one.configure(algorithm=algorithm, p=p) == {"algorithm": algorithm, "p": p} | defaults
        assert (await other.decide(weights={"acme": 0}))["lane"] == lane
        after = await other.stats()
        assert (after["served"], after["weight"]) == (before["served"], pytest.approx(before["weight"]))
    assert await other.configure(p=0.25) == {"algorithm": "small-capacity", "p": 0.25} | defaults


async def test_while_every_pageview_gets_its_best_contract_the_bounds_are_tight(api):
    await api.create("acme", 1_000)
    await api.batch([{"weights": {"acme": 2}}] * 50 + [{"weights": {}}])
    stats = await api.stats()
    assert (stats["weight_bound"], stats["cardinality_bound"]) == (pytest.approx(100), 50)


async def test_stats_and_metrics_agree_with_the_answers(api):
    goals = {"a": 20, "b": 50, "c": 400}
    for id, goal in goals.items():
        await api.create(id, goal)
    pageviews = [{"id": str(n), "weights": {"a": n % 17, "b": n % 13, "c": 1}} for n in range(300)]
    ads = [one["ad"] for one in await api.batch(pageviews) if one["ad"]]
    kept = {id: sorted(ad["weight"] for ad in ads if ad["contract_id"] == id)[-n:] for id, n in goals.items()}
    expected = {
        "served": len(ads),
        "cardinality": sum(map(len, kept.values())),
        "weight": pytest.approx(sum(map(sum, kept.values()))),
        "evicted": len(ads) - sum(map(len, kept.values())),
        "goal": 470,
    }
    stats, metrics = await api.stats(), await api.metrics()
    assert expected["evicted"] > 0
    assert {name: stats[name] for name in expected} == expected
    assert {name: metrics[f"bicriteria_{name}"] for name in expected} == expected
    for id in goals:
        assert metrics[f"bicriteria_contract_weight{{contract={id}}}"] == pytest.approx(sum(kept[id]))
        assert metrics[f"bicriteria_contract_cardinality{{contract={id}}}"] == len(kept[id])
    assert metrics["bicriteria_weight_bound"] == stats["weight_bound"] >= stats["weight"]
    assert metrics["bicriteria_cardinality_bound"] == stats["cardinality_bound"] >= stats["cardinality"]
    assert sum(stats["lane_shares"].values()) == pytest.approx(1)
