"""A contract's creatives, prepared for finding those that fit a slot."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from bicriteria.model.attributes import fold
from bicriteria.model.urls import is_loopback

# An address that the browser loads. A link's is only followed, and an XML namespace's is only a name.
_PLAIN_ASSET = re.compile(
    r"""(?:\b(?:src|srcset|poster|data|background)\s*=|<link\b[^<>]{0,500}\bhref\s*=|url\(|@import)"""
    r"""[\s"'\\]{0,20}(http://[\w.:\[\]-]{0,300})"""
)
_APP_IN_STORE = re.compile(
    r"https?://(?:play\.google\.com/.*[?&]id=([\w.]+)|(?:apps|itunes)\.apple\.com/(?:.*/)?id(\d+))"
)


class Creative:
    """One of a contract's `creatives`, with what a bid request may ask about it."""

    __slots__ = (
        "alt",
        "app",
        "attributes",
        "domains",
        "framed",
        "height",
        "html",
        "id",
        "landing_url",
        "language",
        "name",
        "rotation",
        "scripted",
        "secure",
        "url",
        "width",
    )

    def __init__(self, stored: Mapping[str, Any], terms: Mapping[str, Any]) -> None:
        self.id: str = stored["id"]
        self.name = name_of(terms["id"], self.id)
        self.width: int = stored["width"]
        self.height: int = stored["height"]
        self.rotation: float = stored["rotation"]
        self.landing_url: str | None = stored["landing_url"] or terms["landing_url"]
        self.url: str = stored.get("url", "")
        self.alt: str = stored.get("alt", "")
        self.html: str = stored.get("html", "")
        self.attributes: tuple[int, ...] = tuple(stored.get("attributes", ()))
        self.language: str = stored.get("language", "").lower()
        html = self.html.lower()
        self.scripted, self.framed = "<script" in html, "<iframe" in html
        assets = _PLAIN_ASSET.findall(html) if "http://" in html else []
        self.secure = all(map(is_secure, assets)) and (not self.url or is_secure(self.url))
        host, self.app = _destination(self.landing_url or "")
        # The declared ones first.
        self.domains = tuple(dict.fromkeys([*map(fold, terms["advertiser_domains"]), *host]))


class Rotation:
    __slots__ = ("_by_size", "by_id", "by_slot", "serving")

    def __init__(self, terms: Mapping[str, Any]) -> None:
        self.by_id = {stored["id"]: Creative(stored, terms) for stored in terms["creatives"]}
        self.serving = [creative for creative in self.by_id.values() if creative.rotation]
        # What has been found to suit each kind of slot; see slots.py.
        self.by_slot: dict[Hashable, str | Sequence[Creative]] = {}
        self._by_size: dict[str, list[Creative]] = {}
        for creative in self.serving:
            self._by_size.setdefault(f"{creative.width}x{creative.height}", []).append(creative)

    def fitting(self, sizes: Collection[str] | None) -> Sequence[Creative]:
        if sizes is None:
            return self.serving
        found: list[Creative] = []
        for size, creatives in self._by_size.items():
            if size in sizes:
                found += creatives
        return found


NO_CREATIVES = Rotation({"creatives": ()})


def name_of(contract_id: str, creative_id: str) -> str:
    """How links, retry records and the history name what was shown. No id has a slash."""
    return f"{contract_id}/{creative_id}" if creative_id else contract_id


def is_secure(url: str) -> bool:
    """Whether a page that came by HTTPS may load this. Browsers trust loopback too."""
    try:
        return url[:6].lower() == "https:" or is_loopback(urlsplit(url).hostname or "")
    except ValueError:
        return False


@lru_cache(maxsize=256)
def _destination(landing_url: str) -> tuple[list[str], str | None]:
    """Return the host that a click leads to, if any, and the app whose page in a store that is."""
    host = urlsplit(landing_url).hostname
    app = _APP_IN_STORE.match(landing_url)
    return [host.removeprefix("www.")] if host else [], (app[1] or app[2]).lower() if app else None
