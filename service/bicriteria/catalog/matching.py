"""Finds the contracts whose terms allow a pageview.

Pageviews that differ only in what no contract asks about have the same match, which is kept until a
flight or a daypart begins or ends. An edit replaces the matcher.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from bicriteria.catalog.shelf import Shelf
from bicriteria.catalog.slots import Slot, Suiting, rotated, suiting
from bicriteria.model.attributes import Folded

# What is kept, in candidates of about 100 bytes each. Beyond it, all is forgotten.
_MOST_KEPT = 150_000
_OWN_SIZE = 20
# Dayparts begin and end on the minute.
_MINUTE = 60


@dataclass(eq=False, slots=True, weakref_slot=True)
class Match:
    """Callers share it, and must not change it."""

    ids: list[str]
    offers: list[float]
    # Entries of `weights` that name no contract.
    unknown: int = 0
    # For those that have any, the creatives that may be shown.
    creatives: dict[str, Suiting] | None = None
    # The times between which other pageviews may get the same match.
    since: float = math.inf
    until: float = math.inf

    @property
    def is_kept(self) -> bool:
        return self.since < math.inf

    def shown(self, ids: Sequence[str], draw: float) -> list[str]:
        """Return the names of the creatives that some of the contracts would show."""
        creatives = self.creatives or {}
        return [rotated(creatives[id_], draw) for id_ in ids if id_ in creatives]


class Matcher:
    def __init__(self, shelf: Shelf, *, has_creatives: bool = False) -> None:
        self._shelf = shelf
        self._has_creatives = has_creatives
        self._kept: dict[tuple[object, ...], Match] = {}
        self._size = 0

    def match(
        self,
        weights: dict[str, float] | None,
        attributes: Folded | None,
        has_user: bool,
        slot: Slot | None,
        now: float,
    ) -> Match:
        """With `weights`, `attributes` may be None to pass all targeting."""
        if weights is not None:
            return self._for_slot(self._named(weights, attributes, has_user, now), slot)
        attributes = attributes or {}
        gist = self._shelf.vocabulary.gist(attributes)
        key = has_user, slot and (slot.kind, slot.floor), *gist
        match = self._kept.get(key)
        if match is None or not match.since <= now < match.until:
            match = self._for_slot(self._targeting(attributes, has_user, now), slot)
            self._size += _OWN_SIZE + len(match.ids) + sum(map(len, gist))
            if self._size > _MOST_KEPT:
                self._kept, self._size = {}, 0
            self._kept[key] = match
        return match

    def _named(
        self, weights: dict[str, float], attributes: Folded | None, has_user: bool, now: float
    ) -> Match:
        entries = self._shelf.entries
        ids, offers, unknown = [], [], 0
        for id_, weight in weights.items():
            entry = entries.get(id_)
            if entry is None:
                unknown += not self._shelf.is_archived(id_)
            elif entry.plain or entry.obstacle(attributes, has_user, now) is None:
                ids.append(id_)
                offers.append(weight)
        return Match(ids, offers, unknown)

    def _targeting(self, attributes: Folded, has_user: bool, now: float) -> Match:
        found, until = self._shelf.index.match(attributes, now)
        ids, offers = [], []
        for entry in map(self._shelf.entries.__getitem__, found):
            if entry.hours:
                until = min(until, (now // _MINUTE + 1) * _MINUTE)
                if not entry.hours.is_open(now):
                    continue
            if has_user or not entry.needs_user:
                ids.append(entry.id)
                offers.append(entry.weight if entry.rules is None else entry.own_weight(attributes))
        return Match(ids, offers, since=now, until=until)

    def _for_slot(self, match: Match, slot: Slot | None) -> Match:
        """Give the match its creatives. With a slot, a contract that has none for it is left out."""
        if slot is None and not self._has_creatives:
            return match
        found = suiting(self._shelf.entries, match.ids, match.offers, slot)
        match.creatives = {id_: one for id_, one in zip(match.ids, found, strict=True) if one}
        if slot and len(match.creatives) < len(found):
            match.ids, match.offers = list(match.creatives), list(compress(match.offers, found))
        return match
