"""Reports as CSV and XLSX, over HTTP and from the commands."""

import io
import json
from datetime import datetime

import openpyxl
import pytest

from loadtest.service import Service
from tests.support.commands import bicriteria, refusal
from tests.support.reports import csv_rows, report, serve

TEXTS = [
    "=1+1",
    "+SUM(A1)",
    "007",
    "1/2",
    "<r><t>x</t></r>",
    "<r>&</r>",
    'a,"b";c',
    "http://example.com/",
    "Füß 日本",
]


def sheets(data):
    return openpyxl.load_workbook(io.BytesIO(data))


async def test_csv_has_plain_dates_and_numbers_and_no_row_of_sums(api, clock):
    await api.create("a", 2, cpm=1_234_500, landing_url="https://example.com/")
    await api.create("b", 2)
    ads = await serve(api, clock, ["2030-01-07T09:00Z"] * 3)
    await api.get(ads[0]["click_url"])
    await serve(api, clock, ["2030-01-08T09:00Z"], "b")
    await api.decide(weights={})
    response = await api.get("/reports?format=csv")
    assert response.headers["content-disposition"] == 'attachment; filename="report.csv"'
    assert response.content.decode().split("\r\n") == [
        "\ufeffday,contract,served,cardinality,clicks,ctr,revenue",
        "2030-01-07,a,3,2,1,0.333333,2469.00",
        "2030-01-08,b,1,1,0,0.000000,",
        "",
    ]
    assert (await report(api, "/reports/traffic", by="month", format="csv")).decode().splitlines() == [
        "\ufeffmonth,pageviews,filled,unfilled.no_eligible_contract,unfilled.declined,unfilled.exchange",
        "2030-01,5,4,1,0,0",
    ]


@pytest.mark.parametrize(
    ("period", "value", "shown_as"),
    [
        ("hour", "2030-01-07T14:00", 'yyyy-mm-dd hh:mm "+05:45"'),
        ("day", "2030-01-07", "yyyy-mm-dd"),
        ("month", "2030-01-01", "yyyy-mm"),
    ],
)
async def test_xlsx_has_real_dates_and_numbers(api, clock, period, value, shown_as):
    await api.create("a", 2, cpm=1_250)
    await serve(api, clock, ["2030-01-07T09:00Z"] * 3)
    await api.configure(timezone="Asia/Kathmandu", currency="NPR")
    book = sheets(await report(api, by=period, format="xlsx", contract="a"))
    assert list(book["Report"].values) == [
        (period, "served", "cardinality", "clicks", "ctr", "revenue"),
        (datetime.fromisoformat(value), 3, 2, 0, 0, 2.5),
    ]
    assert [book["Report"][cell].number_format for cell in ("A2", "F2")] == [shown_as, "#,##0.00"]
    assert list(book["Total"].values)[1] == (3, 2, 0, 0, 2.5)
    about = {"by": period, "contract": "a", "timezone": "Asia/Kathmandu", "currency": "NPR"}
    assert dict(list(book["About"].values)[1:]) == about


async def test_users_text_stays_text(api, clock):
    for number, text in enumerate(TEXTS):
        await api.create(f"c{number}", 5, advertiser=text)
        await serve(api, clock, [clock.now], f"c{number}")
    asked = {"by": "contract,advertiser"}
    assert [row["advertiser"] for row in (await report(api, **asked))["rows"]] == TEXTS
    cells = sheets(await report(api, format="xlsx", **asked))["Report"]["B"][1:]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [(t, "s", None) for t in TEXTS]
    written = [row["advertiser"] for row in csv_rows(await report(api, format="csv", **asked))]
    assert written == [f"'{text}" for text in TEXTS[:4]] + TEXTS[4:]


def test_the_command_fetches_each_format_with_the_report_key(tmp_path):
    with Service(tmp_path, admin_key="admin", report_key="reader") as service:
        service.add([{"id": "a", "goal": 5, "cpm": 2_000, "advertiser": "A & B"}])
        service.client.post("/impressions", json={}).raise_for_status()
        command = ["report", "--url", service.url]
        printed = bicriteria(*command, "--by", "advertiser", "--advertiser", "A & B", report_key="reader")
        assert printed.stdout.splitlines()[1:] == ["A & B,1,1,0,0.000000,2.00"]
        bicriteria(*command, "--from", "2020-01-01", "--out", tmp_path / "out.XLSX", admin_key="admin")
        assert sheets((tmp_path / "out.XLSX").read_bytes())["Total"]["E2"].value == 2
        out = tmp_path / "traffic.json"
        bicriteria(*command, "--traffic", "--out", out, report_key="reader")
        assert "'week' is not one of" in refusal(*command, "--by", "week", "--out", out, report_key="reader")
        assert "401" in refusal(*command)
        assert json.loads(out.read_text())["total"]["pageviews"] == 1


def test_replay_reports_by_its_own_clock_in_the_zone_given(tmp_path):
    contracts, pageviews, out = (tmp_path / name for name in ("contracts.csv", "pageviews.jsonl", "out.csv"))
    contracts.write_text("id,goal,cpm\na,3,$1500\n")
    times = ["2019-01-01T03:00:00Z", "2019-01-01T06:00:00Z", "2019-12-01T06:00:00Z"]
    pageviews.write_text("".join(json.dumps({"at": time}) + "\n" for time in times))
    command = ["replay", "--contracts", contracts, "--pageviews", pageviews, "--json", "--report"]
    assert json.loads(bicriteria(*command, out, "--timezone", "America/New_York").stdout)["weight"] == 4_500
    rows = [(row["day"], row["contract"], row["revenue"]) for row in csv_rows(out.read_bytes())]
    assert rows == [(day, "a", "1.50") for day in ("2018-12-31", "2019-01-01", "2019-12-01")]
    assert "one of the inputs" in refusal(*command, contracts)
    assert "quarter hours" in refusal(*command, out, "--timezone", "+01:10")
