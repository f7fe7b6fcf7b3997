"""Data stored by a release opens whole. The samples are never written again."""

import json

import pytest

from bicriteria.engine.upkeep import release_unviewed
from tests.promises import samples
from tests.support.instances import HOUR, START, winner


def known(answer, expected):
    """Return the part of an answer that the release had too."""
    if isinstance(expected, dict):
        return {name: known(answer[name], value) for name, value in expected.items()}
    if isinstance(expected, list):
        return [known(*pair) for pair in zip(answer, expected, strict=True)]
    return pytest.approx(answer) if isinstance(expected, float) else answer


async def check_answers(api, saved):
    for path, expected in saved["answers"].items():
        assert known((await api.get(path)).json(), expected) == expected, path
    log = [json.loads(line) for line in (await api.get("/decisions")).text.splitlines()]
    assert known(log, saved["log"]) == saved["log"]


@pytest.fixture(params=sorted(samples.FOLDER.glob("format-*.json.gz")), ids=lambda path: path.name)
def saved(request, redis, clock):
    sample = samples.load(request.param, redis)
    clock.now = sample["now"]
    return sample


@pytest.fixture
async def upgraded(saved, start_api):
    return await start_api()


async def test_every_answer_is_the_same(saved, upgraded):
    await check_answers(upgraded, saved)


async def test_a_retry_gets_its_first_answer(saved, upgraded):
    for one in saved["held"]:
        assert known(await upgraded.decide(**one["request"]), one["answer"]) == one["answer"]
    assert known(await upgraded.decide(id="of-archived"), saved["of_archived"]) == saved["of_archived"]
    assert (await upgraded.stats())["served"] == saved["answers"]["/stats"]["served"]


async def test_open_links_count_once_and_the_unviewed_are_released(saved, upgraded, clock):
    for ad in [one["answer"]["ad"] for one in saved["held"][:6]] * 2:
        assert (await upgraded.get(ad["view_url"])).status_code == 200
        assert (await upgraded.get(ad["click_url"])).headers["location"] == samples.LANDING_URL
    redirect = await upgraded.get(saved["of_archived"]["ad"]["click_url"])
    assert redirect.headers["location"] == samples.LANDING_URL
    clock.now += HOUR
    await release_unviewed(upgraded.engine)
    delivery, stats = await upgraded.delivery("capped"), await upgraded.stats()
    assert (delivery["served"], delivery["held"], delivery["clicks"]) == (6, 0, 6)
    assert (stats["viewed"], stats["released"], stats["clicks"]) == (6, 10, 7)


async def test_frequency_caps_and_hard_caps_still_hold(saved, upgraded):
    users = [*sorted({one["request"]["user"] for one in saved["held"]}), "new"]
    answers = [await upgraded.decide(user=user, weights={"capped": 1, "limited": 99}) for user in users]
    assert list(map(winner, answers)) == [None] * 8 + ["capped"]


async def test_the_first_sample_opens_whole(start_api, redis, clock):
    saved = samples.load(samples.FOLDER.parent / "store" / "format-1.json.gz", redis)
    clock.now = START + saved["seconds"]
    api = await start_api()
    await check_answers(api, saved)
    held = saved["held"]
    assert known(await api.decide(id=held["id"], user="held"), held) == held
    assert (await api.explain(user="held"))["capped"]["reason"] == "frequency_cap"
    assert (await api.get(held["ad"]["view_url"])).status_code == 200
    clock.now += HOUR
    await release_unviewed(api.engine)
    before, after = saved["answers"]["/stats"], await api.stats()
    assert (after["viewed"], after["served"]) == (before["viewed"] + 1, before["served"] - before["held"] + 1)
    assert (await api.edit("plain", goal=1_000))["delivery"]["weight"] == pytest.approx(saved["plain_total"])
