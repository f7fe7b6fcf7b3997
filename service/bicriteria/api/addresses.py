"""Where callers reach the service, and where they come from, when a proxy stands between.

`PUBLIC_URL` comes first. Otherwise a trusted proxy may say, in `X-Forwarded-*` or else `Forwarded`.
None of this bears on who is let in: `access` sees the Host that the request really has.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple
from urllib.parse import quote, unquote, urlsplit

from starlette.types import Scope

from bicriteria.api.access import Headers
from bicriteria.model.config import Config

# The key of a `Base` in the scope of a request.
BASE = "bicriteria.base"

_FORWARDING = (b"x-forwarded-proto", b"x-forwarded-host", b"x-forwarded-prefix", b"forwarded")
_ANY_FORWARDING = frozenset(_FORWARDING)
_HOST = re.compile(r"([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?", re.ASCII)
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[\w.~%!$&'()*+=:@-]+)+", re.ASCII)
_WITH_PORT = re.compile(r"\[(.*)\](?::\w+)?|([^:]*):\w+")


class Base(NamedTuple):
    """The address of the service's root, with no slash at its end."""

    url: str
    # The path of `url`.
    prefix: str


class Addresses:
    def __init__(self, config: Config, routes: Iterable[str]) -> None:
        """`routes` are the app's paths."""
        self._proxies = config.trusted_proxies
        self._first_segments = {_first_segment(route) for route in routes}
        url = (config.public_url or "").rstrip("/")
        self._public = Base(url, quote(urlsplit(url).path, "/%!$&'()*+,;=:@")) if url else None
        self._trusts = lru_cache(maxsize=1_024)(self._is_proxy)

    def base(self, scope: Scope, headers: Headers) -> Base:
        if self._public:
            return self._public
        own = scope.get("scheme", "http"), headers.get(b"host", b"localhost"), scope.get("root_path", "")
        if _ANY_FORWARDING.isdisjoint(headers) or not self._trusts(_peer(scope)):
            return _base(*own)
        return _base(*own, *(headers.get(name, b"") for name in _FORWARDING))

    def route_path(self, scope: Scope, base: Base) -> str:
        """Return the request's path without the prefix, which a proxy may or may not have taken off."""
        path: str = scope["path"]
        if not base.prefix and not scope.get("root_path"):
            return path
        for prefix in (scope.get("root_path"), unquote(base.prefix)):
            # A prefix may be spelt like a route, so it has to be followed by one.
            if prefix and path.startswith(prefix + "/"):
                rest = path[len(prefix) :]
                if _first_segment(rest) in self._first_segments:
                    return rest
        return path

    def client(self, scope: Scope) -> str | None:
        """Return the address of the nearest hop that is no trusted proxy, or None if it is unknown.

        Each proxy adds the hop before it to the list, so whatever stands further left may be made up.
        """
        hops = _elements(scope, b"x-forwarded-for") or [
            _parameters(element).get("for", "") for element in _elements(scope, b"forwarded")
        ]
        hop = _peer(scope)
        while hops and self._trusts(hop):
            hop = hops.pop()
        address = _address(hop)
        return str(address) if address else None

    def _is_proxy(self, hop: str) -> bool:
        address = _address(hop)
        return address is not None and any(address in network for network in self._proxies)


@lru_cache(maxsize=64)
def _base(scheme: str, own_host: bytes, root_path: str, *forwarding: bytes) -> Base:
    host, prefix = own_host.decode("latin-1"), quote(root_path.rstrip("/"))
    if forwarding:
        # The first of a list is from the proxy that the caller reached. A malformed value is passed over.
        proto, name, path, forwarded = (one.decode("latin-1").partition(",")[0].strip() for one in forwarding)
        standard = _parameters(forwarded)
        proto, name = (proto or standard.get("proto", "")).lower(), name or standard.get("host", "")
        scheme = proto if proto in ("http", "https") else scheme
        host = name if _HOST.fullmatch(name) else host
        prefix = path.rstrip("/") if _PREFIX.fullmatch(path.rstrip("/")) else prefix
    return Base(f"{scheme}://{host}{prefix}", prefix)


def _first_segment(path: str) -> str:
    return path[1:].partition("/")[0]


def _peer(scope: Scope) -> str:
    return scope["client"][0] if scope.get("client") else ""


def _elements(scope: Scope, name: bytes) -> list[str]:
    lines = (value.decode("latin-1") for key, value in scope["headers"] if key == name)
    return [element.strip() for line in lines for element in line.split(",")]


def _parameters(element: str) -> dict[str, str]:
    """Read one proxy's part of a `Forwarded` header (RFC 7239)."""
    pairs = (pair.partition("=") for pair in element.split(";"))
    return {name.strip().lower(): value.strip().strip('"') for name, _, value in pairs}


def _address(hop: str) -> IPv4Address | IPv6Address | None:
    with_port = _WITH_PORT.fullmatch(hop)
    try:
        address = ip_address((with_port[1] or with_port[2] or "") if with_port else hop)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
