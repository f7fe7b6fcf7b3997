"""A plan is only advice: whatever it says, the guard and the contract's limits hold."""

import math
import random
from functools import partial

import pytest

from bicriteria.allocator.guarantee import guarantee
from bicriteria.allocator.schedule import Piece, follow
from tests.allocator.test_guarantees import FAMILIES, GOAL, GUARD_OFF, mean_ratios, meets
from tests.support.instances import HOUR, flight

# At 0.5 these schedules do too little harm to the hard families for the guard to matter.
P = 0.25
# Until, share, slope and total.
SCHEDULES = {
    "nothing is ever due": (1, 0, 0, 1),
    "all is due at once": (1, 1, 0, 1),
    "no numbers": (math.inf, math.nan, -math.inf, math.nan),
}


async def impose(rig, schedule):
    entries = rig.engine.catalog.entries.values()
    await follow(rig.engine.shards, [Piece(one.id, one.version, *SCHEDULES[schedule]) for one in entries])


async def hard_ratios(start_rig, family, schedule, replaced=None):
    terms, prepare = flight(1) | {"pacing": "none"}, partial(impose, schedule=schedule)
    return await mean_ratios(start_rig, family, "guarded", P, terms=terms, replaced=replaced, prepare=prepare)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("schedule", ["nothing is ever due", "all is due at once"])
async def test_unpaced_flights_meet_the_guarantee_on_the_hard_families(start_rig, schedule, family):
    ratios = await hard_ratios(start_rig, family, schedule)
    assert meets(ratios, guarantee("guarded", P, GOAL)), ratios


async def test_they_miss_it_with_the_guard_off(start_rig):
    ratios = await hard_ratios(start_rig, "2.1", "nothing is ever due", GUARD_OFF)
    assert not meets(ratios, guarantee("guarded", P, GOAL)), ratios


async def planned_flight(start_rig, schedule, replaced=None):
    rig, rng = await start_rig(replaced=replaced), random.Random(0)
    await rig.add({"id": "a", "goal": 400, "pacing": "planned", "overdelivery_limit": 0, **flight(1)})
    await impose(rig, schedule)
    await rig.decide(rig.question({"a": rng.lognormvariate(0, 1)}, n * HOUR / 2_000) for n in range(2_000))
    return await rig.stats()


@pytest.mark.parametrize("schedule", SCHEDULES)
async def test_a_planned_contract_is_neither_starved_nor_taken_past_its_limit(start_rig, schedule):
    stats = await planned_flight(start_rig, schedule)
    assert guarantee("guarded", 0.5, 400)[1] * 400 <= stats.served <= 400
    assert min(stats.weight_slack, stats.cardinality_slack) >= -1e-9


async def test_it_is_starved_with_the_guard_off(start_rig):
    assert (await planned_flight(start_rig, "nothing is ever due", GUARD_OFF)).served < 100


async def test_a_piece_that_was_planned_for_earlier_terms_is_passed_over(rig):
    await rig.add({"id": "a", "goal": 100, "pacing": "planned", **flight(1)})
    stale = Piece("a", rig.engine.catalog.entries["a"].version, *SCHEDULES["all is due at once"])
    await rig.edit("a", goal=200)
    await follow(rig.engine.shards, [stale])
    await rig.decide(rig.question({"a": 1}, 0) for _ in range(50))
    assert (await rig.stats()).served == 1
