"""The forecast, the projection and the plan count open hours, daily caps and sponsorships."""

import json

import pytest

from bicriteria.analysis.replay import Book, Run, replay
from bicriteria.model.pageview import RecordedPageview
from tests.support.instances import HOUR, START, body, flight
from tests.support.logs import ask, hourly, only, project, seen, teach

# 240 a day.
TWO_SECTIONS = hourly(seen(5, section="sports") + seen(5, section="news"))
OFFICE = {"dayparts": [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "09:00", "to": "17:00"}]}
WEEK = flight(168)


def needs(forecast):
    return {one["contract_id"]: one["impressions"] for one in forecast["contending"]}


async def completed(contracts):
    lines = enumerate(map(RecordedPageview.from_fields, hourly(seen(10), until=168)))
    return (await replay(Book.parse(json.dumps(contracts).encode()), lines, Run())).completed


async def test_only_open_hours_match_in_the_contracts_own_zone(api):
    await teach(api, hourly(lambda hour: seen(30 if hour % 24 < 8 else 10)))
    forecast = await ask(api, **WEEK, **OFFICE)
    assert (forecast["matched"], forecast["available"]) == (400, 400)
    assert [day["matched"] for day in forecast["days"]] == [80] * 5 + [0] * 2
    assert forecast["matched_low"] < 400 < forecast["matched_high"] < 600
    # 03:30 to 11:30 UTC.
    assert (await ask(api, **WEEK, **OFFICE, timezone="Asia/Kolkata"))["matched"] == 5 * (4.5 * 30 + 3.5 * 10)


@pytest.mark.parametrize(
    ("booked", "goal", "available"),
    [(OFFICE, 300, 100), ({"dayparts": [{"from": "17:00", "to": "09:00"}]}, 1_000, 400), ({}, 1_500, 180)],
)
async def test_contracts_compete_only_in_the_hours_that_they_share(api, booked, goal, available):
    await teach(api, TWO_SECTIONS)
    await api.create("booked", goal, **WEEK, **booked)
    assert (await ask(api, **WEEK, **OFFICE))["available"] == available


async def test_the_projection_counts_open_hours(api):
    await teach(api, TWO_SECTIONS)
    await api.create("one", 600, **WEEK, **OFFICE)
    await api.create("two", 200, **WEEK, **OFFICE)
    assert await project(api) == {"one": 300, "two": 100}


async def test_a_daily_cap_that_makes_a_goal_impossible_shows_in_the_projection(api, clock):
    await teach(api, TWO_SECTIONS)
    await api.create("capped", 1_000, daily_cap=20, pacing="none", **WEEK)
    await api.create("office", 1_000, daily_cap=20, **WEEK, **OFFICE)
    await api.create("tokyo", 1_000, daily_cap=20, timezone="Asia/Tokyo", **WEEK)
    await api.create("loose", 100, daily_cap=20, **WEEK)
    expected = {"capped": 140, "office": 100, "tokyo": 160, "loose": 100}
    assert await project(api) == expected
    await api.batch([{"weights": {"capped": 1}}] * 15)
    assert await project(api) == expected
    assert (await api.metrics())["bicriteria_contracts_projected_short"] == 3


async def test_a_daily_cap_limits_what_is_available_and_what_is_held(api):
    await teach(api, TWO_SECTIONS)
    forecast = await ask(api, **WEEK, daily_cap=50)
    assert (forecast["matched"], forecast["available"]) == (1_680, 350)
    await api.create("capped", 10_000, daily_cap=100, **WEEK)
    assert (await ask(api, **flight(24, start=48)))["available"] == 140


async def test_a_list_of_caps_is_played_together(api):
    await teach(api, hourly([{"user": user} for user in "abc"], days=14))
    day, week = ({"impressions": count, "seconds": hours * HOUR} for count, hours in [(2, 24), (5, 168)])
    assert (await ask(api, **flight(48), frequency_cap=[day, week]))["available"] == 3 * 4
    assert (await ask(api, **WEEK, frequency_cap=[day, week]))["available"] == 3 * 5


@pytest.mark.parametrize("when", [WEEK, {}], ids=["in a flight", "for ever"])
async def test_a_sponsorship_takes_its_share_first_and_cannot_move(api, when):
    await teach(api, TWO_SECTIONS)
    await api.create("sponsor", None, priority="sponsorship", share=0.25, **when, **only(section="sports"))
    await api.create("own", None, priority="house", **WEEK)
    assert await project(api) == {"sponsor": 210 if when else None, "own": None}
    forecast = await ask(api, **flight(24))
    assert (forecast["matched"], forecast["available"], needs(forecast)) == (240, 210, {"sponsor": 30})
    assert (await ask(api, **flight(24), **only(section="news")))["available"] == 120
    assert (await ask(api, **flight(24), priority="sponsorship", share=0.1))["available"] == 24
    await api.create("paid", 5_000, pacing="planned", **WEEK)
    assert (await project(api))["paid"] == 1_680 - 210


async def test_sponsorships_are_scaled_down_and_stop_at_their_goals_and_caps(api):
    await teach(api, TWO_SECTIONS)
    for id_ in "ab":
        await api.create(id_, None, priority="sponsorship", **flight(24))
    await api.create("goal", 100, priority="sponsorship", **flight(24, start=24))
    await api.create("cap", None, priority="sponsorship", daily_cap=10, **flight(48, start=48))
    assert await project(api) == {"a": 120, "b": 120, "goal": 100, "cap": 20}
    assert (await ask(api, **flight(24)))["available"] == 0
    assert (await ask(api, **flight(96)))["available"] == 960 - 360


async def test_a_schedule_rests_outside_the_dayparts(api, clock):
    await teach(api, TWO_SECTIONS)
    await api.create("office", 200, pacing="planned", **WEEK, **OFFICE)
    await project(api)
    schedule = body(await api.get("/contracts/office/schedule"))
    planned = [point["planned"] for point in schedule["points"]]
    assert schedule["from_forecast"]
    assert (planned[9], planned[17], planned[24 + 9], planned[-1]) == (
        0,
        planned[24 + 9],
        pytest.approx(40, abs=4),
        200,
    )
    assert planned[4 * 24 + 17] == 200
    clock.now = START + 8 * HOUR
    assert not (await api.delivery("office"))["at_risk"]


async def test_a_planned_contract_that_needs_most_of_its_open_hours_finishes():
    """A rival that could serve at any hour pays more, and has to leave those hours alone."""

    contracts = [
        {"id": "office", "goal": 340, "pacing": "planned", **WEEK, **OFFICE},
        {"id": "rival", "goal": 1_160, "weight": 3, "pacing": "planned", **WEEK},
        {"id": "sponsor", "priority": "sponsorship", "share": 0.02},
    ]
    assert await completed(contracts) == 1


@pytest.mark.parametrize("pacing", ["even", "planned"])
async def test_a_goal_that_needs_the_whole_of_every_days_cap_is_met(pacing):
    terms = {"pacing": pacing, **WEEK}
    capped, rival = {"id": "capped", "goal": 350, "daily_cap": 50}, {"id": "rival", "goal": 900, "weight": 3}
    assert await completed([capped | terms, rival | terms]) == 1
