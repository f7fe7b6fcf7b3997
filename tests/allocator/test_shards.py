import asyncio
import itertools
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bicriteria.allocator.questions import shard_of
from bicriteria.allocator.sharding.apportioning import apportion, beyond_chance
from bicriteria.engine.upkeep import balance_round, balance_shards
from tests.support.crashes import crash_after
from tests.support.instances import HOUR, flight
from tests.support.paper import top

SHARDS = 4


def on_shard(question, shard):
    question.route = (2 * shard + 1) * 2**31 // SHARDS
    assert shard_of(question.route, SHARDS) == shard
    return question


async def parts(rig, id, field="share"):
    return [getattr((await rig.records(shard)).get(id), field, 0) for shard in range(SHARDS)]


@given(
    st.integers(0, 10**10),
    st.lists(st.tuples(st.floats(1e-9, 1e9), st.integers(0, 50)), min_size=1, max_size=9),
)
def test_apportioning_hands_out_everything_and_respects_each_least(spare, rows):
    weights, least = zip(*rows, strict=True)
    result = apportion(spare + sum(least), weights, least)
    assert sum(result) == spare + sum(least)
    assert all(part >= floor for part, floor in zip(result, least, strict=True))


def test_only_differences_that_chance_does_not_explain_count():
    assert beyond_chance([64, 0, 192, 0], [1] * 4, 64) == [64] * 4
    assert beyond_chance([64_000, 0, 192_000, 0], [1] * 4, 64) == pytest.approx(
        [64_000, 0, 192_000, 0], abs=500
    )
    assert beyond_chance([0] * 4, [1] * 4, 64) == [0] * 4


async def test_even_traffic_moves_no_goal(start_rig):
    rig = await start_rig(shards=SHARDS)
    await rig.add(*({"id": f"c{n}", "goal": 10**6, **flight(24)} for n in range(40)))
    await rig.decide(rig.question(None, HOUR, id=str(n)) for n in range(2_000))
    await balance_shards(rig.engine)
    assert {record.share for record in (await rig.records()).values()} == {10**6 / SHARDS}


async def test_a_shift_in_traffic_is_followed_over_several_rounds(start_rig):
    rig = await start_rig(shards=SHARDS)
    await rig.add(*({"id": f"c{n}", "goal": 1_000} for n in range(100)))
    await rig.decide(on_shard(rig.question({}), 0) for _ in range(500))
    for moved in (64, 100):
        await balance_shards(rig.engine)
        assert sum(record.share > 500 for record in (await rig.records()).values()) == moved


async def test_the_traffic_of_a_large_goal_is_counted_less_often(start_rig):
    rig = await start_rig(shards=SHARDS)
    await rig.add({"id": "a", "goal": 10**5}, {"id": "b", "goal": 4 * 10**5})
    await rig.decide(on_shard(rig.question(None), 0) for _ in range(12_800))
    assert [(await parts(rig, id, "seen"))[0] for id in "ab"] == pytest.approx([12_800, 3_200], rel=0.3)


async def test_a_round_balances_the_busy_contracts_and_the_others_in_turn(start_rig):
    rig = await start_rig(shards=SHARDS)
    await rig.add(*({"id": f"c{n:03}", "goal": 1_000} for n in range(600)))
    await rig.decide(on_shard(rig.question({"c598": 1}), 0) for _ in range(200))
    assert (await parts(rig, "c598"))[0] == 250
    await balance_round(rig.engine)
    assert [(await parts(rig, id))[0] > 250 for id in ("c598", "c599")] == [True, False]
    rounds = [rig.engine.rounds.take() for _ in range(3)]
    assert list(map(len, rounds)) == [200] * 3
    assert len(set().union(*rounds)) == 600


async def test_a_user_and_a_repeated_id_always_reach_one_shard(start_rig):
    rig = await start_rig(shards=SHARDS)
    assert len({rig.question(None, user="u", id=str(n)).route for n in range(20)}) == 1
    assert len({rig.question(None, id="pv").route for _ in range(20)}) == 1
    for field in ("user", "id"):
        spread = [shard_of(rig.question(None, **{field: f"x-{n}"}).route, SHARDS) for n in range(4_000)]
        assert all(900 < spread.count(shard) < 1_100 for shard in range(SHARDS))


