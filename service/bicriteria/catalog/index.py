"""An inverted index from a pageview's attributes to the contracts in flight that target it.

Contracts that include on the same keys form a group, with one posting set for each key and value.
A pageview visits only groups whose keys it has, and intersects their postings from the smallest,
so its cost follows the contracts that match. An edit touches only that contract's postings.

Posting is what takes time, so little of it is ever due at once. A contract is posted before its
flight opens, and pageviews take down a few ended ones each. A long list of values is not posted at
all: the contract is found by its other keys, and then checked.
"""

import math
from itertools import islice

from bicriteria.catalog.entry import Entry
from bicriteria.catalog.rules import Wanted
from bicriteria.model.attributes import Folded

_MOST_POSTED_VALUES = 500
_TAKEN_DOWN_AT_ONCE = 20


class _Postings:
    """The contracts that name each value of each key."""

    def __init__(self) -> None:
        self.ids: dict[str, dict[str, set[str]]] = {}

    def add(self, contract_id: str, condition: Wanted) -> None:
        for key, values in condition.items():
            by_value = self.ids.setdefault(key, {})
            for value in values:
                if value in by_value:
                    by_value[value].add(contract_id)
                else:
                    by_value[value] = {contract_id}

    def remove(self, contract_id: str, condition: Wanted) -> None:
        for key, values in condition.items():
            by_value = self.ids[key]
            for value in values:
                by_value[value].remove(contract_id)
                if not by_value[value]:
                    del by_value[value]
            if not by_value:
                del self.ids[key]

    def naming(self, key: str, values: set[str]) -> list[set[str]]:
        by_value = self.ids[key]
        return [ids for value in values if (ids := by_value.get(value))]


class TargetingIndex:
    def __init__(self) -> None:
        self._posted: dict[str, Entry] = {}
        # Active contracts that were taken down, and the latest of their ends.
        self._ended: dict[str, Entry] = {}
        self._last_end = -math.inf
        self._untargeted: set[str] = set()
        # Those with a condition that is not posted.
        self._checked: set[str] = set()
        # Groups, by their first key and then by all their keys.
        self._groups: dict[str, dict[tuple[str, ...], _Postings]] = {}
        self._excluded = _Postings()

    def put(self, entry: Entry) -> None:
        """Add a contract, or replace its earlier terms."""
        self.remove(entry.id)
        if entry.status != "active":
            return
        include, exclude = _posted_part(entry.include), _posted_part(entry.exclude)
        self._posted[entry.id] = entry
        self._excluded.add(entry.id, exclude)
        if include is not entry.include or exclude is not entry.exclude:
            self._checked.add(entry.id)
        if keys := tuple(sorted(include)):
            groups = self._groups.setdefault(keys[0], {})
            (groups.get(keys) or groups.setdefault(keys, _Postings())).add(entry.id, include)
        else:
            self._untargeted.add(entry.id)

    def remove(self, contract_id: str) -> None:
        self._ended.pop(contract_id, None)
        if (entry := self._posted.pop(contract_id, None)) is None:
            return
        self._excluded.remove(contract_id, _posted_part(entry.exclude))
        self._untargeted.discard(contract_id)
        self._checked.discard(contract_id)
        if keys := tuple(sorted(include := _posted_part(entry.include))):
            groups = self._groups[keys[0]]
            groups[keys].remove(contract_id, include)
            if not groups[keys].ids:
                del groups[keys]
            if not groups:
                del self._groups[keys[0]]

    def match(self, attributes: Folded, now: float) -> tuple[list[str], float]:
        """Return the ids, in order, of the active contracts in flight whose targeting passes.

        Also return when the next of the flights that pass opens or ends.
        """
        if now < self._last_end:
            self._go_back(now)
        found, posted = set(self._untargeted), self._posted
        for first_key in attributes:
            for keys, postings in self._groups.get(first_key, {}).items():
                if all(key in attributes for key in keys):
                    found |= _in_all([postings.naming(key, attributes[key]) for key in keys])
        for key in self._excluded.ids.keys() & attributes.keys():
            for ids in self._excluded.naming(key, attributes[key]):
                found -= found & ids
        if self._checked:
            found -= {id_ for id_ in found & self._checked if posted[id_].offending_key(attributes)}
        in_flight, until = [], math.inf
        for entry in map(posted.__getitem__, found):
            if now < (change := entry.opens if now < entry.opens else entry.end):
                until = change if change < until else until
                if entry.opens <= now:
                    in_flight.append(entry.id)
        if len(in_flight) < len(found):
            for id_ in islice((id_ for id_ in found if posted[id_].end <= now), _TAKEN_DOWN_AT_ONCE):
                self._take_down(posted[id_])
        return sorted(in_flight), until

    def _take_down(self, entry: Entry) -> None:
        self.remove(entry.id)
        self._ended[entry.id] = entry
        self._last_end = max(self._last_end, entry.end)

    def _go_back(self, now: float) -> None:
        for entry in [entry for entry in self._ended.values() if now < entry.end]:
            self.put(entry)
        self._last_end = now


def _posted_part(condition: Wanted) -> Wanted:
    """Return the condition, or as many of its keys as fit, those with the fewest values first."""
    if sum(map(len, condition.values())) <= _MOST_POSTED_VALUES:
        return condition
    part, room = {}, _MOST_POSTED_VALUES
    for key, values in sorted(condition.items(), key=lambda item: len(item[1])):
        if (room := room - len(values)) >= 0:
            part[key] = values
    return part


def _in_all(choices: list[list[set[str]]]) -> set[str]:
    """Return the ids that are in some set of every list."""
    choices.sort(key=lambda sets: sum(map(len, sets)))
    found: set[str] = set().union(*choices[0])
    for sets in choices[1:]:
        found = set().union(*(found & ids for ids in sets))
    return found
