"""Who may call what.

With any key set, each guarded route needs a key of its role, and the admin key has every role.
With none, the service is for this machine only. It then refuses a foreign Host or Origin, which is
how a web page would reach a loopback address through its visitor's browser.
"""

import hmac
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal
from urllib.parse import urlsplit

from bicriteria.model.config import Config, is_loopback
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

    def check_origin(self, headers: Headers) -> None:
        if self._keys:
            return
        host = headers.get(b"host", b"localhost")
        if not _names_loopback(host):
            raise Forbidden("with no key set, the Host must be a loopback address: set BICRITERIA_ADMIN_KEY")
        origin = headers.get(b"origin")
        if origin is not None and origin.partition(b"://")[2].lower() != host.lower():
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


@lru_cache(maxsize=64)
def _names_loopback(host: bytes) -> bool:
    try:
        address = urlsplit("//" + host.decode("ascii"))
        return address.username is None and is_loopback(address.hostname or "")
    except ValueError:
        return False
