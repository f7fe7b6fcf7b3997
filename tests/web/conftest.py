import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from tests.console.conftest import browser, open_console  # noqa: F401
from tests.support.packages import lacking

_FOLDER = Path(__file__).parent
_PREBID = """import pbjs from "prebid.js";
import "prebid.js/modules/prebidServerBidAdapter";
pbjs.processQueue();"""
_MEDIA_TYPES = {".js": "text/javascript", ".svg": "image/svg+xml"}


class _Page(BaseHTTPRequestHandler):
    def do_GET(self):
        path = self.path.partition("?")[0]
        self.send_response(200 if path in self.server.files else 404)
        self.send_header("Content-Type", f"{_MEDIA_TYPES.get(Path(path).suffix, 'text/html')}; charset=utf-8")
        self.end_headers()
        self.wfile.write(self.server.files.get(path, "").encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    """A publisher's site on another origin. `files` maps its paths to their text."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Page) as server:
        server.url = f"http://localhost:{server.server_port}"
        server.files = {
            "/ad.svg": '<svg xmlns="http://www.w3.org/2000/svg" width="300" height="250"/>',
            "/landing": "<h1>Landed</h1>",
        }
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def prebid(site):
    """Serves the real Prebid.js at /prebid.js."""
    esbuild = _FOLDER / "node_modules/.bin/esbuild"
    if not esbuild.exists():
        reason = "needs Prebid.js: npm install --prefix tests/web --no-package-lock"
        lacking(reason)
    bundled = subprocess.run(
        [esbuild, "--bundle"], cwd=_FOLDER, input=_PREBID, capture_output=True, text=True
    )
    assert bundled.returncode == 0, bundled.stderr
    site.files["/prebid.js"] = bundled.stdout
