"""Draws a schedule for each planned contract, and for each unpaced flight whose traffic can be relied on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bicriteria.allocator.schedule import lead_of
from bicriteria.catalog.entry import Entry
from bicriteria.planning.arrays import Flags, Floats, share
from bicriteria.planning.bookings import Booking
from bicriteria.planning.capping import Panel
from bicriteria.planning.hours import DAY, DAY_HOURS, HOUR
from bicriteria.planning.local_hours import daily_share, phases
from bicriteria.planning.scaling import Market, split
from bicriteria.planning.supply import future_kinds, period_edges
from bicriteria.planning.traffic import Traffic
from bicriteria.reporting.schedules import Plan

# A week, less the hours by which a log of one may fall short of it.
RELIABLE_DAYS = 6.9
# An audience is relied on if it came on this many of the last seven days.
_STEADY_DAYS = 5
# The share of the forecast that a plan counts on.
_COUNTED = 0.95
# How far delivery may run ahead of the straight line: the schedule, the throttle's lead and rounding.
_MOST_AHEAD = 0.248
# How far a new schedule may start above delivery: enough for the contract to bid all it can, and be at risk.
_MOST_BEHIND = 0.0225
# With no insurance, an unpaced flight does not wait for forecast traffic by more than this part of the rest.
_UNPACED_LAG = 0.1
# The shares of its traffic between which a flight's need makes it lean, and how strongly.
_TIGHTNESS = (0.05, 0.35)
_LEANING = 10
# Periods also end so many hours from now, so that what is followed next has the traffic's rhythm.
_NEAR_HOURS = np.array([1, 2, 3, 4, 6, 8, 12, 16, *range(DAY_HOURS, 8 * DAY_HOURS, DAY_HOURS)])
_FAR_PERIODS = 12
# A schedule that comes this close to the goal is short only by the solver's rounding.
_WHOLE = 0.995


class Flight(NamedTuple):
    entry: Entry
    booking: Booking
    # The share of its goal that is due now, on the schedule that it has been following.
    due: float


def draw_plans(traffic: Traffic, flights: Sequence[Flight], now: float, shards: int) -> dict[str, Plan]:
    """Return schedules from now on. A flight for which the forecast cannot speak has none."""
    bookings = [flight.booking for flight in flights]
    week, rng = phases(bookings, traffic.volume.zone, now), np.random.default_rng(0)
    edges = _edges(bookings, now, len(week))
    takers, in_pages, sizes, allowed, *_ = future_kinds(traffic, bookings, edges, rng, week=week)
    if capped := [number for number, booking in enumerate(bookings) if booking.cap]:
        panel = Panel(traffic, bookings)
        allowed[capped] *= [[panel.kept_share(bookings[number], now)] for number in capped]
    for number in [number for number, booking in enumerate(bookings) if booking.daily_cap]:
        supply = float((takers[:, [number]].T @ sizes)[0] @ allowed[number])
        allowed[number] *= daily_share(traffic.volume, bookings[number], now, supply)
    market = Market(takers, _COUNTED * sizes, allowed)
    # Flights by periods by phases.
    in_phases = market.own().reshape(len(flights), -1, len(week))
    own = in_phases.sum(axis=2)

    pacings = np.array([flight.entry.pacing for flight in flights])
    planned, even, unpaced = (pacings == pacing for pacing in ("planned", "even", "none"))
    goals = np.array([[flight.entry.goal] for flight in flights], float)
    lines = np.array([[flight.entry.elapsed(edge) or 0 for edge in edges.tolist()] for flight in flights])
    firsts = np.array([[_first_due(flight, shards)] for flight in flights])
    done = np.minimum(firsts, [[booking.served] for booking in bookings] / goals)
    needs = (1 - done) * goals

    # A flight runs further ahead only as far as its later traffic, all of it, would not finish it.
    later = (own.sum(axis=1, keepdims=True) - np.cumsum(own, axis=1)) / _COUNTED
    ahead = _MOST_AHEAD - np.array([[lead_of(flight.entry)] for flight in flights]) - shards / goals
    highest = np.maximum(np.maximum(lines[:, 1:] + ahead.clip(min=0), firsts), 1 - later / goals)
    highest[~planned] = 1
    tightness = share(needs, own.sum(axis=1, keepdims=True)) * planned[:, None]
    days_left = np.array([[booking.end - now] for booking in bookings]) / DAY
    shapes = np.where(even[:, None], np.diff(lines), _leaning(tightness, lines, traffic.days, days_left))
    parts = np.where(even[:, None, None] & (len(week) > 1), share(in_phases, own[:, :, None]), 1)
    most = np.repeat((highest - done) * goals, len(week), axis=1)
    got = split(market, needs[:, 0], most, even, (shapes[:, :, None] * parts).reshape(most.shape))
    got = got.reshape(in_phases.shape).sum(axis=2)

    # The margin that was kept back makes up what it can. An unpaced flight takes whatever comes.
    covered = share(got.sum(axis=1, keepdims=True), needs) / _COUNTED
    covered[(covered > _WHOLE) | unpaced[:, None] | (needs == 0)] = 1
    progress = covered * share(np.cumsum(got, axis=1), got.sum(axis=1, keepdims=True))
    dues = np.c_[firsts, np.minimum(firsts + (1 - firsts) * progress, highest)]
    dues[unpaced] = np.maximum(dues, lines - _UNPACED_LAG * (1 - lines))[unpaced]

    known = own.any(axis=1) & ~np.array([booking.blind for booking in bookings])
    followed = known & (planned | unpaced & _steady(traffic, takers, in_pages))
    return {
        flights[number].entry.id: _plan(flights[number].entry, edges, dues[number])
        for number in np.flatnonzero(followed).tolist()
    }


def _leaning(tightness: Floats, lines: Floats, days: float, days_left: Floats) -> Floats:
    """Favour the early periods of a flight that needs much of its traffic, while little history backs it."""
    least, most = _TIGHTNESS
    strength = _LEANING * (tightness.clip(least, most) - least) / max(1, days / 2) ** 2
    # A long flight has time to learn more.
    strength *= np.minimum(1, 2 * days / days_left)
    return np.asarray(np.exp(-strength * (lines[:, 1:] + lines[:, :-1]) / 2))


def _edges(bookings: Sequence[Booking], now: float, phase_count: int) -> Floats:
    edges = period_edges(bookings, now, phases=phase_count)
    near = now + HOUR * _NEAR_HOURS
    far = np.linspace(edges[0], edges[-1], _FAR_PERIODS + 1)
    return np.unique(np.r_[edges, near[(near > edges[0]) & (near < edges[-1])], far[far > near[-1]]])


def _first_due(flight: Flight, shards: int) -> float:
    """Return where the new schedule starts: where the last has got to, unless delivery is far from that.

    Starting from delivery would wipe out the error that steers the price, and let each plan add a lead.
    """
    entry, goal = flight.entry, flight.entry.goal
    if entry.pacing == "none":
        return flight.due
    done, rounding = flight.booking.served / goal, 2 * shards / goal
    lag = _MOST_BEHIND + (shards * (1 - flight.due) / goal) ** 0.5 + rounding
    return min(1, max(done - lead_of(entry) - rounding, min(flight.due, done + lag)))


def _steady(traffic: Traffic, takers: sparse.csr_array, in_pages: sparse.csr_array) -> Flags:
    ages = (traffic.places[-1] - traffic.places) // DAY_HOURS
    by_day = takers.T @ (in_pages @ (1.0 * (ages[:, None] == np.arange(7))))
    return np.asarray(((by_day > 0).sum(axis=1) >= _STEADY_DAYS) & (traffic.days >= RELIABLE_DAYS))


def _plan(entry: Entry, edges: Floats, dues: Floats) -> Plan:
    """Keep the periods that touch the flight, and cut the first and the last to it."""
    first = max(0, int(np.searchsorted(edges, entry.paced_from, "right")) - 1)
    within = slice(first, int(np.searchsorted(edges, entry.end)) + 1)
    times, dues = edges[within].clip(entry.paced_from, entry.end), dues[within]
    total = float(dues[-1]) if dues[-1] < _WHOLE else 1.0
    return Plan(entry.version, total, times.tolist(), (dues * entry.goal).tolist())
