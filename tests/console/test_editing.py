import json

import openpyxl
from playwright.sync_api import expect

# Each of these would come back changed from a form that parsed and resent it.
DELICATE = {
    "goal": 10**10,
    "advertiser": " two\nlines ",
    "weight": 0.1 + 0.2,
    "creative": {"10": 12345678901234567890123, "2": 1.0, "text": 'a "b", {c}: [\\', "none": {}},
    "start": "2030-10-27T01:30:15.123456Z",
    "end": "2040-01-01T00:00:00.000001Z",
    "overdelivery_limit": 0.07,
    "targeting": {
        "include": {"city": ["Washington, D.C.", ' "x" ', "a\nb", "c\\d"], "odd\nkey": ["1"]},
        "exclude": {"__proto__": ["y"]},
    },
    "weight_rules": [{"when": {}, "weight": 1e-9}],
    "frequency_cap": {"impressions": 3, "seconds": 90},
    "labels": ["a, b"],
}


def terms(service, contract_id):
    contract = service.client.get(f"/contracts/{contract_id}").raise_for_status().json()
    return {name: value for name, value in contract.items() if name not in ("delivery", "created_at")}


def test_every_field_can_be_set_in_the_form(service, open_console):
    """Times are in the publisher's zone, wherever the browser is."""
    console = open_console(service.url, timezone_id="Asia/Tokyo")
    console.button("Settings").click()
    console.fill({"Currency": "BRL"})
    console.submit("Save")
    console.button("Settings").click()
    console.fill({"Time zone": "America/Sao_Paulo"})
    console.submit("Save")
    changes = [request.post_data_json for request in console.sent("PATCH", "/settings")]
    assert changes == [{"currency": "BRL"}, {"timezone": "America/Sao_Paulo"}]
    console.page.reload()

    console.button("New contract").click()
    console.dialog.get_by_text("More", exact=True).click()
    console.press("Add cap")
    console.press("Add hours")
    console.field("Mon").uncheck()
    console.fill(
        {
            "Id": "full",
            "Name": "Spring",
            "Advertiser": "Acme",
            "Order": "Q1",
            "Goal": "5.000",
            "CPM": "4,25",
            "Weight": "2.5",
            "Start date": "2040-01-07",
            "Start time": "09:00",
            "End date": "2040-01-31",
            "Over-delivery limit": "7%",
            "Impressions per user": "3",
            "Length of the period": "12",
            "Labels": "cars, finance",
            "Landing URL": "https://example.com/acme",
            "Notes": "Signed",
            "From": "18:00",
            "Until": "00:00",
            "Daily cap": "1.000",
            "Time zone": "Europe/Paris",
            "Categories": "IAB2, IAB3-1",
            "Advertiser domains": "acme.example",
            "Creative (JSON)": '{"campaign": 12345678901234567890}',
        }
    )
    choices = {"Status": "paused", "Count an impression": "view", "Pacing": "none"}
    for label, value in (choices | {"Unit of the period": "hours"}).items():
        console.field(label).select_option(value)
    keyboard = console.page.keyboard
    for adder, name, values in [
        ("requirement", "city", 'Paris, "Washington, D.C."'),
        ("exclusion", "section", "news"),
        ("rule", "section", "sports"),
    ]:
        console.dialog.get_by_role("button", name=f"Add {adder}").click()
        keyboard.insert_text(name)
        keyboard.press("Tab")
        keyboard.insert_text(values)
    console.field("Then the weight is").fill("4")
    keyboard.press("Escape")
    keyboard.press("Escape")
    expect(console.dialog.get_by_role("alert")).to_contain_text("Your changes are not saved")
    console.submit("Create")

    expect(console.main).to_contain_text("Start7 Jan 2040, 09:00End31 Jan 2040")
    expect(console.main).to_contain_text("At a CPM of R$4.25")
    assert terms(service, "full") == {
        "id": "full",
        "name": "Spring",
        "order": "Q1",
        "notes": "Signed",
        "priority": "standard",
        "share": 1,
        "dayparts": [{"days": ["tue", "wed", "thu", "fri"], "from": "18:00", "to": "24:00"}],
        "daily_cap": 1000,
        "timezone": "Europe/Paris",
        "creatives": [],
        "categories": ["IAB2", "IAB3-1"],
        "advertiser_domains": ["acme.example"],
        "cpm": 4.25,
        "advertiser": "Acme",
        "goal": 5000,
        "weight": 2.5,
        "status": "paused",
        "count_on": "view",
        "start": "2040-01-07T12:00:00Z",
        "end": "2040-02-01T03:00:00Z",
        "pacing": "none",
        "overdelivery_limit": 0.07,
        "targeting": {"include": {"city": ["Paris", "Washington, D.C."]}, "exclude": {"section": ["news"]}},
        "weight_rules": [{"when": {"section": ["sports"]}, "weight": 4}],
        "frequency_cap": {"impressions": 3, "seconds": 43_200},
        "labels": ["cars", "finance"],
        "landing_url": "https://example.com/acme",
        "creative": {"campaign": 12345678901234567890},
    }

    console.button("Duplicate").click()
    console.submit("Create")
    expect(console.page.get_by_role("heading", level=1)).to_have_text("Spring (copy)")
    assert terms(service, "full-copy") == terms(service, "full") | {
        "id": "full-copy",
        "name": "Spring (copy)",
    }


