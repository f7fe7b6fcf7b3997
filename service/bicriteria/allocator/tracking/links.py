"""Everything that depends on the secret: users' hashes, and the signed view and click links."""

import base64
import binascii
import hashlib
import hmac
import struct
from typing import Literal, NamedTuple

from bicriteria.model.errors import NotFound

Kind = Literal["view", "click"]

_HEAD = struct.Struct("<IdB")
_SIGNATURE_BYTES = 16
_USER_BYTES = 12


class Link(NamedTuple):
    route: int
    expires: float
    contract_id: str
    # The pageview's time and id, which name the impression in Redis.
    ticket: bytes


def ticket_of(at: float, pageview_id: str) -> bytes:
    return struct.pack("<d", at) + pageview_id.encode()


def route_of_user(user_hash: str) -> int:
    return int(user_hash[:8], 16)


class Signer:
    def __init__(self, secret: str) -> None:
        self._key = hashlib.blake2b(secret.encode(errors="surrogateescape")).digest()

    def hash_user(self, user: str) -> str:
        return self._digest(user.encode(), "user", _USER_BYTES).hex()

    def token(self, kind: Kind, link: Link) -> str:
        contract = link.contract_id.encode()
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
        return Link(route, expires, rest[:length].decode(), rest[length:])

    def _digest(self, data: bytes, purpose: str, size: int) -> bytes:
        return hashlib.blake2b(data, digest_size=size, key=self._key, person=purpose.encode()).digest()
