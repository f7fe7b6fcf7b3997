"""Dayparts, daily caps and lists of frequency caps."""

import asyncio
from datetime import datetime

import pytest

from bicriteria.allocator.records import ALGORITHMS
from bicriteria.engine.upkeep import balance_shards, release_unviewed
from tests.support.instances import HOUR, START, body, flight, winner

DAY = 24 * HOUR
ONE_SERVER = pytest.mark.parametrize("store_settings", ["server"], indirect=True)
OFFICE = [{"days": ["mon", "tue", "wed", "thu", "fri"], "from": "09:00", "to": "17:00"}]


def when(text):
    return datetime.fromisoformat(text).timestamp()


async def served(api, count, **pageview):
    return sum(bool(answer["ad"]) for answer in await api.batch([pageview] * count))


@ONE_SERVER
async def test_the_new_terms_read_back_and_travel_through_a_file(api):
    caps = [{"impressions": 2, "seconds": DAY}]
    terms = {"priority": "sponsorship", "share": 0.25, "timezone": "Asia/Tokyo", "dayparts": OFFICE}
    terms |= {"daily_cap": 9, "frequency_cap": caps}
    made = await api.create("acme", None, **terms)
    assert {name: made[name] for name in terms} == terms
    exported = (await api.get("/contracts/export")).content
    assert body(await api.post("/contracts/import", content=exported))["unchanged"] == 1
    assert (await api.edit("acme", frequency_cap=caps[0], dayparts=[{"to": "06:00"}]))[
        "frequency_cap"
    ] == caps[0]
    change = body(await api.get("/contracts/acme/history"))["items"][0]["changes"]["dayparts"]
    assert (change["before"], change["after"][0]["from"]) == (OFFICE, "00:00")


@pytest.mark.parametrize("weights", [None, {"night": 1}])
@ONE_SERVER
async def test_a_daypart_runs_past_midnight_from_the_day_that_it_names(api, clock, weights):
    night = [{"days": ["sun"], "from": "22:00", "to": "02:00"}]
    await api.create("night", 100, dayparts=night, timezone="Asia/Kolkata")
    for time, reason in [
        ("13T01:00:00", "daypart"),
        ("13T21:59:59", "daypart"),
        ("13T22:00:00", None),
        ("14T01:59:59", None),
        ("14T02:00:00", "daypart"),
        ("14T22:00:00", "daypart"),
    ]:
        clock.now = when(f"2030-01-{time}+05:30")
        assert (await api.explain(weights=weights))["night"]["reason"] == reason
        assert bool(winner(await api.decide(weights=weights))) == (reason is None)


async def test_a_contract_with_no_zone_follows_the_setting_on_every_worker(api, start_api, clock):
    other = await start_api()
    await api.create("follows", 100, dayparts=OFFICE)
    await api.create("own", 100, dayparts=OFFICE, timezone="UTC")
    clock.now += HOUR
    assert winner(await other.decide()) is None
    await api.configure(timezone="Asia/Tokyo")
    assert winner(await other.decide()) == "follows"
    for worker in (other, await start_api()):
        assert {id_: one["reason"] for id_, one in (await worker.explain()).items()} == {
            "follows": None,
            "own": "daypart",
        }


