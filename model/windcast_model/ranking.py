"""Sorts the paths at each lead, and deals other values out in the same order.

This is a radix sort, which finds the order and the sorted values in less time than NumPy takes for
either. Paths that differ by under 4 millionths of a lead's range count as tied.
"""

from typing import NamedTuple

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel

_BITS = np.uint32(9)  # in each of a key's two digits
_DIGITS = 1 << int(_BITS)
_DIGIT = np.uint32(_DIGITS - 1)
_PATH_BITS = np.uint32(16)
_PATH = np.uint32((1 << int(_PATH_BITS)) - 1)


class Ranking(NamedTuple):
    """Arrays (lead, rank). Tied paths keep their order."""

    paths: Ints
    values: Floats

    def deal(self, ranked: Floats) -> Floats:
        """Array (lead, path), in which each path has the value of its rank."""
        return _dealt(np.ascontiguousarray(ranked, np.float32), self.paths)


def ranking(values: Floats) -> Ranking:
    """Of an array (lead, path)."""
    values = np.ascontiguousarray(values, np.float32)
    return Ranking(*_ranked(values, values.min(axis=1), values.max(axis=1)))


@kernel
def _ranked(values: Floats, least: Floats, most: Floats) -> tuple[Ints, Floats]:
    count, one = values.shape[1], np.uint32(1)
    paths, ranked = np.empty(values.shape, np.uint32), np.empty_like(values)
    keys, by_low = np.empty(count, np.uint32), np.empty(count, np.uint32)
    low_starts, high_starts = np.empty(_DIGITS, np.uint32), np.empty(_DIGITS, np.uint32)
    for t in range(len(values)):
        start = least[t]
        scale = np.float32(_DIGITS**2 - 1) / max(most[t] - start, np.float32(1e-9))
        for p in range(count):
            key = (values[t, p] - start) * scale
            keys[p] = np.int32(key if key > 0 else np.float32(0))  # also where it is NaN
        low_starts[:] = high_starts[:] = 0
        for p in range(count):
            low_starts[keys[p] & _DIGIT] += one
            high_starts[keys[p] >> _BITS & _DIGIT] += one
        lows = highs = 0
        for d in range(_DIGITS):
            low_starts[d], lows = lows, lows + low_starts[d]
            high_starts[d], highs = highs, highs + high_starts[d]
        for p in range(count):
            digit = keys[p] & _DIGIT
            by_low[low_starts[digit]] = keys[p] >> _BITS << _PATH_BITS | np.uint32(p)
            low_starts[digit] += one
        for p in range(count):
            digit = by_low[p] >> _PATH_BITS & _DIGIT
            paths[t, high_starts[digit]] = by_low[p] & _PATH
            high_starts[digit] += one
        for k in range(count):
            ranked[t, k] = start = max(start, values[t, paths[t, k]])  # ties must not fall
    return paths, ranked


@kernel
def _dealt(ranked: Floats, paths: Ints) -> Floats:
    dealt = np.empty_like(ranked)
    for t in range(len(ranked)):
        for k in range(ranked.shape[1]):
            dealt[t, paths[t, k]] = ranked[t, k]
    return dealt
