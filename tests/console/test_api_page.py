"""/docs, in a browser that can reach nothing but the service."""

import pytest
from playwright.sync_api import expect

from loadtest.service import Service


@pytest.mark.parametrize("prefix", ["", "/tools/ads"])
def test_the_api_page_renders_and_calls_the_service_with_no_outside_request(browser, tmp_path, prefix):
    settings = {"public_url": f"https://ads.example.com{prefix}"} if prefix else {}
    with Service(tmp_path, **settings) as service, browser.new_context() as context:
        page, base, strays = context.new_page(), service.url + prefix, []

        def confine(route):
            if route.request.url.startswith(f"{base}/"):
                route.continue_()
            else:
                strays.append(route.request.url)
                route.abort()

        page.route("**/*", confine)
        page.on("pageerror", lambda error: strays.append(str(error)))
        assert page.goto(f"{base}/docs").ok
        assert strays == []
        expect(page.get_by_text("OAS 3.1")).to_be_visible()
        page.get_by_text("/healthz", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')
        assert strays == []
