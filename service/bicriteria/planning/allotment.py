"""The most that a book can get from a supply, as a flow from contracts to lots.

    contract ----------------> lot        up to the lot's pageviews within the flight
    contract ---> window ----> lot        with a cap, up to what it leaves of each of its periods

Pacing and weights play no part: the flow is what could be delivered by knowing the traffic in advance.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bicriteria.planning.arrays import Flags, Floats, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.capping import Panel
from bicriteria.planning.hours import DAY
from bicriteria.planning.local_hours import daily_share
from bicriteria.planning.network import Network
from bicriteria.planning.supply import Supply
from bicriteria.planning.traffic import Traffic

_UNLIMITED = 1e18


class Allotment:
    """Nodes are the bookings, then the lots, then the windows."""

    def __init__(self, traffic: Traffic, bookings: Sequence[Booking], supply: Supply, now: float) -> None:
        self._traffic, self._bookings, self._supply, self._now = traffic, bookings, supply, now
        count = len(bookings)
        self._lots = slice(count, count + len(supply.sizes))
        drawn = np.bincount(supply.bookings, supply.amounts, count)
        # A booking that the draw gave too much or too little wants as much more or less, and stays as tight.
        self._luck = share(drawn, supply.totals)
        self._wanted = np.array([min(booking.wanted, _UNLIMITED) for booking in bookings], float)
        self._most = np.minimum(self._wanted, supply.totals)

        caps = np.array(
            [booking.cap.seconds if booking.cap else DAY * bool(booking.daily_cap) for booking in bookings]
        )
        starts = np.array([max(now, booking.start) for booking in bookings])
        self._capped = caps[supply.bookings] > 0
        owners, periods = supply.bookings[self._capped], supply.periods[supply.lots[self._capped]]
        middles = (supply.edges[periods] + supply.edges[periods + 1]) / 2
        # Periods that are shorter than the cap's share a window.
        numbers = (np.maximum(0, middles - starts[owners]) // caps[owners]).astype(np.int64)
        keys, windows = np.unique(numbers * count + owners, return_inverse=True)
        self._window_owners = keys % count
        self._window_sizes = np.bincount(windows, supply.amounts[self._capped], len(keys))
        self._tails = supply.bookings.astype(np.int64)
        self._tails[self._capped] = self._lots.stop + windows

        self._network = Network(self._lots.stop + len(keys), float(self._most @ self._luck))
        self._sent: Floats = np.zeros(self._network.nodes)
        self._taken = np.zeros(self._network.nodes)
        self._goals = np.zeros(self._network.nodes)

    @cached_property
    def panel(self) -> Panel:
        return Panel(self._traffic, self._bookings)

    def admit(self, admitted: Flags, parts: Floats | float = 1) -> None:
        """Let these bookings into the flow, each to the given part of each lot."""
        supply, kept = self._supply, np.ones(len(admitted))
        for number in np.flatnonzero(admitted).tolist():
            booking = self._bookings[number]
            if booking.cap and not booking.share:
                kept[number] = self.panel.kept_share(booking, self._now)
            kept[number] *= daily_share(
                self._traffic.volume, booking, self._now, kept[number] * supply.totals[number]
            )
        self._most = np.minimum(self._most, kept * supply.totals)
        self._goals[np.flatnonzero(admitted)] = (self._wanted * self._luck)[admitted]
        pairs, windows = admitted[supply.bookings], np.flatnonzero(admitted[self._window_owners])
        owners = self._window_owners[windows]
        amounts = supply.amounts * np.broadcast_to(parts, supply.sizes.shape)[supply.lots]
        self._network.add_arcs(
            np.r_[self._tails[pairs], owners],
            np.r_[self._lots.start + supply.lots[pairs], self._lots.stop + windows],
            np.r_[amounts[pairs], self._window_sizes[windows] * kept[owners]],
        )

    def fill(self, lots: Flags | bool = True, *, fair_rounds: int = 0) -> None:
        """Give the bookings all that these lots add. No booking loses any, except to share a shortfall."""
        room = np.zeros(self._network.nodes)
        room[self._lots] = (self._supply.sizes - self._taken[self._lots]) * lots
        sent, taken = self._network.push(self._goals - self._sent, room)
        self._sent = self._network.even_out(self._sent + sent, self._goals, fair_rounds)
        self._taken += taken

    def delivered(self) -> Floats:
        """Return what each booking gets. One that the draw missed is too narrow to be crowded out."""
        flowing = np.where(self._luck > 0, share(self._sent[: len(self._luck)], self._luck), self._most)
        return flowing + self._supply.sponsored

    def taken_from(self, lots: Flags) -> Floats:
        """Return what each booking gets from these lots."""
        marks = np.zeros(self._network.nodes + 2)
        marks[self._lots] = lots
        flows = self._network.flows() @ marks
        count = len(self._bookings)
        return np.asarray(
            flows[:count] + np.bincount(self._window_owners, flows[self._lots.stop : -2], count)
        )