@pytest.mark.parametrize(
    ("algorithm", "store_settings"),
    [*((algorithm, "server") for algorithm in ALGORITHMS), ("guarded", "cluster")],
    indirect=["store_settings"],
)
async def test_office_hours_are_paced_by_open_time(api, clock, algorithm):
    await api.configure(algorithm=algorithm)
    await api.create("office", 400, dayparts=OFFICE, **flight(14 * 24))
    by_day = [0] * 14
    for hour in range(14 * 24):
        is_open = hour // 24 % 7 < 5 and 9 <= hour % 24 < 17
        for half in (0, 1) if is_open else [0] * (hour % 4 == 1):
            clock.now = START + hour * HOUR + 1_800 * half + 1_700
            count = await served(api, 25 if is_open else 2)
            assert is_open or not count
            by_day[hour // 24] += count
        if hour == 7 * 24 + 5:
            delivery = await api.delivery("office")
            assert (delivery["at_risk"], delivery["pace"]) == (False, pytest.approx(1.03, abs=0.07))
    assert (await api.delivery("office"))["cardinality"] == 400
    assert max(by_day) <= 40 + 0.05 * 400


@pytest.mark.parametrize("shards", [1, 4])
@ONE_SERVER
async def test_a_daily_cap_is_exact_on_two_workers_and_starts_again_at_local_midnight(
    start_api, clock, shards
):
    workers = [await start_api(shards=shards, seed=seed) for seed in range(2)]
    await workers[0].create("acme", 10**6, daily_cap=100, timezone="America/New_York")
    for time, expected in [
        ("07T12:00:00", 100),
        ("07T23:59:59", 0),
        ("08T00:00:00", 100),
        ("11T09:00:00", 100),
    ]:
        clock.now = when(f"2030-01-{time}-05:00")
        answers = await asyncio.gather(*(workers[number % 2].decide() for number in range(200)))
        assert sum(bool(answer["ad"]) for answer in answers) == expected
        assert (await workers[1].explain())["acme"]["reason"] == "daily_cap"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("priority", ["standard", "sponsorship", "house"])
async def test_one_user_can_spend_a_whole_daily_cap(api, clock, algorithm, priority):
    await api.configure(algorithm=algorithm)
    await api.create("acme", 1_000, daily_cap=20, priority=priority)
    for _ in range(2):
        assert (await api.explain(user="one"))["acme"]["eligible"]
        assert await served(api, 50, user="one") == 20
        clock.now += DAY


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("America/New_York", "2030-03-10T00:00-05:00", 23),
        ("America/New_York", "2030-11-03T00:00-04:00", 25),
        ("America/Havana", "2030-03-10T00:00-05:00", 23),
        ("America/Havana", "2030-11-03T00:00-04:00", 25),
    ],
)
async def test_a_day_on_which_the_clocks_change_has_one_cap(api, clock, zone, day, hours):
    await api.create("acme", 1_000, daily_cap=3, timezone=zone)
    for seconds, expected in [
        (-1, 3),
        (0, 3),
        (HOUR, 0),
        (3 * HOUR, 0),
        (hours * HOUR - 1, 0),
        (hours * HOUR, 3),
    ]:
        clock.now = when(day) + seconds
        assert await served(api, 30) == expected


async def test_an_edited_daily_cap_counts_what_the_day_has_had(api, clock):
    await api.create("acme", 1_000)
    for _ in range(3):
        clock.now += 3 * HOUR
        await served(api, 10)
    for terms, expected in [({"daily_cap": 40}, 10), ({"daily_cap": 20}, 0), ({"daily_cap": 45}, 5)]:
        await api.edit("acme", **terms)
        assert await served(api, 60) == expected
    # There the day began at 05:00 UTC, after the first ten.
    await api.configure(timezone="America/New_York")
    assert await served(api, 60) == 10
    await api.edit("acme", daily_cap=None)
    assert await served(api, 60) == 60


async def test_a_late_pageview_adds_nothing_to_a_day_that_is_over(api, clock):
    await api.create("acme", 1_000, daily_cap=5)
    for seconds, expected in [(DAY - 1, 5), (DAY, 5), (DAY - 1, 0), (DAY + 1, 0)]:
        clock.now = START + seconds
        assert await served(api, 20, user="one") == expected


async def test_a_release_gives_room_back_only_to_its_own_day(api, clock):
    await api.create("acme", 1_000, daily_cap=5, count_on="view")
    for _ in range(2):
        assert await served(api, 30) == 5
        clock.now += HOUR
        await release_unviewed(api.engine)
        await balance_shards(api.engine)
    clock.now = START + DAY - 1
    assert await served(api, 30) == 5
    clock.now += 2
    answers = await api.batch([{}] * 30)
    for answer in answers:
        if answer["ad"]:
            await api.get(answer["ad"]["view_url"])
    clock.now += HOUR
    await release_unviewed(api.engine)
    await balance_shards(api.engine)
    assert await served(api, 30) == 0


@pytest.mark.parametrize("order", [1, -1])
async def test_every_cap_of_a_list_holds_over_a_week(api, clock, order):
    caps = [{"impressions": 2, "seconds": DAY}, {"impressions": 5, "seconds": 365 * DAY}]
    await api.create("acme", 1_000, frequency_cap=caps[::order])
    by_day = []
    for _ in range(7):
        by_day.append(await served(api, 10, user="one"))
        assert (await api.explain(user="one"))["acme"]["reason"] == "frequency_cap"
        clock.now += DAY
    assert by_day == [2, 2, 1, 0, 0, 0, 0]
    assert await served(api, 10) == 0


@pytest.mark.parametrize("tight", range(5))
@ONE_SERVER
async def test_any_of_five_caps_can_be_the_one_that_binds(api, tight):
    caps = [{"impressions": 3 if place == tight else 9, "seconds": 60 * (place + 1)} for place in range(5)]
    await api.create("acme", 1_000, frequency_cap=caps)
    assert await served(api, 10, user="one") == 3


async def test_an_empty_list_is_no_cap(api):
    assert (await api.create("acme", 1_000, frequency_cap=[]))["frequency_cap"] == []
    assert await served(api, 10) == 10
