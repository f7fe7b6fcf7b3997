"""Shares future traffic among a book's flights, period by period, by scaling one pull for each.

Each flight has a pull in each period, and a pageview is split among its candidates and "unsold" in
proportion to their pulls and 1. A round sets every pull to what would meet its flight's need if the others
stood still. With one pull for a whole flight, delivery follows the traffic that rivals leave, which is the
most even split that fits (it has the greatest entropy). A pull differs between periods only to keep a
flight from running too far ahead, or an even one on its line.

Where traffic is short, the pulls of all who compete for it keep growing at one rate. Each then gets the
same share of its need, as in projection.py.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bicriteria.planning.arrays import Flags, Floats, share

_ROUNDS = (15, 40)
# Multiplications in all rounds together, which bounds the time for a large book.
_WORK = 1_000_000_000
_GREATEST_PULL = 1e200
_BENDS = 3


class Market(NamedTuple):
    # Kinds of pageview by flights: which can have which.
    takers: sparse.csr_array
    # Kinds by periods: the pageviews.
    sizes: Floats
    # Flights by periods: the share of its kinds' pageviews that the flight and its cap allow.
    allowed: Floats

    def own(self) -> Floats:
        """Return what each flight could have in each period with no rivals."""
        return np.asarray((self.takers.T @ self.sizes) * self.allowed)


def split(market: Market, needs: Floats, most: Floats, even: Flags, shapes: Floats) -> Floats:
    """Return what each flight gets in each period.

    `most` bounds its running total at each period's end. An `even` one wants its need in proportion to
    `shapes`, and another in proportion to those times the traffic that it can reach.
    """
    takers, sizes, allowed = market.takers.astype(float), market.sizes, market.allowed
    own, kinds = market.own(), takers.T.tocsr()

    def reach(pulls: Floats) -> Floats:
        """Return what one unit of pull gets."""
        return np.asarray(kinds @ (sizes / (1 + takers @ (pulls * allowed))) * allowed)

    pulls: Floats = share(needs, own.sum(axis=1))[:, None] * np.ones_like(own)
    for _ in range(int(np.clip(_WORK / (1 + takers.nnz * sizes.shape[1]), *_ROUNDS))):
        reached = reach(pulls)
        wanted = _spread(needs, np.where(even[:, None], shapes, shapes * reached), most)
        pulls = share(np.minimum(wanted, _GREATEST_PULL * reached), reached)
    return np.minimum(pulls * reach(pulls), own)


def _spread(needs: Floats, shapes: Floats, most: Floats) -> Floats:
    """Spread each need in proportion to its shape, bent where the running total is furthest above `most`."""
    whole, periods = needs[:, None], np.arange(shapes.shape[1])
    parts = whole * share(shapes, shapes.sum(axis=1, keepdims=True))
    for _ in range(_BENDS):
        totals = np.cumsum(parts, axis=1)
        worst = np.argmax(totals - most, axis=1)[:, None]
        was = np.take_along_axis(totals, worst, 1)
        excess = (was - np.take_along_axis(most, worst, 1)).clip(min=0)
        later = parts * (periods > worst)
        parts += excess * (share(later, later.sum(axis=1, keepdims=True)) - share(parts - later, was))
    return parts.clip(min=0)
