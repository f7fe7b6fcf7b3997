"""The contracts of one version of the catalog, as a worker holds them."""

from bisect import bisect_left, insort
from collections.abc import Mapping
from typing import Self

from bicriteria.background.collector import keep_unscanned
from bicriteria.background.turns import in_turns
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.index import TargetingIndex
from bicriteria.catalog.vocabulary import Vocabulary

# Each changed contract's new entry, or None if it is archived.
Changed = Mapping[str, Entry | None]

_BETWEEN_COLLECTIONS = 2_000


class Shelf:
    """An archived contract leaves only its id, so that a pageview which names it is not a mistake."""

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.index = TargetingIndex()
        self.vocabulary = Vocabulary()
        # Both in order.
        self.ids: list[str] = []
        self.archived: list[str] = []

    def is_archived(self, contract_id: str) -> bool:
        place = bisect_left(self.archived, contract_id)
        return place < len(self.archived) and self.archived[place] == contract_id

    def apply(self, changed: Changed) -> None:
        """Make a few changes, at once."""
        for contract_id, entry in changed.items():
            if self.entries.pop(contract_id, None):
                self.index.remove(contract_id)
                del self.ids[bisect_left(self.ids, contract_id)]
            elif self.is_archived(contract_id):
                del self.archived[bisect_left(self.archived, contract_id)]
            insort(self.ids if entry else self.archived, contract_id)
            if entry:
                self._put(entry)

    async def rebuilt(self, changed: Changed) -> Self:
        """Return a copy with many changes, made in turns while this one stays in use."""
        shelf = type(self)()
        for source in (self.entries, changed):
            async for contract_id, entry in in_turns(source.items()):
                if entry and (source is changed or contract_id not in changed):
                    shelf._put(entry)
                    if len(shelf.entries) % _BETWEEN_COLLECTIONS == 0:
                        keep_unscanned()
                elif not entry:
                    shelf.archived.append(contract_id)
        shelf.ids = sorted(shelf.entries)
        shelf.archived += [id_ async for id_ in in_turns(self.archived) if id_ not in changed]
        shelf.archived.sort()
        return shelf

    async def clear(self) -> None:
        """Freeing a large shelf all at once would be a pause of its own."""
        async for contract_id in in_turns(self.ids):
            self.index.remove(contract_id)
            del self.entries[contract_id]

    def _put(self, entry: Entry) -> None:
        self.entries[entry.id] = entry
        self.index.put(entry)
        self.vocabulary.learn(entry)
