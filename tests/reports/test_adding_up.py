"""Every grouping adds up to `delivery` and to /stats, whatever has happened."""

import asyncio
import random
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal

import pytest

from bicriteria.engine.upkeep import balance_shards, fold_history, release_unviewed
from tests.support.instances import HOUR, START
from tests.support.reports import MEASURES, column, count_by, csv_rows, report, serve

DAY = 24 * HOUR
ZONE = "Asia/Kathmandu"
LINKED = {"landing_url": "https://example.com/"}
BOOK = {
    "a": {"advertiser": "Acme", "order": "spring", "cpm": 1.15, **LINKED},
    "b": {"advertiser": "Acme", "order": "autumn", "cpm": 333.335, "count_on": "view", **LINKED},
    "c": {"advertiser": "Globex", "cpm": 5, "count_on": "view", **LINKED},
    "d": {"overdelivery_limit": 0, **LINKED},
}
GROUPINGS = ["day,contract", "month,advertiser", "order,day", "advertiser,order", "contract", "month"]


class Day:
    """Does things at random, and notes what should come of them."""

    def __init__(self, api, clock, rng):
        self.api, self.clock, self.rng = api, clock, rng
        # By pageview: when it was decided, and its ad.
        self.decided, self.viewed, self.clicked = {}, set(), {}

    def any_ad(self):
        recent = [(id, ad) for id, (_, ad) in list(self.decided.items())[-15:] if ad]
        return self.rng.choice(recent) if recent else (None, None)

    async def decide(self):
        offers = (
            {id: self.rng.lognormvariate(0, 2) for id in self.rng.sample("abcd", n % 3)} for n in range(9)
        )
        for answer in await self.api.batch([{"weights": weights} for weights in offers]):
            self.decided[answer["id"]] = self.clock.now, answer["ad"]

    async def repeat(self):
        id, ad = self.any_ad()
        if ad and abs(self.clock.now - self.decided[id][0]) < 100:
            assert (await self.api.decide(id=id))["ad"]["weight"] == ad["weight"]

    async def view(self):
        id, ad = self.any_ad()
        if ad and "view_url" in ad and (await self.api.get(ad["view_url"])).status_code == 200:
            self.viewed.add(id)

    async def click(self):
        id, ad = self.any_ad()
        if ad and self.clock.now < self.decided[id][0] + DAY:
            await self.api.get(ad["click_url"])
            self.clicked.setdefault(id, self.clock.now)

    async def edit(self):
        terms = self.rng.choice(
            [{"goal": self.rng.randint(4, 30)}, {"status": "archived"}, {"status": "active"}]
        )
        await self.api.edit(self.rng.choice("abcd"), **terms)

    async def wait(self):
        self.clock.now += self.rng.choice([1, 50, 400, 900, 5 * HOUR, DAY, 20 * DAY])

    async def keep_up(self):
        await release_unviewed(self.api.engine)
        await balance_shards(self.api.engine)
        await fold_history(self.api.engine)

    def served(self):
        kept = (
            one
            for id, one in self.decided.items()
            if one[1] and ("view_url" not in one[1] or id in self.viewed)
        )
        return [(time, ad["contract_id"]) for time, ad in kept]


async def check_sums(api):
    stats = (await api.get("/stats")).json(parse_float=Decimal)
    contracts = (await api.get("/contracts")).json(parse_float=Decimal)["items"]
    for by in GROUPINGS:
        answer = await report(api, by=by)
        for measure in MEASURES:
            assert (
                sum(row[measure] or 0 for row in answer["rows"])
                == (answer["total"][measure] or 0)
                == stats[measure]
            )
            for key in {"contract", "advertiser", "order"} & set(by.split(",")):
                shown, delivered = Counter(), Counter()
                for row in answer["rows"]:
                    shown[row[key]] += row[measure] or 0
                for one in contracts:
                    delivered[one["id" if key == "contract" else key]] += one["delivery"][measure] or 0
                assert shown == delivered, (by, measure)
    for one in contracts:
        if one["cpm"]:
            exact = one["cpm"] * one["delivery"]["cardinality"] / 1_000
            assert one["delivery"]["revenue"] == exact.quantize(Decimal("0.01"), ROUND_HALF_UP)
    traffic = (await report(api, "/reports/traffic", by="month"))["total"]
    assert traffic == {name: stats[name] for name in ("pageviews", "filled", "unfilled")}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shards", [1, 4])
