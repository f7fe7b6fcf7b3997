"""A large bin takes weights into its histogram a backlog at a time, and stays as right as a small one."""

import random

import pytest

from bicriteria.allocator.guarantee import guarantee
from bicriteria.engine.upkeep import release_unviewed
from tests.support.instances import HOUR
from tests.support.paper import beta, top

GOAL = 40_000


async def fill(rig, weights):
    outcomes = await rig.decide(rig.question({"a": weight}) for weight in weights)
    assert all(outcome.contract_id for outcome in outcomes)


def drawn(count):
    rng = random.Random(0)
    return [rng.choice([0, 1, rng.lognormvariate(0, 2)]) for _ in range(count)]


async def test_the_price_is_never_high_and_barely_low(rig):
    await rig.add({"id": "a", "goal": GOAL})
    weights, backlogs = drawn(3_000), []
    for done in range(250, 3_001, 250):
        await fill(rig, weights[done - 250 : done])
        record, exact = (await rig.records())["a"], beta(weights[:done], GOAL, 0.5)
        assert exact * 0.998 <= record.price <= exact * 1.0001
        assert record.weight == pytest.approx(sum(weights[:done]))
        backlogs.append(record.backlog)
    assert 0 < max(backlogs) < 0.5 * GOAL / 1_024


@pytest.mark.parametrize("shards", [2, 8])
async def test_a_shard_has_the_backlog_of_the_whole_goal_or_of_four_shares(start_rig, shards):
    rig = await start_rig(shards=shards)
    await rig.add({"id": "a", "goal": shards * GOAL})
    weights, backlogs = drawn(1_000), []
    for done in range(10, 1_001, 10):
        await rig.decide(rig.question({"a": weight}, user="u") for weight in weights[done - 10 : done])
        [record] = [one for shard in range(shards) if (one := (await rig.records(shard))["a"]).served]
        exact = beta(weights[:done], GOAL, 0.5)
        assert exact * 0.995 <= record.price <= exact * 1.0001
        backlogs.append(record.backlog)
    assert 0.5 < max(backlogs) / (min(shards, 4) * 0.5 * GOAL / 1_024) < 1


async def test_the_slack_is_what_the_proof_says_once_the_backlog_is_in(rig):
    await rig.add({"id": "a", "goal": GOAL})
    ratio, owed, paid_ahead = guarantee("guarded", 0.5, GOAL)[0], 0, set()
    for weight in drawn(200):
        owed += ratio * max(0, weight - (await rig.records())["a"].price)
        await fill(rig, [weight])
        totals, [record] = await rig.engine.shards[0].read(["a"])
        earned = record.weight - ratio * GOAL * record.price - owed
        assert totals.weight_slack + record.prepaid == pytest.approx(earned, rel=1e-9, abs=1e-9)
        paid_ahead.add(record.prepaid > 0)
    assert paid_ahead == {True, False}


@pytest.mark.parametrize("change", ["goal", "algorithm", "shards"])
async def test_no_weight_in_the_backlog_is_lost(start_rig, change):
    rig, weights = await start_rig(), drawn(109)
    await rig.add({"id": "a", "goal": GOAL})
    await fill(rig, weights)
    assert (await rig.records())["a"].backlog > 0
    if change == "algorithm":
        await rig.configure(algorithm="large-capacity")
    elif change == "shards":
        await rig.engine.reshard(2)
        rig = await start_rig(shards=2, fresh=False)
    await rig.edit("a", goal=100)
    assert (await rig.stats()).weight == pytest.approx(sum(top(weights, 100)), rel=1e-3)


async def test_a_release_takes_a_weight_out_of_the_backlog(rig, redis):
    await rig.add({"id": "a", "goal": GOAL, "count_on": "view"})
    await fill(rig, [3, 5, 8])
    rig.clock.now += HOUR
    await release_unviewed(rig.engine)
    record = (await rig.records())["a"]
    assert (record.served, record.weight, record.price, record.backlog) == (0, 0, 0, 0)
    assert not redis.client.keys("*backlog*")