def test_a_sponsorship_needs_no_goal_and_is_not_paced_until_it_is_made_standard(service, open_console):
    console = open_console(service.url)
    console.button("New contract").click()
    console.fill({"Id": "takeover", "End date": "2040-01-31"})
    console.field("Priority").select_option("sponsorship")
    console.fill({"Share": "50"})
    for number in (0, 1):
        console.press("Add cap")
        console.field("Impressions per user").last.fill(str(2 + number))
        console.field("Length of the period").last.fill(str(1 + number))
    console.submit("Create")
    expect(console.main).to_contain_text("PrioritySponsorshipShare50.0%")
    saved = terms(service, "takeover")
    assert (saved["goal"], saved["share"], saved["pacing"]) == (None, 0.5, "none")
    assert saved["frequency_cap"] == [{"impressions": 2 + n, "seconds": 86_400 * (1 + n)} for n in (0, 1)]

    console.button("Edit").click()
    console.field("Priority").select_option("standard")
    console.fill({"Goal": "100"})
    console.submit("Save")
    changes = {"priority": "standard", "share": 1, "goal": 100, "pacing": "planned"}
    assert terms(service, "takeover") == saved | changes


def test_an_end_that_is_added_later_brings_pacing_and_a_new_price_moves_the_weight(service, open_console):
    service.add([{"id": "open-ended", "goal": 10, "cpm": 2}])
    console = open_console(service.url)
    console.button("Edit open-ended").click()
    console.fill({"End date": "2040-03-31", "CPM": "3"})
    console.submit("Save")
    expect(console.row("open-ended")).to_contain_text("31 Mar 2040")
    saved = terms(service, "open-ended")
    assert (saved["pacing"], saved["weight"]) == ("planned", 3)


def test_an_edit_alters_only_what_was_touched(service, open_console):
    service.add([DELICATE | {"id": "delicate"}])
    expected = terms(service, "delicate")
    etag = service.client.get("/contracts/delicate").headers["ETag"]
    console = open_console(service.url, timezone_id="Europe/Paris")

    console.button("Edit delicate").click()
    expect(console.field("Over-delivery limit")).to_have_value("7")
    console.fill({"Goal": "77"})
    console.submit("Save")
    [patch] = console.sent("PATCH", "/contracts/delicate")
    assert (patch.post_data_json, patch.headers["if-match"]) == ({"goal": 77}, etag)

    console.button("Edit delicate").click()
    console.dialog.get_by_text("More", exact=True).click()
    creative = console.field("Creative (JSON)")
    creative.fill(creative.input_value().replace('"none"', '"empty"'))
    console.field("Targeting").get_by_label("Values").last.fill("y, z")
    console.submit("Save")
    expected["goal"] = 77
    expected["creative"]["empty"] = expected["creative"].pop("none")
    expected["targeting"]["exclude"]["__proto__"].append("z")
    assert json.dumps(terms(service, "delicate")) == json.dumps(expected)


def test_an_edit_made_meanwhile_is_shown_and_kept(service, open_console):
    service.add([{"id": "raced", "goal": 10, "advertiser": "Before"}])
    console = open_console(service.url)
    console.button("Edit raced").click()
    console.fill({"Goal": "20"})
    service.client.patch("/contracts/raced", json={"goal": 30, "advertiser": "Theirs"}).raise_for_status()

    console.press("Save")
    expect(console.dialog.get_by_role("alert")).to_contain_text("someone else changed Advertiser, Goal")
    expect(console.dialog).to_contain_text("The other edit set this to 30")
    expect(console.field("Advertiser")).to_have_value("Theirs")
    assert terms(service, "raced")["goal"] == 30

    console.submit("Save")
    saved = terms(service, "raced")
    assert (saved["goal"], saved["advertiser"]) == (20, "Theirs")


