"""A worker's copy of the catalog, which finds each pageview's candidates without asking Redis.

The deciding script refuses a call made from an older version than its shard holds, and the worker
then refreshes this copy and asks again. Archived contracts are read from Redis when they are wanted.
"""

import asyncio
import heapq
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from itertools import islice

from bicriteria.background.collector import keep_unscanned
from bicriteria.background.turns import in_turns
from bicriteria.catalog.edits import edits_of, span_of
from bicriteria.catalog.entry import Entry
from bicriteria.catalog.matching import Matcher
from bicriteria.catalog.shelf import Shelf
from bicriteria.catalog.storage import SETTINGS, Storage
from bicriteria.model.attributes import Folded
from bicriteria.model.contract import History, Status
from bicriteria.model.errors import NotFound, Unavailable
from bicriteria.model.settings import Settings

# An edit of more contracts than this is put on a new shelf.
_MOST_IN_PLACE = 25
# Reading this much takes a noticeable time. Moving an entry to a new shelf counts as the second number.
_LONG_BYTES, _REBUILD_BYTES = 1024 * 1024, 100
_STEP = 200


class Catalog:
    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self.version = 0
        self.settings = Settings()
        # When the reading of the last large edit began and ended, by the monotonic clock.
        self.last_long_read = (0.0, 0.0)
        self._shelf = Shelf()
        # The contracts that are not archived.
        self.entries = self._shelf.entries
        self.matcher = Matcher(self._shelf)
        # Whether any has ever had `creatives`.
        self.has_creatives = False
        # The same for dayparts or a daily cap.
        self.has_local_times = False
        self._refreshing = asyncio.Lock()
        self._refreshes_begun = self._last_refresh = 0
        self._failure: str | None = None

    @property
    def archived(self) -> Sequence[str]:
        """The other contracts' ids, in order."""
        return self._shelf.archived

    def __contains__(self, contract_id: str) -> bool:
        return contract_id in self.entries or self._shelf.is_archived(contract_id)

    async def refresh(self) -> None:
        """Catch up with Redis. Decisions go on meanwhile, and see the whole of an edit or none of it."""
        begun = self._refreshes_begun
        async with self._refreshing:
            # Callers that waited together share the next refresh, and its failure.
            if self._last_refresh <= begun:
                self._refreshes_begun += 1
                try:
                    await self._read_changes()
                    self._failure = None
                except Unavailable as error:
                    self._failure = str(error)
                self._last_refresh = self._refreshes_begun
            if self._failure:
                raise Unavailable(self._failure)

    async def stored_settings(self) -> Settings:
        """Read these alone, without the contracts."""
        [document] = [document async for document in self.storage.documents([SETTINGS])]
        return Settings.from_stored(document) if document else Settings()

    def candidates(
        self, weights: dict[str, float] | None, attributes: Folded | None, has_user: bool, now: float
    ) -> tuple[list[str], list[float], int]:
        """Return the contracts that the terms allow, their weights, and how many were unknown."""
        match = self.matcher.match(weights, attributes, has_user, None, now)
        return match.ids.copy(), match.offers.copy(), match.unknown

    async def targeted(self, weights: dict[str, float] | None, attributes: Folded) -> dict[str, float]:
        """Return the weights that pass targeting, worked out in turns: for attributes of any number."""
        passed = {}
        async for id_ in in_turns(self._shelf.ids.copy() if weights is None else weights):
            entry = self.entries.get(id_)
            if entry is None or entry.offending_key(attributes) is None:
                if weights is not None:
                    passed[id_] = weights[id_]
                elif entry:
                    passed[id_] = entry.own_weight(attributes)
        return passed

    def get(self, contract_id: str) -> Entry:
        """Return a contract that is not archived."""
        if entry := self.entries.get(contract_id):
            return entry
        raise NotFound(f"there is no contract {contract_id[:64]!r}")

    async def find(self, contract_id: str) -> Entry:
        """Return any contract."""
        if self._shelf.is_archived(contract_id):
            async for entry in self.load([contract_id]):
                return entry
        return self.get(contract_id)

    async def load(self, ids: Iterable[str]) -> AsyncIterator[Entry]:
        """Yield those of the contracts that exist, archived or not."""
        ids = iter(ids)
        while some := {id_: self.entries.get(id_) for id_ in islice(ids, _STEP)}:
            archived = [id_ for id_, entry in some.items() if not entry and self._shelf.is_archived(id_)]
            documents, stored = self.storage.documents(archived), set(archived)
            async for id_, entry in in_turns(some.items()):
                if entry:
                    yield entry
                elif id_ in stored and (document := await anext(documents)):
                    yield await Entry.read(document, self.settings.timezone)
            await asyncio.sleep(0)

    def in_order(
        self, after: str = "", status: Status | None = None, advertiser: str | None = None
    ) -> Iterable[Entry]:
        """Return the contracts that are not archived and pass the filters, by id."""
        entries = map(self.entries.__getitem__, _after(self._shelf.ids, after))
        return [entry for entry in entries if _passes(entry, status, advertiser)]

    async def listed(
        self,
        after: str = "",
        status: Status | None = None,
        advertiser: str | None = None,
        archived: bool | None = None,
    ) -> AsyncIterator[Entry]:
        """Yield all contracts that pass the filters, by id."""
        ids = heapq.merge(
            _after(self._shelf.ids, after) if status != "archived" and not archived else (),
            _after(self._shelf.archived, after)
            if status in (None, "archived") and archived is not False
            else (),
        )
        async for entry in self.load(ids):
            if _passes(entry, status, advertiser):
                yield entry

    async def as_of(self, contract_id: str, version: int) -> Entry:
        """Return a contract as it stood at an earlier version of the catalog."""
        if version > self.version:
            await self.refresh()
        entry = await self.find(contract_id)
        while entry.version > version and entry.number > 1:
            entry = await Entry.read(await self.storage.revision(contract_id, entry.number - 1))
        return entry

    async def history(self, contract_id: str, limit: int, newest: int | None) -> History:
        """Return up to `limit` edits, from revision `newest` backwards."""
        numbers, cursor = span_of(await self.find(contract_id), limit, newest)
        return History(
            items=[edit async for edit in edits_of(self.storage, contract_id, numbers)], next=cursor
        )

    async def _read_changes(self) -> None:
        started, settings, earlier = time.monotonic(), self.settings, self._shelf
        changed: dict[str, Entry | None] = {}
        work_bytes = 0
        async for page in self.storage.changes_since(self.version):
            if page.whole:
                settings, earlier, changed = Settings(), Shelf(), {}
            changed.update(dict.fromkeys(page.archived))
            work_bytes += sum(map(len, page.documents))
            async for name, document in in_turns(zip(page.names, page.documents, strict=True)):
                if name == SETTINGS:
                    settings = Settings.from_stored(document)
                else:
                    entry = await Entry.read(document, settings.timezone)
                    changed[entry.id] = entry
                    self.has_creatives |= bool(entry.creatives.serving)
                    self.has_local_times |= entry.zone is not None
            if len(changed) > _MOST_IN_PLACE:
                keep_unscanned()
        if page.version == self.version:
            return
        if self.has_local_times:
            moved = settings.timezone != self.settings.timezone
            changed |= await _in_zone(earlier.entries | changed if moved else changed, settings.timezone)
        if len(changed) > _MOST_IN_PLACE:
            shelf = await earlier.rebuilt(changed)
            work_bytes += len(shelf.entries) * _REBUILD_BYTES
        else:
            (shelf := earlier).apply(changed)
        replaced, self._shelf, self.entries = self._shelf, shelf, shelf.entries
        self.matcher = Matcher(shelf, has_creatives=self.has_creatives)
        if work_bytes > _LONG_BYTES:
            self.last_long_read = started, time.monotonic()
        self.settings, self.version = settings, page.version
        if replaced is not shelf:
            await replaced.clear()


async def _in_zone(entries: Mapping[str, Entry | None], zone: str) -> dict[str, Entry | None]:
    """Read again those that follow the `timezone` setting, and were read under another."""
    return {
        id_: await Entry.read(entry.document, zone)
        async for id_, entry in in_turns(entries.items())
        if entry and entry.zone and not entry.zone_is_own and entry.zone.name != zone
    }


def _after(ids: list[str], after: str) -> list[str]:
    return ids[bisect_right(ids, after) :]


def _passes(entry: Entry, status: Status | None, advertiser: str | None) -> bool:
    return status in (None, entry.status) and advertiser in (None, entry.advertiser)
