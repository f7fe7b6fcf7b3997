"""Chromium shows a publisher's pages, with the snippets that the console gives, on another origin."""

import re

import pytest
from playwright.sync_api import expect

from loadtest.servers import wait_for
from loadtest.service import Service
from tests.deploy.project import ROOT
from tests.support.bids import AUCTION, html, image

HOSTILE = "\"'><script>parent.broken = 1</script>"
# Says what it could reach, and then tries to lead the page away.
PRYING = """<p id="found"></p><a href="{click_url}">Buy</a><script>
  const tries = [() => top.document.title, () => parent.document.title, () => document.cookie,
    () => localStorage.length, () => sessionStorage.length, () => (top.location = "about:blank")];
  const reached = tries.filter((attempt) => { try { attempt(); return true; } catch { return false; } });
  found.textContent = `origin ${origin}, reached ${reached.length}`;
</script>"""
HELD_IN = "origin null, reached 0"


@pytest.fixture(scope="module")
def service(tmp_path_factory, site):
    with Service(tmp_path_factory.mktemp("service"), public_origins=site.url, deadline_seconds=30) as running:
        yield running


@pytest.fixture
def book(service, site, request):
    """Books a contract with the test's name, for the slot of that name."""

    def book(creative, **terms):
        id_ = re.sub(r"\W", "-", request.node.name[-40:])
        landing = f"{site.url}/landing?from={{creative_id}}"
        usual = {"id": id_, "goal": 100, "cpm": 2, "creatives": [creative], "landing_url": landing}
        service.add([usual | {"targeting": {"include": {"slot": [id_]}}} | terms])
        return id_

    return book


@pytest.fixture
def visit(browser, site):
    """Opens a page with this body. The test fails on a script error."""
    errors = []
    with browser.new_context() as context:

        def visit(body):
            site.files["/page"] = f"<!doctype html><title>Article</title>{body}"
            page = context.new_page()
            page.on("pageerror", lambda error: errors.append(str(error)))
            page.auctions = []
            page.on("request", lambda request: AUCTION in request.url and page.auctions.append(request))
            page.goto(f"{site.url}/page")
            return page

        yield visit
        assert (errors, context.cookies()) == ([], [])


@pytest.fixture
def snippet(open_console, service):
    def snippet(kind, slot, base=service.url):
        console = open_console(service.url)
        console.button("Ad tags").click()
        console.fill({"Slot name": slot, "Service address": base})
        return console.field(kind).input_value()

    return snippet


def slot(service, name, more="", sizes="300x250"):
    tag = f'<script async src="{service.url}/tag.js" {more}></script>'
    return f'{tag}<div id="{name}" data-bicriteria data-sizes="{sizes}"></div>'


def delivery(service, id_):
    return service.client.get(f"/contracts/{id_}").json()["delivery"]


def drawn(page, selector):
    """Wait for an element, in whichever frame it is."""

    def found():
        page.wait_for_timeout(20)
        return [frame.locator(selector) for frame in page.frames[1:] if frame.locator(selector).count()]

    wait_for(found, selector)
    return found()[0]


@pytest.mark.parametrize("kind", ["Tag", "Prebid snippet"])
@pytest.mark.parametrize("type", ["image", "html"])
def test_one_view_and_one_click_are_reported(request, service, site, book, snippet, visit, kind, type):
    if kind != "Tag":
        request.getfixturevalue("prebid")
    picture = image("shown", url=f"{site.url}/ad.svg?{HOSTILE.replace(' ', '')}", alt=HOSTILE)
    id_ = book(picture if type == "image" else html(PRYING, "shown"))
    page = visit(snippet(kind, id_))
    link = drawn(page, "a")
    if type == "image":
        expect(link.get_by_role("img")).to_have_attribute("alt", HOSTILE)
        expect(link.get_by_role("img")).to_have_js_property("naturalWidth", 300)
    else:
        expect(drawn(page, "#found")).to_have_text(HELD_IN)
    with page.context.expect_page() as opened:
        link.click()
    expect(opened.value).to_have_url(f"{site.url}/landing?from=shown")
    wait_for(lambda: not delivery(service, id_)["held"], "the view")
    [row] = service.client.get("/reports", params={"by": "creative", "contract": id_}).json()["rows"]
    assert (row["creative"], row["served"], row["clicks"]) == ("shown", 1, 1)
    assert (page.evaluate("window.broken"), page.url) == (None, f"{site.url}/page")


def test_the_manual_leads_from_nothing_to_an_ad_both_ways(tmp_path, site, prebid, visit):
    manual = (ROOT / "docs/web.md").read_text()
    with Service(tmp_path, public_origins=site.url, deadline_seconds=30) as service:
        contract = re.search(r"/contracts -d '(.*?)'", manual, re.DOTALL)[1]
        service.client.post("/contracts", content=contract).raise_for_status()
        for source in re.findall(r"```html\n(.*?)```", manual, re.DOTALL):
            page = visit(source.replace("http://127.0.0.1:8000", service.url))
            expect(drawn(page, "a")).to_have_text("Acme anvils")
        wait_for(lambda: service.stats()["viewed"] == 2, "both views")


