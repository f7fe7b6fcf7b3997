"""Tells a lasting change in daily traffic from an odd day.

Days are compared by the logarithm of their totals, with a least-absolute-deviations fit that allows for
weekends. A step or a steady trend is accepted only when it stands far out from the days' scatter.
"""

import math
from typing import NamedTuple

import numpy as np

from bicriteria.planning.arrays import Flags, Floats, Integers, robust_sigma
from bicriteria.planning.hours import SATURDAY

# A step has to last this long, so that a holiday weekend's two days are not one.
_LASTING_DAYS = 3
_FEWEST_TREND_DAYS = 10
_SIGMAS = 5
_LEAST_CHANGE = 0.1
_ODD = math.log(1.7)
_ROUNDS = 12
# Differences below this are fitted by squares, which keeps the fit unique.
_SMALL = 0.02


class Changes(NamedTuple):
    # What to add to each day's logarithm to bring it to the last day's level.
    since: Floats
    # The trend, as a logarithm a day.
    growth: float
    # Days far from all others, and from the same weekday of other weeks.
    odd: Flags


def find_changes(logs: Floats, weekdays: Integers, noise: Floats) -> Changes:
    """`noise` is the standard deviation that counting alone gives each logarithm."""
    count = len(logs)
    ages = np.arange(count)[::-1]
    plain = np.column_stack([np.ones(count), weekdays >= SATURDAY])
    steps = [1.0 * (ages >= age) for age in range(_LASTING_DAYS, count - _LASTING_DAYS + 1)]
    trend = 1.0 * ages
    since, growth, least = np.zeros(count), 0.0, math.inf
    for shape in [*steps, trend] if count >= _FEWEST_TREND_DAYS else steps:
        size, residuals = _fit(np.column_stack([plain, shape]), logs)
        scatter = max(robust_sigma(residuals), float(np.median(noise)))
        clear = abs(size) * shape.std() * math.sqrt(count) > _SIGMAS * scatter
        misfit = np.abs(residuals).sum()
        if clear and abs(size) * shape.max() > _LEAST_CHANGE and misfit < least:
            if shape is trend:
                since, growth = -size * shape, -size
            elif _lasts(logs, weekdays, shape > 0, size):
                since, least = -size * shape, misfit
    level = logs + since
    far = np.abs(_fit(plain, level)[1]) > _ODD + 2 * noise
    alike = (weekdays[:, None] == weekdays) & (np.abs(level[:, None] - level) < _ODD / 2 + 2 * noise)
    return Changes(since, growth, far & (alike.sum(axis=1) == 1) & (count >= _LASTING_DAYS))


def _fit(columns: Floats, values: Floats) -> tuple[float, Floats]:
    """Return the last column's coefficient, and the residuals."""
    weights = np.ones(len(values))
    for _ in range(_ROUNDS):
        coefficients = np.linalg.lstsq(columns * weights[:, None], values * weights)[0]
        residuals = values - columns @ coefficients
        weights = np.maximum(np.abs(residuals), _SMALL) ** -0.5
    return float(coefficients[-1]), residuals


def _lasts(logs: Floats, weekdays: Integers, before: Flags, step: float) -> bool:
    """Check that each of the last days shows the step, against days like it from before."""
    weekends = weekdays >= SATURDAY
    for day in range(-_LASTING_DAYS, 0):
        kinds = (weekdays == weekdays[day], weekends == weekends[day])
        like = next((kind & before for kind in kinds if (kind & before).any()), None)
        if like is None or (np.median(logs[like]) - logs[day]) / step < 0.5:
            return False
    return True