def test_a_refusal_is_shown_at_its_field(service, open_console):
    service.add([{"id": "taken", "goal": 1}])
    console = open_console(service.url)
    console.button("New contract").click()
    console.dialog.get_by_text("More", exact=True).click()
    for values, label, cause in [
        ({"Id": "taken", "Goal": "2,5"}, "Goal", "whole number"),
        ({"Goal": "5", "Creative (JSON)": "{oops"}, "Creative (JSON)", "not JSON"),
        ({"Creative (JSON)": "", "Landing URL": "ftp://example.com"}, "Landing URL", "http or https"),
        ({"Landing URL": ""}, "Id", "exists already"),
    ]:
        console.fill(values)
        console.press("Create")
        expect(console.dialog.locator(".fault:not(:empty)")).to_contain_text(cause)
        expect(console.field(label)).to_be_focused()
    assert terms(service, "taken")["goal"] == 1


def test_pausing_resuming_and_archiving_appear_in_the_history(service, open_console):
    service.add([{"id": "cycle", "goal": 10}])
    console = open_console(service.url)
    for action, next_action, status in [("Pause", "Resume", "paused"), ("Resume", "Pause", "active")]:
        console.button(f"{action} cycle").click()
        expect(console.button(f"{next_action} cycle")).to_be_visible()
        assert terms(service, "cycle")["status"] == status

    console.page.get_by_label("Select cycle").check()
    console.button("Archive").click()
    console.submit("Archive")
    expect(console.row("cycle")).to_have_count(0)

    console.button("Archived").click()
    console.page.get_by_role("link", name="cycle").click()
    edits = console.page.locator(".edits details")
    expect(edits.locator("summary")).to_contain_text(["Archived", "Edited", "Edited", "Imported"])
    expect(edits.first.locator("td")).to_have_text(["Status", "Active", "Archived"])
    console.button("Restore").click()
    expect(console.page.locator("#state")).to_contain_text("Paused")


def test_markup_is_shown_as_text(service, open_console):
    markup = "</textarea><img src=x onerror=alert(1)><em>hi</em>"
    contract = {"id": "markup", "goal": 1, "advertiser": markup, "creative": {"html": markup}}
    service.add([contract | {"targeting": {"include": {markup: ["x"]}}}])
    console = open_console(service.url)
    expect(console.row("markup")).to_contain_text(markup)

    console.button("Edit markup").click()
    assert json.loads(console.field("Creative (JSON)").input_value()) == {"html": markup}
    console.submit("Cancel")
    console.page.get_by_role("link", name="markup").click()
    expect(console.page.locator(".edits")).to_contain_text(markup)
    console.button("Why did this not serve?").click()
    console.press("Explain")
    expect(console.dialog).to_contain_text(markup)
    expect(console.page.locator("em, img[src=x]")).to_have_count(0)


def test_a_contract_is_created_edited_and_paused_by_keyboard(service, open_console):
    console = open_console(service.url)
    keyboard = console.page.keyboard
    console.tab_to(console.button("New contract"))
    keyboard.press("Enter")
    expect(console.field("Name")).to_be_focused()
    keyboard.type("typed")
    console.tab_to(console.field("Goal"))
    keyboard.type("12\n")
    expect(console.page.get_by_role("heading", name="typed", exact=True)).to_be_focused()

    console.page.go_back()
    console.tab_to(console.page.get_by_label("Search contracts"))
    keyboard.type("typed")
    expect(console.ids).to_have_text(["typed"])
    console.tab_to(console.button("Edit typed"))
    keyboard.press("Enter")
    console.tab_to(console.field("Advertiser"))
    keyboard.type("Keys\n")
    expect(console.button("Edit typed")).to_be_focused()

    keyboard.press("Tab")
    keyboard.press("Space")
    expect(console.button("Resume typed")).to_be_focused()
    saved = terms(service, "typed")
    assert (saved["goal"], saved["advertiser"], saved["status"]) == (12, "Keys", "paused")


