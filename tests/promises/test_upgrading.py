"""Format 1 becomes format 2 by itself, whatever else is going on."""

import asyncio
import itertools
import json

import pytest

from bicriteria.engine.upkeep import release_unviewed
from bicriteria.model.errors import Incompatible
from bicriteria.store.connection import Store
from bicriteria.store.keys import MANIFEST
from tests.promises import old_worker, samples
from tests.promises.test_released_data import check_answers
from tests.support.crashes import Crash
from tests.support.instances import HOUR
from tests.support.reports import column, report

CALLS = old_worker.recorded()


@pytest.fixture
def saved(request, redis, clock):
    sample = samples.load(samples.FOLDER / f"format-1-shards-{getattr(request, 'param', 4)}.json.gz", redis)
    clock.now = sample["now"]
    return sample


def lasting(redis):
    """An edit that is staged and never committed expires unread."""
    commands = samples.dump(redis.url)
    return sorted(one for one in commands if one[0] != "PEXPIRE" and ":staged:" not in one[1])


@pytest.mark.parametrize("saved", [1, 4], indirect=True)
@pytest.mark.parametrize("reshard", [False, True])
async def test_earlier_delivery_is_in_the_null_period(saved, start_api, clock, reshard):
    api, stats = await start_api(), saved["answers"]["/stats"]
    earlier = {one["id"]: one["delivery"] for one in saved["answers"]["/contracts"]["items"]}
    for measure in ("served", "cardinality", "clicks"):
        expected = {(None, id): delivery[measure] for id, delivery in earlier.items()}
        assert await column(api, measure, "day,contract") == expected

    ads = [(await api.decide(user=f"new-{n}", weights={"capped": 9 + n}))["ad"] for n in range(2)]
    await api.get(ads[0]["view_url"])
    await api.edit("capped", goal=2, cpm=1_000)
    if reshard:
        await api.engine.reshard(3)
        api = await start_api()
    assert await column(api, "served", contract="capped") == {None: 16, "2030-01-07": 2}
    assert await column(api, "revenue", contract="capped") == {None: 2, "2030-01-07": 0}
    clock.now += HOUR
    await release_unviewed(api.engine)
    assert await column(api, "served", contract="capped") == {None: 1, "2030-01-07": 1}
    assert await column(api, "revenue", contract="capped", first="2030-01-01") == {"2030-01-07": 1}
    traffic = await report(api, "/reports/traffic")
    stats["unfilled"].setdefault("exchange", 0)
    assert traffic["rows"][0] == {"day": None} | {name: stats[name] for name in traffic["total"]}
    assert [row["pageviews"] for row in traffic["rows"][1:]] == [2]


@pytest.mark.parametrize("action", CALLS)
async def test_an_old_worker_changes_nothing_after_the_upgrade(saved, start_api, redis, action):
    before = lasting(redis)
    old_worker.send(redis.url, CALLS[action])
    assert lasting(redis) != before

    redis.client.flushall()
    samples.load(old_worker.SAMPLE, redis)
    api = await start_api()
    for count in (None, 1, 4):
        if count:
            await api.engine.reshard(count)
            api = await start_api()
        before = lasting(redis)
        old_worker.send(redis.url, CALLS[action])
        assert lasting(redis) == before


async def test_an_old_workers_edit_that_the_upgrade_interrupts_is_whole_or_absent(saved, start_api, redis):
    goals = []
    # Its first calls stage, commit and settle the edit, and the rest publish it.
    for sent in [*range(6), len(CALLS["edit"]) // 2]:
        redis.client.flushall()
        samples.load(old_worker.SAMPLE, redis)
        old_worker.send(redis.url, CALLS["edit"][:sent])
        api = await start_api()
        old_worker.send(redis.url, CALLS["edit"][sent:])
        await api.engine.publish()
        goals.append((await api.contract("open"))["goal"])
        records = [(await shard.read(["open"]))[1][0] for shard in api.engine.shards]
        assert {record.goal for record in records} == {goals[-1]}
    assert [goal for goal, _ in itertools.groupby(goals)] == [50, 77]


async def test_an_upgrade_that_is_killed_goes_on_and_loses_nothing(saved, start_api, redis, monkeypatch):
    real, halfway = Store.call, 0
    for calls in itertools.count():
        redis.client.flushall()
        samples.load(old_worker.SAMPLE, redis)
        left = iter(range(calls))

        async def call(store, *command, left=left):
            if next(left, None) is None:
                raise Crash
            return await real(store, *command)

        with monkeypatch.context() as patch:
            patch.setattr(Store, "call", call)
            try:
                await start_api()
                break
            except Crash:
                halfway += 0 < len(redis.client.keys("*:totals:2")) < 4
        await check_answers(await start_api(), saved)
    assert halfway >= 3


async def test_what_old_workers_decide_until_their_shard_is_taken_over_is_kept(saved, start_api, redis):
    api = await start_api()
    # As if the upgrade had been killed before it reached the shards.
    redis.client.delete(*redis.client.keys("*:totals*"))
    for command in saved["store"]:
        if command[1].endswith(":totals"):
            redis.client.execute_command(*(part.encode("latin-1") for part in command))
    old_worker.send(redis.url, CALLS["decide"])
    await api.batch([{"id": str(n), "weights": {}} for n in range(30)])
    earlier = saved["answers"]["/stats"]["pageviews"]
    assert await column(api, "pageviews", path="/reports/traffic") == {None: earlier + 20, "2030-01-07": 30}
    before = lasting(redis)
    old_worker.send(redis.url, CALLS["view"])
    assert lasting(redis) == before


async def test_several_workers_may_upgrade_at_once(saved, start_api, redis):
    for api in await asyncio.gather(*(start_api() for _ in range(4))):
        await check_answers(api, saved)
    assert json.loads(redis.client.get(MANIFEST))["format"] == 2


async def test_a_start_with_the_wrong_number_of_shards_upgrades_nothing(saved, start_api, redis):
    before = lasting(redis)
    with pytest.raises(Incompatible, match="--shards 4"):
        await start_api(shards=2)
    assert lasting(redis) == before
