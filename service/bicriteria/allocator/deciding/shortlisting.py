"""Chooses the few of a pageview's candidates that Redis has to look at.

The choice is only advice. The script checks caps and pacing on those that are listed, and the guard
answers for the rest by bounds that old quotes cannot understate, because β and γ only rise. Where that
does not settle a pageview, the script asks for a wider list.
"""

import math
from collections.abc import MutableSequence, Sequence
from enum import IntEnum, auto
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from bicriteria.allocator.deciding.quotes import NEVER, Column, Floats, Places, Quotes
from bicriteria.allocator.messages import Listing, Rest, Shortlist
from bicriteria.allocator.questions import Question
from bicriteria.allocator.sharding.apportioning import SAMPLE
from bicriteria.catalog.cache import Catalog
from bicriteria.catalog.matching import Match

# No more candidates than this are all listed: ranking them would cost more than it saves.
FEW = 16

# How many of the best are listed: at least, and at most before the script has asked about this pageview.
_NARROWEST, _WIDEST = 3, 24
# A list that was too narrow doubles the width, and this many that were not take one off.
_CALM = 100
_WIDER = 4
# After so many widenings the list is whole, or after the second number while each brings many quotes.
_MOST_WIDENINGS, _ALL = 3, 200
# A pageview lists the oldest quote beyond this age, while fewer than so many have been renewed within it.
_OLD_SECONDS, _MOST_RENEWED = 30, 600
# It lists all that have expired, up to a limit.
_MOST_EXPIRED = 500
# With shards, a sampled pageview shows so many of its candidates for lua/demand.lua to count.
_SAMPLED = 2
_NONE = -NEVER / 2


class _Row(IntEnum):
    """Scores. The first three are the advice's, and the offer is added to the first five."""

    CLAIM = 0
    OPEN = auto()
    RIVAL = auto()
    LIVE_MARGIN = auto()
    MARGIN = auto()
    EMPTINESS = auto()
    LIVE_EMPTINESS = auto()
    HUNGRY = auto()
    ROOM = auto()
    COUNTED = auto()
    OVERDUE = auto()
    AGE = auto()


_CLAIM, _OPEN, _RIVAL, _LIVE_MARGIN, _MARGIN, _EMPTINESS, _, _, _ROOM, _COUNTED, _OVERDUE, _AGE = map(
    int, _Row
)


class _Scoring:
    """The matrix that turns quotes into scores."""

    def __init__(self, *, with_bid: bool) -> None:
        self._matrix = np.zeros((len(_Row), len(Column)))
        claim = Column.OUTBID if with_bid else Column.CLAIM
        for row, column, factor in [
            (_Row.CLAIM, claim, -1),
            (_Row.OPEN, Column.OPEN, -1),
            (_Row.OPEN, Column.INSURES, -NEVER * with_bid),
            (_Row.RIVAL, Column.RIVAL, -1),
            (_Row.LIVE_MARGIN, Column.PEAK_PRICE, -1),
            (_Row.MARGIN, Column.PRICE, -1),
            (_Row.EMPTINESS, Column.FILL_PRICE, -1),
            (_Row.LIVE_EMPTINESS, Column.PEAK_FILL_PRICE, -1),
            (_Row.HUNGRY, Column.HUNGRY, not with_bid),
            (_Row.ROOM, Column.ROOM, 1),
            (_Row.COUNTED, Column.COUNTS_FROM, -1),
            (_Row.OVERDUE, Column.EXPIRES, -1),
            (_Row.AGE, Column.QUOTED_AT, -1),
        ]:
            self._matrix[row, column] = factor
        self._cells = _cells_of(self._matrix.reshape(-1))

        def cells(*places: tuple[_Row, int]) -> list[int]:
            return [row * len(Column) + column for row, column in places]

        [self._against_time] = cells((_Row.CLAIM, claim + 1))
        self._with_time = cells(
            (_Row.ROOM, Column.ROOM_A_SECOND),
            *((row, Column.ONE) for row in (_Row.COUNTED, _Row.OVERDUE, _Row.AGE)),
        )
        self._against_unit = cells((_Row.OPEN, Column.OPEN_A_UNIT), (_Row.CLAIM, Column.CLAIM_A_UNIT))[
            : 2 - with_bid
        ]

    def scores(self, quotes: Floats, offers: Floats, now: float, unit: float) -> Floats:
        cells = self._cells
        cells[self._against_time] = -now
        for cell in self._with_time:
            cells[cell] = now
        for cell in self._against_unit:
            cells[cell] = -unit
        scores = self._matrix @ quotes.T
        scores[:_EMPTINESS] += offers
        np.copyto(scores[:_LIVE_MARGIN], -NEVER, where=scores[_ROOM] <= 0)
        np.copyto(scores[_MARGIN : _EMPTINESS + 1], -NEVER, where=scores[_COUNTED] < 0)
        return scores


