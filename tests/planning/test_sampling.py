"""What is kept of live traffic."""

import random
import subprocess
import sys

import pytest
from pytest import approx

from bicriteria.allocator.questions import Question
from bicriteria.planning.hours import BUDGETS, COUNTED_HOURS, SAMPLED_HOURS, Hours, cost
from bicriteria.planning.recording import Recorder
from tests.support.instances import HOUR, START, flight, running_api
from tests.support.logs import ask, attributes, hourly, only, project, seen, teach

FIRST = int(START // HOUR)


async def flushed(api):
    await api.engine.forecaster.flush()
    return await Hours(api.engine.store).read()


def stored_bytes(redis):
    dump = redis.client.connection_pool.get_connection()
    for key in redis.client.keys("*{traffic}*"):
        dump.send_command(*(("HGETALL", key) if key.endswith("hours") else ("ZRANGE", key, 0, -1)))
        yield from dump.read_response(disable_decoding=True)
    redis.client.connection_pool.release(dump)


async def test_unfilled_pageviews_count_but_retries_trials_and_refusals_do_not(api):
    await api.decide(id="a")
    await api.decide(id="a")
    await api.batch([{"id": "a"}, {"id": "b"}, {"id": "b"}])
    await api.batch([{}, {}], same_page=True)
    await api.explain(id="c")
    assert (await api.post("/impressions/batch", json={"impressions": [{}, {"user": []}]})).status_code == 422
    assert (await flushed(api))[FIRST].pageviews == 4


async def test_no_user_id_pageview_id_or_excluded_attribute_is_stored(start_api, redis):
    api = await start_api(sample_exclude="EMail, ip")
    pageview = {
        "id": "pv-secret",
        "user": "user-secret",
        "attributes": {"email": "a-secret", " IP": "secret", "geo": "kept"},
    }
    await api.decide(**pageview)
    await flushed(api)
    await teach(api, hourly([pageview], days=1))
    stored = b"".join(stored_bytes(redis))
    assert stored.count(b"kept") == 2 * 25
    assert b"secret" not in stored
    assert list(await attributes(api)) == ["geo"]


async def test_targeting_on_an_excluded_attribute_is_warned_of_and_not_projected(start_api):
    api = await start_api(sample_exclude="zip")
    await teach(api, hourly(seen(5, zip="1")))
    await api.create("local", 100, **flight(24), **only(zip="1"))
    assert (
        "BICRITERIA_SAMPLE_EXCLUDE keeps 'zip' out"
        in (await ask(api, **flight(24), **only(zip="1")))["warnings"][0]
    )
    assert (await ask(api, **flight(24)))["available"] == 20
    assert await project(api) == {"local": None}


def questions(count, rng, users=2_000):
    for _ in range(count):
        route = random.Random(rng.randrange(users)).getrandbits(32)
        tags = {"tag": {"x" * rng.randint(1, 300)}}
        yield Question(
            "", START + rng.random() * HOUR, 0, rng.random(), route, f"{route:08x}" * 3, None, tags
        )


async def test_any_workers_in_any_order_keep_the_sample_that_one_would(api, redis):
    rng, hours = random.Random(0), Hours(api.engine.store)
    traffic = list(questions(6_000, rng))

    async def kept(workers):
        redis.client.flushall()
        recorders = [Recorder(hours, ()) for _ in range(workers)]
        for question in rng.sample(traffic, len(traffic)):
            (recorder := rng.choice(recorders)).add(question)
            if workers > 1 and rng.random() < 0.01:
                await recorder.flush(START + HOUR)
        for recorder in recorders:
            await recorder.flush(START + HOUR)
        return (
            (await hours.read())[FIRST],
            await hours.rows("sample", FIRST),
            await hours.rows("panel", FIRST),
        )

    (alone, sample, panel), (together, *rows) = await kept(1), await kept(4)
    assert rows == [sample, panel]
    assert alone.pageviews == together.pageviews == 6_000
    assert 0.99 * BUDGETS["sample"] < sum(map(cost, sample)) <= BUDGETS["sample"]
    assert 0 < len(panel) == sum(question.route / 2**32 < together.panel_threshold for question in traffic)


async def test_a_huge_pageview_keeps_its_small_attributes(api, redis):
    large = {"keywords": [f"word {n}" for n in range(20_000)]} | {f"key {n}": "v" * 1_000 for n in range(400)}
    await api.decide(attributes=large | {"geo": "US"}, weights={f"contract-{n}": 1 for n in range(2_000)})
    await flushed(api)
    assert max(map(len, stored_bytes(redis))) < 5_000
    assert list((await attributes(api))["geo"]) == ["us"]


@pytest.mark.parametrize("text", ["a\0b", "a=b", "ÿþý", "<b>", "😀"])
async def test_any_text_is_kept_as_it_is(api, text):
    await teach(api, hourly(seen(**{text: text}) + seen(a="b"), days=1))
    assert (await attributes(api))[text] == {text: 24}
    assert (await ask(api, **flight(24), **only(**{text: text})))["matched"] == 24


async def test_attributes_come_commonest_first_up_to_a_limit(api):
    await teach(api, hourly(seen(1, rare="x", geo="a") + seen(3, geo="b") + seen(2, geo="c"), days=1))
    listed = await attributes(api, limit=2)
    assert [(key, list(values.items())) for key, values in listed.items()] == [
        ("geo", [("b", 72), ("c", 48)]),
        ("rare", [("x", 24)]),
    ]


async def test_time_with_the_service_down_is_unknown_and_a_quiet_time_is_empty(start_api, clock):
    api = await start_api()
    for seconds, interrupted in [
        (HOUR / 2, False),
        (2.25 * HOUR, True),
        (5.5 * HOUR, False),
        (5.75 * HOUR, False),
    ]:
        clock.now = START + seconds
        await api.decide()
        hours = await flushed(api)
        if interrupted:
            api.engine.forecaster.recorder.interrupt()
    watched = {hour - FIRST: (known.pageviews, known.watched_seconds / HOUR) for hour, known in hours.items()}
    assert watched == {0: (1, 0.5), 1: (0, 1), 2: (1, 0.25), 5: (2, 0.25)}


async def test_a_partly_watched_hour_is_not_a_quiet_one(api, clock):
    await teach(api, hourly(seen(40), days=1))
    await api.batch(seen(20))
    clock.now += HOUR / 2
    await flushed(api)
    assert (await ask(api, **flight(1, start=24)))["matched"] == 40


async def test_an_idle_worker_writes_nothing_and_one_that_stops_writes_what_it_has(redis, clock):
    async with running_api(clock, redis_url=redis.url) as api:
        clock.now += HOUR
        assert await flushed(api) == {}
        await api.decide()
    assert len(redis.client.keys("*{traffic}*")) == 2


async def test_old_hours_lose_their_rows_and_then_their_counts(api, redis):
    await teach(api, hourly(seen(), days=70))
    await api.decide()
    hours = await flushed(api)
    assert sorted(hours) == list(range(FIRST + 1 - COUNTED_HOURS, FIRST + 1))
    keys = redis.client.keys("*{traffic}*sample*")
    assert sorted(int(key.rpartition(":")[2]) for key in keys) == list(
        range(FIRST + 1 - SAMPLED_HOURS, FIRST + 1)
    )
    assert [redis.client.ttl(key) for key in keys] == approx(len(keys) * [35 * 24 * HOUR], abs=600)


async def test_the_sample_outlasts_resharding(start_api):
    api = await start_api()
    await teach(api, hourly(seen(3), days=1))
    await api.create("acme", 50, **flight(24), pacing="none")
    await api.batch(seen(10))
    await api.engine.reshard(3)
    assert (await ask(await start_api(), **flight(24)))["available"] == 72 - 40


def test_a_serving_worker_does_not_load_the_solver():
    code = "import sys, bicriteria.api.worker, bicriteria.cli; print({'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
