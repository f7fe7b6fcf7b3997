"""Schedules on a running service: how they are shown, kept current, and outlive their planner."""

from itertools import pairwise

import pytest

from bicriteria.engine.upkeep import plan
from bicriteria.store.keys import TRAFFIC
from tests.support.instances import HOUR, START, body, flight
from tests.support.logs import hourly, project, seen, teach

# Three quarters of each day's traffic comes before noon.
MORNINGS = hourly(lambda hour: seen(30 if hour % 24 < 12 else 10))


async def schedule(api, id):
    return body(await api.get(f"/contracts/{id}/schedule"))


async def planned_by_hour(api, id):
    """For a flight of whole hours from the clock's start."""
    return [
        point["planned"] for point in (await schedule(api, id))["points"] if point["at"][14:19] == "00:00"
    ]


async def serve(api, clock, hours):
    for hour in hours:
        for quarter in range(4):
            clock.now = START + (hour + quarter / 4) * HOUR
            await api.batch(8 * [{}])
    clock.now = START + hours.stop * HOUR


async def test_with_no_forecast_the_schedule_is_the_straight_line(api, clock):
    await api.create("a", 240, pacing="planned", **flight(24))
    await serve(api, clock, range(2))
    shown = await schedule(api, "a")
    assert not shown["from_forecast"]
    assert await planned_by_hour(api, "a") == list(range(0, 241, 10))
    served = [point["served"] for point in shown["points"]]
    assert served[0] == 0 < served[4] < served[8] == (await api.delivery("a"))["served"]
    assert set(served[9:]) == {None}


async def test_a_contract_with_no_end_has_no_points_and_an_unknown_one_no_schedule(api):
    await api.create("a", 9)
    assert await schedule(api, "a") == {"points": [], "from_forecast": False}
    assert (await api.get("/contracts/b/schedule")).status_code == 404


@pytest.mark.parametrize("end", ["2030-01-07T00:00:01Z", "2030-03-01T00:00:00Z", "9999-12-31T23:59:59Z"])
async def test_any_flight_has_a_bounded_rising_schedule_that_ends_at_its_goal(api, end):
    await teach(api, MORNINGS)
    await api.create("a", 1, pacing="planned", end=end)
    await api.create("b", 100, pacing="planned", **flight(24))
    await project(api)
    planned = [point["planned"] for point in (await schedule(api, "a"))["points"]]
    assert 2 <= len(planned) <= 403
    assert planned == sorted(planned)
    assert (await planned_by_hour(api, "b"))[-1] == 100


async def test_a_plan_follows_the_traffic_and_an_edit_withdraws_it_until_the_next(api):
    await teach(api, MORNINGS)
    await api.create("a", 400, pacing="planned", **flight(24))
    await project(api)
    assert (await schedule(api, "a"))["from_forecast"]
    planned = await planned_by_hour(api, "a")
    assert (planned[0], planned[24]) == (0, 400)
    assert planned[12] >= 400 - 12 * 10
    await api.edit("a", goal=240)
    assert await planned_by_hour(api, "a") == list(range(0, 241, 10))
    await project(api)
    assert (await planned_by_hour(api, "a"))[12] > 130


async def test_an_oversold_contract_is_at_risk_while_it_keeps_to_its_schedule(api, clock):
    await teach(api, MORNINGS)
    await api.create("a", 600, pacing="planned", **flight(24))
    await project(api)
    assert (await planned_by_hour(api, "a"))[24] == pytest.approx(480, rel=0.05)
    await serve(api, clock, range(1))
    await project(api)
    delivery = await api.delivery("a")
    assert delivery["pace"] >= 1
    assert delivery["at_risk"]


@pytest.mark.parametrize("pacing", ["planned", "none"])
async def test_new_plans_do_not_hide_that_a_long_flight_is_getting_nothing(api, clock, pacing):
    await teach(api, MORNINGS)
    await api.create("a", 20_000, pacing=pacing, **flight(100 * 24))
    await project(api)
    clock.now += 70 * HOUR
    await project(api)
    assert (await api.delivery("a"))["at_risk"]


async def test_with_its_planner_dead_a_contract_still_finishes_and_another_worker_takes_over(
    start_api, clock, redis
):
    dying, other = await start_api(), await start_api()
    await teach(dying, MORNINGS)
    await dying.create("a", 400, pacing="planned", **flight(24))
    await project(dying)
    redis.client.delete(TRAFFIC.key("turn"), TRAFFIC.key("planned"))
    assert await dying.engine.forecaster.take_turn()

    await serve(other, clock, range(6))
    await plan(other.engine)
    assert not (await schedule(other, "a"))["from_forecast"]
    straight = (await planned_by_hour(other, "a"))[6:]
    assert all(15 <= after - before <= 18 for before, after in pairwise(straight))
    assert not (await other.delivery("a"))["at_risk"]

    # Both expire by themselves.
    assert redis.client.ttl(TRAFFIC.key("turn")) > 0 < redis.client.ttl(TRAFFIC.key("planned"))
    await project(other)
    assert (await schedule(other, "a"))["from_forecast"]
    await serve(other, clock, range(6, 24))
    assert (await other.delivery("a"))["cardinality"] == 400
