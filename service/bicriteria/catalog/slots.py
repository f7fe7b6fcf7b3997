"""Which candidates have a creative for a slot, and which one each would show.

A site has few kinds of slot, so each contract remembers what suits each kind. An edit replaces the contract's
entry, and that memory with it.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from bicriteria.catalog.creatives import Creative
from bicriteria.catalog.entry import Entry

# Creatives, or the name of the only one.
Suiting = str | Sequence[Creative]

_MOST_KINDS = 32


@dataclass(slots=True)
class Slot:
    """What a pageview asks of a creative."""

    # Equal only for slots whose `sizes` and `allow` are the same.
    kind: Hashable
    # None for any size.
    sizes: Collection[str] | None
    # Given a contract and some of its creatives, returns those that may be shown.
    allow: Callable[[Entry, Sequence[Creative]], Sequence[Creative]] | None = None
    # The least price, and what replaces it for some contracts.
    floor: float = 0
    floors: Mapping[str, float] | None = None
    # Whether the impression counts on view, whatever the contract says.
    on_view: bool = False

    @classmethod
    def of_sizes(cls, sizes: Collection[str] | None) -> Self | None:
        """A pageview with no `sizes` asks for no creative."""
        return None if sizes is None else cls(" ".join(sizes), frozenset(sizes))


_ANY = Slot(None, None)


def suiting(
    entries: Mapping[str, Entry], ids: list[str], weights: list[float], slot: Slot | None
) -> list[Suiting | None]:
    """Return what each candidate has for a slot. With no slot, that is all of its creatives."""
    kind = slot.kind if slot else None
    found = [entries[id_].creatives.by_slot.get(kind) for id_ in ids]
    if None in found:
        found = [_suiting(entries[id_], slot or _ANY) for id_ in ids]
    if slot and (slot.floor > 0 or slot.floors):
        floor, floors = slot.floor, slot.floors or {}
        found = [
            one if one and entries[id_].price(weight) >= floors.get(id_, floor) else None
            for id_, weight, one in zip(ids, weights, found, strict=True)
        ]
    return found


def _suiting(entry: Entry, slot: Slot) -> Suiting:
    known = entry.creatives.by_slot
    if slot.kind not in known:
        if len(known) == _MOST_KINDS:
            del known[next(iter(known))]
        creatives = entry.creatives.fitting(slot.sizes)
        if creatives and slot.allow:
            creatives = slot.allow(entry, creatives)
        known[slot.kind] = creatives[0].name if len(creatives) == 1 else creatives or ()
    return known[slot.kind]


def rotated(creatives: Suiting, draw: float) -> str:
    """Return the name of one, in proportion to `rotation`. `draw` is a uniform number."""
    if isinstance(creatives, str):
        return creatives
    left = draw * sum([creative.rotation for creative in creatives])
    for creative in creatives:
        if (left := left - creative.rotation) < 0:
            return creative.name
    return creatives[-1].name
