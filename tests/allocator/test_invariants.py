"""Seeded random histories, with edits, flights, limits and releases."""

import random

import pytest

from bicriteria.analysis.optima import Instance
from bicriteria.engine.upkeep import balance_shards, release_unviewed
from tests.support.instances import HOUR, flight
from tests.support.paper import top

TERMS = [
    {},
    {},
    flight(2) | {"pacing": "none"},
    flight(2) | {"pacing": "even"},
    {"overdelivery_limit": 0},
    {"count_on": "view"},
    {"frequency_cap": {"impressions": 2, "seconds": 900}},
]


def random_weights(rng, ids, spread):
    return {
        id: rng.choice([0, 1, rng.lognormvariate(0, spread)]) for id in rng.sample(ids, rng.randint(1, 3))
    }


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("seed", range(12))
async def test_slack_stays_positive_and_the_bounds_stay_above_the_optima(start_rig, seed, shards):
    rng = random.Random(seed)
    rig = await start_rig(seed=seed, shards=shards)
    goals = {f"c{n}": rng.choice([1, 2, 5, 20, 60]) for n in range(5)}
    algorithm = ["guarded", "guarded", "large-capacity", "small-capacity"][seed % 4]
    await rig.configure(algorithm=algorithm, p=[0, 0.2, 0.5, 0.8, 1][seed % 5])
    await rig.add(*({"id": id, "goal": goal, **rng.choice(TERMS)} for id, goal in goals.items()))
    seen, spread = [], rng.choice([0.3, 3, 9])
    for step in range(40):
        pageviews = [random_weights(rng, list(goals), spread) for _ in range(rng.choice([1, 1, 10]))]
        pageviews = [{id: min(weight, 1e18) for id, weight in weights.items()} for weights in pageviews]
        seen += pageviews
        await rig.decide(
            rig.question(weights, step * 120, id=f"{step}-{n}", user=f"u{rng.randrange(9)}")
            for n, weights in enumerate(pageviews)
        )
        if rng.random() < 0.25:
            id = rng.choice(list(goals))
            goals[id] = rng.choice([1, 3, 30, 200])
            await rig.edit(id, goal=goals[id])
        if rng.random() < 0.05:
            await rig.configure(p=rng.random())
        await release_unviewed(rig.engine)
        await balance_shards(rig.engine)

        report, instance = await rig.engine.reporter.report(), Instance(goals)
        for weights in seen:
            instance.add(weights)
        assert report.stats.weight_bound >= instance.weight_optimum() * (1 - 1e-3)
        assert report.stats.cardinality_bound >= instance.cardinality_optimum() - 1e-9
        for totals in report.shards:
            assert totals.weight_slack >= -1e-9 * report.stats.weight_bound
            assert totals.cardinality_slack >= -1e-9


@pytest.mark.parametrize("algorithm", ["guarded", "large-capacity", "small-capacity"])
async def test_scaling_every_weight_changes_no_decision(start_rig, algorithm):
    runs = []
    for scale in (1, 1e-7, 3e9):
        rng, rig = random.Random(1), await start_rig()
        await rig.configure(algorithm=algorithm)
        await rig.add(*({"id": f"c{n}", "goal": 30 * (n + 1), **terms} for n, terms in enumerate(TERMS[:5])))
        pageviews = [
            {f"c{n}": scale * rng.lognormvariate(0, 1) for n in rng.sample(range(5), 2)} for _ in range(900)
        ]
        outcomes = await rig.decide(rig.question(weights, n * 8) for n, weights in enumerate(pageviews))
        runs.append(([outcome.contract_id for outcome in outcomes], (await rig.stats()).weight / scale))
    assert runs[1:] == [(runs[0][0], pytest.approx(runs[0][1]))] * 2


@pytest.mark.parametrize("terms", [{}, flight(1) | {"pacing": "none"}], ids=["no flight", "pacing none"])
async def test_raising_p_trades_cardinality_for_weight(start_rig, terms):
    results = []
    for p in (0.1, 0.5, 0.9):
        rng, rig = random.Random(2), await start_rig()
        await rig.configure(p=p)
        await rig.add({"id": "rich", "goal": 600, **terms}, {"id": "poor", "goal": 1_400, **terms})
        pageviews = [{"rich": 3 * rng.lognormvariate(0, 1), "poor": 0.2} for _ in range(2_000)]
        await rig.decide(rig.question(weights, n * HOUR / 2_000) for n, weights in enumerate(pageviews))
        results.append(await rig.stats())
    assert results[0].weight < results[1].weight < results[2].weight
    assert results[0].cardinality > results[1].cardinality > results[2].cardinality


async def test_with_no_flight_room_in_the_bin_is_never_refused(rig):
    await rig.add({"id": "a", "goal": 100})
    outcomes = await rig.decide(rig.question({"a": 100 if n < 95 else 0.01}) for n in range(101))
    assert [outcome.contract_id for outcome in outcomes] == ["a"] * 100 + [""]


async def test_a_bin_takes_bounded_memory(rig, redis):
    await rig.add({"id": "a", "goal": 10**7})
    sizes = []
    for _ in range(2):
        await rig.decide(rig.question({"a": 1 + n % 1_000 / 1_000}) for n in range(2_000))
        sizes.append(redis.client.hlen(rig.engine.shards[0].space.key("bin:a")))
    assert (await rig.stats()).served == 4_000
    assert 0 < sizes[0] == sizes[1] < 120


@pytest.mark.parametrize("algorithm", ["guarded", "large-capacity", "small-capacity"])
async def test_with_a_fifth_never_viewed_an_even_contract_still_delivers(rig, algorithm):
    rng, goal, viewed = random.Random(3), 1_000, []
    await rig.configure(algorithm=algorithm)
    await rig.add({"id": "a", "goal": goal, "count_on": "view", **flight(24)})
    for minute in range(0, 24 * 60, 5):
        questions = [rig.question({"a": rng.lognormvariate(0, 1)}, minute * 60 + n * 15) for n in range(20)]
        for question, outcome in zip(questions, await rig.decide(questions), strict=True):
            if outcome.contract_id and rng.random() >= 0.2:
                answer = await rig.engine.answers.render(question.id, outcome, "http://host")
                await rig.engine.tracker.view(answer.decode().split("/view/")[1].partition('"')[0])
                viewed.append(outcome.weight)
        await release_unviewed(rig.engine)
    rig.clock.now += HOUR
    await release_unviewed(rig.engine)
    stats = await rig.stats()
    assert (stats.served, stats.viewed, stats.held) == (len(viewed), len(viewed), 0)
    assert stats.cardinality >= 0.99 * goal
    assert stats.weight == pytest.approx(sum(top(viewed, goal)), rel=1e-3)


async def test_a_pageview_may_have_more_candidates_than_lua_can_unpack_at_once(rig):
    await rig.add(*({"id": f"c{n:04}", "goal": 10, "weight": n} for n in range(8_100)))
    outcome = await rig.offer(None)
    assert (outcome.contract_id, outcome.weight) == ("c8099", 8_099)
