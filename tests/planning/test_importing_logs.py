"""A log teaches the forecast whole, or not at all."""

import gzip
import random

import pytest
from pytest import approx

from bicriteria.model.errors import TooLarge
from bicriteria.model.limits import MAX_LOG_BYTES
from bicriteria.planning.hours import Hours
from bicriteria.sheets.logs import lines as log_lines
from tests.support.instances import HOUR, START, at, body, flight
from tests.support.logs import ask, attributes, hourly, jsonl, seen, teach


async def counts(api):
    hours = await Hours(api.engine.store).read()
    return {hour - int(START // HOUR): known.pageviews for hour, known in sorted(hours.items())}


async def test_a_log_replaces_the_hours_that_it_covers_and_no_others(api):
    await teach(api, hourly(seen(5, geo="old"), days=3))
    await teach(api, hourly(lambda hour: seen(2 * (hour != -30), geo="new"), days=1, until=-24))
    assert await counts(api) == {
        hour: 0 if hour == -30 else 2 if -48 <= hour < -24 else 5 for hour in range(-72, 0)
    }
    assert await attributes(api) == {"geo": {"old": 80, "new": approx(46 / 3, abs=0.01)}}


async def test_a_long_gap_in_a_log_leaves_what_was_known(api):
    await teach(api, hourly(seen(5), days=1, until=-24))
    await teach(
        api,
        hourly(seen(2), days=1, until=-48) + hourly(seen(2), days=1) + hourly(seen(2), days=1, until=-500),
    )
    assert list((await counts(api)).values()) == 48 * [2] + 24 * [5] + 24 * [2]


async def test_nights_and_weekends_with_no_lines_are_quiet_and_not_unknown(api):
    await teach(api, hourly(lambda hour: seen(10 * (9 <= hour % 24 < 17 and hour // 24 % 7 < 5)), days=21))
    assert [day["matched"] for day in (await ask(api, **flight(168)))["days"]] == 5 * [80] + [0, 0]


async def test_a_log_that_begins_and_ends_within_an_hour_is_scaled_there(api):
    await teach(api, hourly(seen(60), days=25 / 24)[40:-30])
    assert (await ask(api, **flight(24)))["matched"] == approx(1_440, abs=3)


async def test_a_log_with_times_to_the_hour_covers_whole_hours(api):
    await teach(api, [{"at": at(hour * HOUR)} for hour in range(-24, 0) for _ in range(7)])
    assert (await ask(api, **flight(24)))["matched"] == 168


async def test_under_a_day_is_too_little(api):
    await teach(api, hourly(seen(3), days=23 / 24))
    response = await api.post("/forecast", json=flight(24))
    assert response.status_code == 409
    assert "only 23.0 hours are known" in response.text


async def test_order_makes_no_difference_and_retries_count_once(api):
    lines = hourly(lambda hour: [{"id": f"{hour}/{n}"} for n in (1, 2, 3)], days=2)
    assert await teach(api, random.Random(0).sample(lines + lines[:9], 153)) == 144
    assert await counts(api) == dict.fromkeys(range(-48, 0), 3)


async def test_a_line_of_a_sampled_log_stands_for_many(api):
    assert await teach(api, hourly(seen(2, geo="US"), days=1), scale=1_000) == 48_000
    assert (await ask(api, **flight(24)))["matched"] == 48_000


async def test_hours_dated_in_the_future_are_used_only_while_there_are_no_others(api):
    await teach(api, hourly(seen(9), days=15, until=24_000))
    assert (await ask(api, **flight(24)))["matched"] == 216
    await teach(api, hourly(seen(2), days=2))
    assert (await ask(api, **flight(24)))["matched"] == 48


async def test_times_with_no_offset_take_the_option_or_else_the_setting(api):
    log = gzip.compress(b"at;geo\n2030-01-06 12:00;US\n")
    assert "set timezone" in (await api.post("/traffic/import", content=log)).text
    await api.configure(timezone="Asia/Tokyo")
    for params in ({}, {"timezone": "-03:00"}):
        body(await api.post("/traffic/import", content=log, params=params))
    assert [hour for hour, count in (await counts(api)).items() if count] == [-21, -9]


LONG = jsonl(hourly(seen(100, geo="new"), days=2))


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (LONG + b"{}", "row 4801, at: every pageview needs a time"),
        (LONG + b'{"at": "0001-01-02T00:00:00Z"}', "row 4801, at: the year 1 cannot be right"),
        (LONG[:-9], "row 4800: not JSON"),
        (gzip.compress(LONG)[:-20], "the gzip file is truncated"),
        (b"", "the log has no pageviews"),
        (b"at,geo\n", "the log has no pageviews"),
    ],
    ids=range(6),
)
async def test_a_bad_log_changes_nothing_and_leaves_nothing(api, redis, log, cause):
    await teach(api, hourly(seen(geo="old"), days=1))
    keys = set(redis.client.keys())
    response = await api.post("/traffic/import", content=log)
    assert response.status_code in (400, 422)
    assert cause in response.json()["detail"]
    assert set(redis.client.keys()) == keys
    assert await attributes(api) == {"geo": {"old": 24}}


async def test_a_log_past_the_limit_is_refused_unread(api):
    response = await api.post(
        "/traffic/import", content=b"x", headers={"Content-Length": str(MAX_LOG_BYTES + 1)}
    )
    assert response.status_code == 413


def test_a_log_that_inflates_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(log_lines, "MAX_LOG_BYTES", 2**20)
    (path := tmp_path / "log").write_bytes(gzip.compress(2**20 * b"\n"))
    log_lines.check_inflated_size(path)
    path.write_bytes(gzip.compress(2**20 * b"\n" + b"\n"))
    with pytest.raises(TooLarge, match="inflates to over 1 MB"):
        log_lines.check_inflated_size(path)
