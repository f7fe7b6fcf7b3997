"""Everything that depends on the secret: users' hashes, and the signed view and click links."""

import base64
import binascii
import hashlib
import hmac
import struct
from typing import Literal, NamedTuple

from bicriteria.catalog.creatives import name_of
from bicriteria.model.errors import NotFound

Kind = Literal["view", "click"]

_HEAD = struct.Struct("<IdB")
_TIME = struct.Struct("<d")
_SIGNATURE_BYTES = 16
_USER_BYTES = 12


class Link(NamedTuple):
    route: int
    expires: float
    contract_id: str
    # The pageview's time and id, which name the impression in Redis.
    ticket: bytes
    creative_id: str = ""

    @property
    def pageview_id(self) -> str:
        return self.ticket[_TIME.size :].decode()


def ticket_of(at: float, pageview_id: str) -> bytes:
    return _TIME.pack(at) + pageview_id.encode()


def route_of_user(user_hash: str) -> int:
    return int(user_hash[:8], 16)


class Signer:
    def __init__(self, secret: str) -> None:
        self._key = hashlib.blake2b(secret.encode(errors="surrogateescape")).digest()

    def hash_user(self, user: str) -> str:
        return self._digest(user.encode(), "user", _USER_BYTES).hex()

    def private_id(self, data: bytes) -> str:
        """Return an id that nobody can work out from the data."""
        return self._digest(data, "id", _USER_BYTES).hex()

    def token(self, kind: Kind, link: Link) -> str:
        contract = name_of(link.contract_id, link.creative_id).encode()
        body = _HEAD.pack(link.route, link.expires, len(contract)) + contract + link.ticket
        return (
            base64.urlsafe_b64encode(body + self._digest(body, kind, _SIGNATURE_BYTES)).rstrip(b"=").decode()
        )

    def verify(self, kind: Kind, token: str) -> Link:
        """Return the link that a token was made from, or raise `NotFound`."""
        try:
            signed = base64.b64decode(token + "=" * (-len(token) % 4), b"-_", validate=True)
        except (binascii.Error, ValueError):
            signed = b""
        body, signature = signed[:-_SIGNATURE_BYTES], signed[-_SIGNATURE_BYTES:]
        if not hmac.compare_digest(signature, self._digest(body, kind, _SIGNATURE_BYTES)):
            raise NotFound(f"this service did not issue that {kind} link")
        route, expires, length = _HEAD.unpack_from(body)
        rest = body[_HEAD.size :]
        contract_id, _, creative_id = rest[:length].decode().partition("/")
        return Link(route, expires, contract_id, rest[length:], creative_id)

    def _digest(self, data: bytes, purpose: str, size: int) -> bytes:
        return hashlib.blake2b(data, digest_size=size, key=self._key, person=purpose.encode()).digest()
