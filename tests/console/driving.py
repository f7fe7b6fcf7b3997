"""Drives the console as a person does, and records what the page sends."""

import re
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Locator, Page, Request, expect

_MAX_TABS = 200


class Console:
    def __init__(self, page: Page, base_url: str, address: str) -> None:
        self.page = page
        self.base_url = base_url
        self.requests: list[Request] = []
        self.errors: list[str] = []
        self.dialog = page.get_by_role("dialog")
        self.main = page.get_by_role("main")
        self.rows = page.locator("#contracts tbody tr")
        self.ids = self.rows.locator("th")
        self.connection = page.locator("#connection")
        page.on("request", lambda request: self.requests.append(request))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: self._logged(message.type, message.text))
        page.clock.install()
        page.goto(f"{base_url}/console#/{address}")

    def _logged(self, kind: str, text: str) -> None:
        # The browser logs each refused request, and tests provoke those.
        if kind == "error" and not text.startswith("Failed to load resource"):
            self.errors.append(text)

    def foreign_requests(self) -> list[str]:
        # The browser draws a date input's icon from a data URL.
        own = (f"{self.base_url}/", "data:", "blob:")
        return [request.url for request in self.requests if not request.url.startswith(own)]

    def sent(self, method: str, path: str) -> list[Request]:
        url = self.base_url + path
        return [one for one in self.requests if (one.method, one.url.partition("?")[0]) == (method, url)]

    def row(self, contract_id: str) -> Locator:
        return self.page.locator(f'#contracts tr[data-id="{contract_id}"]')

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=name, exact=True)

    def visit(self, task: str) -> None:
        self.page.get_by_role("navigation", name="Tasks").get_by_role("link", name=task).click()
        expect(self.page.get_by_role("heading", level=1)).to_have_text(task)

    def figure(self, title: str) -> Locator:
        return self.page.locator(f'.figures dt:text-is("{title}") + dd strong')

    def download(self, name: str) -> Path:
        with self.page.expect_download() as download:
            self.button(name).click()
        return download.value.path()

    def check_access(self) -> None:
        """Fail on anything that axe-core finds, on a broken figure, and on a page that scrolls sideways."""
        found = Axe().run(self.page, options={"resultTypes": ["violations"], "iframes": False}).response
        assert {one["id"]: [node["html"] for node in one["nodes"]] for one in found["violations"]} == {}
        assert not re.findall(r"NaN|undefined|null|\[object", self.page.locator("body").inner_text())
        assert self.page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0

    def press(self, name: str) -> None:
        """Press a button of the open dialog."""
        self.dialog.get_by_role("button", name=name, exact=True).click()

    def field(self, label: str) -> Locator:
        return self.dialog.get_by_label(label, exact=True)

    def fill(self, values: dict[str, str]) -> None:
        for label, value in values.items():
            self.field(label).fill(value)

    def submit(self, name: str) -> None:
        self.press(name)
        expect(self.dialog).to_have_count(0)

    def skip_to_next_poll(self) -> None:
        self.page.clock.fast_forward(5_000)

    def tab_to(self, target: Locator) -> None:
        expect(target).to_be_visible()
        for _ in range(_MAX_TABS):
            if target.evaluate("node => node === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")
