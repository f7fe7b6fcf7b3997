import asyncio

import pytest

from bicriteria.catalog import drafting
from tests.support.instances import HOUR, at, flight, winner

EVERY_FIELD = {
    "name": "Spring sale",
    "order": "IO-7",
    "notes": "Signed.\nInvoice monthly.",
    "cpm": 2.5,
    "id": "Acme_1.b-2",
    "goal": 10**10,
    "advertiser": '=Acme, "Ltd" <b>',
    "weight": 2.5,
    "creative": {"sizes": [[300, 250]], "on": True},
    "status": "paused",
    "start": "2030-01-07T00:00:00Z",
    "end": "2030-02-07T00:00:00.250000Z",
    "pacing": "none",
    "overdelivery_limit": 0.1,
    "targeting": {"include": {"geo": ["US", "CA"]}, "exclude": {"section": ["news"]}},
    "weight_rules": [{"when": {"section": ["sports"]}, "weight": 3.0}],
    "frequency_cap": {"impressions": 3, "seconds": 86400},
    "labels": ["cars"],
    "count_on": "view",
    "landing_url": "https://example.com/a?b=c",
}


def terms(contract):
    return {name: contract[name] for name in EVERY_FIELD}


async def test_a_new_contract_has_the_documented_defaults(api):
    response = await api.post("/contracts", json={"id": "acme", "goal": 5})
    assert (response.status_code, response.headers["location"]) == (201, "/contracts/acme")
    given = {"id": "acme", "goal": 5, "weight": 1, "creative": {}, "status": "active", "pacing": "none"}
    defaults = given | {"weight_rules": [], "labels": [], "count_on": "decision"}
    assert terms(response.json()) == dict.fromkeys(EVERY_FIELD) | defaults
    counts = dict.fromkeys(["served", "cardinality", "evicted", "weight", "price", "clicks", "held"], 0)
    assert response.json()["delivery"] == counts | {
        "pace": None,
        "at_risk": False,
        "revenue": None,
        "projected": None,
    }
    assert (await api.create("flight", 5, end=at(HOUR)))["pacing"] == "even"


async def test_every_field_is_kept(start_api):
    await (await start_api()).create(**EVERY_FIELD)
    assert terms(await (await start_api()).contract(EVERY_FIELD["id"])) == EVERY_FIELD


async def test_an_id_is_created_once_even_by_two_instances_at_once(start_api):
    instances = [await start_api(), await start_api()]
    requests = (instances[n % 2].post("/contracts", json={"id": "acme", "goal": n + 1}) for n in range(6))
    responses = await asyncio.gather(*requests)
    assert sorted(response.status_code for response in responses) == [201] + [409] * 5
    [created] = [response.json() for response in responses if response.is_success]
    assert (await instances[0].contract("acme"))["goal"] == created["goal"]


@pytest.mark.parametrize("method", ["GET", "PATCH", "DELETE"])
async def test_a_missing_contract_is_404(api, method):
    assert (await api.request(method, "/contracts/nobody", json={})).status_code == 404


async def test_listing_pages_and_filters(api):
    rows = [{"id": f"c{n:02}", "goal": 1, "advertiser": "ab"[n % 2]} for n in range(25)]
    await api.post("/contracts/import", json=rows)
    await api.edit("c03", status="paused")
    seen, cursor = [], ""
    while cursor is not None:
        page = (await api.get("/contracts", params={"limit": 4, "cursor": cursor, "advertiser": "b"})).json()
        seen, cursor = seen + [item["id"] for item in page["items"]], page["next"]
    assert seen == [row["id"] for row in rows[1::2]]
    assert [item["id"] for item in (await api.get("/contracts?status=paused")).json()["items"]] == ["c03"]


async def test_editing_only_the_goal_leaves_the_rest_alone(api):
    await api.create(**EVERY_FIELD)
    assert terms(await api.edit(EVERY_FIELD["id"], goal=7)) == EVERY_FIELD | {"goal": 7}


async def test_a_refused_edit_changes_nothing(api):
    await api.create("acme", 5, **flight(2))
    before = await api.contract("acme")
    for fields, named in [({"end": at(-1)}, "end"), ({"id": "b"}, "id"), ({"deliveries": {}}, "deliveries")]:
        response = await api.patch("/contracts/acme", json={"goal": 9} | fields)
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, named)
    assert await api.contract("acme") == before


async def test_concurrent_edits_of_different_fields_all_hold(start_api):
    one, other = await start_api(), await start_api()
    await one.create("acme", 5)
    await asyncio.gather(
        one.edit("acme", goal=9), other.edit("acme", weight=3), one.edit("acme", labels=["x"])
    )
    contract = await other.contract("acme")
    assert (contract["goal"], contract["weight"], contract["labels"]) == (9, 3, ["x"])


async def test_a_raised_goal_brings_evicted_impressions_back(api):
    await api.create("acme", 2)
    for weight in (1, 2, 4, 8):
        await api.decide(user="u", weights={"acme": weight})
    for goal, weight in [(2, 12), (3, 14), (9, 15), (1, 8)]:
        delivery = (await api.edit("acme", goal=goal))["delivery"]
        assert (delivery["served"], delivery["weight"]) == (4, pytest.approx(weight))


async def test_archiving_stops_serving_and_keeps_the_totals(api):
    await api.create("acme", 50)
    await api.decide(weights={"acme": 3})
    response = await api.delete("/contracts/acme")
    assert (response.status_code, response.content) == (204, b"")
    assert (await api.contract("acme"))["status"] == "archived"
    assert winner(await api.decide(weights={"acme": 3})) is winner(await api.decide()) is None
    stats = await api.stats()
    assert (stats["served"], stats["weight"], stats["contracts"]) == (1, 3, 0)


