"""What each booked contract will have at the end of its flight, if the book gets all that it can.

Contracts that compete for too little traffic each get the same share of what they still need.
"""

from collections.abc import Sequence

import numpy as np

from bicriteria.planning.allotment import Allotment
from bicriteria.planning.bookings import Booking
from bicriteria.planning.supply import future_supply
from bicriteria.planning.traffic import Traffic

_FAIR_ROUNDS = 8
# Nobody waits for a projection, and it answers for each narrow contract, so it draws more than a forecast.
_EFFORT = 2


def project(traffic: Traffic, book: Sequence[Booking], now: float) -> dict[str, int]:
    """Return the impressions served by the end, for each booking that the sample can speak for."""
    projected = {booking.id: booking.served for booking in book if not booking.wanted}
    needy = [booking for booking in book if booking.wanted]
    if any(booking.end < np.inf for booking in needy):
        allotment = Allotment(traffic, needy, future_supply(traffic, needy, now, effort=_EFFORT), now)
        allotment.admit(np.ones(len(needy), bool))
        allotment.fill(fair_rounds=_FAIR_ROUNDS)
        for booking, more in zip(needy, allotment.delivered().tolist(), strict=True):
            if not booking.blind:
                projected[booking.id] = booking.served + round(more)
    return projected
