"""What a bid request allows in each slot: its sizes, its floor, its deals and its block lists."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from functools import cache
from pathlib import PurePosixPath

from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.creatives import Creative, Slot
from bicriteria.catalog.entry import Entry
from bicriteria.model.attributes import fold
from bicriteria.web.describing import with_parents
from bicriteria.web.openrtb import SEAT, Banner, BidRequest, Deal, Floored, Format, Imp

_Rule = Callable[[Creative], bool]

# OpenRTB's banner types. Every creative is of the first.
_XHTML_BANNER, _JAVASCRIPT, _IFRAME = 2, 3, 4
_HTML_TYPES = {"text/html", "text/javascript", "application/javascript", "application/x-javascript"}
_IMAGE_TYPES = {
    **{f".{name}": f"image/{name}" for name in ("avif", "gif", "jpeg", "png", "webp")},
    ".jpg": "image/jpeg",
    ".svg": "image/svg+xml",
}


def price_of(entry: Entry, weight: float) -> float:
    return weight if entry.cpm is None else entry.cpm


def is_deal(entry: Entry) -> bool:
    return entry.priority != "house"


class Restrictions:
    """Those of a whole request. An empty list restricts nothing."""

    def __init__(self, request: BidRequest, catalog: Catalog) -> None:
        self.catalog = catalog
        self.currency = catalog.settings.currency
        # Prebid.js draws in a frame that has the page's own origin, so HTML needs a frame of its own.
        self.frames_html = "prebid" in request.get("ext", ())
        self._open = (
            _admits(request.get("cur"), self.currency)
            and _admits(request.get("wseat"), SEAT)
            and SEAT not in _folded(request.get("bseat", ()))
        )
        self._blocked = _folded(request.get("bcat", ()))
        self._allowed = _folded(request.get("acat", ()))
        self._rules = list(_request_rules(request))

    def slot(self, imp: Imp) -> Slot | None:
        """Return None if no contract could bid, whatever its terms."""
        banner = imp.get("banner")
        if banner is None or not self._open or _XHTML_BANNER in banner.get("btype", ()):
            return None
        sizes, fits = _sizes(banner)
        offer = _Offer(self, imp, [*self._rules, *fits, *_slot_rules(imp, banner, self.frames_html)])
        return Slot(sizes, offer.allow, on_view=True) if offer.possible else None

    def floor(self, terms: Floored) -> float:
        """The service converts no currencies, so no price meets a floor in another."""
        floor = terms.get("bidfloor") or 0
        return (
            floor if floor <= 0 or (terms.get("bidfloorcur") or "USD").upper() == self.currency else math.inf
        )

    def allows_categories(self, entry: Entry) -> bool:
        if not (self._blocked or self._allowed):
            return True
        lineages = [with_parents([fold(category)]) for category in entry.categories]
        if self._allowed and (not lineages or any(map(self._allowed.isdisjoint, lineages))):
            return False
        return all(map(self._blocked.isdisjoint, lineages))


class _Offer:
    """Those of one slot. A deal is with the contract of the same id."""

    def __init__(self, page: Restrictions, imp: Imp, rules: Sequence[_Rule]) -> None:
        pmp = imp.get("pmp") or {}
        self._page = page
        self._rules = rules
        self._floor = page.floor(imp)
        self._private = bool(pmp.get("private_auction"))
        self._deals: dict[str, Deal] = {deal["id"]: deal for deal in pmp.get("deals", ())}
        self.possible = bool(self._deals) or (not self._private and self._floor < math.inf)

    def allow(self, contract_id: str, weight: float, creatives: Sequence[Creative]) -> Sequence[Creative]:
        entry, floor = self._page.catalog.entries[contract_id], self._floor
        if (deal := self._deals.get(contract_id)) and is_deal(entry):
            floor = self._page.floor(deal) or floor
            if not _admits(deal.get("wseat"), SEAT):
                return ()
            if domains := _domains(deal.get("wadomain", ())):
                creatives = [creative for creative in creatives if _is_from(creative, domains)]
        elif self._private:
            return ()
        if price_of(entry, weight) < floor or not self._page.allows_categories(entry):
            return ()
        for rule in self._rules:
            creatives = list(filter(rule, creatives))
        return creatives


def _request_rules(request: BidRequest) -> Iterator[_Rule]:
    if "badv" in request and (domains := _domains(request["badv"])):
        yield lambda creative: not _is_from(creative, domains)
    if apps := _folded(request.get("bapp", ())):
        yield lambda creative: creative.app not in apps
    if tags := request.get("wlang") or request.get("wlangb"):
        languages = {"", *(fold(tag).partition("-")[0] for tag in tags)}
        yield lambda creative: creative.language.partition("-")[0] in languages


def _slot_rules(imp: Imp, banner: Banner, frames_html: bool) -> Iterator[_Rule]:
    if imp.get("secure"):
        yield lambda creative: creative.secure
    if attributes := set(banner.get("battr", ())):
        yield lambda creative: attributes.isdisjoint(creative.attributes)
    if _JAVASCRIPT in banner.get("btype", ()):
        yield lambda creative: not creative.scripted
    if _IFRAME in banner.get("btype", ()):
        yield lambda creative: not (creative.framed or (frames_html and creative.html))
    if types := _folded(banner.get("mimes", ())):
        html = not _HTML_TYPES.isdisjoint(types)
        images = {name.replace("jpg", "jpeg") for name in types if name.startswith("image/")}
        yield lambda creative: _is_among(creative.url, images) if images and creative.url else html


def _is_among(url: str, types: Set[str]) -> bool:
    """An image whose address does not show its type passes."""
    kind = _IMAGE_TYPES.get(PurePosixPath(url.partition("?")[0]).suffix.lower())
    return kind is None or kind in types or "image/*" in types


def _sizes(banner: Banner) -> tuple[Set[str] | None, list[_Rule]]:
    """Return the exact sizes, or else a rule. A banner that names no size takes any."""
    formats = banner.get("format") or []
    exact = {f"{one['w']}x{one['h']}" for one in formats if one.get("w") and one.get("h")}
    ratios = [one for one in formats if one.get("wratio") and one.get("hratio")]
    if ratios:
        fits = cache(lambda w, h: f"{w}x{h}" in exact or any(_has_ratio(w, h, one) for one in ratios))
        return None, [lambda creative: fits(creative.width, creative.height)]
    if not formats and (banner.get("wmax") or banner.get("hmax") or banner.get("wmin") or banner.get("hmin")):
        widths = _between(banner.get("wmin"), banner.get("w"), banner.get("wmax"))
        heights = _between(banner.get("hmin"), banner.get("h"), banner.get("hmax"))
        return None, [lambda creative: creative.width in widths and creative.height in heights]
    if not exact and banner.get("w") and banner.get("h"):
        exact = {f"{banner['w']}x{banner['h']}"}
    return exact or None, []


def _has_ratio(width: int, height: int, ratio: Format) -> bool:
    shaped = width * (ratio["hratio"] or 0) == height * (ratio["wratio"] or 0)
    return shaped and width >= (ratio.get("wmin") or 0)


def _between(least: int | None, usual: int | None, most: int | None) -> range:
    return range(least or usual or 0, (most or usual or 2**31) + 1)


def _admits(names: Sequence[str] | None, name: str) -> bool:
    return not names or name in names or fold(name) in _folded(names)


def _folded(names: Iterable[str]) -> set[str]:
    return set(map(fold, names))


def _domains(names: Iterable[str]) -> set[str]:
    """Some lists hold whole addresses."""
    return {fold(name).rpartition("://")[2].partition("/")[0].removeprefix("www.") for name in names}


def _is_from(creative: Creative, domains: Set[str]) -> bool:
    """A domain stands for those under it too."""
    for domain in creative.domains:
        while domain:
            if domain in domains:
                return True
            domain = domain.partition(".")[2]
    return False
