"""What a worker asks the deciding script about one pageview, and what it hears back."""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

import msgpack

from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.slots import Slot, with_creatives
from bicriteria.model.attributes import Folded

_QUESTION = struct.Struct("<3d4I")
_LENGTH = struct.Struct("<H")
# After the names of the creatives: how many bytes those take, and "v" if the slot counts on view, or "d".
_ENDING = struct.Struct("<Ic")
# Rotation takes the digits of `draw` from here on, which say nothing of those that choose the contract.
_ROTATION_DIGITS = 2**24
# This bit of the count of unknown contracts says that a bid and contracts' own times follow the id.
_HAS_MORE = 2**31
_MORE = struct.Struct("<dI")
_HEAD = struct.Struct("<6dI2B")


@dataclass(slots=True)
class Question:
    id: str
    now: float
    # Uniform numbers: the paper's coin, and one more for RANKING and for sampling.
    coin: float
    draw: float
    # 32 bits that choose the shard.
    route: int
    # A keyed hash, or "".
    user: str
    weights: dict[str, float] | None
    # None when `weights` has passed targeting already.
    attributes: Folded | None
    # The contracts and labels that are on the page already.
    page: tuple[set[str], set[str]] | None = None
    # The `weights` and `attributes` that the caller sent, where targeting has replaced them.
    sent: tuple[dict[str, float] | None, Folded | None] | None = None
    # With one, only contracts that have a creative for it are candidates.
    slot: Slot | None = None
    # The exchange's.
    bid: float = 0

    def edges(self, catalog: Catalog) -> dict[str, float]:
        """Return the contracts that the terms allow, with their weights."""
        ids, offers, _ = catalog.candidates(self.weights, self.attributes, bool(self.user), self.now)
        ids, offers, _ = self.with_creatives(catalog, ids, offers)
        return dict(zip(ids, offers, strict=True))

    def with_creatives(
        self, catalog: Catalog, ids: list[str], offers: list[float]
    ) -> tuple[list[str], list[float], list[str]]:
        """Return the candidates that suit the slot, and the names of the creatives that they would show."""
        return with_creatives(catalog.entries, ids, offers, self.slot, self.draw * _ROTATION_DIGITS % 1)

    def message(self, catalog: Catalog) -> tuple[bytes, int]:
        """Encode the question as pageview.lua reads it. Also return the number of candidates."""
        ids, offers, unknown = catalog.candidates(self.weights, self.attributes, bool(self.user), self.now)
        creatives = b""
        if self.slot or catalog.has_creatives:
            ids, offers, names = self.with_creatives(catalog, ids, offers)
            if names:
                listed = "\0".join(names).encode() + b"\0"
                creatives = listed + _ENDING.pack(
                    len(listed), b"v" if self.slot and self.slot.on_view else b"d"
                )
        allowed = len(ids)
        if self.page:
            # Those that the page bars go last: they cannot serve, but count towards the live bounds.
            contracts, labels = self.page
            barred = [id_ in contracts or not labels.isdisjoint(catalog.entries[id_].labels) for id_ in ids]
            order = sorted(range(len(ids)), key=barred.__getitem__)
            ids, offers, allowed = [ids[i] for i in order], [offers[i] for i in order], barred.count(False)
        id_, more = self.id.encode(), b""
        if (self.bid or catalog.has_local_times) and (more := self._more(catalog, ids)):
            unknown += _HAS_MORE
        message = b"%b%b\0%b%b%b%b%b\0%b" % (
            _QUESTION.pack(self.now, self.coin, self.draw, self.route, len(ids), allowed, unknown),
            self.user.encode(),
            _LENGTH.pack(len(id_)),
            id_,
            more,
            struct.pack(f"<{len(ids)}d", *offers),
            "\0".join(ids).encode(),
            creatives,
        )
        return message, len(ids)

    def _more(self, catalog: Catalog, ids: list[str]) -> bytes:
        entries = map(catalog.entries.__getitem__, ids) if catalog.has_local_times else ()
        times = {entry.id: entry.own_time(self.now) for entry in entries if entry.zone}
        packed = msgpack.packb(times) if times else b""
        return _MORE.pack(self.bid, len(packed)) + packed if self.bid or times else b""


class Asked(NamedTuple):
    """A question's message, read back from the log."""

    id: str
    now: float
    user: str
    # The candidates that could serve.
    weights: dict[str, float]
    bid: float

    @classmethod
    def unpack(cls, message: bytes) -> "Asked":
        now, _, _, _, count, allowed, unknown = _QUESTION.unpack_from(message)
        user, _, rest = message[_QUESTION.size :].partition(b"\0")
        id_ends = _LENGTH.size + _LENGTH.unpack_from(rest)[0]
        bid, times = _MORE.unpack_from(rest, id_ends) if unknown >= _HAS_MORE else (0, -_MORE.size)
        offers, first = struct.Struct(f"<{count}d"), id_ends + _MORE.size + times
        ids = [id_.decode() for id_ in rest[first + offers.size :].split(b"\0")[:allowed]]
        weights = dict(zip(ids, offers.unpack_from(rest, first), strict=False))
        return cls(rest[_LENGTH.size : id_ends].decode(), now, user.decode(), weights, bid)


class Outcome(NamedTuple):
    at: float
    version: float  # of the catalog that the worker decided from
    sequence: float
    weight: float
    evicted: float  # negative for none
    hold_expires: float  # 0 with no hold
    route: int
    lane: int  # a position in records.LANES, from 1; 0 for none
    reason: int  # likewise in records.NO_FILLS
    contract_id: str  # "" with no ad
    repeated: bool
    creative_id: str = ""

    @classmethod
    def unpack(cls, packed: bytes, offset: int = 0, repeated: bool = False) -> "Outcome":
        contract_id, _, creative_id = packed[offset + _HEAD.size :].decode().partition("/")
        return cls._make((*_HEAD.unpack_from(packed, offset), contract_id, repeated, creative_id))

    @classmethod
    def of_trial(
        cls, question: Question, version: float, contract_id: str, weight: float, creative_id: str
    ) -> "Outcome":
        """Its links count nothing: the view has no hold, and the click expired long ago."""
        return cls(0, version, 0, weight, -1, math.inf, question.route, 0, 0, contract_id, False, creative_id)


def shard_of(route: int, shards: int) -> int:
    return route * shards >> 32
