"""A sampled pageview as it is stored: a head, tokens, and the values of its `weights` as 32-bit floats.

A token is one thing that a contract can ask about: a value of an attribute, a size, or a contract that
`weights` names. Tokens are marked and joined with bytes that UTF-8 never has, so no text can pass for one.
"""

import struct
from collections.abc import Container, Mapping

from bicriteria.catalog.slots import Slot
from bicriteria.model.attributes import Folded

# The user's hash or zeros, milliseconds into the hour, bits of the rank that keep equal pageviews apart,
# and where the tokens end.
HEAD = struct.Struct("<8sIIH")
SEPARATOR = b"\xff"
_EQUALS = b"\xfe"
# Alone, it says that the pageview had `weights`. Before an id, that they named that contract.
WEIGHTED = b"\xfd"
# Alone, it says that the pageview asked for a creative. Before a size, that it took that size.
SIZED = b"\xfc"
# In place of the sizes of a slot that takes any, or a range of them.
ANY_SIZE = "*"

_MOST_ATTRIBUTE_BYTES = 4_096
_MOST_WEIGHT_BYTES = 6_144
_FLOAT_BYTES = 4


def attribute_token(key: str, value: str) -> bytes:
    return key.encode() + _EQUALS + value.encode()


def attribute_of(token: bytes) -> tuple[str, str] | None:
    key, equals, value = token.partition(_EQUALS)
    return (key.decode(), value.decode()) if equals else None


def naming_token(contract_id: str) -> bytes:
    return WEIGHTED + contract_id.encode()


def size_token(size: str) -> bytes:
    return SIZED + size.encode()


def pack_row(
    second: float,
    rank: float,
    user: str,
    attributes: Folded,
    weights: Mapping[str, float] | None,
    excluded: Container[str],
    slot: Slot | None = None,
) -> bytes:
    """A pageview that is too large loses its largest attributes, or its `weights`."""
    tokens = _attribute_tokens(attributes, excluded)
    if slot:
        tokens += [SIZED, *map(size_token, [ANY_SIZE] if slot.sizes is None else sorted(slot.sizes))]
    values = b""
    if (
        weights is not None
        and sum(map(len, weights)) + (2 + _FLOAT_BYTES) * len(weights) <= _MOST_WEIGHT_BYTES
    ):
        tokens += [WEIGHTED, *map(naming_token, weights)]
        values = struct.pack(f"<{len(weights)}f", *weights.values())
    body = SEPARATOR.join(tokens)
    head = HEAD.pack(
        bytes.fromhex(user), int(second * 1000), int(rank * 2**53) % 2**32, HEAD.size + len(body)
    )
    return head + body + values


def _attribute_tokens(attributes: Folded, excluded: Container[str]) -> list[bytes]:
    """Return each key's tokens, joined."""
    joined = []
    for key, values in attributes.items():
        if key not in excluded and len(values) * (len(key) + 3) <= _MOST_ATTRIBUTE_BYTES:
            before = attribute_token(key, "")
            joined.append(before + (SEPARATOR + before).join(map(str.encode, sorted(values))))
    size = sum(map(len, joined)) + len(joined)
    if size > _MOST_ATTRIBUTE_BYTES:
        joined.sort(key=len)
        while size > _MOST_ATTRIBUTE_BYTES:
            size -= len(joined.pop()) + 1
    return joined
