"""Dayparts and daily caps, in the terms of the traffic model: hours of the week in the publisher's zone."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from bicriteria.catalog.local_time import OpenHours, Zone
from bicriteria.planning.arrays import Flags, Floats, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.hours import DAY, DAY_HOURS, HOUR, WEEK, WEEK_HOURS
from bicriteria.planning.volume import Volume

_ALWAYS = np.ones(WEEK_HOURS)
# Each phase of the week is as much work as the whole was.
_MOST_PHASES = 6
# A daily cap is taken to cost the rest of a longer flight what it costs this much of it.
_WALKED_WEEKS = 14
_STEP = HOUR / 4
_LAST_YEAR = datetime.fromisoformat("9999-01-01T00:00Z").timestamp()


def open_shares(hours: OpenHours | None, zone: tzinfo, time: float) -> Floats:
    """Return the open share of each hour of the zone's week, as both zones' clocks stand at a time."""
    return _ALWAYS if hours is None else _shifted(hours, hours.zone.offset(time) - _offset(zone, time))


def phases(bookings: Sequence[Booking], zone: tzinfo, now: float) -> Flags:
    """Divide the week's hours so that in each part the same bookings are open, the earliest first.

    Otherwise two bookings with the same dayparts could each take their share of a lot, and not compete.
    """
    marks = np.zeros(WEEK_HOURS, np.int64)
    for hours in dict.fromkeys(booking.hours for booking in bookings if booking.hours):
        finer = np.unique(2 * marks + (open_shares(hours, zone, now) > 0), return_inverse=True)[1]
        marks = finer if finer.max() < _MOST_PHASES else marks
    return np.asarray(marks == np.arange(marks.max() + 1)[:, None])


def daily_share(volume: Volume, booking: Booking, now: float, supply: float) -> float:
    """Return the share of what the booking could otherwise get, `supply`, that its daily cap allows."""
    start = max(now, booking.start)
    if not (booking.daily_cap and booking.zone and supply > 0 and start < booking.end):
        return 1
    end = min(booking.end, start + _WALKED_WEEKS * WEEK)
    edges = (np.arange(start // _STEP, end // _STEP + 2) * _STEP).clip(start, end)
    local = _local(booking.zone, edges[:-1])
    # The epoch was a Thursday.
    slots = ((edges[:-1] + _offset(volume.zone, start)) // HOUR + 3 * DAY_HOURS).astype(int) % WEEK_HOURS
    sizes = np.diff(edges) * volume.weekly[slots]
    if booking.hours:
        sizes *= np.searchsorted(booking.hours.edges, (local + 3 * DAY) % WEEK, "right") % 2
    days = np.bincount((local // DAY - local[0] // DAY).astype(int).clip(min=0), sizes)
    walked = supply * (end - start) / (booking.end - start) if booking.end < np.inf else supply
    room = np.full(len(days), float(booking.daily_cap))
    room[0] -= min(booking.today, booking.daily_cap) * (booking.zone.day_began(start) <= now)
    return float(np.minimum(share(days, days.sum()), room / walked).sum()) if days.any() else 1


def _local(zone: Zone, times: Floats) -> Floats:
    return np.asarray(times + np.take(zone.offsets, np.searchsorted(zone.changes, times, "right")))


def _offset(zone: tzinfo, time: float) -> float:
    return (datetime.fromtimestamp(min(time, _LAST_YEAR), zone).utcoffset() or timedelta()).total_seconds()


@lru_cache(maxsize=1_024)
def _shifted(hours: OpenHours, seconds: float) -> Floats:
    totals = np.array([hours.open_since_monday(hour * HOUR + seconds) for hour in range(WEEK_HOURS + 1)])
    return np.diff(totals) / HOUR
