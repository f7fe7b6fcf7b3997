"""How many pageviews an hour will bring: a weekly rhythm, in local time, at the recent level.

1. Earlier days are scaled for any lasting change since (changes.py).
2. Outages and spikes are set aside, and the other hours give the rhythm (rhythm.py).
3. The level is a mean of recent days, in which no day counts for more than a large ordinary one.
4. The last day's departure from the level fades over the next, and a trend over some weeks.
"""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np

from bicriteria.planning import rhythm
from bicriteria.planning.arrays import Flags, Floats, Integers, robust_sigma, share
from bicriteria.planning.changes import find_changes
from bicriteria.planning.hours import DAY, DAY_HOURS, HOUR, WEEK, WEEK_HOURS

_HALF_LIFE_DAYS = 14
_TREND_DAYS = 14
# How far from the median a day may pull the level, and the spread.
_CLIP_SIGMAS = 3
_LEAST_SCATTER = 0.02
# How much days differ, and how much of that the next day repeats, until there are days enough to tell.
_PRIOR_SPREAD = 0.05
_PRIOR_PERSISTENCE = 0.5
_PRIOR_DAYS = 10
_MOST_PERSISTENCE = 0.9
# Real days stray further than independent noise would. Set by back-tests of the interval.
_CAUTION = 1.4
# Past this, a period's whole weeks are counted, and not walked hour by hour.
_WALKED_WEEKS = 8
# The calendar repeats every 400 years, which keeps a flight to the year 9999 within what `datetime` takes.
_CALENDAR_HOURS = 146_097 * DAY_HOURS