@pytest.mark.parametrize("algorithm", ["guarded", "large-capacity", "small-capacity"])
@pytest.mark.parametrize("used", [[0, 1, 2, 3], [3]], ids=["spread", "on one shard"])
async def test_a_hard_cap_of_ten_serves_exactly_ten(start_rig, algorithm, used):
    workers = [await start_rig(shards=SHARDS), await start_rig(fresh=False, seed=1)]
    await workers[0].configure(algorithm=algorithm)
    await workers[0].add({"id": "a", "goal": 10, "overdelivery_limit": 0})
    for wave in range(4):
        questions = [
            on_shard(workers[0].question({"a": 50 * wave + n}), used[n % len(used)]) for n in range(50)
        ]
        await asyncio.gather(*(workers[n % 3 % 2].decide([one]) for n, one in enumerate(questions)))
    assert (await workers[1].stats()).served == 10


@pytest.mark.parametrize("shard", range(SHARDS))
async def test_a_goal_of_one_goes_to_the_first_pageview_on_any_shard(start_rig, shard):
    rig = await start_rig(shards=SHARDS)
    await rig.add({"id": "a", "goal": 1})
    assert (await rig.decide([on_shard(rig.question(None), shard)]))[0].contract_id == "a"


@pytest.mark.parametrize(
    "terms",
    [{}, {"overdelivery_limit": 0}, flight(1) | {"pacing": "none"}, flight(1) | {"pacing": "even"}],
    ids=["no flight", "hard cap", "none", "even"],
)
async def test_with_nine_tenths_of_the_traffic_on_one_shard_every_goal_is_delivered(start_rig, terms):
    rng, rig = random.Random(0), await start_rig(shards=SHARDS)
    goals, served = {"a": 7, "b": 100, "c": 900, "d": 2_500}, []
    await rig.add(*({"id": id, "goal": goal, **terms} for id, goal in goals.items()))
    for first in range(0, 8_000, 100):
        questions = [
            rig.question(
                {id: rng.lognormvariate(0, 1) for id in rng.sample(list(goals), 2)}, n * HOUR / 8_000
            )
            for n in range(first, first + 100)
        ]
        served += await rig.decide(
            on_shard(one, 0 if rng.random() < 0.9 else rng.randint(1, 3)) for one in questions
        )
        await balance_shards(rig.engine)
    for id, standing in (await rig.standings()).items():
        assert standing.cardinality >= 0.99 * goals[id]
        assert sum(await parts(rig, id)) == goals[id]
        merged = top([one.weight for one in served if one.contract_id == id], goals[id])
        assert standing.weight == pytest.approx(sum(merged), rel=1e-3)


async def test_a_move_that_crashes_at_any_point_never_oversells_and_is_completed(start_rig):
    for calls in itertools.count():
        dying, survivor = await start_rig(shards=SHARDS), await start_rig(fresh=False)
        await dying.add({"id": "a", "goal": 40, "overdelivery_limit": 0})
        with crash_after(dying.engine.store, calls) as crash:
            await dying.decide(on_shard(dying.question(None), 0) for _ in range(12))
        await dying.engine.drain()
        assert sum(await parts(survivor, "a")) <= 40
        assert sum(await parts(survivor, "a", "allowance")) <= 40
        await survivor.engine.publish()
        await balance_shards(survivor.engine)
        assert sum(await parts(survivor, "a")) == 40
        await survivor.decide(on_shard(survivor.question(None), n % SHARDS) for n in range(60))
        assert (await survivor.stats()).served == 40
        if not crash["crashed"]:
            break
    assert calls > 3 * SHARDS


