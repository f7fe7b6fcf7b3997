from decimal import Decimal

import pytest

from bicriteria.engine.upkeep import fold_history
from bicriteria.model.errors import InvalidInput
from bicriteria.model.report import ReportQuery
from bicriteria.reporting import tables
from tests.support.instances import HOUR, body
from tests.support.reports import column, report, serve


async def test_a_report_has_its_keys_in_the_order_asked_and_takes_filters(api, clock):
    await api.create("a", 900, advertiser="acme", order="spring", cpm=2_500)
    await api.create("b", 900, advertiser="Globex", order="spring", cpm=0)
    await api.create("c", 900)
    for id in "abc":
        await serve(api, clock, ["2030-01-07T09:00Z", "2030-03-08T09:00Z"], id)
    await api.delete("/contracts/a")
    await fold_history(api.engine)
    measures = {"served": 1, "cardinality": 1, "clicks": 0, "ctr": 0, "revenue": Decimal("2.5")}
    assert await report(api, contract="a", last="2030-01-07") == {
        "rows": [{"day": "2030-01-07", "contract": "a", **measures}],
        "total": measures,
        "timezone": "UTC",
        "currency": "USD",
        "warnings": [],
    }
    assert list((await column(api, "revenue", "advertiser,month")).items()) == [
        ((advertiser, month), revenue)
        for advertiser, revenue in [(None, None), ("acme", 2.5), ("Globex", 0)]
        for month in ("2030-01", "2030-03")
    ]
    assert await column(api, "served", "contract", order="spring") == {"a": 2, "b": 2}
    assert await column(api, "served", "contract", order="spring", advertiser="Globex") == {"b": 2}
    nothing = await report(api, advertiser="nobody")
    assert (nothing["rows"], nothing["total"]["served"], nothing["total"]["revenue"]) == ([], 0, 0)


async def test_traffic_is_counted_by_reason_and_a_repeat_is_not(api, clock):
    await api.create("a", 1)
    await api.batch(
        [{"id": "x", "user": "u", "weights": {"a": 9}}] * 2 + [{"user": "u", "weights": {"a": 0}}]
    )
    clock.now += HOUR
    await api.decide(weights={})
    stats, answer = await api.stats(), await report(api, "/reports/traffic", by="hour")
    assert answer["total"] == {name: stats[name] for name in ("pageviews", "filled", "unfilled")}
    assert [row["pageviews"] for row in answer["rows"]] == [2, 1]
    assert answer["rows"][1] == {
        "hour": "2030-01-07T01:00:00Z",
        "pageviews": 1,
        "filled": 0,
        "unfilled": {"no_eligible_contract": 1, "declined": 0, "exchange": 0},
    }


async def test_a_bad_range_zone_or_grouping_is_refused_by_name(api):
    cases = {
        "?from=2030-02-01&to=2030-01-31": "to",
        "?from=2030-02-30": "from",
        "?from=20300107": "from",
        "?to=2030-01-07T00:00:00Z": "to",
        "?to=yesterday": "to",
        "?timezone=Mars/Olympus": "timezone",
        "?timezone=../../etc/localtime": "timezone",
        "?timezone=%2B01:10": "timezone",
        "?timezone=": "timezone",
        "?by=week": "by",
        "?by=day,month": "by",
        "?by=order,order": "by",
        "?by=": "by",
        "?format=pdf": "format",
        "?advertizer=Acme": "advertizer",
        "/traffic?by=day,contract": "by",
        "/traffic?contract=a": "contract",
    }
    for query, field in cases.items():
        response = await api.get(f"/reports{query}")
        assert (response.status_code, [fault["field"] for fault in response.json()["errors"]]) == (
            422,
            [field],
        )
        assert "Value error" not in response.text
    assert (await report(api, first="0001-01-01", last="9999-12-31", timezone="-23:45"))["rows"] == []


async def test_a_report_with_too_many_rows_is_refused(api, clock, monkeypatch):
    await api.create("a", 900)
    await serve(api, clock, ["2030-01-07T09:00Z", "2030-01-08T09:00Z", "2030-01-09T09:00Z"])
    monkeypatch.setattr(tables, "MAX_REPORT_ROWS", 2)

    async def table(**asked):
        book, query = [tables.Terms("a", None, None, 900, None)], ReportQuery(**asked)
        return await tables.delivery_table(api.engine.shards, book, query, "UTC")

    assert len(list((await table(to="2030-01-08")).rows)) == 2
    with pytest.raises(InvalidInput, match="by: the report has more than 2 rows"):
        await table()