@pytest.mark.parametrize(
    "edit",
    [
        {"end": at(-1), "start": at(-2)},
        {"goal": 1, "overdelivery_limit": 0},
        {"targeting": {"include": {"geo": "FR"}}},
        {"status": "paused"},
    ],
)
async def test_an_edit_through_one_instance_is_obeyed_by_the_next_request_to_another(start_api, edit):
    one, other = await start_api(), await start_api()
    await one.create("acme", 100)
    assert winner(await other.decide(attributes={"geo": "US"})) == "acme"
    await one.edit("acme", **edit)
    assert [winner(await other.decide(attributes={"geo": "US"}, id=str(n))) for n in range(6)] == [None] * 6


async def test_the_etag_follows_the_terms_and_not_the_delivery(api):
    await api.create("acme", 100)
    etag = (await api.get("/contracts/acme")).headers["etag"]
    await api.decide()
    await api.create("other", 1)
    await api.edit("acme", goal=100)
    assert (await api.get("/contracts/acme")).headers["etag"] == etag
    edited = await api.patch("/contracts/acme", json={"goal": 5}, headers={"If-Match": f'"x", {etag}'})
    assert edited.status_code == 200
    assert edited.headers["etag"] != etag
    for method in ("PATCH", "DELETE"):
        late = await api.request(method, "/contracts/acme", json={"goal": 6}, headers={"If-Match": etag})
        assert late.status_code == 412
    assert (await api.patch("/contracts/acme", json={}, headers={"If-Match": "*"})).json()["goal"] == 5


async def test_of_two_edits_based_on_one_etag_only_one_holds(start_api):
    instances = [await start_api(), await start_api()]
    await instances[0].create("acme", 100)
    headers = {"If-Match": (await instances[0].get("/contracts/acme")).headers["etag"]}
    edits = (
        one.patch("/contracts/acme", json={"goal": n}, headers=headers) for n, one in enumerate(instances, 1)
    )
    assert sorted(response.status_code for response in await asyncio.gather(*edits)) == [200, 412]


async def test_history_lists_each_edit_with_what_changed(api, clock):
    await api.create("acme", 100)
    clock.now += 60
    await api.edit("acme", goal=200)
    await api.post("/contracts/import", content="id,weight\nacme,2\n")
    await api.delete("/contracts/acme")
    page = (await api.get("/contracts/acme/history?limit=3")).json()
    assert [(edit["revision"], edit["action"], edit["changes"]) for edit in page["items"]] == [
        (4, "archive", {"status": {"before": "active", "after": "archived"}}),
        (3, "import", {"weight": {"before": 1, "after": 2}}),
        (2, "update", {"goal": {"before": 100, "after": 200}}),
    ]
    assert page["items"][2]["at"] == "2030-01-07T00:01:00Z"
    rest = (await api.get("/contracts/acme/history", params={"cursor": page["next"]})).json()
    assert ([edit["action"] for edit in rest["items"]], rest["next"]) == (["create"], None)


async def test_an_import_creates_and_updates_and_a_dry_run_does_neither(api):
    await api.create("old", 5, advertiser="kept")
    await api.create("same", 5)
    sheet = "Spring orders\r\n\r\n ID ;Goal;End\r\nold;1.000.000;\r\nnew;7;2030-03-01\r\nsame;5;\r\n"
    params = {"timezone": "America/Sao_Paulo"}
    for dry_run, old_goal in [(True, 5), (False, 10**6)]:
        response = await api.post(
            "/contracts/import", content=sheet.encode("utf-16"), params=params | {"dry_run": dry_run}
        )
        assert response.json() == {
            "created": 1,
            "updated": 1,
            "unchanged": 1,
            "dry_run": dry_run,
            "warnings": [],
        }
        old = await api.contract("old")
        assert (old["goal"], old["advertiser"]) == (old_goal, "kept")
    assert (await api.contract("new"))["end"] == "2030-03-02T03:00:00Z"


async def test_an_import_with_one_bad_row_changes_nothing(api):
    response = await api.post("/contracts/import", content="id,goal\ngood,5\nbad,many\n")
    [fault] = response.json()["errors"]
    assert (response.status_code, fault["row"], fault["column"]) == (422, 3, "goal")
    assert (await api.get("/contracts")).json()["items"] == []


async def test_a_misspelt_dry_run_does_not_import(api):
    assert (await api.post("/contracts/import?dryrun=true", content="id,goal\na,5\n")).status_code == 422
    assert (await api.stats())["contracts"] == 0


async def test_an_export_imports_back_unchanged(api):
    await api.create(**EVERY_FIELD)
    await api.create("plain", 1)
    exported = await api.get("/contracts/export")
    assert exported.headers["content-type"].startswith("text/csv")
    result = (await api.post("/contracts/import", content=exported.content)).json()
    assert result == {"created": 0, "updated": 0, "unchanged": 2, "dry_run": False, "warnings": []}


async def test_a_large_import_reaches_another_instance_whole(start_api):
    one, other = await start_api(), await start_api()
    await one.post("/contracts/import", json=[{"id": f"c{n}", "goal": 9} for n in range(1_100)])
    assert winner(await other.decide(weights={"c1099": 1})) == "c1099"
    assert (await other.stats())["goal"] == 9_900


async def test_archived_contracts_do_not_count_towards_the_limit(api, monkeypatch):
    monkeypatch.setattr(drafting, "MAX_CONTRACTS", 2)
    await api.create("a", 1)
    await api.create("b", 1)
    assert (await api.post("/contracts", json={"id": "c", "goal": 1})).status_code == 422
    await api.delete("/contracts/a")
    await api.create("c", 1)
    assert (await api.patch("/contracts/a", json={"status": "active"})).status_code == 422
