from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from loadtest.service import Service
from tests.console.driving import Console
from tests.support.packages import program

_NO_BACKGROUND_TRAFFIC = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
]
_UNWANTED_FEATURES = [
    "AutofillServerCommunication",
    "MediaRouter",
    "OptimizationHints",
    "Translate",
    # Each test's window would render these two pages of the address bar.
    "WebUIOmniboxAimPopup",
    "WebUIOmniboxPopup",
]

expect.set_options(timeout=30_000)


# No wider than a module: Playwright's event loop has to stop before any async test runs.
@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    flags = [*_NO_BACKGROUND_TRAFFIC, f"--disable-features={','.join(_UNWANTED_FEATURES)}"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Shared by a module's tests, so each test uses ids of its own."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def open_console(browser):
    """Opens the page. The test fails on a script error, a breach of the policy or a foreign request."""
    consoles = []
    with ExitStack() as stack:

        def open_at(base_url, address="contracts", **options):
            options = {"viewport": {"width": 1400, "height": 900}, "timezone_id": "UTC"} | options
            context = stack.enter_context(browser.new_context(locale="en-US", **options))
            consoles.append(Console(context.new_page(), base_url, address))
            return consoles[-1]

        yield open_at
    for console in consoles:
        assert console.errors == []
        assert console.foreign_requests() == []