async def test_a_price_is_the_weight_of_a_new_contract_that_states_none(api):
    assert (await api.create("a", 5, cpm=2.5))["weight"] == 2.5
    assert (await api.create("b", 5, cpm=2.5, weight=1))["weight"] == 1
    assert (await api.create("c", 5))["delivery"]["revenue"] is None
    assert (await api.edit("c", cpm=4))["weight"] == 1
    assert (await api.edit("a", cpm=4))["weight"] == 2.5
    for cpm in (-1, "2.5", True, 1e10):
        assert (await api.patch("/contracts/a", json={"cpm": cpm})).json()["errors"][0]["field"] == "cpm"


async def test_the_names_and_the_price_are_imported_exported_and_in_the_edit_history(api):
    sheet = 'id;goal;Name;Order;Notes;CPM;weight\na;5;=Spring;007;"two\nlines";2,50 €;\nb;5;;;;1,25 €;3\n'
    for outcome in ("created", "unchanged"):
        assert body(await api.post("/contracts/import", content=sheet))[outcome] == 2
    terms = {"name": "=Spring", "order": "007", "notes": "two\nlines", "cpm": 2.5, "weight": 2.5}
    assert terms.items() <= (await api.contract("a")).items()
    assert (await api.contract("b"))["weight"] == 3
    export = (await api.get("/contracts/export")).content
    assert b",landing_url,name,order,notes,cpm," in export.splitlines()[0]
    assert body(await api.post("/contracts/import", content=export))["unchanged"] == 2
    assert (await api.edit("b", notes=',"status":"archived"'))["status"] == "active"
    assert (await api.decide(weights={"b": 1}))["ad"]
    await api.edit("a", cpm=3, notes=None)
    assert body(await api.get("/contracts/a/history"))["items"][0]["changes"] == {
        "notes": {"before": "two\nlines", "after": None},
        "cpm": {"before": 2.5, "after": 3},
    }


async def test_the_zone_and_the_currency_are_checked_and_shared(start_api):
    api, other = await start_api(), await start_api()
    assert {"timezone": "UTC", "currency": "USD"}.items() <= body(await api.get("/settings")).items()
    for name, value in [
        ("timezone", "Paris"),
        ("timezone", "+01:00"),
        ("currency", "EUX"),
        ("currency", "€"),
    ]:
        assert (await api.patch("/settings", json={name: value})).json()["errors"][0]["field"] == name
    await api.configure(timezone="europe/paris", currency="eur")
    await other.configure(p=0.6)
    answer = await report(other)
    assert (answer["timezone"], answer["currency"]) == ("Europe/Paris", "EUR")


@pytest.mark.parametrize(
    ("zone", "end"), [("UTC", "2030-02-01T00:00:00Z"), ("Asia/Tokyo", "2030-01-31T15:00:00Z")]
)
async def test_once_set_the_zone_applies_to_imported_dates(start_api, zone, end):
    api, other, sheet = await start_api(), await start_api(), "id,goal,end\na,5,2030-01-31\n"
    await api.configure(p=0.6, currency="EUR")
    assert "has no offset" in (await api.post("/contracts/import", content=sheet)).text
    await other.configure(timezone=zone)
    await other.configure(p=0.7)
    body(await api.post("/contracts/import", content=sheet))
    assert (await api.contract("a"))["end"] == end
    body(await api.post("/contracts/import?timezone=-03:00", content=sheet))
    assert (await api.contract("a"))["end"] == "2030-02-01T03:00:00Z"


async def test_revenue_is_in_the_metrics(api, clock):
    await api.create("a", 900, cpm=1_250)
    await api.create("gone", 900, cpm=100)
    await api.create("free", 900)
    for id in ("a", "a", "gone", "free"):
        await serve(api, clock, [clock.now], id)
    await api.delete("/contracts/gone")
    metrics = await api.metrics()
    assert (metrics["bicriteria_revenue"], metrics["bicriteria_contract_revenue{contract=a}"]) == (2.6, 2.5)
    assert "bicriteria_contract_revenue{contract=free}" not in metrics
    assert metrics["bicriteria_currency_info{currency=USD}"] == 1
