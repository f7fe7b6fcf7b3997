"""What a worker asks the deciding script about one pageview, and what it hears back."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bicriteria.allocator import messages
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.matching import Match
from bicriteria.catalog.slots import Slot
from bicriteria.model.attributes import Folded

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
    # How often the script has found its shortlist too narrow.
    widenings: int = 0

    @property
    def rotation(self) -> float:
        """A uniform number, from digits of `draw` that say nothing of those that choose the contract."""
        return self.draw * 2**24 % 1

    def match(self, catalog: Catalog) -> Match:
        return catalog.matcher.match(self.weights, self.attributes, bool(self.user), self.slot, self.now)

    def edges(self, catalog: Catalog) -> dict[str, float]:
        """Return the contracts that the terms allow, with their weights."""
        match = self.match(catalog)
        return dict(zip(match.ids, match.offers, strict=True))

    def message(self, catalog: Catalog) -> tuple[bytes, int]:
        """Encode the question with all of its candidates. Also return their number."""
        match = self.match(catalog)
        return messages.whole(self, catalog, match), len(match.ids)

    def barred(self, catalog: Catalog, ids: Sequence[str]) -> list[int]:
        """Return the places of the contracts that the page has no room for."""
        contracts, labels = self.page or ((), set())
        if not (contracts or labels):
            return []
        entries = catalog.entries
        return [
            i for i, id_ in enumerate(ids) if id_ in contracts or not labels.isdisjoint(entries[id_].labels)
        ]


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
