"""The traffic model. A future hour is a volume (volume.py) times a mix of sampled pageviews.

The mix comes from the same time of day in the sampled hours, leaving out outages and spikes. It leans on
the same weekday as far as that has predicted an audience better than other days have. An audience's
own odd days and lasting changes are allowed for in steadying.py.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from bicriteria.planning.arrays import Flags, Floats, share
from bicriteria.planning.hours import (
    DAY,
    DAY_HOURS,
    HOUR,
    SATURDAY,
    WEEK_HOURS,
    Hour,
    Hours,
    Kind,
    NoHistory,
    known_days,
    known_hours,
    usable,
)
from bicriteria.planning.sample import Page, Sample
from bicriteria.planning.steadying import steadied
from bicriteria.planning.volume import dates_of, fit_volume, hours_of_week

# An unusual hour gives the mix only where no other hour can.
_UNUSUAL_WEIGHT = 1e-9
# The weekday's part in the mix for a whole book, in which some audience may well keep to weekdays.
_BOOK_LEANING = 0.95
# How much an audience's share differs from day to day, until there are days enough to tell.
_PRIOR_SPREAD = 0.05
# The normal distribution's 90th percentile.
_SIGMAS_80 = 1.2816


class Traffic:
    """`sample` and `panel` have a page for each of the `sampled` hours."""

    def __init__(
        self, hours: Mapping[int, Hour], sampled: Sequence[int], sample: Sample, panel: Sample, zone: tzinfo
    ) -> None:
        self.days = known_days(hours)
        self.sample = sample
        self.panel = panel
        # How much each row of the sample counts for within its page.
        self.row_weights: Floats = np.ones(len(sample.page))
        self.panel_threshold = min(hours[hour].panel_threshold for hour in sampled)
        known = np.array(known_hours(hours))
        counts = np.array([hours[hour].pageviews for hour in known], float)
        watched = np.array([hours[hour].watched_seconds / HOUR for hour in known])
        self.volume = fit_volume(known, counts, watched, zone)

        places = np.searchsorted(known, sampled)
        # For each page: its hour's pageviews, and its place among the known hours, which closes their gaps.
        self.counts, self.places = counts[places], places - places[0]
        self._slots = hours_of_week(known[places], zone)
        self._dates = dates_of(known[places], self._slots)
        self._trust = self.counts * np.where(self.volume.usual[places], 1, _UNUSUAL_WEIGHT)
        self._weekdays = self._slots[np.unique(self._dates, return_index=True)[1]] // DAY_HOURS
        self._usual = self.volume.usual[places]
        self._daily, self._weekly = self._mixes(np.ones(len(places)))

    def mix(self, leaning: float = _BOOK_LEANING) -> Floats:
        """Return each page's part in each hour of the week. `leaning` is the weight of the same weekday."""
        return leaning * self._weekly + (1 - leaning) * self._daily

    def outlook(self, rows: Flags) -> "Outlook":
        """Forecast the pageviews that are like these rows of the sample."""
        shares = np.bincount(self.sample.page, rows) / self.sample.sizes
        usual = (self._daily @ shares)[self._slots]
        usual_rows = 1.0 * np.bincount(self._dates, usual * self.sample.sizes * self._usual)
        weights, factors = steadied(self._by_day(shares, usual), usual_rows, self._weekdays)
        steady, weights = np.minimum(1, shares * factors[self._dates]), weights[self._dates]
        model = copy(self)
        model._daily, model._weekly = self._mixes(weights)
        if (factors != 1).any():
            inside, outside = share(steady, shares), share(1 - steady, 1 - shares)
            model.row_weights = np.where(rows, inside[self.sample.page], outside[self.sample.page])
        usual = (model._daily @ steady)[self._slots]
        leaning, variance, days = self._from_day_to_day(steady, usual, weights > 0)
        days /= 1 + leaning * (min(days, 7) - 1)
        return Outlook(model, model.mix(leaning) @ steady, variance, days)

    def _mixes(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return each page's part in each hour of the week: from any day, and from the same weekday."""
        # The last week counts twice as much as the one before.
        recent = self._trust * weights * 0.5 ** ((self.places[-1] - self.places) // WEEK_HOURS)
        week = np.arange(WEEK_HOURS)[:, None]
        daily = _mix(recent * (week % DAY_HOURS == self._slots % DAY_HOURS), recent / recent.sum())
        return daily, _mix(recent * (week == self._slots) * self._usual, daily)

    def _by_day(self, shares: Floats, usual: Floats) -> Floats:
        """Return each day's share as a multiple of the usual one."""
        return share(*(np.bincount(self._dates, self._trust * one) for one in (shares, usual)))

    def _from_day_to_day(self, shares: Floats, usual: Floats, kept: Flags) -> tuple[float, float, float]:
        """Predict each day's share from the other days'. Returns the leaning, a day's variance, the days."""
        overall = float(np.average(shares, weights=self._trust * kept))
        expected = np.bincount(self._dates, self._trust * kept * usual)
        ratios, sizes, weekdays = self._by_day(shares, usual), share(expected, expected.max()), self._weekdays

        others = sizes * ~np.eye(len(sizes), dtype=bool)
        same_day = others * (weekdays[:, None] == weekdays)
        same_kind = others * ((weekdays[:, None] >= SATURDAY) == (weekdays >= SATURDAY))
        by_any = _mix(others, np.eye(len(sizes)))
        errors = ratios - by_any @ ratios
        hints = (_mix(same_day, _mix(same_kind, by_any)) - by_any) @ ratios
        leaning = float(np.clip(share(sizes @ (errors * hints), sizes @ hints**2 + 1e-9), 0, 1))

        days = max(1, int(kept.sum()) / DAY_HOURS)
        rows_a_day = overall * (self.sample.sizes @ kept) / days
        prior = (1 - overall) * (_PRIOR_SPREAD**2 + float(share(1, rows_a_day)))
        # An error has the variance of the day, and of the days that predicted it.
        squares = float(sizes @ (errors - leaning * hints) ** 2) * (days - 1) / days / (1 + leaning)
        return leaning, (squares + prior) / days, days


@dataclass(frozen=True, slots=True)
class Outlook:
    """The future of one audience."""

    # The model, without this audience's odd days and at its present level.
    traffic: Traffic
    # Its share of each hour of the week.
    shares: Floats
    # The relative variance of its share in a day, and the number of days that the shares rest on.
    variance: float
    days: float

    def expected(self, start: float, end: float) -> float:
        return float(self.traffic.volume.between(start, end) @ self.shares)

    def interval(self, start: float, end: float) -> tuple[float, float]:
        """Return bounds that hold the truth four times in five."""
        volume = self.traffic.volume.between(start, end)
        if not (expected := float(volume @ self.shares)):
            return 0, 0
        length = (end - start) / DAY
        mix = self.variance * (
            2 / (1 + length) + 1 / min(self.traffic.days, max(self.days, self.days * length))
        )
        variance = self.traffic.volume.variance(start, end) + max(mix + 1 / volume.sum(), 1 / expected)
        factor = math.exp(_SIGMAS_80 * math.sqrt(math.log1p(variance)))
        return expected / factor, expected * factor


def _mix(weights: Floats, otherwise: Floats) -> Floats:
    """Scale each row to sum to 1. A row of zeros takes `otherwise`."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.where(totals > 0, share(weights, totals), otherwise)


class TrafficReader:
    """Reads the model from Redis. A second reading fetches only the hours that have changed."""

    def __init__(self) -> None:
        self._pages: dict[tuple[Kind, int, bytes], Page] = {}

    async def pages(self, source: Hours, hours: Mapping[int, Hour], kind: Kind) -> dict[int, Page]:
        """Return the sampled hours in order. One whose rows have expired has an empty page."""
        pages = {}
        for hour in sorted(hour for hour, known in hours.items() if known.sampled):
            key = (kind, hour, hours[hour].stamp)
            pages[key] = self._pages.get(key) or Page.unpack(hour, await source.rows(kind, hour))
        self._pages = {key: page for key, page in self._pages.items() if key[0] != kind} | pages
        return {hour: page for (_, hour, _), page in pages.items()}

    async def read(self, source: Hours, zone: tzinfo, now: float) -> Traffic:
        """Raises `NoHistory`."""
        hours = usable(await source.read(), now)
        sample, panel = await self.pages(source, hours, "sample"), await self.pages(source, hours, "panel")
        sampled = [hour for hour in known_hours(hours) if hour in sample and len(sample[hour].users)]
        if not sampled:
            raise NoHistory(0)
        return Traffic(
            hours,
            sampled,
            Sample([sample[hour] for hour in sampled]),
            Sample([panel[hour] for hour in sampled]),
            zone,
        )
