"""Moves joint paths to another distribution of the park's inflow, keeping each path's rank.

Each turbine's power follows its wind along its power curve. In a park without wind speeds, each
moves towards its bounds in proportion.
"""

from collections.abc import Callable

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel
from windcast_model.operation.curve import SPEEDS
from windcast_model.parts import Bounds, Parts, Range, inflow_part

FLAT_SPREAD = 0.03  # the scatter around the flat ends of the curve, where its middle has 0.53


def reshape(
    paths: Parts, has_wind: bool, curves: Floats, bounds: Bounds, remap: Callable[[Floats], Floats]
) -> None:
    """Change the paths in place.

    `remap` takes the sorted inflows (lead, path) and gives the ones that replace them.
    """
    inflow = paths.of(inflow_part(has_wind)).mean(axis=1)
    order = (_order(inflow) + np.arange(0, inflow.size, inflow.shape[1])[:, None]).ravel()
    target = np.empty_like(inflow)
    target.ravel()[order] = remap(inflow.ravel()[order].reshape(inflow.shape)).ravel()
    if has_wind:
        ranges = bounds.wind.single(), bounds.power.single()
        _follow_curves(paths.wind, paths.power, target - inflow, curves.astype(np.float32), *ranges)
    else:
        _move_shares(paths.power, inflow[:, None], target[:, None], bounds.power.single())


def _move_shares(power: Floats, inflow: Floats, target: Floats, bounds: Range) -> None:
    low, high = bounds.low[:, None], bounds.high[:, None]
    target = target.clip(low.mean(), high.mean())
    down = ((inflow - target) / np.maximum(inflow - low.mean(), 1e-6)).clip(0, 1)
    up = ((target - inflow) / np.maximum(high.mean() - inflow, 1e-6)).clip(0, 1)
    power += up * (high - power) - down * (power - low)


def _order(inflow: Floats) -> Ints:
    """A stable argsort, done faster as a sort of integers with the path in the low bits."""
    keys = ((inflow + 1) * 2**23).astype(np.int64) << 16 | np.arange(inflow.shape[1])
    keys.sort(axis=1)
    return keys & 0xFFFF


_PER_SPEED = np.float32(1 / SPEEDS[1])


@kernel
def _on_curve(curve: Floats, wind: Floats, out: Floats) -> None:
    last = np.float32(len(curve) - 1.001)
    for p in range(len(wind)):
        position = min(wind[p] * _PER_SPEED, last)
        k = np.uint32(np.int32(position))
        out[p] = curve[k] + (position - np.float32(k)) * (curve[k + np.uint32(1)] - curve[k])


@kernel
def _scatter(share: np.float32) -> np.float32:
    middle = max(share * (np.float32(1) - share), np.float32(0))
    return np.float32(np.float32(FLAT_SPREAD) + np.sqrt(middle))


@kernel
def _follow_curves(
    wind: Floats, power: Floats, shift: Floats, curves: Floats, winds: Range, powers: Range
) -> None:
    before, after = np.empty_like(shift[0]), np.empty_like(shift[0])
    for t in range(wind.shape[0]):
        for i in range(wind.shape[1]):
            fastest, low, high = winds.high[i], powers.low[i], powers.high[i]
            _on_curve(curves[i], wind[t, i], before)
            for p in range(wind.shape[2]):
                wind[t, i, p] = min(max(wind[t, i, p] + shift[t, p], np.float32(0)), fastest)
            _on_curve(curves[i], wind[t, i], after)
            for p in range(wind.shape[2]):
                # Scatter may shrink but hardly grow: at the curve's foot it says little.
                gain = min(_scatter(after[p]) / _scatter(before[p]), np.float32(2))
                power[t, i, p] = min(max(after[p] + gain * (power[t, i, p] - before[p]), low), high)
