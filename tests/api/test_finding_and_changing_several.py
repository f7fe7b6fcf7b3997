"""Searching, filtering and sorting the list, and edits of several contracts at once."""

import csv

import pytest

from tests.support.instances import HOUR, at, body, flight

BOOK = [
    {"id": "a", "goal": 30, "name": "Order 10", "advertiser": "Café Noir", "order": "Q1", "cpm": 2},
    {"id": "b", "goal": 10, "name": "order 9", "advertiser": "Globex", "order": "Q1", "labels": ["Cars"]},
    {"id": "c", "goal": 30, "advertiser": "CAFE Blanc", "cpm": 5, **flight(10, start=-5)},
    {"id": "d", "goal": 20, "advertiser": "Café Gone", "status": "archived"},
]


@pytest.fixture
async def api(api):
    body(await api.post("/contracts/import", json=BOOK))
    return api


async def listed(api, **query):
    """The ids, read two to a page."""
    ids, cursor = "", ""
    while cursor is not None:
        page = body(await api.get("/contracts", params={"limit": 2, "cursor": cursor, **query}))
        ids, cursor = ids + "".join(item["id"] for item in page["items"]), page["next"]
    return ids


async def test_the_list_and_the_export_find_the_same_in_the_same_order(api):
    await api.batch([{"weights": {"b": 1}}] * 3 + [{"weights": {"a": 1}}] * 5)
    for query, ids in [
        ({}, "abcd"),
        ({"q": "café"}, "acd"),
        ({"q": " q1  NOIR"}, "a"),
        ({"q": ".*"}, ""),
        ({"q": "cafe", "archived": False}, "ac"),
        ({"archived": True}, "d"),
        ({"order": "Q1"}, "ab"),
        ({"label": "cars"}, "b"),
        ({"at_risk": True}, "c"),
        ({"at_risk": False, "counts": True}, "abd"),
        ({"state": "delivering"}, "ab"),
        ({"sort": "goal"}, "bdac"),
        ({"sort": "-goal"}, "acdb"),
        ({"sort": "name", "order": "Q1"}, "ba"),
        ({"sort": "cpm"}, "acbd"),
        ({"sort": "-cpm"}, "cabd"),
        ({"sort": "-served"}, "abcd"),
        ({"sort": "-progress"}, "bacd"),
    ]:
        assert await listed(api, **query) == ids, query
        exported = (await api.get("/contracts/export", params=query)).content.decode("utf-8-sig")
        assert "".join(row["id"] for row in csv.DictReader(exported.splitlines())) == ids, query


async def test_counts_cover_every_page_and_the_other_states(api):
    await api.edit("a", status="paused")
    await api.edit("b", status="paused")
    page = body(await api.get("/contracts?limit=1&counts=true&state=paused"))
    assert (len(page["items"]), page["total"]) == (1, 2)
    assert {state: n for state, n in page["states"].items() if n} == {
        "paused": 2,
        "needs_creative": 1,
        "archived": 1,
    }
    assert list(body(await api.get("/contracts"))) == ["items", "next"]


async def test_a_wrong_parameter_is_named(api):
    for query, field in [("sort=size", "sort"), ("sort=goal&cursor=a", "cursor"), ("q=" + "x" * 201, "q")]:
        refused = await api.get(f"/contracts?{query}")
        assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, field)


async def test_several_are_paused_and_the_next_decision_obeys(api):
    answer = body(await api.post("/contracts/bulk", json={"action": "pause", "ids": ["c", "a", "b", "a"]}))
    assert [(one["id"], one["status"]) for one in answer["items"]] == [(id_, "paused") for id_ in "cab"]
    assert (await api.decide())["ad"] is None
    body(await api.post("/contracts/bulk", json={"action": "archive", "ids": ["a", "d"]}))
    assert await listed(api, status="archived") == "ad"
    assert body(await api.get("/contracts/a/history"))["items"][0]["action"] == "archive"


async def test_an_extension_keeps_midnight_when_the_clocks_change(api):
    await api.configure(timezone="America/New_York")
    await api.edit("a", end="2030-03-09T00:00:00-05:00")
    body(await api.post("/contracts/bulk", json={"action": "extend", "ids": ["a", "c"], "days": 7}))
    assert [(await api.contract(id_))["end"] for id_ in "ac"] == [
        "2030-03-16T04:00:00Z",
        "2030-01-14T05:00:00Z",
    ]


async def test_one_that_cannot_be_changed_leaves_all_as_they_were(api):
    before = (await api.get("/contracts/export")).content
    for edit, status, cause in [
        ({"action": "pause", "ids": ["a", "nobody"]}, 404, "nobody"),
        ({"action": "resume", "ids": ["a", "d"]}, 409, "'d' is archived"),
        ({"action": "extend", "ids": ["c", "a"], "days": 1}, 409, "'a' has no end"),
        ({"action": "extend", "ids": ["c"], "end": at(HOUR)}, 422, "ends later"),
        ({"action": "extend", "ids": ["c"]}, 422, "days or an end"),
        ({"action": "pause", "ids": ["c"], "days": 1}, 422, "only for extend"),
    ]:
        refused = await api.post("/contracts/bulk", json=edit)
        assert (refused.status_code, cause in refused.text) == (status, True), refused.text
    assert (await api.get("/contracts/export")).content == before