@pytest.mark.parametrize("goal", [8, 400])
async def test_an_edit_that_crashes_at_any_point_is_lost_whole_or_completed(start_rig, goal):
    outcomes = set()
    for calls in itertools.count():
        dying, survivor = await start_rig(shards=SHARDS), await start_rig(fresh=False)
        await dying.add({"id": "a", "goal": 40})
        with crash_after(dying.engine.store, calls) as crash:
            await dying.add({"id": "a", "goal": goal}, {"id": "b", "goal": 8})
        await survivor.engine.publish()
        await balance_shards(survivor.engine)
        goals = tuple(entry.contract.goal for entry in survivor.engine.catalog.in_order())
        assert tuple([sum(await parts(survivor, id)) for id in survivor.engine.catalog.entries]) == goals
        outcomes.add(goals)
        if not crash["crashed"]:
            break
    assert outcomes == {(40,), (goal, 8)}


async def test_a_contract_that_has_not_reached_its_shard_does_not_hold_up_the_others(start_rig):
    rig = await start_rig()
    await rig.add({"id": "old", "goal": 9})
    publish, rig.engine.editor._publish = rig.engine.editor._publish, rig.engine.catalog.refresh
    await rig.add({"id": "new", "goal": 9, "weight": 5})
    assert (await rig.offer(None)).contract_id == "old"
    await publish()
    assert (await rig.offer(None)).contract_id == "new"


async def test_a_catalog_that_a_failover_has_set_back_is_obeyed_again(start_rig, redis):
    rig = await start_rig(shards=SHARDS)
    await rig.add({"id": "a", "goal": 40})
    keys = redis.client.keys("*{catalog}*")
    for key in keys:
        redis.client.copy(key, "saved" + key)
    await rig.edit("a", goal=4, overdelivery_limit=0)
    for key in keys:
        redis.client.rename("saved" + key, key)
    other = await start_rig(fresh=False)
    await other.engine.publish()
    await balance_shards(other.engine)
    await rig.decide(rig.question(None) for _ in range(20))
    assert (await other.stats()).served == 20


async def test_a_move_of_a_daily_cap_that_crashes_at_any_point_loses_none_of_it(start_rig):
    for calls in itertools.count():
        dying, survivor = await start_rig(shards=SHARDS), await start_rig(fresh=False)
        await dying.add({"id": "a", "goal": 1_000, "daily_cap": 40})
        with crash_after(dying.engine.store, calls) as crash:
            await dying.decide(on_shard(dying.question(None), 0) for _ in range(12))
        await dying.engine.drain()
        assert sum(await parts(survivor, "a", "day_part")) <= 40
        await survivor.engine.publish()
        await survivor.decide(on_shard(survivor.question(None), n % SHARDS) for n in range(80))
        assert (await survivor.stats()).served == 40
        if not crash["crashed"]:
            break
    assert calls > 3 * SHARDS


async def test_a_shard_that_has_asked_in_vain_gets_the_rest_of_a_daily_cap_after_balancing(start_rig):
    rig = await start_rig(shards=SHARDS)
    await rig.add({"id": "a", "priority": "house", "daily_cap": 2})
    await rig.decide([on_shard(rig.question(None), 0)])
    # The last impression follows pageviews that a bid then wins, until the shards stop asking.
    for n in range(40):
        await rig.decide([on_shard(rig.question(None, exchange_bid=1), 1 + n % 2)])
    held = await parts(rig, "a", "day_part")
    lacking = 1 if held[2] else 2
    assert not (await rig.decide([on_shard(rig.question(None), lacking)]))[0].contract_id
    await balance_shards(rig.engine)
    outcomes = await rig.decide(on_shard(rig.question(None), lacking) for _ in range(3))
    assert [outcome.contract_id for outcome in outcomes] == ["a", "", ""]


async def test_many_shards_that_all_ask_as_the_day_begins_serve_the_whole_daily_cap(start_rig):
    rigs = [await start_rig(shards=16, fresh=not seed, seed=seed) for seed in range(3)]
    await rigs[0].add({"id": "a", "goal": 10**6, "daily_cap": 100})
    for day in range(2):
        asked = [rig.engine.decider.decide(rig.question(None, day * 86_400)) for rig in rigs * 50]
        assert sum(bool(outcome.contract_id) for [outcome] in await asyncio.gather(*asked)) == 100
