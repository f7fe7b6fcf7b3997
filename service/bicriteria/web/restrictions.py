"""What a bid request allows in each slot: its sizes, its floor, its deals and its block lists."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import PurePosixPath

from pydantic_core import to_json

from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.creatives import Creative
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.slots import Slot
from bicriteria.model.attributes import fold
from bicriteria.web.describing import with_parents
from bicriteria.web.openrtb import SEAT, Banner, BidRequest, Deal, Floored, Format, Imp

_Rule = Callable[[Creative], bool]

# All of a request that `_request_rules` and `allows_categories` read.
_LISTS = {"acat", "badv", "bapp", "bcat", "wlang", "wlangb"}
# OpenRTB's banner types. Every creative is of the first.
_XHTML_BANNER, _JAVASCRIPT, _IFRAME = 2, 3, 4
_HTML_TYPES = {"text/html", "text/javascript", "application/javascript", "application/x-javascript"}
_IMAGE_TYPES = {
    **{f".{name}": f"image/{name}" for name in ("avif", "gif", "jpeg", "png", "webp")},
    ".jpg": "image/jpeg",
    ".svg": "image/svg+xml",
}


def is_deal(entry: Entry) -> bool:
    """A deal is with the contract of the same id."""
    return entry.priority != "house"


class Restrictions:
    """Those of a whole request. An empty list restricts nothing."""

    def __init__(self, request: BidRequest, catalog: Catalog) -> None:
        self._request = request
        self.currency = catalog.settings.currency
        # Prebid.js draws in a frame that has the page's own origin, so HTML needs a frame of its own.
        self.frames_html = "prebid" in request.get("ext", ())
        self._open = (
            _admits(request.get("cur"), self.currency)
            and _admits(request.get("wseat"), SEAT)
            and not ("bseat" in request and SEAT in _folded(request["bseat"]))
        )
        # The lists may be long, and there may be many slots.
        self._kind = _LISTS.isdisjoint(request) or hash(to_json([*map(request.get, _LISTS)]))

    def slot(self, imp: Imp) -> Slot | None:
        """Return None if no contract could bid, whatever its terms."""
        banner, pmp, floor = imp.get("banner"), imp.get("pmp") or {}, self._floor(imp)
        if banner is None or not self._open or _XHTML_BANNER in banner.get("btype", ()):
            return None
        floors = None
        if deals := pmp.get("deals"):
            floors = {deal["id"]: self._floor(deal) or floor for deal in deals}
        elif pmp.get("private_auction") or floor == math.inf:
            return None
        sizes, fits = _sizes(banner)
        kind = hash(to_json([self._kind, self.frames_html, banner, pmp, imp.get("secure")]))
        return Slot(kind, sizes, _Offer(self, imp, banner, fits).allow, floor, floors, on_view=True)

    @cached_property
    def rules(self) -> list[_Rule]:
        return list(_request_rules(self._request))

    def allows_categories(self, entry: Entry) -> bool:
        blocked, allowed = self._categories
        lineages = [with_parents([fold(category)]) for category in entry.categories]
        if allowed and (not lineages or any(map(allowed.isdisjoint, lineages))):
            return False
        return all(map(blocked.isdisjoint, lineages))

    @cached_property
    def _categories(self) -> tuple[set[str], set[str]]:
        return _folded(self._request.get("bcat", ())), _folded(self._request.get("acat", ()))

    def _floor(self, terms: Floored) -> float:
        """The service converts no currencies, so no price meets a floor in another."""
        floor = terms.get("bidfloor") or 0
        met = floor <= 0 or (terms.get("bidfloorcur") or "USD").upper() == self.currency
        return floor if met else math.inf


@dataclass
class _Offer:
    """What one slot allows, prices apart. It is asked only of contracts that have not met its kind."""

    page: Restrictions
    imp: Imp
    banner: Banner
    fits: list[_Rule]

    def allow(self, entry: Entry, creatives: Sequence[Creative]) -> Sequence[Creative]:
        if deal := self._deals.get(entry.id):
            if not is_deal(entry) or not _admits(deal.get("wseat"), SEAT):
                return ()
            if domains := _domains(deal.get("wadomain", ())):
                creatives = [creative for creative in creatives if _is_from(creative, domains)]
        elif (self.imp.get("pmp") or {}).get("private_auction"):
            return ()
        if not self.page.allows_categories(entry):
            return ()
        for rule in self._rules:
            creatives = list(filter(rule, creatives))
        return creatives

    @cached_property
    def _deals(self) -> dict[str, Deal]:
        return {deal["id"]: deal for deal in (self.imp.get("pmp") or {}).get("deals", ())}

    @cached_property
    def _rules(self) -> list[_Rule]:
        return [*self.page.rules, *self.fits, *_slot_rules(self.imp, self.banner, self.page.frames_html)]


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
