"""The attributes that a bid request gives each of its slots, for targeting."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from bicriteria.model.attributes import Folded, as_text, fold
from bicriteria.model.errors import Fault, Unreadable
from bicriteria.model.limits import MAX_BID_VALUES, MAX_TEXT_LENGTH
from bicriteria.web.countries import country_of_address, country_of_code
from bicriteria.web.openrtb import SEAT, BidRequest, Content, FirstPartyData, Imp, Medium, User

# By OpenRTB's device type. Type 1 is a phone or a tablet, and the User-Agent may say which.
_DEVICES = {2: "desktop", 3: "tv", 4: "phone", 5: "tablet", 7: "tv"}
_MOBILE = 1
_SYSTEMS = {"os x": "macos", "osx": "macos", "mac os x": "macos", "mac os": "macos"}
_HOST = re.compile(r"\s*(?:\w+://)?([^/:?#\s]*)")
_LANGUAGE = re.compile(r"\s*([a-zA-Z]*)")


class Description:
    """`agent` is what the User-Agent says. Where several fields give one key, it has all their values."""

    def __init__(self, request: BidRequest, agent: Folded) -> None:
        self._room = MAX_BID_VALUES
        self._page = page = dict(agent)
        device = request.get("device", {})
        language = (device.get("language") or device.get("langb", ""))[:16]
        page |= _device(device.get("devicetype", 0), "tablet" in agent.get("device", ()), language)
        if "os" in device and "os" not in page and (system := fold(device["os"])):
            self._add(page, "os", [_SYSTEMS.get(system, system)])
        if country := _country(request):
            page["country"] = {country}
        for source in _first_party_data(request):
            if medium := source.get("site") or source.get("app"):
                self._add_medium(medium)
            if user := source.get("user"):
                self._add_keywords(user)
                self._add_data(page, user.get("ext", {}).get("data", {}))

    def of_slot(self, imp: Imp) -> Folded:
        attributes = self._page.copy()
        if "tagid" in imp:
            self._add(attributes, "slot", [imp["tagid"]])
        self._add_data(attributes, imp.get("ext", {}).get("data", {}))
        return attributes

    def _add_medium(self, medium: Medium) -> None:
        page = self._page
        if address := medium.get("domain") or medium.get("page"):
            self._add(page, "domain", _domains(address[:MAX_TEXT_LENGTH]))
        if "page" in medium:
            self._add(page, "page", [medium["page"]])
        if "bundle" in medium:
            self._add(page, "bundle", [medium["bundle"]])
        if categories := [*medium.get("cat", ()), *medium.get("sectioncat", ()), *medium.get("pagecat", ())]:
            self._add(page, "category", with_parents(categories))
        self._add_keywords(medium)
        if "content" in medium:
            self._add_keywords(medium["content"])
        if "ext" in medium:
            self._add_data(page, medium["ext"].get("data", {}))

    def _add_keywords(self, owner: Medium | Content | User) -> None:
        if "keywords" in owner or "kwarray" in owner:
            words = [word for text in owner.get("keywords", ()) for word in text.split(",")]
            self._add(self._page, "keywords", [*words, *owner.get("kwarray", ())])

    def _add_data(self, attributes: Folded, data: Mapping[str, Any]) -> None:
        for key, value in data.items():
            self._add(attributes, fold(key[:MAX_TEXT_LENGTH]), value if isinstance(value, list) else [value])

    def _add(self, attributes: Folded, key: str, values: Collection[Any]) -> None:
        """A value that no targeting could name is passed over. Sets may be shared, so none is changed."""
        self._room -= len(values) or 1
        if self._room < 0:
            raise Unreadable([Fault(message=f"its attributes may have at most {MAX_BID_VALUES:,} values")])
        found = set()
        for value in values:
            if type(value) is not str:
                with suppress(ValueError):
                    value = as_text(value)
            if type(value) is str and len(value) <= MAX_TEXT_LENGTH and (value := fold(value)):
                found.add(value)
        if found:
            attributes[key] = attributes[key] | found if key in attributes else found


@lru_cache(maxsize=1_024)
def _device(kind: int, tablet: bool, language: str) -> Folded:
    """`tablet` is what the User-Agent says."""
    form = ("tablet" if tablet else "phone") if kind == _MOBILE else _DEVICES.get(kind)
    names = {"device": form, "language": _LANGUAGE.findall(language)[0].lower()}
    return {key: {name} for key, name in names.items() if name}


@lru_cache(maxsize=1_024)
def _domains(address: str) -> set[str]:
    host = _HOST.findall(fold(address))[0]
    return {host, host.removeprefix("www.")}


def with_parents(categories: Iterable[str]) -> list[str]:
    """In IAB's first taxonomy, IAB3-1 is a part of IAB3."""
    parents = (name.partition("-")[0] for name in categories if "-" in name and name[:3].lower() == "iab")
    return [*categories, *parents]


def _first_party_data(request: BidRequest) -> Iterator[FirstPartyData]:
    yield request
    for entry in request.get("ext", {}).get("prebid", {}).get("bidderconfig", ()):
        if SEAT in entry["bidders"] or "*" in entry["bidders"]:
            yield entry["config"]["ortb2"]


def _country(request: BidRequest) -> str | None:
    """Where the device is comes before where its user lives."""
    device = request.get("device", {})
    code, address = device.get("geo", {}).get("country"), device.get("ip") or device.get("ipv6")
    found = (code and country_of_code(code)) or (address and country_of_address(address))
    if not found and (code := request.get("user", {}).get("geo", {}).get("country")):
        return country_of_code(code)
    return found or None
