"""Which hour, day and month a count falls in."""

import asyncio
import itertools

import pytest

from bicriteria.engine.upkeep import fold_history, release_unviewed
from tests.support.crashes import crash_after
from tests.support.instances import HOUR, START
from tests.support.reports import column, count_by, report, seconds, serve

DAY = 24 * HOUR
NEW_YORK = "America/New_York"


@pytest.fixture
async def api(api):
    await api.create("a", 10**6, landing_url="https://example.com/")
    return api


async def refusal(api, **asked):
    response = await api.get("/reports", params=asked)
    assert response.status_code == 422
    [fault] = response.json()["errors"]
    return fault["field"], fault["message"]


@pytest.mark.parametrize(
    ("zone", "day", "quarters"),
    [
        (NEW_YORK, "2030-03-10", 92),
        (NEW_YORK, "2030-11-03", 100),
        ("Australia/Lord_Howe", "2030-04-07", 98),
        # The clocks change at midnight.
        ("America/Havana", "2030-03-10", 92),
        ("America/Santiago", "2030-04-06", 100),
        ("Asia/Kathmandu", "2030-03-31", 96),
        ("Pacific/Kiritimati", "2030-12-31", 96),
    ],
)
async def test_days_are_exact_before_and_after_folding(api, clock, zone, day, quarters):
    times = [seconds(f"{day}T00:00Z") + n * 900 + n % 2 * 899.9 for n in range(-60, 130)]
    await serve(api, clock, times)
    expected = count_by(times, zone)
    assert expected[day] == quarters
    assert await column(api, "served", timezone=zone) == expected
    await api.configure(timezone=zone)
    for days in (37, 1, 1, 1):
        clock.now += days * DAY
        await fold_history(api.engine)
        assert await column(api, "served") == expected
        assert await column(api, "served", first=day, last=day) == {day: quarters}
    assert await column(api, "served", "month") == count_by(times, zone, "%Y-%m")
    assert await column(api, "pageviews", path="/reports/traffic") == expected
    assert (await report(api))["warnings"] == []
    assert (await refusal(api, by="hour"))[0] == "by"


async def test_an_hour_that_comes_twice_has_two_rows(api, clock):
    await serve(api, clock, [seconds("2030-11-03T04:30Z") + n * 1_800 for n in range(6)])
    assert list((await column(api, "served", "hour", timezone=NEW_YORK)).items()) == [
        ("2030-11-03T00:00:00-04:00", 1),
        ("2030-11-03T01:00:00-04:00", 2),
        ("2030-11-03T01:00:00-05:00", 2),
        ("2030-11-03T02:00:00-05:00", 1),
    ]
    assert next(iter(await column(api, "served", "hour"))) == "2030-11-03T04:00:00Z"
    assert next(iter(await column(api, "served", "hour", timezone="+05:45"))) == "2030-11-03T10:00:00+05:45"


async def test_a_release_leaves_the_day_of_its_decision_and_a_click_joins_its_own(api, clock):
    await api.edit("a", count_on="view")
    ads = await serve(api, clock, ["2030-01-07T23:58Z", "2030-01-07T23:59Z", "2030-01-08T00:01Z"])
    for link in (ads[0]["view_url"], ads[0]["click_url"]):
        await api.get(link)
    assert await column(api, "served") == {"2030-01-07": 2, "2030-01-08": 1}
    clock.now += DAY
    await release_unviewed(api.engine)
    assert (await report(api, by="day"))["rows"] == [
        {"day": "2030-01-07", "served": 1, "cardinality": 1, "clicks": 0, "ctr": 0, "revenue": None},
        {"day": "2030-01-08", "served": 0, "cardinality": 0, "clicks": 1, "ctr": None, "revenue": None},
    ]
    assert await column(api, "filled", path="/reports/traffic") == {"2030-01-07": 2, "2030-01-08": 1}


async def test_times_may_come_in_any_order_and_from_before_1970(api, clock):
    days = ["2030-01-08", "2030-01-07", "1969-12-31", "2030-01-08", "1970-01-01", "2030-01-09"]
    for day in days:
        clock.now = seconds(f"{day}T00:05Z")
        await api.decide()
    assert list((await column(api, "served")).items()) == [(day, days.count(day)) for day in sorted({*days})]


async def test_the_last_35_days_keep_their_hours_in_every_zone(api, clock):
    await api.configure(timezone="Etc/GMT+12")
    await serve(api, clock, [START + n * 6 * HOUR for n in range(4 * 42 + 1)])
    await fold_history(api.engine)
    hours = await column(api, "served", "hour", first="2030-01-14", timezone="Pacific/Kiritimati")
    assert len(hours) == 4 * 35 + 3


