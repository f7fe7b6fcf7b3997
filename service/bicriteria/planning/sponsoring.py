"""What sponsorships take before any other contract is asked."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from bicriteria.planning.arrays import Floats, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.capping import Panel
from bicriteria.planning.local_hours import daily_share
from bicriteria.planning.traffic import Traffic


def sponsored_shares(
    traffic: Traffic,
    bookings: Sequence[Booking],
    takers: sparse.csr_array,
    sizes: Floats,
    covered: Floats,
    edges: Floats,
) -> Floats:
    """Return the share of its kinds that each booking claims in each column, before any is scaled down.

    The arrays are those of `supply.Kinds`. A sponsorship keeps to its caps, and stops at its goal.
    """
    claims, now = np.zeros_like(covered), edges[0]
    sponsors = [number for number, booking in enumerate(bookings) if booking.share]
    panel = Panel(traffic, bookings) if any(bookings[number].cap for number in sponsors) else None
    for number, own in zip(sponsors, takers[:, sponsors].T @ sizes * covered[sponsors], strict=True):
        booking = bookings[number]
        portion = min(booking.share, panel.kept_share(booking, now) if panel and booking.cap else 1)
        portion *= daily_share(traffic.volume, booking.until(edges[-1]), now, portion * own.sum())
        by_period = portion * own.reshape(len(edges) - 1, -1).sum(axis=1)
        lasts = share(booking.wanted - np.cumsum(by_period) + by_period, by_period).clip(0, 1)
        claims[number] = portion * covered[number] * np.repeat(lasts, len(own) // len(lasts))
    return claims
