"""`delivery.projected`, and the turn in which one worker works it out."""

from bicriteria.engine.upkeep import plan
from bicriteria.store.keys import TRAFFIC
from tests.support.instances import HOUR, flight
from tests.support.logs import hourly, only, project, seen, teach

TRAFFIC_OF_A_WEEK = hourly(seen(5, geo="US") + seen(5, geo="DE") + seen(1, geo="NZ"))


async def test_only_contracts_that_compete_for_too_little_fall_short_and_by_equal_shares(api):
    await teach(api, TRAFFIC_OF_A_WEEK)
    await api.create("us-large", 200, **flight(24), **only(geo="US"))
    await api.create("us-small", 100, **flight(24), **only(geo="US"))
    await api.create("nz", 1_000, **flight(24), **only(geo="NZ"))
    await api.create("broad", 110, **flight(24))
    await api.create("nowhere", 5, **flight(24), **only(geo="AQ"))
    assert await project(api) == {"us-large": 80, "us-small": 40, "nz": 24, "broad": 110, "nowhere": 0}


async def test_a_cap_lowers_the_projection(api):
    await teach(api, hourly([{"user": user} for user in "abc"]))
    await api.create("capped", 100, **flight(48), frequency_cap={"impressions": 2, "seconds": 24 * HOUR})
    assert await project(api) == {"capped": 12}


async def test_a_contract_that_is_paused_over_or_full_stays_where_it_is(api, clock):
    await teach(api, TRAFFIC_OF_A_WEEK)
    goals = {"paused": 50, "over": 50, "full": 2, "endless": 50, "archived": 50}
    for id, goal in goals.items():
        await api.create(
            id, goal, **{} if id == "endless" else flight(1 if id == "over" else 24), pacing="none"
        )
        await api.batch(3 * [{"weights": {id: 1}}])
    await api.edit("paused", status="paused")
    await api.edit("archived", status="archived")
    clock.now += 2 * HOUR
    assert await project(api) == {"paused": 3, "over": 3, "full": 2, "endless": None, "archived": None}


async def test_an_edit_withdraws_its_projection_and_makes_a_new_one_due(api, redis):
    await teach(api, TRAFFIC_OF_A_WEEK)
    await api.create("acme", 10, **flight(24))
    await project(api)
    redis.client.delete(TRAFFIC.key("turn"))
    assert await api.engine.forecaster.take_turn() is None
    assert (await api.edit("acme", goal=20))["delivery"]["projected"] is None
    await plan(api.engine)
    assert (await api.delivery("acme"))["projected"] == 20


async def test_an_import_makes_a_new_projection_due(api, redis):
    await teach(api, hourly(seen(1), days=1))
    await api.create("acme", 1_000, **flight(24))
    assert await project(api) == {"acme": 24}
    await teach(api, hourly(seen(2), days=1))
    redis.client.delete(TRAFFIC.key("turn"))
    await plan(api.engine)
    assert (await api.delivery("acme"))["projected"] == 48


async def test_one_worker_plans_at_a_time_and_one_that_lost_its_turn_publishes_nothing(start_api, redis):
    slow, other = await start_api(), await start_api()
    await teach(slow, TRAFFIC_OF_A_WEEK)
    await slow.create("acme", 10, **flight(24))
    turn = await slow.engine.forecaster.take_turn()
    await other.edit("acme", goal=20)
    assert await other.engine.forecaster.take_turn() is None
    assert 0 < redis.client.ttl(TRAFFIC.key("turn")) <= 120

    assert await project(other) == {"acme": 20}
    await turn.end(slow.engine.store, {"acme": "0 0"}, 0)
    assert (await other.delivery("acme"))["projected"] == 20
    assert redis.client.keys("*projected:*") == []
