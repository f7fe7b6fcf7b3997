"""The straight line on long flights, and after a pause. With no plan, `planned` is `even`."""

import random

import pytest

from tests.support.instances import HOUR, START, flight

DAY = 24 * HOUR
WEIGHTS = {"varied": lambda rng: rng.lognormvariate(0, 1), "equal": lambda _: 1}


async def served_by_day(rig, days, count, draw=WEIGHTS["equal"]):
    rng, served = random.Random(0), []
    for day in days:
        questions = (rig.question({"a": draw(rng)}, (day + n / count) * DAY) for n in range(count))
        served.append(sum(bool(outcome.contract_id) for outcome in await rig.decide(questions)))
    return served


@pytest.mark.parametrize("kind", WEIGHTS)
async def test_a_year_long_flight_has_no_rush_and_runs_to_its_end(rig, kind):
    await rig.add({"id": "a", "goal": 3_650, **flight(365 * 24)})
    served = await served_by_day(rig, range(365), 100, WEIGHTS[kind])
    assert max(served) <= 25
    assert sum(served[:-3]) < 3_650 <= sum(served)


@pytest.mark.parametrize("cause", ["pause", "outage", "start in the past"])
async def test_two_lost_weeks_are_spread_over_the_time_left(rig, cause):
    if cause == "start in the past":
        rig.clock.now = START + 14 * DAY
    status = "paused" if cause == "pause" else "active"
    await rig.add({"id": "a", "goal": 3_000, "status": status, **flight(45 * 24)})
    rig.clock.now = START + 14 * DAY
    await rig.edit("a", status="active")
    assert (await rig.standings())["a"].at_risk
    served = await served_by_day(rig, range(14, 45), 400)
    assert max(served) <= 150
    assert sum(served) == 3_000


async def test_a_raised_goal_is_spread_too(rig):
    await rig.add({"id": "a", "goal": 1_000, **flight(10 * 24)})
    before = await served_by_day(rig, range(5), 500)
    await rig.edit("a", goal=2_000)
    served = await served_by_day(rig, range(5, 10), 1_000)
    assert max(served) <= 400
    assert sum(before + served) == 2_000


async def test_a_quiet_weekend_is_made_up_on_monday(rig):
    await rig.add({"id": "a", "goal": 1_400, **flight(14 * 24)})
    assert 800 <= sum(await served_by_day(rig, [0, 1, 2, 3, 4, 7], 500)) <= 870


@pytest.mark.parametrize("algorithm", ["guarded", "large-capacity", "small-capacity"])
async def test_the_lead_is_built_gradually(rig, algorithm):
    await rig.configure(algorithm=algorithm)
    await rig.add({"id": "a", "goal": 10_000, **flight(100)})
    await rig.decide(rig.question({"a": 1}, n * HOUR / 1_000) for n in range(1_000))
    assert 100 <= (await rig.stats()).served <= 141


async def test_with_no_plan_planned_decides_as_even_does(start_rig):
    runs = []
    for pacing in ("even", "planned"):
        rig, rng = await start_rig(), random.Random(0)
        await rig.add(*({"id": id, "goal": 200, "pacing": pacing, **flight(10)} for id in "ab"))
        offers = ({id: rng.lognormvariate(0, 1) for id in "ab"} for _ in range(1_000))
        outcomes = await rig.decide(rig.question(weights, n * 36) for n, weights in enumerate(offers))
        runs.append([outcome.contract_id for outcome in outcomes])
    assert runs[0] == runs[1]
    assert runs[0].count("a") >= 200


async def test_the_totals_say_how_much_of_what_is_due_has_been_served(rig):
    await rig.add(*({"id": id, "goal": 100, **flight(10)} for id in ("a", "starved")))
    await rig.add(
        {"id": "paused", "goal": 100, "status": "paused", **flight(10)}, {"id": "endless", "goal": 9}
    )
    await rig.decide(rig.question({"a": 1}, n * 18) for n in range(1_001))
    stats = await rig.stats()
    assert (stats.due, stats.on_schedule) == (100, min(50, stats.served))
    assert stats.served >= 45
