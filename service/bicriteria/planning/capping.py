"""How much of its traffic a frequency cap leaves a contract, found by playing the cap over the panel."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from bicriteria.model.contract import FrequencyCap
from bicriteria.planning.arrays import Flags, Floats, Integers, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import HOUR
from bicriteria.planning.local_hours import open_shares
from bicriteria.planning.sample import Audience
from bicriteria.planning.traffic import Traffic
from bicriteria.planning.volume import hours_of_week

# Rows to play a cap over: for one contract, and for all of a book together.
_ROWS = (300, 40_000)
_BOOK_ROWS = 300_000
# With fewer users in the panel, a few users make most of the traffic, and the sample knows them better.
_FEWEST_USERS = 10
_SIGMAS = 2


class Panel:
    """Users with all their pageviews, by user and then by time."""

    def __init__(self, traffic: Traffic, bookings: Sequence[Booking]) -> None:
        source, rate = traffic.panel, traffic.panel_threshold
        whole = (source.users >> 32) < rate * 2**32
        visits = np.unique(source.users[whole], return_counts=True)[1]
        # A row of the sample stands for several pageviews.
        stands_for = traffic.counts / traffic.sample.sizes
        self._correction = 1.0
        if rate < 1 and len(visits) < _FEWEST_USERS:
            source, whole = traffic.sample, traffic.sample.users > 0
        elif rate < 1:
            # Pageviews that the panel cannot account for are a few very busy users', and a cap allows few.
            pageviews = stands_for[traffic.sample.page] @ (traffic.sample.users > 0)
            if visits.sum() + _SIGMAS * math.sqrt(visits @ visits) < rate * pageviews:
                self._correction = visits.sum() / (rate * pageviews)
        times = traffic.places[source.page] * HOUR + source.times % HOUR
        rows = np.flatnonzero(whole)
        rows = rows[np.lexsort((times[rows], source.users[rows]))]
        self._users, self._times = source.users[rows], times[rows]
        hours, places = np.unique(source.times[rows] // HOUR, return_inverse=True)
        self._zone = traffic.volume.zone
        self._slots = hours_of_week(hours.astype(np.int64), self._zone)[places]
        self._span = float(traffic.places[-1] + 1) * HOUR
        self._sizes = np.ones(len(rows)) if source is traffic.panel else stands_for[source.page[rows]]
        tokens = (token for booking in bookings for token in booking.audience.tokens())
        self._postings = source.postings(tokens).of_rows(rows)
        self._most = int(np.clip(_BOOK_ROWS / max(1, sum(bool(booking.cap) for booking in bookings)), *_ROWS))

    def passing(self, audience: Audience) -> Flags:
        return self._postings.passing(audience)

    def kept_share(self, booking: Booking, now: float, among: Flags | None = None) -> float:
        """Return the share of the booking's pageviews, or of those `among` some, that its cap allows."""
        assert booking.cap
        passed, shorter = self.passing(booking.audience), booking.shorter_caps
        if booking.hours:
            passed = passed & (open_shares(booking.hours, self._zone, now)[self._slots] > 0)
        rows = np.flatnonzero(passed if among is None else passed & among)
        most = self._most if booking.wanted < math.inf else _ROWS[1]
        if len(rows) > most:
            rows = rows[: np.searchsorted(self._users[rows], self._users[rows[most]], "right")]
        limit, length = booking.cap.impressions, booking.end - max(now, booking.start)
        window = min(booking.cap.seconds, length)
        if window <= self._span:
            return self._correction * self._play(
                rows, limit, window, min(length, self._span // window * window), shorter
            )
        # Users return beyond what the panel has seen. Each doubling of time is taken to cost as the last did.
        whole, half = (self._play(rows, limit, span, span, shorter) for span in (self._span, self._span / 2))
        return float(self._correction * whole * min(1, whole / half) ** math.log2(window / self._span))

    def _play(
        self, rows: Integers, limit: int, window: float, length: float, shorter: Sequence[FrequencyCap]
    ) -> float:
        """Serve all that the cap allows, in flights of this length that follow one another."""
        flights = (self._span - self._times[rows] - 1e-4) // length
        whole = flights < self._span // length
        rows, flights = rows[whole], flights[whole]
        if not len(rows):
            return 1
        fresh = np.r_[True, (np.diff(self._users[rows]) != 0) | (np.diff(flights) != 0)]
        copies = np.minimum(self._sizes[rows], limit)
        return float(
            share(_served(self._times[rows], copies, fresh, limit, window, shorter), self._sizes[rows].sum())
        )


def _served(
    times: Floats, copies: Floats, fresh: Flags, limit: int, window: float, shorter: Sequence[FrequencyCap]
) -> float:
    total = in_window = 0.0
    recent: deque[tuple[float, float]] = deque()
    for time, count, anew in zip(times.tolist(), copies.tolist(), fresh.tolist(), strict=True):
        if anew:
            recent.clear()
            in_window = 0
        while recent and recent[0][0] <= time - window:
            in_window -= recent.popleft()[1]
        count = min(count, limit - in_window)
        for cap in shorter if count > 0 else ():
            count = min(count, cap.impressions - _since(recent, time - cap.seconds))
        if count > 0:
            recent.append((time, count))
            in_window += count
            total += count
    return total


def _since(recent: deque[tuple[float, float]], start: float) -> float:
    return sum(count for _, count in takewhile(lambda one: one[0] > start, reversed(recent)))
