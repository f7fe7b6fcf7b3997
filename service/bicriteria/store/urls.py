"""Reads a Redis URL. A refusal never quotes it: in a malformed one, any part may be the password."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio.connection import parse_url

from bicriteria.model.errors import InvalidInput

_FORMS = "redis://, rediss://, unix://, redis[s]+sentinel:// or redis[s]+cluster://"
_URL = re.compile(
    r"(?P<scheme>unix|rediss?)(?:(?<!unix)\+(?P<kind>sentinel|cluster))?://"
    r"(?P<credentials>[^/?]*@)?(?P<hosts>[^/?]*)(?P<path>[^?]*)\??(?P<query>.*)",
    re.DOTALL,
)
_ESCAPES = "In a password, write / as %2F, # as %23, ? as %3F, @ as %40 and & as %26"


@dataclass(frozen=True, slots=True, repr=False)
class Location:
    # "sentinel", "cluster", or "" for one server.
    kind: str
    # Empty for a Unix socket, whose path is among the options.
    addresses: list[tuple[str, int]]
    group: str
    # Keyword arguments of a redis-py client.
    options: dict[str, Any]
    # The URL without its credentials and options, for messages.
    shown: str


def malformed(fault: str) -> InvalidInput:
    return InvalidInput.at("redis_url", f"{fault}. {_ESCAPES}")


def locate(url: str) -> Location:
    if not (parts := _URL.fullmatch(url.strip())):
        raise InvalidInput.at("redis_url", f"expected {_FORMS}")
    scheme, kind, credentials, hosts, path, query = parts.groups("")
    if "#" in url:
        raise malformed("it has an unescaped #")
    # An @ this late ends a password that began before the / or the ?.
    if ("@" in path and (credentials or hosts)) or re.search(r"(^|&)[^=&]*@", query):
        raise malformed("it has an @ after a / or a ?")
    try:
        options: dict[str, Any] = dict(parse_url(f"redis://{credentials}host?{query}"))
    except ValueError:
        raise malformed("its user name, its password or the value of an option cannot be read") from None
    del options["host"]
    shown = f"{url.strip().partition('://')[0]}://{hosts}{path}"
    if scheme == "unix":
        if ":" in hosts or not path:
            raise malformed("expected unix:///path/to/socket")
        return Location("", [], "", options | {"path": unquote(path), "db": _database("", options)}, shown)

    group, database = "", path.strip("/")
    if kind == "sentinel":
        group, _, database = database.partition("/")
        if not group:
            raise malformed("expected redis+sentinel://host:port,host:port/group or .../group/db")
    if "," in hosts and not kind:
        raise malformed("several hosts need redis+sentinel:// or redis+cluster://")
    addresses = [_address(host, kind) for host in hosts.split(",")]
    options["db"] = _database(database, options)
    return Location(kind, addresses, group, options | ({"ssl": True} if scheme == "rediss" else {}), shown)


def with_nodes(url: str, addresses: Sequence[tuple[str, int]]) -> str:
    """Return a valid URL as that of a cluster, with more of its nodes to start from."""
    parts = _URL.fullmatch(url.strip())
    assert parts
    scheme, _, credentials, hosts, path, query = parts.groups("")
    more = [f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in addresses]
    return (
        f"{scheme}+cluster://{credentials}{','.join(dict.fromkeys([*more, *hosts.split(',')]))}{path}?{query}"
    )


def _address(text: str, kind: str) -> tuple[str, int]:
    try:
        address = urlsplit(f"//{text}")
        host = unquote(address.hostname or ("" if kind else "localhost"))
        host.encode("idna")
    except ValueError:
        raise malformed("a host is not a name or an address") from None
    if not host:
        raise malformed("a host is missing")
    try:
        port = address.port
    except ValueError:
        port = 0
    if port == 0:
        raise malformed("a port is not a number from 1 to 65535")
    return host, port or (26379 if kind == "sentinel" else 6379)


def _database(in_path: str, options: dict[str, Any]) -> int:
    named = [text for text in (in_path, str(options.get("db", ""))) if text]
    if not all(re.fullmatch(r"[0-9]{1,9}", text) for text in named):
        raise malformed("the database is not a number from 0 up")
    if len(set(map(int, named))) > 1:
        raise malformed("it names two databases")
    return int(named[0]) if named else 0