async def test_any_mix_of_events_adds_up_and_falls_on_its_own_day(start_api, clock, shards, seed):
    api, rng = await start_api(shards=shards, seed=seed), random.Random(seed)
    await api.configure(timezone=ZONE)
    for id, terms in BOOK.items():
        await api.create(id, rng.randint(4, 15), **terms)
    day = Day(api, clock, rng)
    actions = [
        day.decide,
        day.decide,
        day.repeat,
        day.view,
        day.view,
        day.click,
        day.edit,
        day.wait,
        day.keep_up,
    ]
    for _ in range(2):
        for action in rng.choices(actions, k=120):
            await action()
        await check_sums(api)
    await api.edit("a", goal=4)
    clock.now += HOUR
    await day.keep_up()
    await check_sums(api)

    clicks = [(time, day.decided[id][1]["contract_id"]) for id, time in day.clicked.items()]
    for measure, events in {"served": day.served(), "clicks": clicks}.items():
        expected = {
            (date, id): count
            for id in BOOK
            for date, count in count_by([time for time, whose in events if whose == id], ZONE).items()
        }
        shown = await column(api, measure, "day,contract")
        assert {key: count for key, count in shown.items() if count} == expected != {}
    times = [time for time, _ in day.decided.values()]
    assert await column(api, "pageviews", path="/reports/traffic") == count_by(times, ZONE)
    stats = await api.stats()
    assert min(stats["released"], stats["viewed"], stats["evicted"]) > 0


async def test_a_months_csv_by_day_for_one_advertiser_adds_up_to_the_month_and_to_delivery(api, clock):
    await api.create("a", 50, advertiser="Acme", cpm=2.35)
    await api.create("b", 500, advertiser="Acme", cpm=17.77)
    await api.create("other", 500, advertiser="Globex", cpm=9)
    for number, id in enumerate(["a", "b", "other"]):
        await serve(api, clock, [START + n * 8 * HOUR + number for n in range(70)], id)
    asked = {"advertiser": "Acme", "first": "2030-01-01", "last": "2030-01-31"}
    days = csv_rows(await report(api, by="day", format="csv", **asked))
    [month] = (await report(api, by="month", **asked))["rows"]
    delivery = [await api.delivery(id) for id in "ab"]
    assert len(days) == 24
    for measure, expected in {"served": 140, "cardinality": 120, "revenue": Decimal("1.36")}.items():
        assert sum(Decimal(row[measure]) for row in days) == month[measure] == expected
        assert sum(Decimal(str(one[measure])) for one in delivery) == expected


async def test_adjoining_ranges_add_up_and_bill_nothing_beyond_the_goal(api, clock):
    await api.create("a", 5, cpm=3)
    await serve(api, clock, [START + day * DAY + n for day in range(4) for n in range(2)])
    parts = [
        (await report(api, first=day, last=day))["total"] for day in (f"2030-01-{n:02}" for n in range(7, 11))
    ]
    # 0.6, 1.2 and 1.5 cents so far.
    assert [(part["cardinality"], part["revenue"] * 100) for part in parts] == [
        (2, 1),
        (2, 0),
        (1, 1),
        (0, 0),
    ]
    assert (await api.delivery("a"))["revenue"] == 0.02
    await api.edit("a", goal=7, cpm=1_000)
    assert list((await column(api, "revenue", first="2030-01-09")).values()) == [2, 1]


@pytest.mark.parametrize("shards", [1, 4])
async def test_a_report_under_traffic_and_folding_is_consistent(start_api, clock, shards):
    api, ids = await start_api(shards=shards), [f"c{number}" for number in range(60)]
    (await api.post("/contracts/import", json=[{"id": id, "goal": 10**6} for id in ids])).raise_for_status()
    rounds, done = 0, asyncio.Event()

    async def traffic():
        nonlocal rounds
        while not done.is_set():
            clock.now += 5 * DAY
            await api.batch([{"weights": {id: 1}} for id in ids])
            rounds += 1
            await fold_history(api.engine)

    await report(api)
    sending = asyncio.create_task(traffic())
    while rounds < 30:
        before, answer = rounds, await report(api)
        # A count that was read twice or missed would show as undated.
        assert all(row["day"] and row["served"] == 1 for row in answer["rows"])
        assert (
            before * len(ids) <= answer["total"]["served"] == len(answer["rows"]) <= (rounds + 1) * len(ids)
        )
    done.set()
    await sending
