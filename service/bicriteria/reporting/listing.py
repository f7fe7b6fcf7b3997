"""Searches, filters and sorts the contracts, in turns. Delivery is read only if the question needs it."""

import heapq
import math
import re
import unicodedata
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from typing import Any, NamedTuple, get_args

from bicriteria.background.turns import apart_if_large, in_turns
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.entry import Entry
from bicriteria.model.attributes import fold
from bicriteria.model.contract import ContractView, State
from bicriteria.model.listing import DeliveryKey, PageQuery, Selection, TermKey
from bicriteria.reporting.delivery import Reporter, Standing
from bicriteria.reporting.states import Reacher, judge

_STATES: tuple[State, ...] = get_args(State)
# How many are read or sorted at once.
_RUN = 1_000
_DIGITS = re.compile(r"\d+")
_ACCENTS = re.compile("[\u0300-\u036f]")


def _plain(text: str) -> str:
    text = fold(text)
    return text if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFD", text))


def _natural(text: str | None) -> str | None:
    """Order 9 comes before Order 10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(12), _plain(text[:100])) or None if text else None


def _finite(time: float) -> float | None:
    return time if math.isfinite(time) else None


_BY_TERMS: dict[TermKey, Callable[[Entry], Any]] = {
    "id": lambda entry: entry.id,
    "name": lambda entry: _natural(entry.name) or _natural(entry.id),
    "advertiser": lambda entry: _natural(entry.advertiser),
    "order": lambda entry: _natural(entry.order),
    "status": lambda entry: entry.status,
    "goal": lambda entry: entry.goal if entry.has_goal else None,
    "cpm": lambda entry: entry.cpm,
    "start": lambda entry: _finite(entry.opens),
    "end": lambda entry: _finite(entry.end),
    "created_at": lambda entry: entry.created,
}
_BY_DELIVERY: dict[DeliveryKey, Callable[[Standing], Any]] = {
    "served": lambda standing: standing.served,
    "cardinality": lambda standing: standing.cardinality,
    "progress": lambda one: one.cardinality / one.entry.goal if one.entry.has_goal else None,
    "pace": lambda standing: standing.pace,
    "projected": lambda standing: standing.projected,
    "clicks": lambda standing: standing.clicks,
    "revenue": lambda standing: standing.cents,
}


class _Match(NamedTuple):
    entry: Entry
    standing: Standing | None = None
    state: State | None = None

    def value(self, key: Any) -> Any:
        if key in _BY_TERMS:
            return _BY_TERMS[key](self.entry)
        assert self.standing and self.state
        return _STATES.index(self.state) if key == "state" else _BY_DELIVERY[key](self.standing)


@dataclass(slots=True)
class Page:
    entries: list[Entry] = field(default_factory=list)
    next: str | None = None
    # With `counts`: the contracts that pass every filter, and by state those that pass all others.
    total: int | None = None
    states: dict[State, int] | None = None


class Lister:
    def __init__(
        self,
        catalog: Catalog,
        reporter: Reporter,
        read_reach: Callable[[], Awaitable[Reacher]],
        clock: Callable[[], float],
    ) -> None:
        self._catalog = catalog
        self._reporter = reporter
        self._read_reach = read_reach
        self._clock = clock

    async def each_view(self, entries: Sequence[Entry], *, with_state: bool) -> AsyncIterator[ContractView]:
        reach_of = await self._read_reach() if with_state else None
        async for entry, standing in self._reporter.each_standing(entries):
            view = await apart_if_large(len(entry.document), standing.view, entry)
            if reach_of:
                view.delivery.state, view.delivery.state_reason = judge(
                    entry, standing, reach_of, self._clock()
                )
            yield view

    async def each(self, selection: Selection) -> AsyncIterator[Entry]:
        await self._catalog.refresh()
        if selection.sort:
            ids = [id_ async for id_ in in_turns(await self._sorted(selection, None))]
            async for entry in self._catalog.load(ids):
                yield entry
        else:
            async for match in self._matches(selection, "", None):
                yield match.entry

    async def page(self, query: PageQuery) -> Page:
        await self._catalog.refresh()
        page, states = Page(), Counter[State]() if query.counts else None
        if query.sort:
            first = int(query.cursor or 0)
            last = first + query.limit
            ids = [id_ async for id_ in in_turns(islice(await self._sorted(query, states), last + 1))]
            page.entries = [entry async for entry in self._catalog.load(ids[first:last])]
            page.next = str(last) if len(ids) > last else None
        else:
            async for entry, *_ in self._matches(query, "" if query.counts else query.cursor, states):
                if len(page.entries) == query.limit:
                    page.next = page.entries[-1].id
                    if not query.counts:
                        break
                elif entry.id > query.cursor:
                    page.entries.append(entry)
        if states is not None:
            page.total = states[query.state] if query.state else states.total()
            page.states = {state: states[state] for state in _STATES}
        return page

    async def _sorted(self, selection: Selection, states: Counter[State] | None) -> "chain[str]":
        """Return the ids. Ties go by id, and those with no value come last, in both directions."""
        sort = selection.sort or "id"
        key, reverse = sort.removeprefix("-"), sort.startswith("-")
        runs: list[list[tuple[Any, str]]] = [[]]
        lacking = []
        async for match in self._matches(selection, "", states):
            if (value := match.value(key)) is None:
                lacking.append(match.entry.id)
            elif len(runs[-1]) < _RUN:
                runs[-1].append((value, match.entry.id))
            else:
                runs.append([(value, match.entry.id)])
        async for run in in_turns(runs):
            run.sort(key=itemgetter(0), reverse=reverse)
        return chain(map(itemgetter(1), heapq.merge(*runs, key=itemgetter(0), reverse=reverse)), lacking)

    async def _matches(
        self, selection: Selection, after: str, states: Counter[State] | None
    ) -> AsyncIterator[_Match]:
        """Yield by id, counting into `states`."""
        by_delivery = (selection.sort or "").removeprefix("-") in get_args(DeliveryKey)
        entries = self._by_terms(selection, after)
        if not (by_delivery or selection.state or selection.at_risk is not None or states is not None):
            async for entry in entries:
                yield _Match(entry)
            return
        reach_of = await self._read_reach()
        async for run in _runs(entries):
            async for entry, standing in self._reporter.each_standing(run, walk=False):
                if selection.at_risk in (None, standing.at_risk):
                    state = judge(entry, standing, reach_of, self._clock()).state
                    if states is not None:
                        states[state] += 1
                    if selection.state in (None, state):
                        yield _Match(entry, standing, state)

    async def _by_terms(self, selection: Selection, after: str) -> AsyncIterator[Entry]:
        words, label = set(_plain(selection.q).split()), selection.label and fold(selection.label)
        async for entry in self._catalog.listed(
            after, selection.status, selection.advertiser, selection.archived
        ):
            if selection.order not in (None, entry.order) or (label and label not in entry.labels):
                continue
            if selection.priority not in (None, entry.priority):
                continue
            if words:
                text = _plain(f"{entry.id} {entry.name or ''} {entry.advertiser or ''} {entry.order or ''}")
                if not all(word in text for word in words):
                    continue
            yield entry


async def _runs(entries: AsyncIterator[Entry]) -> AsyncIterator[list[Entry]]:
    run = []
    async for entry in entries:
        run.append(entry)
        if len(run) == _RUN:
            yield run
            run = []
    if run:
        yield run