async def test_a_report_that_needs_folded_detail_says_what_is_left(api, clock):
    await api.configure(timezone=NEW_YORK)
    await serve(api, clock, ["2030-01-07T03:00Z", "2030-01-07T09:00Z", "2030-03-01T03:00Z"])
    await fold_history(api.engine)
    kept = f"counts up to 2030-01-0%d are kept only as whole days in {NEW_YORK}"
    assert await refusal(api, by="hour") == (
        "by",
        f"{kept % 7}: ask by day or month, or set from to 2030-01-08 or later",
    )
    assert await refusal(api, timezone="UTC") == (
        "timezone",
        f"{kept % 8}: ask in that zone, or set from to 2030-01-09 or later",
    )
    assert await column(api, "served", "hour", first="2030-01-08") == {"2030-02-28T22:00:00-05:00": 1}
    assert await column(api, "served", timezone="UTC", first="2030-01-09") == {"2030-03-01": 1}
    # No folded day lies in two of these periods, or begins at another time in this zone.
    assert await column(api, "served", "month", timezone="UTC") == {"2030-01": 2, "2030-03": 1}
    assert await column(api, "served", timezone="America/Toronto") == await column(api, "served")


async def test_after_the_setting_changes_folded_days_stay_in_reports_with_a_warning(api, clock):
    await serve(api, clock, ["2030-01-07T03:00Z", "2030-03-01T03:00Z"])
    await fold_history(api.engine)
    await api.configure(timezone=NEW_YORK)
    await serve(api, clock, ["2030-06-01T03:00Z"])
    await fold_history(api.engine)
    assert await column(api, "served") == {"2030-01-07": 1, "2030-02-28": 1, "2030-05-31": 1}
    [warning] = (await report(api))["warnings"]
    assert "kept only as whole days in UTC" in warning
    assert (await api.get("/reports?format=csv")).headers["bicriteria-warning"] == warning
    assert (await report(api, first="2030-01-08"))["warnings"] == []
    assert await column(api, "served", timezone="UTC", last="2030-01-31") == {"2030-01-07": 1}


async def test_folding_survives_crashes_and_several_workers_and_leaves_no_quarters(start_api, redis, clock):
    api, ids = await start_api(), [f"c{number}" for number in range(150)]
    await api.post("/contracts/import", json=[{"id": id, "goal": 100} for id in ids])
    for days in (0, 1, 1, 60):
        clock.now += days * DAY
        await api.batch([{"weights": {id: 1}} for id in ids])
    expected = await report(api)
    for calls in itertools.count(3, 2):
        with crash_after((dying := await start_api()).engine.store, calls):
            await fold_history(dying.engine)
        assert await report(api) == expected
        if len(redis.client.keys("*:history:[0-9][0-9][0-9][0-9][0-9]")) < 3:
            break
    await asyncio.gather(*[fold_history((await start_api()).engine) for _ in range(3)])
    assert await report(api) == expected
    index = api.engine.shards[0].space.key("history")
    assert redis.client.zrange(index, 0, -1) == ["2030-01 UTC"]
    assert redis.client.keys(f"{index}:*") == [f"{index}:2030-01 UTC"]


@pytest.mark.parametrize(("before", "after"), [(1, 4), (4, 1), (3, 5)])
async def test_resharding_keeps_the_history_and_its_open_holds(start_api, redis, clock, before, after):
    redis.client.flushall()
    old = await start_api(shards=before)
    await old.create("a", 10**6, cpm=7, count_on="view", landing_url="https://example.com/")
    await old.create("gone", 10**6, cpm=3)
    for start in (START, START + 50 * DAY):
        await serve(old, clock, [start + n * 5 * HOUR for n in range(9)], "gone")
    ads = await serve(old, clock, [START + 53 * DAY - 200 + n * 20 for n in range(20)])
    for link in (ads[0]["view_url"], ads[0]["click_url"]):
        await old.get(link)
    await old.delete("/contracts/gone")
    await fold_history(old.engine)
    expected = [await report(old, path) for path in ("/reports", "/reports/traffic")]

    await old.engine.reshard(after)

    assert (await old.get("/reports")).status_code == 503
    new = await start_api()
    assert [await report(new, path) for path in ("/reports", "/reports/traffic")] == expected
    clock.now += HOUR
    await release_unviewed(new.engine)
    assert await column(new, "served", contract="a") == {"2030-02-28": 1, "2030-03-01": 0}
