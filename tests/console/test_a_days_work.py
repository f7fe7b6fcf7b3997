"""What someone in ad operations does in a day, from an empty service on."""

import csv
import re
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from playwright.sync_api import expect

from loadtest.service import Service
from tests.support.logs import jsonl

DAY = timedelta(days=1)
TASKS = ["Contracts", "Reports", "Forecast", "Allocator"]
WIDE, PHONE = {"width": 1440, "height": 900}, {"width": 390, "height": 844}


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path) as running:
        yield running


def two_days_of_traffic(now):
    """Each hour has 19 pageviews from the US and one from New Zealand."""
    start = now.replace(minute=0, second=0, microsecond=0) - 2 * DAY
    return jsonl(
        {
            "at": (start + n * timedelta(minutes=3)).isoformat(),
            "attributes": {"geo": "US" if n % 20 else "NZ"},
        }
        for n in range(960)
    )


def test_an_empty_service_says_so_on_every_page(service, open_console):
    console = open_console(service.url, viewport=PHONE, color_scheme="dark")
    words = [
        "No contracts yet",
        "Nothing was delivered",
        "There is no forecast yet",
        "none in the last 3 days",
    ]
    for task, text in zip(TASKS, words, strict=True):
        console.visit(task)
        expect(console.main).to_contain_text(text)
        console.check_access()
    console.visit("Contracts")
    console.button("New contract").click()
    console.fill({"End date": "2040-01-31"})
    expect(console.dialog).to_contain_text("Availability is unknown: under a day of traffic is known")
    console.check_access()


def test_a_days_work(service, open_console):
    now = datetime.now(UTC)
    flight = {"start": (now - DAY).isoformat(), "end": f"{now + 10 * DAY:%F}T00:00:00Z"}
    kiwi = {"id": "kiwi", "goal": 5_000, "cpm": 9, "targeting": {"include": {"geo": ["NZ"]}}}
    service.add([kiwi | flight, {"id": "rest", "goal": 10, "status": "paused"} | flight])
    console = open_console(service.url, "forecast", viewport=WIDE)
    page, main = console.page, console.main

    # Check availability.
    console.button("Import traffic").click()
    log = {"name": "log.jsonl", "mimeType": "text/plain", "buffer": two_days_of_traffic(now)}
    console.field("Log").set_input_files(log)
    console.press("Import")
    expect(console.dialog).to_contain_text("learnt from 960 pageviews")
    console.submit("Close")
    expect(main.get_by_role("link", name="kiwi")).to_be_visible()
    main.get_by_label("Start date").fill(f"{now + DAY:%F}")
    main.get_by_label("End date").fill(f"{now + 5 * DAY:%F}")
    main.get_by_role("button", name="Add requirement").click()
    main.get_by_label("Attribute", exact=True).fill("geo")
    expect(main.locator("datalist option[value=us]")).to_have_text("456 pageviews a day")
    main.get_by_label("Values").fill("us")
    main.get_by_label("Goal").fill("1.000")
    console.button("Check availability").click()
    expect(main).to_contain_text("A goal of 1,000 fits.")
    expect(console.figure("Available")).to_have_text("2,280")
    expect(page.locator("#chart-forecast")).to_contain_text("Sold 0Unsold 2,280")
    console.check_access()

    # Book.
    console.button("Book this").click()
    console.fill({"Name": "Acme spring", "Advertiser": "Acme", "CPM": "2,5", "Goal": "500.000"})
    expect(console.dialog).to_contain_text("Overbooked by 497,720")
    expect(console.button("Create anyway")).to_be_visible()
    console.fill({"Goal": "1000", "Start date": ""})
    console.check_access()
    console.submit("Create")
    expect(page.get_by_role("heading", level=1)).to_have_text("Acme spring")
    expect(page.locator("#state")).not_to_contain_text("Delivering")
    booked = service.client.get("/contracts/acme-spring").json()
    assert (booked["goal"], booked["cpm"], booked["weight"], booked["pacing"]) == (1_000, 2.5, 2.5, "planned")

    # Add a creative, and see it deliver.
    console.button("Edit creatives").click()
    console.press("Add creative")
    console.field("Type").select_option("html")
    console.fill({"HTML": "<b>Spring sale</b>"})
    console.check_access()
    console.submit("Save")
    expect(main.frame_locator("iframe").frame_locator("iframe").locator("b")).to_have_text("Spring sale")
    pageviews = [{"attributes": {"geo": geo}} for geo in ["US"] * 4 + ["NZ"]]
    decisions = service.client.post("/impressions/batch", json={"impressions": pageviews}).json()["decisions"]
    assert "Spring sale" in decisions[0]["ad"]["markup"]
    served = sum(bool(one["ad"]) for one in decisions[:4])
    console.skip_to_next_poll()
    expect(page.locator("#state")).to_contain_text("Delivering")
    expect(console.figure("Delivered")).to_have_text(str(served))

    # Find why another is behind.
    console.visit("Contracts")
    page.get_by_role("button", name="Behind").click()
    expect(console.ids).to_have_text(["kiwi"])
    console.ids.get_by_role("link").click()
    expect(page.locator("#state")).to_contain_text("of pageviews match it")
    expect(page.locator("#chart-delivery")).to_contain_text(
        re.compile(r"Delivered 1Schedule [\d,]+Projected 2\d\dGoal 5,000")
    )
    expect(main).to_contain_text("It matched 1 (20.0%) of the last 5 pageviews")
    console.check_access()

    # A sponsorship of all traffic would take what little that contract has.
    console.visit("Contracts")
    console.button("New contract").click()
    console.field("Priority").select_option("sponsorship")
    console.fill({"End date": f"{now + 5 * DAY:%F}"})
    expect(console.dialog).to_contain_text(re.compile("Overbooked by .* It competes with .*kiwi"))
    console.submit("Cancel")

    # Extend three at once.
    expect(console.rows).to_have_count(3)
    page.get_by_label("Select all on this page").check()
    console.check_access()
    console.button("Extend").click()
    console.fill({"By days": "7"})
    console.submit("Extend")
    ends = [one["end"][:10] for one in service.client.get("/contracts").json()["items"]]
    assert ends == [f"{now + days * DAY:%F}" for days in (13, 17, 17)]

    # Download the month's report.
    console.visit("Reports")
    main.get_by_label("A row for each").select_option("month")
    main.get_by_label("Contract", exact=True).check()
    expect(main.locator("tbody tr")).to_contain_text(["Acme spring", "kiwi"])
    console.check_access()
    with console.download("Download CSV").open(encoding="utf-8-sig") as file:
        rows = [(row["month"], row["contract"], int(row["served"])) for row in csv.DictReader(file)]
    assert rows == [(f"{now:%Y-%m}", "acme-spring", served), (f"{now:%Y-%m}", "kiwi", 1)]
    with console.download("Download XLSX").open("rb") as file:
        assert openpyxl.load_workbook(file).active.max_row == 3

    # The charts have their history in a tab that was not open.
    console.visit("Allocator")
    page.reload()
    expect(page.locator("#chart-impressions .headline")).to_have_text(f"{served + 1}in the last 3 days")
    console.check_access()
