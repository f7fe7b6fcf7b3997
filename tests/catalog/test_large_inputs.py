"""No request holds up a worker's other decisions. `python -m loadtest pauses` times the same cases."""

import csv
import io
import json

import pytest

from loadtest import large
from loadtest.large import compact
from tests.support.instances import body, winner
from tests.support.stretches import without_long_stretches


async def smoothly(api, route, content=b""):
    with without_long_stretches():
        return await api.request(*route.split(), content=content)


async def add(api, contracts):
    return body(await api.post("/contracts/import", content=compact(contracts)))


async def test_a_pageview_with_very_many_values_is_matched_exactly(api):
    codes = large.postcodes(50_000)
    picky = {"id": "picky", "goal": 9, "weight": 9, "targeting": {"exclude": {"zip": codes[-30_000:]}}}
    local = {"id": "local", "goal": 9, "targeting": {"include": {"zip": codes[:30_000]}}}
    for terms in (picky, local):
        assert (await smoothly(api, "POST /contracts", compact(terms))).status_code == 201
    for zips, expected in [(codes, "local"), (codes[:20_000], "picky"), (codes[30_000:], None)]:
        for weights in (None, {"picky": 9, "local": 1, "nobody": 5}):
            pageview = compact({"attributes": {"zip": zips}, "weights": weights})
            assert winner(body(await smoothly(api, "POST /impressions", pageview))) == expected
    assert (await api.stats())["unknown_contracts"] == 3
    explained = body(
        await smoothly(api, "POST /impressions/explain", compact({"attributes": {"zip": codes}}))
    )
    assert [one["reason"] for one in explained["candidates"]] == [None, "targeting"]


async def test_a_large_pageview_obeys_an_edit_through_another_worker(api, start_api):
    await api.create("acme", 9, targeting={"include": {"zip": "none"}})
    await (await start_api()).edit("acme", targeting={"include": {"zip": "04999"}})
    assert winner(await api.decide(attributes={"zip": large.postcodes(5_000)})) == "acme"


async def test_a_batch_of_many_values_takes_turns(api):
    await api.create("acme", 999, targeting={"include": {"segment": 999}})
    batch = compact({"impressions": [{"attributes": {"segment": list(range(1_000))}}] * 100})
    decisions = body(await smoothly(api, "POST /impressions/batch", batch))["decisions"]
    assert list(map(winner, decisions)) == ["acme"] * 100


MANY = dict.fromkeys(map(str, range(150_000)), (None, ()))


@pytest.mark.parametrize(
    ("route", "document", "field", "message"),
    [
        ("/impressions", {"attributes": dict.fromkeys(MANY, ((),))}, "attributes", "at most 500 keys"),
        ("/impressions", {"weights": dict.fromkeys(MANY, "")}, "weights", "at most 2,000 keys"),
        ("/impressions", {"attributes": dict.fromkeys("abc", (1,) * 40_000)}, "attributes", "100,000 values"),
        ("/impressions", dict.fromkeys(MANY, 1), "0", "unknown field"),
        ("/contracts", {"targeting": {"include": dict.fromkeys(MANY, ())}}, "targeting.include", "500 keys"),
        ("/contracts", {"targeting": {"include": {"a": [" "] * 50_000}}}, "targeting.include.a.0", "blank"),
    ],
    ids=["attributes", "weights", "values", "fields", "conditions", "blanks"],
)
async def test_very_many_faults_cost_no_more_than_a_few(api, route, document, field, message):
    terms = {"id": "a", "goal": 1} if route == "/contracts" else {}
    problem = (await smoothly(api, f"POST {route}", compact(terms | document))).json()
    assert (problem["status"], problem["errors"][0]["field"]) == (422, field)
    assert message in problem["errors"][0]["message"]


async def test_many_rules_are_not_tried_one_by_one(api):
    await add(api, large.with_rules(60, 500))
    pageview = compact({"attributes": {"geo": "US", "topic": ["t499", "t450"]}})
    assert body(await smoothly(api, "POST /impressions", pageview))["ad"]["weight"] == 452


@pytest.mark.parametrize(
    ("name", "status", "message"),
    [
        ("empty objects", 413, "700,000 lists and objects"),
        ("one long row", 400, "over 4 MB"),
        ("one row repeated", 422, "also the id of row 2"),
        ("long lists", 413, "3,000,000 values"),
    ],
)
async def test_a_small_file_that_would_fill_the_memory_is_refused(api, name, status, message):
    response = await api.post("/contracts/import", content=large.bombs()[name])
    assert (response.status_code, message in response.text) == (status, True), response.text[:300]


async def test_a_contract_cannot_grow_past_its_limit_but_a_stored_one_may_stay_there(api, monkeypatch):
    await api.create("acme", 1, targeting={"include": {"zip": large.postcodes(1_000)}})
    await api.create("small", 1)
    monkeypatch.setattr("bicriteria.catalog.drafting.MAX_CONTRACT_BYTES", 2_000)
    assert (await api.edit("acme", goal=100))["goal"] == 100
    refused = await api.patch(
        "/contracts/small", json={"targeting": {"include": {"zip": large.postcodes(1_000)}}}
    )
    assert (refused.status_code, "'small' may take at most" in refused.text) == (422, True)


async def test_the_history_of_a_large_contract_is_written_edit_by_edit(api):
    await api.create("local", 1)
    for number in range(5):
        await api.edit("local", targeting={"include": {"zip": large.postcodes(30_000, number)}})
    page = body(await smoothly(api, "GET /contracts/local/history?limit=4"))
    assert ([edit["revision"] for edit in page["items"]], page["next"]) == ([6, 5, 4, 3], "2")
    change = page["items"][0]["changes"]["targeting"]
    assert [change[side]["include"]["zip"][0] for side in ("before", "after")] == ["00003", "00004"]


async def test_thousands_of_contracts_are_imported_read_and_explained_in_turns(api, start_api):
    other, book = await start_api(), large.order_book(4_500, end=None, targeting=None)
    book[4_321]["weight"] = 5
    assert body(await smoothly(api, "POST /contracts/import", compact(book)))["created"] == len(book)
    assert body(await smoothly(other, "GET /stats"))["goal"] == sum(one["goal"] for one in book)
    assert "bicriteria_contracts_omitted 4000" in (await smoothly(other, "GET /metrics")).text
    candidates = body(await smoothly(other, "POST /impressions/explain", b"{}"))["candidates"]
    assert (len(candidates), candidates[0]["contract_id"]) == (len(book), "contract-4321")
    assert winner(await other.decide()) == "contract-4321"
    rows = csv.DictReader(io.StringIO((await smoothly(other, "GET /contracts/export")).text.lstrip("\ufeff")))
    assert {row["id"]: json.loads(row["creative"]) for row in rows} == {c["id"]: c["creative"] for c in book}
