"""Moves joint paths to other values of the park's mean wind or power, with all turbines along."""

import numpy as np

from windcast_model.arrays import Floats, Ints, inner_kernel, kernel
from windcast_model.operation.curve import SPEEDS
from windcast_model.park import Park
from windcast_model.parts import Bounds, Parts, Range

FLAT_SPREAD = 0.03  # the scatter around the flat ends of the curve, where its middle has 0.53
# Quantiles are averaged over this share of their lead, and at most these hours, to either side.
SMOOTHING_SHARE, SMOOTHING_HOURS = 1 / 6, 2


def smoothed(ranked: Floats, park: Park) -> Floats:
    """Sorted values (lead, path) with the noise of the draws averaged out over nearby leads."""
    leads = np.arange(len(ranked))
    reach = np.minimum(SMOOTHING_SHARE * leads, park.steps(hours=SMOOTHING_HOURS)).astype(int)
    return _running_means(ranked, leads - reach, np.minimum(leads + reach + 1, len(ranked)))


@kernel
def _running_means(values: Floats, firsts: Ints, ends: Ints) -> Floats:
    """Neither `firsts` nor `ends` may fall."""
    means, total = np.empty(values.shape, np.float32), np.zeros(values.shape[1])
    first = end = 0
    for t in range(len(values)):
        for row in range(end, ends[t]):
            for p in range(len(total)):
                total[p] += values[row, p]
        for row in range(first, firsts[t]):
            for p in range(len(total)):
                total[p] -= values[row, p]
        first, end = firsts[t], ends[t]
        for p in range(len(total)):
            means[t, p] = total[p] * (1 / (end - first))
    return means


def placed(ranked: Floats, keys: Floats) -> Floats:
    """Sorted values (lead, path), dealt out so that the paths rank as their keys do."""
    # A stable argsort, done faster as a sort of integers with the path in the low bits.
    keys, path_bits = keys.astype(np.float32, copy=False), keys.shape[1].bit_length()
    packed = _packed(keys, keys.min(axis=1), keys.max(axis=1), path_bits)
    packed.sort(axis=1)
    return _dealt(np.ascontiguousarray(ranked, np.float32), packed, path_bits)


@kernel
def _packed(keys: Floats, low: Floats, high: Floats, path_bits: int) -> Ints:
    packed = np.empty(keys.shape, np.uint32)
    for t in range(len(keys)):
        least, scale = low[t], (2.0 ** (32 - path_bits) - 2) / max(high[t] - low[t], 1e-9)
        for p in range(keys.shape[1]):
            packed[t, p] = np.int64((keys[t, p] - least) * scale) << path_bits | p
    return packed


@kernel
def _dealt(ranked: Floats, packed: Ints, path_bits: int) -> Floats:
    dealt, mask = np.empty_like(ranked), (1 << path_bits) - 1
    for t in range(len(ranked)):
        for k in range(ranked.shape[1]):
            dealt[t, np.uint32(packed[t, k] & mask)] = ranked[t, k]
    return dealt


def follow_wind(paths: Parts, shift: Floats, curves: Floats, bounds: Bounds) -> None:
    """Shift all turbines' wind, in place. Their power follows along their power curves."""
    ranges = bounds.wind.single(), bounds.power.single()
    _follow_curves(paths.wind, paths.power, shift, curves.astype(np.float32), *ranges)


def follow_power(power: Floats, mean: Floats, target: Floats, bounds: Range) -> None:
    """Move the turbines' mean to the target, in place. Each nears its bound in proportion."""
    mean, target = (values.astype(np.float32, copy=False) for values in (mean, target))
    _follow_mean(power, mean, target, bounds.single())


def even_out(park: Park, power: Floats, weights: Floats, bounds: Range) -> None:
    """Take the draws' noise out of the turbines' mean, in place, by weights (lead, 1)."""
    mean = power.mean(axis=1)
    even = placed(smoothed(np.sort(mean), park), mean)
    follow_power(power, mean, mean + weights * (even - mean), bounds)


@kernel
def _follow_mean(power: Floats, mean: Floats, target: Floats, bounds: Range) -> None:
    lowest, highest = np.float32(bounds.low.mean()), np.float32(bounds.high.mean())
    up, down = np.empty_like(mean[0]), np.empty_like(mean[0])
    zero, tiny = np.float32(0), np.float32(1e-6)
    for t in range(len(power)):
        for p in range(len(up)):
            move = min(max(target[t, p], lowest), highest) - mean[t, p]
            up[p] = max(move, zero) / max(highest - mean[t, p], tiny)
            down[p] = max(-move, zero) / max(mean[t, p] - lowest, tiny)
        for i in range(power.shape[1]):
            low, high = bounds.low[i], bounds.high[i]
            for p in range(len(up)):
                power[t, i, p] += up[p] * (high - power[t, i, p]) - down[p] * (power[t, i, p] - low)


_PER_SPEED = np.float32(1 / SPEEDS[1])


@inner_kernel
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
