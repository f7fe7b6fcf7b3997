"""A question as deciding/lua/pageview.lua reads it, which is also how the decision log keeps it.

A message has a head, the user and the id; then two optional parts, which bits of the head announce; then
the offers and ids of the candidates that it lists; then the names of their creatives, if they have any.
"""

import hashlib
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import msgpack

from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.matching import Match

if TYPE_CHECKING:
    from bicriteria.allocator.questions import Question

_HEAD = struct.Struct("<3d4I")
_LENGTH = struct.Struct("<H")
# Two bits of the count of unknown contracts. The first part is the rest of a shortlist, with the length
# of what the log needs to know them all. The second is a bid, with the length of contracts' own times.
_HAS_REST, _HAS_MORE = 2**30, 2**31
_REST = struct.Struct("<6d3IdI")
_MORE = struct.Struct("<dI")
# The whole list's digest, how many places the page bars, and how many candidates follow those.
_LISTING = struct.Struct("<8s2I")
# After the names of the creatives: how many bytes those take, and "v" if the slot counts on view, or "d".
_ENDING = struct.Struct("<Ic")
# How many whole lists a reader of the log keeps decoded.
_DECODED = 32


class Rest(NamedTuple):
    """What a shortlist says of the candidates that it leaves out. deciding/lua/shortlists.lua reads it."""

    z: float
    least_fill_price: float
    live_z: float
    live_least_fill_price: float
    heaviest: float
    unit: float
    interest: int
    asked: int
    sampled: int


class Listing:
    """A whole list of candidates. The log gets it now and then, and its digest in between."""

    __slots__ = ("_ids", "_offers", "digest", "logged")

    def __init__(self, match: Match) -> None:
        self._ids, self._offers = match.ids, match.offers
        self.digest = hashlib.blake2b(self.packed(), digest_size=8).digest() if match.is_kept else b""
        # The sequence number of the latest decision that has it, or 0.
        self.logged = 0.0

    def packed(self) -> bytes:
        return _listed(self._ids, self._offers)


class Shortlist(NamedTuple):
    # Both are places in the match.
    listed: list[int]
    barred: list[int]
    rest: Rest
    listing: Listing


def whole(question: "Question", catalog: Catalog, match: Match) -> bytes:
    """List every candidate."""
    ids, offers = match.ids, match.offers
    if question.page and (barred := question.barred(catalog, ids)):
        # These go last: they cannot serve, but count towards the live bounds.
        order = [*sorted(set(range(len(ids))).difference(barred)), *barred]
        ids, offers = [ids[place] for place in order], [offers[place] for place in order]
        return _message(question, catalog, match, ids, offers, len(ids) - len(barred), b"")
    return _message(question, catalog, match, ids, offers, len(ids), b"")


def shortened(
    question: "Question", catalog: Catalog, match: Match, shortlist: Shortlist, logged: float | None
) -> bytes:
    """`logged` is the decision that has the whole list, or 0 to give it here, or None with no log."""
    listed, barred, rest, listing = shortlist
    for_log = b""
    if logged is not None:
        for_log = _LISTING.pack(listing.digest, len(barred), 0 if logged else len(match.ids))
        if barred:
            for_log += struct.pack(f"<{len(barred)}I", *barred)
        if not logged:
            for_log += listing.packed()
    ids, offers = [match.ids[place] for place in listed], [match.offers[place] for place in listed]
    part = _REST.pack(*rest, logged or 0, len(for_log)) + for_log
    return _message(question, catalog, match, ids, offers, len(ids), part)


