import itertools
import random

import pytest

from bicriteria.engine.upkeep import release_unviewed
from bicriteria.model.errors import Incompatible
from tests.support.crashes import crash_after
from tests.support.instances import HOUR, flight, winner

KEPT = ["pageviews", "served", "cardinality", "goal", "held", "clicks", "unfilled", "lanes"]


@pytest.mark.parametrize("algorithm", ["guarded", "large-capacity", "small-capacity"])
@pytest.mark.parametrize(("before", "after"), [(1, 4), (4, 1), (3, 5)])
async def test_splitting_anew_keeps_all_delivery(start_api, clock, algorithm, before, after):
    rng, old = random.Random(0), await start_api(shards=before)
    await old.configure(algorithm=algorithm)
    await old.create("free", 40)
    await old.create("hard", 25, overdelivery_limit=0)
    await old.create("paced", 1_000, **flight(1))
    await old.create("viewed", 500, count_on="view", landing_url="https://example.com/")
    await old.create("capped", 500, frequency_cap={"impressions": 1, "seconds": HOUR})
    ids = ["free", "hard", "paced", "viewed"]
    pageviews = [
        {"id": str(n), "weights": {ids[n % 4]: rng.choice([0, 1, rng.random()])}} for n in range(400)
    ]
    pageviews += [{"id": f"u{n}", "user": str(n), "weights": {"capped": 9}} for n in range(8)]
    decisions = await old.batch(pageviews)
    held = [one["ad"] for one in decisions if winner(one) == "viewed"]
    await old.get(held[0]["click_url"])
    stats = await old.stats()

    await old.engine.reshard(after)

    assert (await old.post("/impressions", json={})).status_code == 503
    with pytest.raises(Incompatible, match=f"bicriteria reshard --shards {before}"):
        await start_api(shards=before)
    new = await start_api()
    assert len(new.engine.shards) == after
    assert await new.batch(pageviews) == decisions
    await new.get(held[0]["click_url"])
    found = await new.stats()
    assert {name: found[name] for name in KEPT} == {name: stats[name] for name in KEPT}
    assert (found["weight"], found["weight_bound"]) == pytest.approx(
        (stats["weight"], stats["weight_bound"]), rel=1e-3
    )
    again = [{"user": str(n), "weights": {"capped": 9}} for n in range(8)]
    assert not any(map(winner, await new.batch(again)))
    await new.batch([{"weights": {"hard": 5}}] * 50)
    assert (await new.delivery("hard"))["served"] == 25
    for ad in held[:5]:
        await new.get(ad["view_url"])
    clock.now += HOUR
    await release_unviewed(new.engine)
    delivery = await new.delivery("viewed")
    assert (delivery["served"], delivery["weight"]) == (
        5,
        pytest.approx(sum(ad["weight"] for ad in held[:5])),
    )


@pytest.mark.parametrize("then", [1, 2], ids=["abandoned", "repeated"])
async def test_an_interrupted_split_loses_nothing(start_rig, then):
    for calls in itertools.count():
        dying = await start_rig()
        await dying.add({"id": "a", "goal": 3})
        await dying.decide(dying.question({"a": 2**n}, id=str(n % 5)) for n in range(5))
        with crash_after(dying.engine.store, calls) as crash:
            await dying.engine.reshard(2)
        await (await start_rig(fresh=False)).engine.reshard(then)
        rig = await start_rig(fresh=False, shards=then)
        await rig.offer({"a": 32})
        stats = await rig.stats()
        assert (stats.pageviews, stats.served, stats.weight) == (6, 6, pytest.approx(56))
        if not crash["crashed"]:
            break
    assert calls > 20


@pytest.mark.parametrize(("before", "after"), [(1, 4), (4, 1), (3, 5)])
async def test_splitting_anew_keeps_priorities_caps_and_what_the_exchange_paid(
    start_api, clock, before, after
):
    old, caps = await start_api(shards=before), [{"impressions": n, "seconds": n * HOUR} for n in (2, 5)]
    await old.create("daily", 1_000, daily_cap=30)
    await old.create("capped", 1_000, frequency_cap=caps)
    await old.create("own", None, priority="house")
    await old.batch([{"weights": {"daily": 1, "own": 1}}] * 20 + [{"weights": {}, "exchange_bid": 2}])
    await old.decide(user="u", weights={"capped": 1})
    await old.engine.reshard(after)

    new = await start_api(shards=after)
    clock.now += 60
    winners = list(map(winner, await new.batch([{"weights": {"daily": 1, "own": 1}}] * 100)))
    assert (winners.count("daily"), winners.count("own")) == (10, 90)
    assert list(map(winner, await new.batch([{"user": "u", "weights": {"capped": 1}}] * 2))) == [
        "capped",
        None,
    ]
    stats = await new.stats()
    assert (stats["served"], stats["exchange_weight"], stats["unfilled"]["exchange"]) == (32, 2, 1)
