"""Addresses that the service hands to browsers, and the origins that browsers call from."""

import re
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from bicriteria.model.limits import MAX_URL_LENGTH

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_ORIGIN = re.compile(r"(https?)://(?:[a-z\d_.-]+|\[[\da-f:]+\])(?::\d{1,5})?", re.ASCII)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def origin_of(text: str) -> str:
    """Return an origin as browsers write it, or raise `ValueError`."""
    if not (match := _ORIGIN.fullmatch(text.lower().removesuffix("/"))):
        raise ValueError("expected origins with no path or wildcard, such as https://www.example.com")
    return match[0].removesuffix(_DEFAULT_PORTS[match[1]])


def _unbroken(url: str) -> str:
    if not url.isprintable() or " " in url or "\\" in url:
        raise ValueError("must not contain spaces, backslashes or control characters")
    return url


def _is_on_the_web(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme in ("http", "https") and bool(parts.hostname)


def _web_address(url: str) -> str:
    if not _is_on_the_web(url):
        raise ValueError("must be an http or https address with a host")
    return url


def _landing_address(url: str) -> str:
    scheme, _, rest = url.partition(":")
    if not (_is_on_the_web(url) or (scheme.lower() in ("mailto", "tel") and rest)):
        raise ValueError("must be an http or https address with a host, or a mailto: or tel: address")
    return url


_Address = Annotated[str, Field(max_length=MAX_URL_LENGTH), AfterValidator(_unbroken)]
WebAddress = Annotated[_Address, AfterValidator(_web_address)]
LandingAddress = Annotated[_Address, AfterValidator(_landing_address)]
