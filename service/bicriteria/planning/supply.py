"""Future traffic as lots: pageviews of one period that the same contracts can have.

A small book gets every lot, and is solved exactly. A large one is drawn down twice, to a bounded number of
kinds of pageview and then of lots. Each draw keeps large items whole, favours those that narrow contracts
depend on, and gives the chosen ones the size of those that they stand for. Known totals then
correct its luck.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bicriteria.planning.arrays import Floats, Integers, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.eligibility import eligible_rows, tokens_of
from bicriteria.planning.rows import WEIGHTED
from bicriteria.planning.sample import Postings
from bicriteria.planning.traffic import Traffic

# These bound the work: contracts times kinds, contracts times periods, and pairs of a contract and a lot.
_KIND_TESTS = 16_000_000
_KINDS = (2_000, 60_000)
_FLIGHT_PARTS = 30_000
_PERIODS = (48, 160)
_PAIRS = 400_000
_RAKING_ROUNDS = 20


@dataclass(frozen=True, slots=True)
class Supply:
    # The times at which periods begin, and the last one's end.
    edges: Floats
    # For each lot: its period, and its pageviews.
    periods: Integers
    sizes: Floats
    # For each pair of a booking and a lot that it can have: both, and the pageviews within its flight.
    bookings: Integers
    lots: Integers
    amounts: Floats
    # For each booking, the pageviews that it can have. After a draw, its pairs sum to this only roughly.
    totals: Floats


class Kinds(NamedTuple):
    """Future pageviews, in groups that the same bookings can have."""

    # Kinds by bookings: which can have which.
    takers: sparse.csr_array
    # Kinds by pages of the sample: the rows.
    in_pages: sparse.csr_array
    # Kinds by periods: the pageviews.
    sizes: Floats
    # Bookings by periods: the share of the traffic that falls in the flight.
    covered: Floats


def future_kinds(
    traffic: Traffic,
    bookings: Sequence[Booking],
    edges: Floats,
    rng: np.random.Generator,
    focus: int | None = None,
    effort: float = 1,
) -> Kinds:
    starts, ends = _flights(bookings, edges[0])
    covered = _covered(traffic, edges, starts, ends)
    # The pageviews of each period that one row of each page stands for.
    volumes = np.array([traffic.volume.between(start, end) for start, end in pairwise(edges)])
    stands_for = volumes @ traffic.mix() / traffic.sample.sizes

    postings = traffic.sample.postings(tokens_of(bookings))
    rows, in_pages = _kinds(traffic, postings)
    most = np.clip(effort * _KIND_TESTS / len(bookings), *_KINDS)
    if len(rows) > most:
        sizes = in_pages @ stands_for.sum(axis=0)
        marks = postings.of_rows(rows)
        wants = [sizes, sizes * (marks.matrix @ share(1, sizes @ marks.matrix))]
        if focus is not None:
            wants += 2 * [in_pages @ (covered[focus] @ stands_for) * marks.passing(bookings[focus].audience)]
        chosen, scales = _draw(wants, np.ones(len(rows)), most, rng)
        tables = sparse.csr_array(sparse.diags_array(sizes) @ marks.matrix), in_pages
        scales = _calibrated(scales, *((table[chosen], table.sum(axis=0)) for table in tables))
        rows, in_pages = rows[chosen], sparse.diags_array(scales) @ in_pages[chosen]

    takers, in_pages = _merged(
        list(eligible_rows(bookings, traffic.sample, postings, rows, rng)), in_pages, rng
    )
    return Kinds(takers, in_pages, in_pages @ stands_for.T, covered)


def future_supply(
    traffic: Traffic, bookings: Sequence[Booking], now: float, *, focus: int | None = None, effort: float = 1
) -> Supply:
    """Return the traffic from now to the last flight's end. The same arguments give the same draw.

    Half of a draw goes to the booking at `focus`, whose flight also gets periods of its own.
    """
    rng = np.random.default_rng(0)
    edges = period_edges(bookings, now, focus)
    takers, _, sizes, covered = future_kinds(traffic, bookings, edges, rng, focus, effort)
    totals = ((takers.T @ sizes) * covered).sum(axis=1)

    # Kinds by periods. What narrow contracts want is taken to be a kind's part times a period's.
    narrowness = share(1, totals)
    wants = [sizes, sizes * np.outer(takers @ narrowness, narrowness @ covered)]
    if focus is not None:
        wants += 2 * [sizes * takers[:, [focus]].toarray() * covered[focus]]
    costs = np.outer(np.diff(takers.indptr), (covered > 0).mean(axis=0)) + 1
    chosen, scales = _draw([want.T.ravel() for want in wants], costs.T.ravel(), effort * _PAIRS, rng)
    periods, kinds = np.divmod(chosen, len(sizes))
    lots, numbers = takers[kinds].nonzero()
    parts = covered[numbers, periods[lots]]
    lots, numbers, parts = lots[parts > 0], numbers[parts > 0], parts[parts > 0]
    lot_sizes = sizes[kinds, periods]
    if scales.max(initial=1) > 1:
        # What is left to sell is a small difference of large sums, so those sums have to be right.
        by_booking = sparse.csr_array((parts, (lots, numbers)), shape=(len(kinds), len(bookings)))
        whole = np.ones((len(kinds), 1)), sizes.sum(keepdims=True)[0]
        lot_sizes = _calibrated(lot_sizes * scales, (by_booking, totals), whole)
    return Supply(edges, periods, lot_sizes, numbers, lots, lot_sizes[lots] * parts, totals)


def _flights(bookings: Sequence[Booking], now: float) -> tuple[Floats, Floats]:
    return np.array([max(now, one.start) for one in bookings]), np.array([one.end for one in bookings])


def period_edges(bookings: Sequence[Booking], now: float, focus: int | None = None) -> Floats:
    """Periods end where flights begin or end, or with too many of those at evenly many of them."""
    starts, ends = _flights(bookings, now)
    edges = np.unique(np.r_[starts, ends])
    most = int(np.clip(_FLIGHT_PARTS / len(starts), *_PERIODS))
    if len(edges) > most:
        edges = edges[np.linspace(0, len(edges) - 1, most).round().astype(int)]
    return edges if focus is None else np.union1d(edges, [starts[focus], ends[focus]])


def _covered(traffic: Traffic, edges: Floats, starts: Floats, ends: Floats) -> Floats:
    """Return the share of each period's traffic that falls in each flight."""
    at_edges, at_starts, at_ends = (
        traffic.volume.running_total(times, edges[0]) for times in (edges, starts, ends)
    )
    inside = np.minimum(at_ends[:, None], at_edges[1:]) - np.maximum(at_starts[:, None], at_edges[:-1])
    return share(np.maximum(inside, 0), np.diff(at_edges))


