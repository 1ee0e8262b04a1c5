"""Moves joint paths to another distribution of the park's level, keeping each path's rank.

The level is the mean wind speed, and each turbine's power follows along its power curve. In a park
without wind speeds the level is the mean share of rated power.
"""

from collections.abc import Callable

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel
from windcast_model.operation.curve import SPEEDS

FLAT_SPREAD = 0.03  # the scatter around the flat ends of the curve, where its middle has 0.53


def reshape(
    paths: Floats,
    has_wind: bool,
    curves: Floats,
    bounds: Floats,
    remap: Callable[[Floats], Floats],
) -> None:
    """Change paths (wind or power, lead, turbine, path) in place.

    `remap` takes the sorted levels (lead, path) and gives the ones that replace them.
    """
    level = paths[0 if has_wind else 1].mean(axis=1)
    order = (_order(level) + np.arange(0, level.size, level.shape[1])[:, None]).ravel()
    target = np.empty_like(level)
    target.ravel()[order] = remap(level.ravel()[order].reshape(level.shape)).ravel()
    bounds = bounds.astype(np.float32)
    if has_wind:
        _follow_curves(paths[0], paths[1], target - level, curves.astype(np.float32), bounds)
        return
    low, high = bounds[1, :, :, None]
    level, target = level[:, None], target.clip(low.mean(), high.mean())[:, None]
    down = ((level - target) / np.maximum(level - low.mean(), 1e-6)).clip(0, 1)
    up = ((target - level) / np.maximum(high.mean() - level, 1e-6)).clip(0, 1)
    paths[1] += up * (high - paths[1]) - down * (paths[1] - low)


def _order(level: Floats) -> Ints:
    """A stable argsort, done faster as a sort of integers with the path in the low bits."""
    keys = ((level + 1) * 2**23).astype(np.int64) << 16 | np.arange(level.shape[1])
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
    wind: Floats, power: Floats, shift: Floats, curves: Floats, bounds: Floats
) -> None:
    before, after = np.empty_like(shift[0]), np.empty_like(shift[0])
    for t in range(wind.shape[0]):
        for i in range(wind.shape[1]):
            fastest, low, high = bounds[0, 1, i], bounds[1, 0, i], bounds[1, 1, i]
            _on_curve(curves[i], wind[t, i], before)
            for p in range(wind.shape[2]):
                wind[t, i, p] = min(max(wind[t, i, p] + shift[t, p], np.float32(0)), fastest)
            _on_curve(curves[i], wind[t, i], after)
            for p in range(wind.shape[2]):
                # Scatter may shrink but hardly grow: at the curve's foot it says little.
                gain = min(_scatter(after[p]) / _scatter(before[p]), np.float32(2))
                power[t, i, p] = min(max(after[p] + gain * (power[t, i, p] - before[p]), low), high)