@dataclass(frozen=True, slots=True)
class Volume:
    zone: tzinfo
    # Pageviews in each hour of the local week, from Monday 00:00.
    weekly: Floats
    # For each hour of the history, whether it was neither an outage nor a spike.
    usual: Flags
    known_until: float
    days: float
    # The trend, as a logarithm a day.
    growth: float = 0
    # The share by which the last day was above the level, and how much of that each next day keeps.
    lift: float = 0
    persistence: float = _PRIOR_PERSISTENCE
    # The standard deviation of a day's total, as a share of it, beyond counting noise.
    spread: float = _PRIOR_SPREAD

    def between(self, start: float, end: float) -> Floats:
        """Return the pageviews expected in [start, end), by hour of the week."""
        if end <= start:
            return np.zeros(WEEK_HOURS)
        weeks = max(0, int((end - start) // WEEK) - _WALKED_WEEKS)
        end -= weeks * WEEK
        hours = np.arange(int(start // HOUR), math.ceil(end / HOUR))
        covered = (np.minimum(end, (hours + 1) * HOUR) - np.maximum(start, hours * HOUR)) / HOUR
        ahead = np.maximum(0, (hours + 0.5) * HOUR - self.known_until) / DAY + 0.5
        levels = np.exp(-self.growth * _TREND_DAYS * np.expm1(-ahead / _TREND_DAYS))
        levels *= 1 + self.lift * self.persistence**ahead
        walked = np.bincount(hours_of_week(hours, self.zone), covered * levels, WEEK_HOURS)
        return np.asarray((walked + weeks * levels[-1]) * self.weekly)

    def running_total(self, times: Floats, origin: float) -> Floats:
        """Return roughly the pageviews up to each time, from some moment. Quick for many times at once."""
        hours = (times / HOUR - origin // HOUR) + hours_of_week(np.array([int(origin // HOUR)]), self.zone)
        weeks, within = np.divmod(hours, WEEK_HOURS)
        totals = np.r_[0, np.cumsum(self.weekly)]
        return np.asarray(weeks * totals[-1] + np.interp(within, np.arange(WEEK_HOURS + 1), totals))

    def variance(self, start: float, end: float) -> float:
        """Return the relative variance of a period's total: from its own days, the level, and drift."""
        length = max((end - start) / DAY, 0.25)
        ahead = min(abs((start + end) / 2 - self.known_until) / DAY, 365)
        # Days that resemble their neighbours average out more slowly.
        run = (1 + self.persistence) / (1 - self.persistence)
        own = 1 / length if length < 1 else run / (run + length - 1)
        level = run / (run + min(self.days, 2 * _HALF_LIFE_DAYS) - 1)
        trend = self.growth * min(ahead, _TREND_DAYS) / 2
        return _CAUTION * self.spread**2 * (own + level + ahead / (4 * _HALF_LIFE_DAYS)) + trend**2


def hours_of_week(hours: Integers, zone: tzinfo) -> Integers:
    moments = (datetime.fromtimestamp(hour % _CALENDAR_HOURS * HOUR, zone) for hour in hours.tolist())
    return np.array([moment.weekday() * DAY_HOURS + moment.hour for moment in moments], np.int64)


def dates_of(hours: Integers, slots: Integers) -> Integers:
    """Number the local days that have a known hour, from 0. A gap in the history thus ages nothing."""
    return np.cumsum(np.r_[False, (np.diff(slots // DAY_HOURS) != 0) | (np.diff(hours) > DAY_HOURS)])


def fit_volume(hours: Integers, counts: Floats, watched: Floats, zone: tzinfo) -> Volume:
    """`hours` count from the epoch, in order. `watched` is the share of each that was observed."""
    slots = hours_of_week(hours, zone)
    dates = dates_of(hours, slots)
    rates, growth, odd = _at_present_level(counts / watched, slots, dates, watched)
    usual = ~odd
    usual[~odd] = rhythm.usual_hours(rates[~odd], slots[~odd], watched[~odd])
    if not rates[usual].any():
        usual[:] = True
    trust = watched * usual
    plain = rhythm.plain_days(rates, slots, dates, trust)[dates]
    weekly = rhythm.weekly_rhythm(rates, slots, dates, trust * plain)
    until = float(hours[-1] + 1) * HOUR
    if not weekly.any():
        return Volume(zone, weekly, usual, until, 1)

    # From here on, a day is a run of 24 known hours, counted back from the last.
    ages = np.arange(len(hours))[::-1] // DAY_HOURS
    expected = np.bincount(ages, weekly[slots] * trust)
    seen = np.flatnonzero(expected > 0)
    ratios = np.bincount(ages, rates * trust)[seen] / expected[seen]
    sizes = np.bincount(ages, trust)[seen] / DAY_HOURS
    counting = float(np.average(1 / expected[seen], weights=sizes))
    reach = _CLIP_SIGMAS * max(robust_sigma(ratios), math.sqrt(counting), _LEAST_SCATTER)
    ratios = np.clip(ratios, np.median(ratios) - reach, np.median(ratios) + reach)
    weights = np.bincount(ages, trust * plain)[seen] * 0.5 ** (seen / _HALF_LIFE_DAYS)
    level = float(np.average(ratios, weights=weights)) or 1
    departures = (ratios / level - 1) * np.sqrt(sizes)
    days = max(1, float(sizes.sum()))
    spread = _spread(departures, days, counting)
    lift = departures[0] * spread**2 / (spread**2 + counting) if seen[0] == 0 else 0
    return Volume(zone, weekly * level, usual, until, days, growth, lift, _persistence(departures), spread)


def _at_present_level(
    rates: Floats, slots: Integers, dates: Integers, watched: Floats
) -> tuple[Floats, float, Flags]:
    """Return the rates as they would be today, the trend, and which hours are in odd days."""
    typical = rhythm.daily_medians(rates, slots)
    trust = watched * ~rhythm.silences(rates, typical)
    # Medians of small counts are too coarse to compare days by.
    typical = np.where(typical > 10, typical, rhythm.daily_means(rates, slots, watched)[slots % DAY_HOURS])
    totals, expected = np.bincount(dates, rates * trust), np.bincount(dates, typical * trust)
    days = np.flatnonzero((totals > 0) & (expected > expected.max() / 2))
    if not len(days):
        return rates, 0, np.zeros(len(rates), bool)
    weekdays = slots[np.searchsorted(dates, days)] // DAY_HOURS
    changes = find_changes(np.log(share(totals, expected)[days]), weekdays, totals[days] ** -0.5)
    odd = np.isin(dates, days[changes.odd]) & ~changes.odd.all()
    return rates * np.exp(np.interp(dates, days, changes.since)), changes.growth, odd


def _spread(departures: Floats, days: float, counting: float) -> float:
    # The rhythm was fitted to these same days, which hides some of their spread.
    freedom = max(days - 7, (days - 1) / 3)
    squares = max(0, float(departures @ departures) - freedom * counting)
    return math.sqrt((squares + _PRIOR_SPREAD**2) / (freedom + 1))


def _persistence(departures: Floats) -> float:
    count = len(departures)
    # A short series understates its own correlation, by about 2 / count.
    seen = float(share(departures[1:] @ departures[:-1], departures @ departures)) + 2 / count
    blended = (count * seen + _PRIOR_DAYS * _PRIOR_PERSISTENCE) / (count + _PRIOR_DAYS)
    return min(max(blended, 0), _MOST_PERSISTENCE)
