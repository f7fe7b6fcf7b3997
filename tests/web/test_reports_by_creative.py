import random
from collections import Counter
from decimal import Decimal

import pytest

from bicriteria.engine.upkeep import fold_history, release_unviewed
from tests.support.bids import book, image
from tests.support.instances import HOUR
from tests.support.reports import MEASURES, column, csv_rows, report

DAY = 24 * HOUR


async def show(api, size, times, weight):
    await api.batch([{"sizes": [size], "weights": {"acme": weight + number}} for number in range(times)])


async def test_only_what_a_creative_showed_before_the_goal_is_billed(api, clock):
    await book(api, goal=10, cpm=1_000, creatives=[image("early", (1, 1)), image("late", (2, 2))])
    await show(api, "1x1", 7, 100)
    clock.now += DAY
    await show(api, "1x1", 2, 1_000)
    await show(api, "2x2", 4, 10_000)
    clock.now += DAY
    await show(api, "2x2", 5, 100_000)
    assert await column(api, "served", "creative") == {"early": 9, "late": 9}
    assert await column(api, "revenue", "month,creative") == {("2030-01", "early"): 8, ("2030-01", "late"): 2}
    assert await column(api, "cardinality", "creative", first="2030-01-08") == {"early": 1, "late": 2}
    assert list(csv_rows(await report(api, by="creative,day", format="csv"))[0])[:2] == ["creative", "day"]


@pytest.mark.parametrize("shards", [1, 4])
async def test_rows_add_up_through_releases_edits_folding_and_resharding(start_api, clock, shards):
    api, rng = await start_api(shards=shards), random.Random(shards)
    await book(api, "a", 70, cpm=3.335, count_on="view", creatives=[])
    await book(api, "b", 10_000, cpm=17.77, creatives=[image("x"), image("y", rotation=3)])
    served, clicks = Counter(), Counter()
    for step in range(30):
        if step % 10 == 3:
            await api.edit("a", creatives=[image("x"), image(f"from-{step}")])
        pageviews = [{"id": f"{step}-{n}", "weights": {rng.choice("ab"): 2.0**step + n}} for n in range(12)]
        await api.batch(pageviews[:4])
        for ad in filter(None, (decision["ad"] for decision in await api.batch(pageviews))):
            key = ad["contract_id"], ad.get("creative_id")
            if "view_url" not in ad or (rng.random() < 0.7 and await api.get(ad["view_url"])):
                served[key] += 1
                if rng.random() < 0.2:
                    clicks[key] += bool([await api.get(ad["click_url"]) for _ in range(2)])
        clock.now += rng.choice([700, HOUR, 6 * DAY])
        await release_unviewed(api.engine)
    await fold_history(api.engine)
    await api.delete("/contracts/b")
    await api.engine.reshard(2)
    api = await start_api()

    assert await column(api, "served", "contract,creative") == served
    assert +Counter(await column(api, "clicks", "contract,creative")) == clicks
    assert ("a", None) in served and sum(served[key] for key in served if key[0] == "a") > 70
    for measure in MEASURES:
        by_contract, by_month = Counter(), Counter()
        for (creative, day, contract), value in (await column(api, measure, "creative,day,contract")).items():
            by_contract[contract] += value
            by_month[day[:7], creative] += value
        assert by_contract == {id_: Decimal(str((await api.delivery(id_))[measure])) for id_ in "ab"}
        assert by_month == await column(api, measure, "month,creative")