def _message(
    question: "Question",
    catalog: Catalog,
    match: Match,
    ids: list[str],
    offers: list[float],
    allowed: int,
    rest: bytes,
) -> bytes:
    id_, more, creatives = question.id.encode(), b"", b""
    if question.bid or catalog.has_local_times:
        more = _more(question, catalog, ids)
    if match.creatives and (names := match.shown(ids, question.rotation)):
        named = "\0".join(names).encode() + b"\0"
        creatives = named + _ENDING.pack(
            len(named), b"v" if question.slot and question.slot.on_view else b"d"
        )
    flagged = match.unknown + (_HAS_REST if rest else 0) + (_HAS_MORE if more else 0)
    return b"%b%b\0%b%b%b%b%b%b" % (
        _HEAD.pack(question.now, question.coin, question.draw, question.route, len(ids), allowed, flagged),
        question.user.encode(),
        _LENGTH.pack(len(id_)),
        id_,
        rest,
        more,
        _listed(ids, offers),
        creatives,
    )


def _listed(ids: Sequence[str], offers: Sequence[float]) -> bytes:
    return b"%b%b\0" % (struct.pack(f"<{len(ids)}d", *offers), "\0".join(ids).encode())


def _more(question: "Question", catalog: Catalog, ids: list[str]) -> bytes:
    entries = map(catalog.entries.__getitem__, ids) if catalog.has_local_times else ()
    times = {entry.id: entry.own_time(question.now) for entry in entries if entry.zone}
    packed = msgpack.packb(times) if times else b""
    return _MORE.pack(question.bid, len(packed)) + packed if question.bid or times else b""


class Asked(NamedTuple):
    """A message, read back from the log."""

    id: str
    now: float
    user: str
    # The candidates that could serve. Several messages may share them.
    weights: dict[str, float]
    bid: float


class LogReader:
    """Reads one shard's messages in order. It remembers whole lists for `reach` decisions."""

    def __init__(self, reach: int) -> None:
        self._reach = reach
        self._listings: dict[bytes, tuple[float, bytes, int]] = {}
        self._weights = lru_cache(_DECODED)(_weights)

    def skim(self, message: bytes, sequence: float) -> None:
        """Only remember the message's whole list, if it has one."""
        if _HEAD.unpack_from(message)[-1] & _HAS_REST:
            _, _, body = _names(message)
            self._note(body[_REST.size : _REST.size + _REST.unpack_from(body)[-1]], sequence)

    def read(self, message: bytes, sequence: float) -> Asked | None:
        """Return None if the log no longer has the message's whole list."""
        now, _, _, _, count, allowed, flagged = _HEAD.unpack_from(message)
        user, id_, body = _names(message)
        weights, bid = None, 0.0
        if flagged & _HAS_REST:
            end = _REST.size + _REST.unpack_from(body)[-1]
            digest, barred = self._note(body[_REST.size : end], sequence)
            if digest not in self._listings:
                return None
            weights, body = self._weights(*self._listings[digest][1:]), body[end:]
            if barred:
                weights = {
                    id_: one for place, (id_, one) in enumerate(weights.items()) if place not in barred
                }
        if flagged & _HAS_MORE:
            bid, length = _MORE.unpack_from(body)
            body = body[_MORE.size + length :]
        return Asked(id_, now, user, _weights(body, count, allowed) if weights is None else weights, bid)

    def _note(self, part: bytes, sequence: float) -> tuple[bytes, set[int]]:
        """Return the whole list's digest, and the places that the page bars."""
        digest, bars, count = _LISTING.unpack_from(part)
        barred, listings = struct.Struct(f"<{bars}I"), self._listings
        if count:
            listings.pop(digest, None)
            listings[digest] = sequence, part[_LISTING.size + barred.size :], count
            while listings[oldest := next(iter(listings))][0] < sequence - self._reach:
                del listings[oldest]
        return digest, set(barred.unpack_from(part, _LISTING.size))


def _names(message: bytes) -> tuple[str, str, bytes]:
    """Return the user, the id, and all that follows."""
    user, _, body = message[_HEAD.size :].partition(b"\0")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    return user.decode(), body[_LENGTH.size : end].decode(), body[end:]


def _weights(listed: bytes, count: int, allowed: int | None = None) -> dict[str, float]:
    offers = struct.Struct(f"<{count}d")
    ids = map(
        bytes.decode, listed[offers.size :].split(b"\0", count)[: count if allowed is None else allowed]
    )
    return dict(zip(ids, offers.unpack_from(listed), strict=False))
