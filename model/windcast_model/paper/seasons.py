"""Periodic cubic B-splines over the day and the year: equation (7), and the paper's appendix.

A time-varying coefficient is a sum of products of one diurnal and one annual function. Function 0
of each factor is the constant. The annual factor changes once a day, which the solver exploits.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from windcast_model.arrays import Floats, Ints

DIURNAL_FUNCTIONS = 12
ANNUAL_FUNCTIONS = 4
DAYS_PER_YEAR = 365.2425

_CUBIC = BSpline.basis_element(np.arange(-2.0, 3.0), extrapolate=False)


def periodic_splines(phase: Floats, count: int) -> Floats:
    """Array (function, point). The period is 1, and function `k` peaks at phase `k / count`."""
    distance = (phase * count - np.arange(count)[:, None] + count / 2) % count - count / 2
    return np.asarray(np.nan_to_num(_CUBIC(distance)))


def _factor(phase: Floats, count: int, cumulative: bool) -> Floats:
    splines = periodic_splines(phase, count)
    if cumulative:
        splines = splines.cumsum(axis=0)[:-1]  # the last sum is the constant
    return np.vstack([np.ones(len(phase)), splines]).astype(np.float32)


@cache
def diurnal(per_day: int, *, cumulative: bool) -> Floats:
    """Array (function, interval of the UTC day)."""
    return _factor(np.arange(per_day) / per_day, DIURNAL_FUNCTIONS, cumulative)


def annual(days: Ints, *, cumulative: bool) -> Floats:
    """Array (function, day), for days counted from 1970-01-01."""
    return _factor(days / DAYS_PER_YEAR % 1, ANNUAL_FUNCTIONS, cumulative)


def by_interval(first: int, length: int, per_day: int) -> tuple[Floats, Floats]:
    """The diurnal and annual factors as arrays (interval, kind, function).

    Kind 0 is cumulative, for the mean equations, and kind 1 is plain, for the volatilities.
    """
    day, time_of_day = np.divmod(np.arange(first, first + length), per_day)
    days = np.arange(first // per_day, (first + length) // per_day + 1)
    daily = np.zeros((length, 2, DIURNAL_FUNCTIONS + 1), np.float32)
    yearly = np.zeros((length, 2, ANNUAL_FUNCTIONS + 1), np.float32)
    for kind, cumulative in enumerate((True, False)):
        functions = diurnal(per_day, cumulative=cumulative)
        daily[:, kind, : len(functions)] = functions.T[time_of_day]
        functions = annual(days, cumulative=cumulative)
        yearly[:, kind, : len(functions)] = functions.T[day - days[0]]
    return daily, yearly
