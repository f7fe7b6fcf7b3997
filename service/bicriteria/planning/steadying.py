"""Keeps one audience's odd days out of its forecast, and follows its lasting changes.

A section can boom for a day, or be launched, while the whole site's traffic hardly moves.
"""

import math

import numpy as np

from bicriteria.planning.arrays import Floats, Integers
from bicriteria.planning.changes import find_changes

# Rows that are added to both sides of a day's ratio, so that a few rows more or less prove nothing.
_PRIOR_ROWS = 10
_VOTING_DAYS = 3
# Days from before a greater change are too unlike the present to be scaled to it.
_MOST_SCALED = math.log(2)


def steadied(ratios: Floats, rows: Floats, weekdays: Integers) -> tuple[Floats, Floats]:
    """Return each day's weight, and the factor that brings it to the present level.

    `ratios` compare a day's share with the usual one, which would have given it `rows` of the sample.
    """
    weights, factors = np.ones(len(rows)), np.ones(len(rows))
    days = np.flatnonzero(rows > rows.max() / 2)
    found = (ratios * rows + _PRIOR_ROWS)[days]
    logs = np.log(found / (rows[days] + _PRIOR_ROWS))
    if len(days) < _VOTING_DAYS:
        # Neither of two days can be outvoted. These weights give their geometric mean, which damps a spike.
        weights[days] = np.exp(-logs / 2)
        return weights, factors
    changes = find_changes(logs, weekdays[days], found**-0.5)
    # A weekday that has been seen only once may be like that every week.
    weights[days] = ~(changes.odd & (np.bincount(weekdays[days])[weekdays[days]] > 1))
    since = np.interp(np.arange(len(rows)), days, changes.since)
    weights *= np.abs(since) < _MOST_SCALED
    return (weights, np.exp(since)) if weights[days].any() else (np.ones(len(rows)), factors)