def test_what_is_bid_and_never_drawn_is_released(tmp_path, site, prebid, snippet, visit):
    with Service(tmp_path, public_origins=site.url, view_window_seconds=1) as service:
        service.add([{"id": "loser", "goal": 9, "cpm": 2, "creatives": [html("<p>Lost</p>")]}])
        rival = """<script>
          window.pbjs = { que: [() => pbjs.registerBidAdapter(null, "rival", {
            code: "rival",
            isBidRequestValid: () => true,
            buildRequests: ([bid]) => ({ method: "GET", url: "/landing", bid }),
            interpretResponse: (_, { bid }) => [{ requestId: bid.bidId, cpm: 9, currency: "USD", width: 300,
              height: 250, creativeId: "1", netRevenue: true, ttl: 60, ad: "<p>Won</p>" }],
          })] };
        </script>"""
        ours = snippet("Prebid snippet", "top", service.url)
        page = visit(rival + ours.replace("bids: [", 'bids: [{ bidder: "rival" }, '))
        expect(drawn(page, "p")).to_have_text("Won")
        assert sorted(page.evaluate("pbjs.getBidResponsesForAdUnitCode('top').map((bid) => bid.cpm)")) == [
            2,
            9,
        ]
        # The tag's slot goes away while its answer is on the way.
        removed = "<script>const ask = fetch; fetch = (...all) => (top_slot.remove(), ask(...all))</script>"
        visit(removed + slot(service, "top_slot"))
        wait_for(lambda: service.stats()["released"] == 2, "the releases")
        assert (service.stats()["viewed"], delivery(service, "loser")["served"]) == (0, 0)


def test_the_tag_fills_a_page_in_one_request_and_collapses_what_stays_empty(service, book, visit):
    targeting = {"include": {"section": ["sports"], "page-type": ["b"], "device": ["desktop"]}}
    book(html("<p>Ad</p>"), targeting=targeting)
    page = visit(
        slot(service, "first", 'data-page-type="a, b"')
        + """<div id="second" data-bicriteria data-sizes="728x90 300x250" data-section="Sports"></div>
        <div id="unread" data-bicriteria data-sizes="large" data-section="sports"></div>
        <div id="unseen" data-bicriteria data-section="sports" hidden></div>
        <style>div:not([hidden]) { display: block !important; min-height: 50px }</style>"""
    )
    expect(page.locator("#second iframe")).to_have_attribute("width", "300")
    for empty in ("#first", "#unread"):
        expect(page.locator(empty)).to_be_hidden()
    [request] = page.auctions
    assert (len(request.post_data_json["imp"]), "user" in request.post_data_json) == (3, False)
    page.evaluate("unseen.hidden = false; bicriteria.fill()")
    expect(page.locator("#unseen iframe")).to_be_visible()
    assert len(service.client.get("/tag.js").content) < 5_000


TCF = "window.__tcfapi = (_, __, tell) => tell({ gdprApplies: true, purpose: { consents: { 1: %s } } })"


@pytest.mark.parametrize(
    ("attribute", "script", "sent"),
    [
        ("", TCF % "true", {"id": "u"}),
        ("", TCF % "false", None),
        ("", "window.__tcfapi = () => {}", None),
        ('data-consent="no"', "", None),
        ("", "Object.defineProperty(navigator, 'doNotTrack', { value: '1' })", None),
    ],
)
def test_the_tag_sends_the_id_that_it_is_given_unless_the_visitor_objects(
    service, visit, attribute, script, sent
):
    page = visit(f"<script>{script}</script>" + slot(service, "a", f'data-user="u" {attribute}', "1x1"))
    expect(page.locator("#a")).to_have_attribute("data-bicriteria", "empty")
    asked = page.auctions[0].post_data_json
    assert (asked.get("user"), asked["site"]["ext"]["data"]) == (sent, {})


@pytest.mark.parametrize(
    "fetch",
    ["Promise.reject(new TypeError())", "new Response('<html>', { status: 502 })", "new Response('{}')"],
)
def test_the_tag_leaves_the_page_whole_when_the_service_fails(service, visit, fetch):
    page = visit(f"<script>fetch = async () => {fetch}</script>{slot(service, 'a') * 2}<p>Text</p>")
    expect(page.locator("[data-bicriteria=empty]")).to_have_count(2)
    expect(page.get_by_text("Text")).to_be_visible()


def test_a_creative_is_edited_and_previewed_in_the_console_and_cannot_reach_it(service, site, open_console):
    service.add([{"id": "edited", "goal": 5, "status": "paused"}])
    console = open_console(service.url, "contracts/edited")
    page = console.page
    console.button("Edit creatives").click()
    console.press("Add creative")
    console.field("Type").select_option("html")
    console.fill({"HTML": PRYING, "Size": "wide"})
    console.press("Save")
    expect(console.dialog).to_contain_text("such as 300x250")
    console.fill({"Size": "320 × 50", "OpenRTB attributes": "8, 13"})
    console.press("Preview")
    expect(drawn(page, "#found")).to_have_text(HELD_IN)
    console.submit("Save")
    stored = html(PRYING, "creative-1", (320, 50), rotation=1, landing_url=None, attributes=[8, 13])
    assert service.client.get("/contracts/edited").json()["creatives"] == [stored]
    page.get_by_title("Preview of creative-1").scroll_into_view_if_needed()
    expect(drawn(page, "#found")).to_have_text(HELD_IN)
    assert page.locator("#found").count() == 0
    page.goto(f"{service.url}/preview")
    assert page.evaluate("origin") == "null"
    # Chromium logs the creative's attempt to lead the page away.
    console.errors[:] = [error for error in console.errors if "navigation" not in error]


def test_the_demo_serves_an_article_with_live_slots(tmp_path, service, browser):
    assert service.client.get("/sample").status_code == 404
    with Service(tmp_path, demo="true") as demo, browser.new_context() as context:
        assert f"{demo.url}/sample" in demo.output()
        page = context.new_page()
        page.goto(f"{demo.url}/sample")
        expect(page.locator("[data-bicriteria=filled] iframe")).to_have_count(3)
        wait_for(lambda: demo.stats()["viewed"] >= 3, "the views")
