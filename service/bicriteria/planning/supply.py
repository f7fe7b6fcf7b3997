"""Future traffic as lots: pageviews of one period that the same contracts can have.

A small book gets every lot, and is solved exactly. A large one is drawn down twice, to a bounded number of
kinds of pageview and then of lots. Each draw keeps large items whole, favours those that narrow contracts
depend on, and gives the chosen ones the size of those that they stand for. Known totals then
correct its luck.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bicriteria.catalog.local_time import OpenHours
from bicriteria.planning.arrays import Flags, Floats, Integers, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.eligibility import eligible_rows, tokens_of
from bicriteria.planning.hours import WEEK_HOURS
from bicriteria.planning.local_hours import open_shares, phases
from bicriteria.planning.rows import WEIGHTED
from bicriteria.planning.sample import Postings
from bicriteria.planning.sponsoring import sponsored_shares
from bicriteria.planning.traffic import Traffic

# These bound the work: contracts times kinds, contracts times periods, and pairs of a contract and a lot.
_KIND_TESTS = 16_000_000
_KINDS = (2_000, 60_000)
_FLIGHT_PARTS = 30_000
_PERIODS = (48, 160)
# Phases of the week make periods fewer, but at most so many times.
_MOST_THINNED = 3
_PAIRS = 400_000
_RAKING_ROUNDS = 20
_WHOLE_WEEK = np.ones((1, WEEK_HOURS), bool)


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
    # As in `Kinds`.
    sponsored: Floats
    sponsored_in_focus: Floats


class Kinds(NamedTuple):
    """Future pageviews, in groups that the same bookings can have."""

    # Kinds by bookings: which can have which.
    takers: sparse.csr_array
    # Kinds by pages of the sample: the rows.
    in_pages: sparse.csr_array
    # Kinds by columns, of which a period has one for each phase: the pageviews that sponsorships leave.
    sizes: Floats
    # Bookings by columns: the share of the traffic in the flight and its dayparts. 0 for a sponsorship.
    covered: Floats
    # For each booking: what it takes as a sponsorship, and how much of that the one in focus matches.
    sponsored: Floats
    sponsored_in_focus: Floats


def future_kinds(
    traffic: Traffic,
    bookings: Sequence[Booking],
    edges: Floats,
    rng: np.random.Generator,
    focus: int | None = None,
    effort: float = 1,
    week: Flags = _WHOLE_WEEK,
) -> Kinds:
    """`week` has the hours of each phase; see local_hours.py."""
    # Periods by phases by hours of the week.
    volumes = np.array([traffic.volume.between(start, end) * week for start, end in pairwise(edges)])
    covered = _covered(traffic, bookings, edges, volumes)
    # The pageviews of each column that one row of each page stands for.
    stands_for = volumes.reshape(-1, WEEK_HOURS) @ traffic.mix() / traffic.sample.sizes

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
    sizes, none = in_pages @ stands_for.T, np.zeros(len(bookings))
    if not any(sponsors := [bool(booking.share) for booking in bookings]):
        return Kinds(takers, in_pages, sizes, covered, none, none)
    claims = sponsored_shares(traffic, bookings, takers, sizes, covered, edges)[sponsors]
    theirs, sponsored, in_focus = takers[:, np.flatnonzero(sponsors)], none.copy(), none.copy()
    claimed = theirs @ claims
    offered = sizes / np.maximum(1, claimed)
    sponsored[sponsors] = (theirs.T @ offered * claims).sum(axis=1)
    if focus is not None:
        in_focus[sponsors] = theirs.T @ (offered * takers[:, [focus]].toarray()) * claims @ covered[focus]
    covered[sponsors] = 0
    return Kinds(takers, in_pages, sizes * (1 - claimed).clip(min=0), covered, sponsored, in_focus)


def future_supply(
    traffic: Traffic, bookings: Sequence[Booking], now: float, *, focus: int | None = None, effort: float = 1
) -> Supply:
    """Return the traffic from now to the last flight's end. The same arguments give the same draw.

    Half of a draw goes to the booking at `focus`, whose flight also gets periods of its own.
    """
    rng = np.random.default_rng(0)
    week = phases(bookings, traffic.volume.zone, now)
    edges = period_edges(bookings, now, focus, len(week))
    takers, _, sizes, covered, *sponsored = future_kinds(traffic, bookings, edges, rng, focus, effort, week)
    totals = ((takers.T @ sizes) * covered).sum(axis=1)

    # Kinds by periods. What narrow contracts want is taken to be a kind's part times a period's.
    narrowness = share(1, totals)
    wants = [sizes, sizes * np.outer(takers @ narrowness, narrowness @ covered)]
    if focus is not None:
        wants += 2 * [sizes * takers[:, [focus]].toarray() * covered[focus]]
    costs = np.outer(np.diff(takers.indptr), (covered > 0).mean(axis=0)) + 1
    chosen, scales = _draw([want.T.ravel() for want in wants], costs.T.ravel(), effort * _PAIRS, rng)
    columns, kinds = np.divmod(chosen, len(sizes))
    lots, numbers = takers[kinds].nonzero()
    parts = covered[numbers, columns[lots]]
    lots, numbers, parts = lots[parts > 0], numbers[parts > 0], parts[parts > 0]
    lot_sizes = sizes[kinds, columns]
    if scales.max(initial=1) > 1:
        # What is left to sell is a small difference of large sums, so those sums have to be right.
        by_booking = sparse.csr_array((parts, (lots, numbers)), shape=(len(kinds), len(bookings)))
        whole = np.ones((len(kinds), 1)), sizes.sum(keepdims=True)[0]
        lot_sizes = _calibrated(lot_sizes * scales, (by_booking, totals), whole)
    return Supply(
        edges, columns // len(week), lot_sizes, numbers, lots, lot_sizes[lots] * parts, totals, *sponsored
    )


def _flights(bookings: Sequence[Booking], now: float) -> tuple[Floats, Floats]:
    """A sponsorship with no end matters until the last flight is over."""
    last = max(one.end for one in bookings if one.end < np.inf)
    starts, ends = np.array([(max(now, one.start), one.end) for one in bookings]).T
    return np.minimum(starts, last), np.minimum(ends, last)


def period_edges(
    bookings: Sequence[Booking], now: float, focus: int | None = None, phases: int = 1
) -> Floats:
    """Periods end where flights begin or end, or with too many of those at evenly many of them."""
    starts, ends = _flights(bookings, now)
    edges = np.unique(np.r_[starts, ends])
    most = int(np.clip(_FLIGHT_PARTS / len(starts), *_PERIODS)) // min(phases, _MOST_THINNED)
    if len(edges) > most:
        edges = edges[np.linspace(0, len(edges) - 1, most).round().astype(int)]
    return edges if focus is None else np.union1d(edges, [starts[focus], ends[focus]])


def _covered(traffic: Traffic, bookings: Sequence[Booking], edges: Floats, volumes: Floats) -> Floats:
    """Return the share of each column's traffic that falls in each flight and its dayparts."""
    starts, ends = _flights(bookings, edges[0])
    at_edges, at_starts, at_ends = (
        traffic.volume.running_total(times, edges[0]) for times in (edges, starts, ends)
    )
    inside = np.minimum(at_ends[:, None], at_edges[1:]) - np.maximum(at_starts[:, None], at_edges[:-1])
    covered = np.repeat(share(np.maximum(inside, 0), np.diff(at_edges)), volumes.shape[1], axis=1)
    middles, zone = ((edges[:-1] + edges[1:]) / 2).tolist(), traffic.volume.zone

    @cache
    def open_part(hours: OpenHours) -> Floats:
        by_hour = np.array([[open_shares(hours, zone, middle)] for middle in middles])
        return share((volumes * by_hour).sum(axis=2), volumes.sum(axis=2)).ravel()

    for number, booking in enumerate(bookings):
        if booking.hours:
            covered[number] *= open_part(booking.hours)
    return covered


def _kinds(traffic: Traffic, postings: Postings) -> tuple[Integers, sparse.csr_array]:
    """Group the rows that no contract tells apart. Returns a row of each kind, and its rows in each page."""
    sample = traffic.sample
    rng = np.random.default_rng(0)
    # Sums of random numbers stand for sets of tokens. What `weights` says depends on a row's time too.
    marks = postings.matrix @ rng.integers(2**50, size=len(postings.columns)) + (sample.users > 0)
    marks += postings.having([WEIGHTED]) * rng.integers(2**50, size=len(marks))
    _, rows, kinds = np.unique(marks, return_index=True, return_inverse=True)
    return rows, sparse.csr_array((traffic.row_weights, (kinds, sample.page)))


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