def test_a_file_is_checked_imported_and_exported(service, open_console):
    console = open_console(service.url)
    outcome = console.dialog.get_by_role("alert")

    def choose(text):
        file = {"name": "orders.csv", "mimeType": "text/csv", "buffer": text.encode("windows-1250")}
        console.field("File").set_input_files(file)

    console.button("Import").click()
    choose("id,Goal\ncsv-1,10\ncsv-2,<em>many</em>\n")
    console.press("Import")
    expect(outcome).to_have_text("The file has 1 problem. Nothing was imported.")
    expect(console.dialog.locator("td")).to_contain_text(["3", "Goal", "<em>many</em>"])

    choose("id;goal;advertiser;end\ncsv-1;1.500;Łódź;03/04/2040 10:00\n")
    console.fill({"Time zone": "Nowhere", "Encoding": "windows-1250"})
    console.field("Date order").select_option("dmy")
    console.field("Decimal mark").select_option("comma")
    console.press("Dry run")
    expect(outcome).to_have_text("Please correct: Time zone.")
    console.fill({"Time zone": "+02:00"})
    console.press("Dry run")
    expect(outcome).to_contain_text("Importing it gives 1 created, 0 updated")
    assert service.client.get("/contracts/csv-1").status_code == 404

    console.press("Import")
    expect(outcome).to_have_text("Imported: 1 created, 0 updated, 0 unchanged.")
    choose("id;Salesperson\ncsv-1;Nobody\n")
    console.field("Unknown columns").select_option("ignore")
    console.press("Dry run")
    expect(outcome).to_contain_text("1 unchanged. See the 1 warning.")
    expect(console.dialog.get_by_role("group", name="Warnings")).to_contain_text("Salesperson")
    console.submit("Close")
    expect(console.row("csv-1")).to_contain_text("Łódź")
    saved = terms(service, "csv-1")
    assert (saved["goal"], saved["end"]) == (1500, "2040-04-03T08:00:00Z")

    console.page.get_by_label("Search contracts").fill("łódź")
    exported = console.download("Export CSV").read_bytes()
    assert exported == service.client.get("/contracts/export?q=csv-1").content
    with console.download("Export XLSX").open("rb") as file:
        assert [row[0] for row in openpyxl.load_workbook(file).active.values] == ["id", "csv-1"]


def test_explaining_names_the_obstacle_and_serves_nothing(service, open_console):
    service.add([{"id": f"geo-{geo}", "goal": 9, "targeting": {"include": {"geo": geo}}} for geo in "ab"])
    console = open_console(service.url, "allocator")
    console.button("Why did this not serve?").click()
    console.fill({"Attribute": "geo", "Values": "a", "Contract": "geo-"})
    console.press("Explain")
    verdicts = console.dialog.locator("tbody tr")
    expect(verdicts).to_contain_text(["geo-a", "geo-b"])
    expect(verdicts.last).to_contain_text('does not match the attribute "geo"')

    console.dialog.get_by_role("button", name="Add weight").click()
    console.fill({"Contract id": "geo-a", "Weight": "3"})
    console.press("Explain")
    expect(verdicts).to_contain_text(["It would get this pageview", "do not name it"])
    console.fill({"Exchange bid": "1000"})
    console.press("Explain")
    expect(console.dialog).to_contain_text("The exchange's chance is")
    assert service.stats()["pageviews"] == 0


def test_the_algorithm_and_p_are_changed_and_the_floor_follows(service, open_console):
    console = open_console(service.url, "allocator")
    console.button("Algorithm: guarded, p = 0.5").click()
    console.field("Algorithm").select_option("small-capacity")
    console.fill({"p": "0.25"})
    console.submit("Save")
    expect(console.button("Algorithm: small-capacity, p = 0.25")).to_be_visible()
    console.page.get_by_text("What is proven").click()
    expect(console.page.locator("#chart-weight-ratio")).to_contain_text("Guaranteed floor 20.0%")
    assert (
        service.client.get("/settings").json().items() >= {"algorithm": "small-capacity", "p": 0.25}.items()
    )


def test_nothing_scrolls_sideways_on_a_phone(service, open_console):
    service.add([{"id": "w" * 64, "goal": 10**10, "advertiser": "W" * 200, "labels": ["phone"]}])
    console = open_console(service.url, viewport={"width": 360, "height": 740}, color_scheme="dark")
    console.button(f"Edit {'w' * 64}").click()
    console.dialog.get_by_text("More", exact=True).click()
    console.dialog.get_by_role("button", name="Add rule").click()
    for selector in ("html", "main .scroll", ".dialog-body"):
        assert console.page.locator(selector).evaluate("node => node.scrollWidth - node.clientWidth") == 0
