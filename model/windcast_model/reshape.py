"""Moves joint paths to other values of the park's mean wind or power, with all turbines along."""

import numpy as np

from windcast_model.arrays import Floats, kernel
from windcast_model.operation.curve import SPEEDS
from windcast_model.parts import Bounds, Parts, Range

FLAT_SPREAD = 0.03  # the scatter around the flat ends of the curve, where its middle has 0.53
_KEY_RESOLUTION, _PATH_BITS = 2**23, 16


def placed(ranked: Floats, keys: Floats) -> Floats:
    """Sorted values (lead, path), dealt out so that the paths rank as their keys do."""
    # A stable argsort, done faster as a sort of integers with the path in the low bits.
    packed = np.floor(keys * _KEY_RESOLUTION).astype(np.int64) << _PATH_BITS
    packed |= np.arange(keys.shape[1])
    packed.sort(axis=1)
    order = (packed & (2**_PATH_BITS - 1)) + np.arange(0, keys.size, keys.shape[1])[:, None]
    target = np.empty(keys.shape, np.float32)
    target.ravel()[order.ravel()] = ranked.ravel()
    return target


def follow_wind(paths: Parts, shift: Floats, curves: Floats, bounds: Bounds) -> None:
    """Shift all turbines' wind, in place. Their power follows along their power curves."""
    ranges = bounds.wind.single(), bounds.power.single()
    _follow_curves(paths.wind, paths.power, shift, curves.astype(np.float32), *ranges)


def follow_power(power: Floats, mean: Floats, target: Floats, bounds: Range) -> None:
    """Move the turbines' mean to the target, in place. Each nears its bound in proportion."""
    low, high = (bound[:, None] for bound in bounds.single())
    mean, target = mean[:, None], target.clip(low.mean(), high.mean())[:, None]
    down = ((mean - target) / np.maximum(mean - low.mean(), 1e-6)).clip(0, 1)
    up = ((target - mean) / np.maximum(high.mean() - mean, 1e-6)).clip(0, 1)
    power += up * (high - power) - down * (power - low)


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
