"""The shape of a week, from hourly counts among which some are outages and spikes."""

import numpy as np

from bicriteria.planning.arrays import Flags, Floats, Integers, robust_sigma, share
from bicriteria.planning.hours import DAY_HOURS, SATURDAY, WEEK_HOURS

# An hour is unusual when it is this many times above or below the usual, beyond counting noise.
_UNUSUAL = 2.5
_NOISE_SIGMAS = 4
# An hour that is the only one of its kind may be a quiet night, unless it is this many times too low.
_LONE_DIP = 20
# A day this far from its weekday's others counts for half.
_HOLIDAY_SIGMAS = 2.5
_LEAST_SIGMA = 0.02
_WEEKEND_HOURS = 44


def usual_hours(rates: Floats, slots: Integers, watched: Floats) -> Flags:
    """Mark the hours that are neither an outage nor a spike. `slots` are hours of the week."""
    busy = float(np.quantile(rates, 0.75))
    typical = _vote(rates, slots, daily_medians(rates, slots), busy)
    typical[_closed_weekends(rates, slots)] = 0
    noise = _NOISE_SIGMAS * np.sqrt((typical + 1) / watched)
    near = (rates <= typical * _UNUSUAL + noise) & (rates >= (typical - noise) / _UNUSUAL)
    return np.asarray(near & ~silences(rates, typical))


def _closed_weekends(rates: Floats, slots: Integers) -> Flags:
    """Mark silences that fill a weekend. Even one is believed, in the hours that never had traffic."""
    runs, empty = np.cumsum(rates > 0), rates == 0
    long = np.bincount(runs, empty) >= _WEEKEND_HOURS
    over_saturday_night = np.bincount(runs, empty & (slots == (SATURDAY + 1) * DAY_HOURS)) > 0
    return np.asarray((long & over_saturday_night)[runs] & (np.bincount(slots, rates)[slots] == 0))


def daily_medians(rates: Floats, slots: Integers) -> Floats:
    """Return, for each hour, what is usual at that time of day."""
    overall = np.full(len(rates), np.median(rates))
    return _vote(rates, slots % DAY_HOURS, overall, float(np.quantile(rates, 0.75)))


def silences(rates: Floats, typical: Floats) -> Flags:
    """Mark runs of empty hours that are too long for chance, even if no hour of them is."""
    runs = np.cumsum(rates > 0)
    missed = np.bincount(runs, typical * (rates == 0))
    return np.asarray((rates == 0) & (missed[runs] > _NOISE_SIGMAS**2))


def daily_means(rates: Floats, slots: Integers, trust: Floats) -> Floats:
    """Return the mean rate for each hour of the day."""
    return _means(rates, slots % DAY_HOURS, trust, np.full(DAY_HOURS, np.average(rates, weights=trust)))


def plain_days(rates: Floats, slots: Integers, dates: Integers, trust: Floats) -> Floats:
    """Weigh each date from 1 down to 0, which is for one far from its weekday's others, such as a holiday."""
    expected = np.bincount(dates, daily_means(rates, slots, trust)[slots % DAY_HOURS] * trust)
    totals = np.bincount(dates, rates * trust)
    seen = np.flatnonzero((totals > 0) & (expected > expected.max() / 2))
    logs, weekdays = np.log(totals[seen] / expected[seen]), slots[np.searchsorted(dates, seen)] // DAY_HOURS
    steps = np.concatenate([np.diff(logs[weekdays == weekday]) for weekday in range(7)])
    weights = np.ones(len(totals))
    if len(steps) >= 7:
        sigma = max(robust_sigma(np.r_[steps, -steps]) / np.sqrt(2), _LEAST_SIGMA)
        usual = _vote(logs, weekdays, np.full(len(logs), np.median(logs)))
        weights[seen] = 1 / (1 + ((logs - usual) / (_HOLIDAY_SIGMAS * sigma)) ** 4)
    return weights


def weekly_rhythm(rates: Floats, slots: Integers, dates: Integers, trust: Floats) -> Floats:
    """Return the rate for each hour of the week: the daily shape, times a weekday's and an hour's effect."""
    weekly = np.tile(daily_means(rates, slots, trust), 7)
    for units, width in ((dates, DAY_HOURS), (np.arange(len(rates)), 1)):
        expected = np.bincount(units, weekly[slots] * trust)
        seen = expected > 0
        ratios = np.bincount(units, rates * trust)[seen] / expected[seen]
        groups = (slots // width)[np.unique(units, return_index=True)[1]][seen]
        effects = _effects(ratios, groups, 1.0 * expected[seen], WEEK_HOURS // width)
        if width == DAY_HOURS:
            # A weekday that has not been seen is like the other working days, or the rest of the weekend.
            known, weekend = np.isin(np.arange(7), groups), 1 * (np.arange(7) >= SATURDAY)
            effects = np.where(known, effects, _means(effects, weekend, 1.0 * known, np.ones(2))[weekend])
        weekly *= np.repeat(effects, width)
    return weekly


def _vote(rates: Floats, groups: Integers, wider: Floats, busy: float | None = None) -> Floats:
    """Return the median of each hour's group. That of a wider group breaks a tie, and checks a lone hour."""
    medians = np.empty(len(rates))
    for group in np.unique(groups):
        members = groups == group
        votes, other = rates[members].tolist(), wider[members][0]
        if len(votes) % 2 == 0:
            votes.append(other)
        elif len(votes) == 1 and busy is not None:
            dips = votes[0] < other / _LONE_DIP and len(rates) >= 2 * DAY_HOURS
            if dips or votes[0] > _UNUSUAL * max(other, busy) > 0:
                votes = [other]
        medians[members] = sorted(votes)[len(votes) // 2]
    return medians


def _means(values: Floats, groups: Integers, weights: Floats, missing: Floats) -> Floats:
    totals = np.bincount(groups, weights, len(missing))
    return np.where(totals > 0, share(np.bincount(groups, weights * values, len(missing)), totals), missing)


def _effects(ratios: Floats, groups: Integers, weights: Floats, count: int) -> Floats:
    """Return each group's mean ratio, shrunk towards 1 by the share of the differences that is noise."""
    present = len(np.unique(groups))
    if present < count / 2:
        return np.ones(count)
    means = _means(ratios, groups, weights, np.ones(count))
    if len(ratios) - present >= count / 2:
        noise = float(weights @ (ratios - means[groups]) ** 2) / (len(ratios) - present)
    else:
        noise = robust_sigma((ratios - np.median(ratios)) * np.sqrt(weights)) ** 2
    signal = float(weights @ (means[groups] - 1) ** 2) / present
    return 1 + (means - 1) * (max(0, 1 - noise / signal) if signal else 0)