class _Candidates:
    """A match as vectors. Sponsorships and house ads are not in them, as they are always listed."""

    __slots__ = ("always", "heaviest", "listing", "offered", "offers", "ones", "places", "rows")

    def __init__(self, match: Match, catalog: Catalog, quotes: Quotes) -> None:
        entries, ids = catalog.entries, match.ids
        self.always = [place for place, id_ in enumerate(ids) if entries[id_].priority != "standard"]
        self.places: Sequence[int] = range(len(ids))
        self.offers: Floats = np.array(match.offers, float)
        self.listing = Listing(match)
        if self.always:
            self.places = sorted(set(self.places).difference(self.always))
            ids, self.offers = [ids[place] for place in self.places], self.offers[self.places]
        self.rows: Places = quotes.rows_of(ids)
        self.ones = np.ones(len(ids))
        self.heaviest, self.offered = float(self.offers.max(initial=-1)), float(self.offers.sum())


class Shortlister:
    """For one shard."""

    def __init__(self, catalog: Catalog, *, sharded: bool, few: int = FEW) -> None:
        self._few = few
        self._catalog = catalog
        self._sharded = sharded
        self._quotes = Quotes(catalog)
        self._scorings = _Scoring(with_bid=False), _Scoring(with_bid=True)
        self._candidates: WeakKeyDictionary[Match, _Candidates] = WeakKeyDictionary()
        self._width = float(_NARROWEST)
        self._next_renewal = -math.inf

    def hear(self, ids: Sequence[str], quotes: bytes, version: int) -> None:
        self._quotes.hear(ids, quotes, version)

    def widen(self, question: Question, *, quoted: bool) -> None:
        """A shard gives no quotes while an edit is on its way to it, and then only the whole list helps."""
        self._width = min(_WIDEST, 2 * self._width)
        question.widenings += 1 if quoted else _ALL

    def shortlist(self, question: Question, match: Match) -> Shortlist | None:
        """Return None to list all. The paper's algorithms always have the whole list."""
        if len(match.ids) <= self._few or question.widenings >= _ALL:
            return None
        if self._catalog.settings.algorithm != "guarded":
            return None
        candidates = self._candidates.get(match)
        if candidates is None:
            candidates = _Candidates(match, self._catalog, self._quotes)
            if match.is_kept:
                self._candidates[match] = candidates
        count, table, now = len(candidates.rows), self._quotes.table, question.now
        if count <= self._few:
            return None
        quotes = table.take(candidates.rows, axis=0)
        total, served = (candidates.ones @ quotes[:, _TOTAL : _SERVED + 1]).tolist()
        unit = (total + candidates.offered) / (served + count) or 1
        scores = self._scorings[question.bid > 0].scores(quotes, candidates.offers, now, unit)

        barred = question.barred(self._catalog, match.ids) if question.page else []
        always = candidates.always
        if barred:
            always = sorted(set(always).difference(barred))
            _rule_out(scores, np.isin(candidates.places, barred))

        asked = self._due(scores, candidates.rows, now)
        if question.widenings > _MOST_WIDENINGS and len(asked) < _MOST_EXPIRED:
            return None
        self._width = max(_NARROWEST, self._width - 1 / _CALM)
        if asked:
            scores[:, asked] = -NEVER
        best = self.best(scores, int(self._width) * _WIDER ** min(question.widenings, _MOST_WIDENINGS))
        if best:
            self._expect(candidates.rows[best[0]])

        for place in best:
            scores[:, place] = -NEVER
        greatest = scores.max(axis=1).tolist()
        claim, open_, _, live_z, z, empty, live_empty, hungry, room, _, overdue, _ = greatest
        wanted = max(claim, open_) >= question.bid or hungry > 0 or overdue >= 0
        sampled = _sample(count, question.draw * SAMPLE) if self._sharded else ()
        rest = Rest(
            z=z,
            least_fill_price=-empty,
            live_z=live_z,
            live_least_fill_price=-live_empty,
            heaviest=candidates.heaviest,
            unit=unit,
            interest=2 if wanted else room > 0,
            asked=len(asked) + len(best) + len(always) if question.widenings else len(asked),
            sampled=len(sampled),
        )
        places = candidates.places
        listed = [places[place] for place in best] + always + [places[place] for place in (*asked, *sampled)]
        return Shortlist(listed, barred, rest, candidates.listing)

    def best(self, scores: Floats, width: int) -> list[int]:
        """Return the places of the likeliest winners, in order, and in a wide list those of the coin."""
        best = _top(scores[_CLAIM], width)
        opens = _top(scores[_OPEN], width)
        if opens:
            rivals = _top(scores[_RIVAL], 1) if best else []
            best = best + rivals + opens
        if width > _NARROWEST:
            best += _top(scores[_MARGIN], width // 4) + _top(scores[_EMPTINESS], width // 4)
        return list(dict.fromkeys(best)) or _top(scores[_ROOM], 1)

    def _due(self, scores: Floats, rows: Places, now: float) -> list[int]:
        """Return the places of those whose quotes need renewing."""
        overdue, age = scores[_OVERDUE], scores[_AGE]
        if overdue[overdue.argmax()] >= 0:
            expired = np.flatnonzero(overdue >= 0)
            if len(expired) > _MOST_EXPIRED:
                expired = expired[np.argsort(-overdue[expired], kind="stable")[:_MOST_EXPIRED]]
            return list(expired.tolist())
        if self._next_renewal <= now and age[oldest := int(age.argmax())] > _OLD_SECONDS:
            self._next_renewal = max(self._next_renewal, now - _OLD_SECONDS) + _OLD_SECONDS / _MOST_RENEWED
            self._quotes.table[rows[oldest], _QUOTED_AT] = now
            return [oldest]
        return []

    def _expect(self, row: int) -> None:
        """Count on the favourite's winning until its quote comes, so that the next pageview looks further."""
        quote = _cells_of(self._quotes.table[row])
        quote[_ROOM_COLUMN] -= 1
        for column in _BIDS:
            quote[column] += quote[_STEP]


_TOTAL, _SERVED, _QUOTED_AT = int(Column.TOTAL), int(Column.SERVED), int(Column.QUOTED_AT)
_ROOM_COLUMN, _STEP = int(Column.ROOM), int(Column.STEP)
_BIDS = int(Column.CLAIM), int(Column.OUTBID), int(Column.OPEN)


def _cells_of(vector: Floats) -> MutableSequence[float]:
    """Its memory takes single numbers faster than an array does."""
    return cast(MutableSequence[float], vector.data)


def _top(scores: Floats, most: int) -> list[int]:
    """Return the places of the highest scores, in order, and use those up."""
    places = []
    for _ in range(most):
        place = int(scores.argmax())
        if scores[place] < _NONE:
            break
        scores[place] = -NEVER
        places.append(place)
    return places


def _rule_out(scores: Floats, barred: np.ndarray) -> None:
    """These cannot serve, but count towards the live bounds."""
    for row in set(_Row) - {_Row.LIVE_MARGIN, _Row.LIVE_EMPTINESS}:
        scores[row, barred] = -NEVER


def _sample(count: int, draw: float) -> Sequence[int]:
    """Return evenly spread places if the draw is below 1."""
    stride = math.ceil(count / _SAMPLED)
    return range(int(draw * stride), count, stride) if draw < 1 else ()
