"""Who may call what.

With any key set, each guarded route needs a key of its role, and the admin key has every role.
With none, the service is for this machine only. It then refuses a foreign Host or Origin, which is
how a web page would reach a loopback address through its visitor's browser.

Either way, a page of a public origin may run an auction, and do nothing else.
"""

import hmac
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal
from urllib.parse import urlsplit

from bicriteria.model.config import PREFIX, Config, is_loopback
from bicriteria.model.errors import Forbidden, Unauthorized

Role = Literal["admin", "serve", "metrics", "report"]
Headers = Mapping[bytes, bytes]


class Access:
    def __init__(self, config: Config) -> None:
        keys = {
            "admin": config.admin_key,
            "serve": config.serve_key,
            "metrics": config.metrics_key,
            "report": config.report_key,
        }
        self._keys = {role: key.get_secret_value().encode() for role, key in keys.items() if key}
        self._public_origins = {origin.encode() for origin in config.public_origins}

    def is_public(self, headers: Headers) -> bool:
        return headers.get(b"origin") in self._public_origins

    def check_bidder(self, headers: Headers) -> bool:
        """Return whether the caller of an auction is a public page, and not one with the serve key."""
        keyed = self._keys and b"authorization" in headers
        if not keyed and self.is_public(headers):
            return True
        if not keyed and b"origin" in headers and (self._keys or not _is_own_origin(headers)):
            raise Forbidden(f"a page may ask for ads only if its Origin is in {PREFIX}PUBLIC_ORIGINS")
        self.check_origin(headers)
        self.check_key("serve", headers)
        return False

    def check_origin(self, headers: Headers) -> None:
        if self._keys:
            return
        if not _names_loopback(headers.get(b"host", b"localhost")):
            raise Forbidden("with no key set, the Host must be a loopback address: set BICRITERIA_ADMIN_KEY")
        if b"origin" in headers and not _is_own_origin(headers):
            raise Forbidden(
                "with no key set, a request from another Origin is refused: set BICRITERIA_ADMIN_KEY"
            )

    def check_key(self, role: Role, headers: Headers) -> None:
        if not self._keys:
            return
        scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer":
            raise Unauthorized("a key is needed, as Authorization: Bearer <key>")
        roles = [name for name, key in self._keys.items() if hmac.compare_digest(key, given.strip())]
        if not roles:
            raise Unauthorized("the key in Authorization is not one of this service's")
        if role not in roles and "admin" not in roles:
            raise Forbidden(f"this route needs the {role} key")


def _is_own_origin(headers: Headers) -> bool:
    return headers[b"origin"].partition(b"://")[2].lower() == headers.get(b"host", b"localhost").lower()


@lru_cache(maxsize=64)
def _names_loopback(host: bytes) -> bool:
    try:
        address = urlsplit("//" + host.decode("ascii"))
        return address.username is None and is_loopback(address.hostname or "")
    except ValueError:
        return False
