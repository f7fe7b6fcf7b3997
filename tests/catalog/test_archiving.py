"""An archived contract costs a worker its id, and in time costs Redis little. It still answers as before."""

import math
import random

import pytest

from bicriteria.engine import upkeep
from loadtest import large
from tests.support.instances import HOUR, body, winner

DAY = 24 * HOUR
LOOKS_ARCHIVED = {"a": 1, "status": "archived", "start": None}


async def test_a_worker_holds_only_the_contracts_that_are_not_archived(api, start_api):
    book = [*large.order_book(600), *large.order_book(600, "old", status="archived")]
    book.append({"id": "odd", "goal": 1, "creative": LOOKS_ARCHIVED, "labels": [',"status":"archived"']})
    book.append({"id": "gone", "goal": 1, "creative": {"a": 1, "status": "active"}, "status": "archived"})
    await api.post("/contracts/import", json=book)
    for one in (api, await start_api()):
        assert set(one.engine.catalog.entries) == {c["id"] for c in book if "status" not in c}
        assert (await one.stats())["goal"] == sum(terms["goal"] for terms in book)
        ids, cursor = [], ""
        while cursor is not None:
            page = body(await one.get("/contracts", params={"limit": 450, "cursor": cursor}))
            ids, cursor = ids + [item["id"] for item in page["items"]], page["next"]
        assert ids == sorted(terms["id"] for terms in book)
    found = body(await api.get("/contracts?status=archived&advertiser=Advertiser 7"))["items"]
    assert [item["id"] for item in found] == ["old-507", "old-7"]


async def test_an_archived_contract_is_known_editable_and_can_come_back(api, start_api):
    await api.create("acme", 2, creative={"v": 1}, landing_url="https://example.com/")
    first = await api.decide(id="pv")
    await api.delete("/contracts/acme")
    other = await start_api()
    assert await other.decide(id="pv") == first
    assert (await other.get(first["ad"]["click_url"])).headers["location"] == "https://example.com/"
    assert winner(await other.decide(weights={"acme": 1})) is None
    assert (await other.explain(weights={"acme": 1}))["acme"]["reason"] == "archived"
    assert (await other.post("/contracts", json={"id": "acme", "goal": 1})).status_code == 409
    await other.edit("acme", goal=7)
    stats = await api.stats()
    assert [stats[name] for name in ("goal", "served", "clicks", "unknown_contracts")] == [7, 1, 1, 0]
    assert (await api.metrics())["bicriteria_contract_served{contract=acme}"] == 1
    await other.configure(algorithm="large-capacity", p=1)
    await other.edit("acme", status="active")
    assert winner(await api.decide()) == "acme"


async def test_a_worker_that_reads_in_pages_misses_no_edit_between_them(api, start_api):
    reader = await start_api()
    await api.post("/contracts/import", json=large.order_book(700))
    pages = reader.engine.catalog.storage.changes_since(0)
    first = await anext(pages)
    await api.edit(first.names[-1], goal=1)
    await api.delete(f"/contracts/{first.names[0]}")
    rest = [page async for page in pages]
    assert len({name for page in [first, *rest] for name in page.names}) == 700
    assert (rest[-1].names[-1], rest[-1].archived) == (first.names[-1], first.names[:1])
    assert rest[-1].version == api.engine.catalog.version


@pytest.mark.parametrize(("shards", "algorithm"), [(1, "guarded"), (1, "large-capacity"), (2, "guarded")])
async def test_a_long_archived_bin_shrinks_and_keeps_its_totals(start_api, redis, clock, shards, algorithm):
    def nodes(id):
        return sum(
            redis.client.hlen(key) for kind in ("bin", "lane") for key in redis.client.keys(f"*:{kind}:{id}")
        )

    api, rng = await start_api(shards=shards), random.Random(0)
    await api.configure(algorithm=algorithm)
    served = {}
    for id in ("old", "live"):
        await api.create(id, 600)
        decisions = await api.batch([{"weights": {id: rng.lognormvariate(0, 1)}} for _ in range(1_500)])
        served[id] = sorted((one["ad"]["weight"] for one in decisions if one["ad"]), reverse=True)
    await api.delete("/contracts/old")
    before, sizes = await api.stats(), [nodes("old"), nodes("live")]
    clock.now += 29 * DAY
    await upkeep.tidy_archive(api.engine)
    assert [nodes("old"), nodes("live")] == sizes
    clock.now += DAY
    await upkeep.tidy_archive(api.engine)
    assert (nodes("old") < sizes[0] / 8, nodes("live")) == (True, sizes[1])
    assert await api.stats() == before
    for goal, error in [(600, 0.002), (300, 0.01), (10_000, 1e-9)]:
        delivery = (await api.edit("old", status="active", goal=goal))["delivery"]
        assert delivery["weight"] == pytest.approx(math.fsum(served["old"][:goal]), rel=error)
    assert winner(await api.decide(weights={"old": 1})) == "old"
