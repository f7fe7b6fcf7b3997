from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
import pytest
from playwright.sync_api import expect

from loadtest.service import Service

ADMIN_KEY = "admin-key-of-this-test"
SERVE_KEY = "serve-key-of-this-test"
REPORT_KEY = "report-key-of-this-test"
PREFIX = "/tools/ads"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    keys = {"admin_key": ADMIN_KEY, "serve_key": SERVE_KEY, "report_key": REPORT_KEY}
    with Service(tmp_path_factory.mktemp("keyed"), **keys) as running:
        running.add([{"id": "acme", "goal": 10}])
        yield running


@pytest.fixture
def keyless(service):
    with httpx.Client(base_url=service.url, trust_env=False) as client:
        yield client


@contextmanager
def proxy_to(client):
    """Serve under a prefix, and weaken ETags as a proxy that compresses does. Yields the base URL."""

    class Forwarder(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = self.path.removeprefix(PREFIX)
            answer = client.request(self.command, path, headers=dict(self.headers), content=body)
            with suppress(ConnectionError):
                self.send_response_only(answer.status_code)
                for name, value in answer.headers.items():
                    self.send_header(name, f"W/{value}" if name == "etag" else value)
                self.send_header("Connection", "close")
                self.end_headers()
                self.wfile.write(answer.content)

        do_GET = do_PATCH = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Forwarder) as server:
        Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        finally:
            server.shutdown()


def unlock(console, key):
    console.field("Key").fill(key)
    console.press("Unlock")


def test_the_page_and_its_files_need_no_key_and_carry_the_policy(keyless):
    for path, media_type in [("/console", "text/html"), ("/console/main.js", "text/javascript")]:
        answer = keyless.get(path)
        assert (answer.status_code, answer.headers["Content-Type"]) == (200, f"{media_type}; charset=utf-8")
        policy = answer.headers["Content-Security-Policy"]
        assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
        assert "unsafe" not in policy
        assert keyless.get(path, headers={"If-None-Match": answer.headers["ETag"]}).status_code == 304


@pytest.mark.parametrize("name", ["missing.js", "lib", "..%2Fapi%2Fconsole.py", "%00"])
def test_nothing_but_the_consoles_files_is_served(keyless, name):
    assert keyless.get(f"/console/{name}").status_code == 404


def test_openapi_lists_the_page_and_not_its_files(service):
    paths = service.client.get("/openapi.json").json()["paths"]
    assert [path for path in paths if path.startswith("/console")] == ["/console"]


def test_the_key_is_asked_for_and_kept_in_the_tab_only(service, open_console):
    console = open_console(service.url)
    page = console.page
    for key, cause in [("wrong", "not one of this service's"), (SERVE_KEY, "needs the report key")]:
        unlock(console, key)
        expect(console.dialog.get_by_role("alert")).to_contain_text(cause)
    console.submit("Cancel")
    expect(console.connection).to_have_text("Locked")

    console.button("Enter key").click()
    unlock(console, ADMIN_KEY)
    expect(console.ids).to_have_text(["acme"])
    page.reload()
    expect(console.ids).to_have_text(["acme"])
    assert page.evaluate("Object.values(sessionStorage)") == [ADMIN_KEY]
    assert page.context.storage_state() == {"cookies": [], "origins": []}
    assert not [request.url for request in console.requests if ADMIN_KEY in request.url]

    console.button("Forget key").click()
    expect(console.field("Key")).to_be_focused()
    assert page.evaluate("sessionStorage.length") == 0


def test_the_report_key_reads_every_page_and_is_offered_no_change(service, open_console):
    console = open_console(service.url, "contracts/acme")
    unlock(console, REPORT_KEY)
    expect(console.page.locator(".edits")).to_contain_text("Imported")
    expect(console.page.get_by_text("Read only")).to_be_visible()
    expect(console.button("Edit")).to_have_count(0)
    for task, text in [
        ("Contracts", "1–1 of 1"),
        ("Reports", "Nothing was delivered"),
        ("Forecast", "There is no forecast yet"),
        ("Allocator", "none in the last 3 days"),
    ]:
        console.visit(task)
        expect(console.main).to_contain_text(text)
    expect(console.dialog).to_have_count(0)


def test_time_spent_at_the_prompt_does_not_slow_the_polls(service, open_console):
    console = open_console(service.url, "allocator")
    expect(console.field("Key")).to_be_focused()
    console.page.clock.fast_forward(600_000)
    unlock(console, ADMIN_KEY)
    expect(console.figure("Pageviews")).to_have_text("0")
    service.client.post("/impressions", json={}).raise_for_status()
    console.skip_to_next_poll()
    expect(console.figure("Pageviews")).to_have_text("1")


def test_it_works_behind_a_proxy_with_a_path_prefix(service, keyless, open_console):
    with proxy_to(keyless) as base_url:
        console = open_console(base_url)
        unlock(console, ADMIN_KEY)
        console.page.goto(f"{base_url}/console/")
        expect(console.page).to_have_url(f"{base_url}/console")
        console.button("Edit acme").click()
        console.fill({"Goal": "11"})
        console.submit("Save")
        console.page.close()
    assert service.client.get("/contracts/acme").json()["goal"] == 11
