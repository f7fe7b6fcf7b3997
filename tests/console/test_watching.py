from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from loadtest.servers import RedisServer
from loadtest.service import Service

SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def send(service, weights, times):
    batch = {"impressions": [{"weights": weights}] * times}
    service.client.post("/impressions/batch", json=batch).raise_for_status()


def test_delivery_moves_and_the_focus_stays(tmp_path, open_console):
    with Service(tmp_path) as service:
        console = open_console(service.url)
        page = console.page
        expect(page.get_by_text("No contracts yet")).to_be_visible()

        now, day = datetime.now(UTC), timedelta(days=1)
        flight = {"start": (now - day).isoformat(), "end": (now + day).isoformat()}
        service.add([{"id": "ample", "goal": 100}, {"id": "late", "goal": 100} | flight])
        send(service, {"ample": 3}, 5)
        send(service, {"late": 2}, 1)
        console.skip_to_next_poll()
        expect(console.ids).to_have_text(["late", "ample"])
        expect(console.row("late")).to_contain_text("BehindIt is 49 behind schedule")
        expect(console.row("late").get_by_role("img")).to_have_accessible_name(
            "1.0% delivered, 50.0% of the flight gone"
        )

        console.button("Edit ample").focus()
        send(service, {"late": 2}, 49)
        send(service, {"ample": 3}, 5)
        send(service, {}, 20)
        console.skip_to_next_poll()
        expect(console.row("ample")).to_contain_text("10 of 100")
        expect(console.ids).to_have_text(["ample", "late"])
        expect(console.button("Edit ample")).to_be_focused()

        stats = service.stats()
        console.visit("Allocator")
        expect(console.figure("Pageviews")).to_have_text("80")
        expect(console.figure("On schedule")).to_have_text("100.0%")
        expect(page.locator("#chart-cardinality")).to_contain_text("60of 200 in goals (30.0%)")
        expect(page.locator("#chart-weight strong")).to_have_text("130")
        expect(page.locator("#chart-pageviews strong")).to_have_text("75.0%")
        for name in ("weight", "cardinality"):
            ratio = stats[name] / stats[f"{name}_bound"]
            expect(page.locator(f"#chart-{name}-ratio strong")).to_have_text(f"{ratio:.1%}")


def first_screen(open_console, service):
    """Also return the bytes of data that it took. The page's own files are the same for any book."""
    console = open_console(service.url)
    expect(console.rows).to_have_count(25)
    fetched = {
        request.url: request for request in reversed(console.requests) if request.resource_type == "fetch"
    }
    return console, sum(sum(request.sizes().values()) for request in fetched.values())


def test_fifty_thousand_contracts_cost_the_browser_no_more_than_five_hundred(tmp_path, open_console):
    contracts = [{"id": f"c{n:05}", "goal": 100, "advertiser": f"Brand {n}"} for n in range(50_000)]
    with Service(tmp_path) as service:
        service.add(contracts[:500])
        console, few = first_screen(open_console, service)
        send(service, {"c00321": 1}, 7)
        console.button("Next").click()
        expect(console.page.locator("#range")).to_have_text("26–50 of 500")
        for column, first in [("Delivered", "c00321"), ("Advertiser", "c00499")]:
            console.page.locator("#contracts thead").get_by_role("button", name=column).dblclick()
            expect(console.ids.first).to_have_text(first)
        console.page.close()

        service.add(contracts[500:])
        console, many = first_screen(open_console, service)
        print(f"the first screen's data: {few:,} bytes with 500 contracts, and {many:,} with 50,000")
        assert many <= 2 * few
        expect(console.page.locator("#range")).to_have_text("1–25 of 50,000")
        console.page.get_by_label("Search contracts").fill("BRAND 43210")
        expect(console.ids).to_have_text(["c43210"])
        console.page.close()


def test_a_wrong_address_says_so_and_is_no_outage(service, open_console):
    console = open_console(service.url)
    for address, cause in [
        ("contracts?sort=size", "This address is wrong"),
        ("contracts/nobody", "There is no contract 'nobody'"),
        ("reports?from=2030-02-01&to=2030-01-01", "before"),
        ("forecast?terms=%7Bcut", "There is no forecast yet"),
    ]:
        console.page.goto(f"{service.url}/console#/{address}")
        expect(console.main).to_contain_text(cause)
        expect(console.connection).to_have_text("Live")


def test_polls_never_overlap_and_stop_while_the_tab_is_hidden(service, open_console):
    console = open_console(service.url, "allocator")
    page = console.page
    expect(console.button("Algorithm: guarded, p = 0.5")).to_be_visible()
    held = []
    page.route("**/stats", lambda route: held.append(route))
    with page.expect_request("**/stats"):
        page.clock.fast_forward(15_000)
    before = len(console.sent("GET", "/stats"))
    page.clock.run_for(10_000)
    page.evaluate(SET_HIDDEN, True)
    assert len(console.sent("GET", "/stats")) == before

    send(service, {}, 1)
    held[0].continue_()
    expect(console.figure("Pageviews")).to_have_text("1")
    page.clock.run_for(600_000)
    # A request of the test's own, behind any that the page has made.
    page.evaluate("fetch('healthz')")
    assert len(console.sent("GET", "/stats")) == before

    with page.expect_request("**/stats"):
        page.evaluate(SET_HIDDEN, False)


def test_it_says_when_redis_or_the_service_is_away_and_recovers(tmp_path, open_console):
    with RedisServer(tmp_path / "redis") as redis, Service(tmp_path, redis_url=redis.url) as service:
        service.add([{"id": "before", "goal": 1}])
        console = open_console(service.url)
        outage = console.page.locator("#outage")
        expect(console.connection).to_have_text("Live")

        redis.kill()
        console.skip_to_next_poll()
        expect(outage).to_contain_text("Redis is away")
        console.check_access()
        service.stop()
        console.skip_to_next_poll()
        expect(outage).to_contain_text("The service is not answering")

        redis.start()
        service.settings["port"] = service.url.rpartition(":")[2]
        service.start()
        service.add([{"id": "back", "goal": 1}])
        console.skip_to_next_poll()
        expect(console.ids).to_contain_text(["back"])
        expect(console.connection).to_have_text("Live")
        expect(outage).to_be_hidden()