def _kinds(traffic: Traffic, postings: Postings) -> tuple[Integers, sparse.csr_array]:
    """Group the rows that no contract tells apart. Returns a row of each kind, and its rows in each page."""
    sample = traffic.sample
    rng = np.random.default_rng(0)
    # Sums of random numbers stand for sets of tokens. What `weights` says depends on a row's time too.
    marks = postings.matrix @ rng.integers(2**50, size=len(postings.columns)) + (sample.users > 0)
    marks += postings.having([WEIGHTED]) * rng.integers(2**50, size=len(marks))
    _, rows, kinds = np.unique(marks, return_index=True, return_inverse=True)
    return rows, sparse.csr_array((np.ones(len(kinds)), (kinds, sample.page)))


def _merged(
    eligible: Sequence[Integers], in_pages: sparse.csr_array, rng: np.random.Generator
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Merge the kinds that the same bookings can have. Returns those bookings, and the rows in each page."""
    starts = np.cumsum([0, *map(len, eligible)])
    shape = in_pages.shape[0], len(eligible)
    takers = sparse.csc_array(
        (np.ones(starts[-1], np.int8), np.concatenate(eligible), starts), shape=shape
    ).tocsr()
    # The earlier a booking, the more it counts in the order, so that a draw spreads over like kinds.
    marks = takers @ (
        rng.integers(2**40, size=len(eligible)) + (2**61 >> np.arange(len(eligible)).clip(max=62))
    )
    _, firsts, merged = np.unique(marks, return_index=True, return_inverse=True)
    return takers[firsts], sparse.csr_array(
        (np.ones(len(merged)), (merged, np.arange(len(merged))))
    ) @ in_pages


def _calibrated(weights: Floats, *targets: tuple[sparse.csr_array | Floats, Floats]) -> Floats:
    """Adjust the weights of some tables' rows, until their columns come near the given sums (raking)."""
    for _ in range(_RAKING_ROUNDS):
        for table, sums in targets:
            errors = np.log(np.clip(share(sums, weights @ table), 0.5, 2))
            weights = weights * np.exp(share(table @ errors, table.sum(axis=1)))
    return weights


def _draw(
    wants: Sequence[Floats], costs: Floats, budget: float, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Choose items at a total cost near the budget. Returns them, and how many each stands for.

    Each of `wants` has an equal say in an item's chance. The draw is systematic, so neighbours in the order
    together keep their size.
    """
    priorities = np.sum([share(want, want.sum()) for want in wants], axis=0)
    chances = 1.0 * (priorities > 0)
    if chances @ costs > budget:
        certain = np.zeros(len(chances), bool)
        for _ in range(4):
            chances = priorities * share(budget - costs @ certain, (priorities * ~certain) @ costs)
            certain |= chances >= 1
        chances = np.where(certain, 1, chances)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + rng.random()), prepend=0))
    return chosen, 1 / chances[chosen]
