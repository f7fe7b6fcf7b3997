"""Contracts and an exchange share the traffic."""

import random
from statistics import fmean

import pytest

from bicriteria.allocator.records import ALGORITHMS
from bicriteria.analysis.optima import Instance
from tests.support.instances import HOUR, flight


async def offer_all(rig, weights, bids, hours=100):
    step = hours * HOUR / len(bids)
    return await rig.decide(
        rig.question(one, number * step, exchange_bid=bid)
        for number, (one, bid) in enumerate(zip(weights, bids, strict=True))
    )


@pytest.mark.parametrize("weight", [0, 0.01, 1, 100])
async def test_an_even_contract_delivers_from_what_the_exchange_values_least(rig, weight):
    rng = random.Random(0)
    await rig.add({"id": "a", "goal": 600, **flight(100)})
    bids = [rng.lognormvariate(0, 0.7) for _ in range(3_000)]
    outcomes = await offer_all(rig, [{"a": weight}] * len(bids), bids)
    taken = [bid for bid, outcome in zip(bids, outcomes, strict=True) if outcome.contract_id]
    assert 594 <= len(taken) <= 600
    assert fmean(taken) < 1.25 * fmean(sorted(bids)[:600]) < fmean(bids) / 2


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "terms", [{}, flight(100), flight(100) | {"pacing": "none"}], ids=["open", "even", "none"]
)
async def test_nothing_is_given_away_for_less_than_the_bid_and_the_bound_holds(rig, algorithm, terms):
    rng = random.Random(1)
    goals = {"a": 20, "b": 60}
    await rig.configure(algorithm=algorithm)
    await rig.add(*({"id": id_, "goal": goal, **terms} for id_, goal in goals.items()))
    weights = [{id_: rng.lognormvariate(1, 1) for id_ in goals} for _ in range(1_500)]
    bids = [rng.lognormvariate(0, 1) for _ in weights]
    outcomes = await offer_all(rig, weights, bids)
    extra = [
        (one.weight - one.evicted, bid) for one, bid in zip(outcomes, bids, strict=True) if one.evicted >= 0
    ]
    assert extra
    assert all(gain >= bid * 0.99 for gain, bid in extra)

    instance, stats = Instance(goals), await rig.stats()
    for one, bid in zip(weights, bids, strict=True):
        instance.add(one, bid=bid)
    sold = sum(bid for bid, outcome in zip(bids, outcomes, strict=True) if not outcome.contract_id)
    assert (stats.cardinality, stats.exchange_weight) == (80, pytest.approx(sold))
    assert stats.weight + stats.exchange_weight <= instance.weight_optimum() <= stats.weight_bound


@pytest.mark.parametrize("p", [0.5, 0.95])
@pytest.mark.parametrize("pacing", ["even", "none"])
async def test_a_contract_whose_audience_is_dear_to_the_exchange_still_delivers(rig, pacing, p):
    rng = random.Random(2)
    await rig.configure(p=p)
    await rig.add({"id": "a", "goal": 300, "pacing": pacing, **flight(100)})
    weights = [{"a": 5} if number % 4 == 0 else {} for number in range(3_000)]
    await offer_all(rig, weights, [rng.lognormvariate(1 if one else 0, 0.5) for one in weights])
    assert (await rig.stats()).served >= 297


async def test_a_contract_with_no_flight_delivers_against_any_bid(rig):
    await rig.add({"id": "a", "goal": 50})
    await offer_all(rig, [{"a": 1}] * 500, [1_000] * 500)
    assert (await rig.stats()).served == 50
