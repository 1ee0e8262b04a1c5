"""Planned outages, deratings and export limits, applied path by path."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from windcast_model.arrays import Floats
from windcast_model.forecast import Forecast
from windcast_model.park import History, Park

BINDING_MARGIN = 0.03  # share of the rating within which output counts as held at its limit


@dataclass(frozen=True)
class Limit:
    turbine: str | None  # None is the grid connection
    start: int  # seconds since 1970
    until: int
    max_kw: float


def _spans(
    park: Park, limits: Sequence[Limit], first: int, length: int
) -> Iterator[tuple[slice, float, Floats]]:
    """Runs of intervals, the share of each for which some caps hold, and the caps in kW.

    The caps are by turbine and then for the grid. An interval in which a limit begins or ends comes
    once for each of its parts.
    """
    step = park.step_seconds
    start, end = first * step, (first + length) * step
    sites = {name: k for k, name in enumerate([*park.turbines, None])}
    limits = [x for x in limits if x.turbine in sites and x.start < end and x.until > start]
    site = np.array([sites[x.turbine] for x in limits], np.int64)
    since, until, kw = np.array([(x.start, x.until, x.max_kw) for x in limits]).reshape(-1, 3).T
    changes = np.concatenate([since, until]).clip(start, end).astype(np.int64) - start
    around = [rounded(changes / step).astype(np.int64) * step for rounded in (np.floor, np.ceil)]
    edges = np.unique([changes, *around])
    for left, right in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        active = (since <= start + left) & (until >= start + right)
        if active.any():
            caps = np.full(len(sites), np.inf)
            np.minimum.at(caps, site[active], kw[active])
            yield slice(left // step, math.ceil(right / step)), min((right - left) / step, 1), caps


def limited(forecast: Forecast, limits: Sequence[Limit]) -> Forecast:
    """The forecast under the limits. An export limit cuts all producing turbines in proportion."""
    possible, power = forecast.possible_power, forecast.possible_power
    for leads, share, caps in _spans(forecast.park, limits, forecast.origin + 1, len(possible)):
        held = np.minimum(possible[leads], caps[:-1, None])
        produced = held.clip(0)
        excess = (held.sum(axis=1) - caps[-1]).clip(0) / np.maximum(produced.sum(axis=1), 1e-9)
        held -= excess[:, None] * produced
        power = possible.copy() if power is possible else power
        power[leads] = held if share == 1 else power[leads] + share * (held - possible[leads])
    return replace(forecast, power=power)


def mark_planned(park: Park, history: History, limits: Sequence[Limit]) -> History:
    """The history, with the readings marked that a limit held down.

    Output well below its limit was the wind's doing, and stays usable.
    """
    planned = np.zeros(history.power.shape, dtype=bool)
    rated = np.array(park.rated_kw)
    for rows, share, caps in _spans(park, limits, history.first, len(history)):
        power = history.power[rows]
        planned[rows] |= power >= caps[:-1] - BINDING_MARGIN * rated
        total = np.where(np.isnan(power), rated, power).sum(axis=1, keepdims=True)
        planned[rows] |= total >= caps[-1] - BINDING_MARGIN * rated.sum()
        if share < 1:  # the interval's mean no longer shows whether the limit bound
            planned[rows] |= (caps[:-1] < rated) | (caps[-1] < rated.sum())
    return replace(history, planned=planned)
