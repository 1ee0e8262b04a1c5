"""Array types, the kernel decorator, and small helpers for series with gaps."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function. Sums may be reordered, but NaN and infinity keep their meaning."""
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"}
    )
    return cast(_Function, compile_(function))


def _row_numbers(mask: Any) -> Ints:
    return np.arange(len(mask)).reshape(-1, *[1] * (mask.ndim - 1))


def last_true(mask: Mask | np.bool_) -> Ints:
    """For each cell, the latest row up to it in which `mask` held, or -1."""
    rows = _row_numbers(mask)
    return np.maximum.accumulate(np.where(mask, rows, -1), axis=0)


def run_length(mask: Mask | np.bool_) -> Ints:
    """For each cell, for how many rows on end `mask` has held, this one included."""
    rows = _row_numbers(mask)
    return rows - last_true(~mask)


def carry_forward(values: Floats) -> Floats:
    """Replace each NaN by the latest earlier value in its column, where there is one."""
    return np.take_along_axis(values, np.maximum(last_true(np.isfinite(values)), 0), axis=0)


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of the finite values along an axis; NaN, without a warning, if there is none."""
    known = np.isfinite(values)
    count = known.sum(axis=axis)
    return np.where(
        count > 0, np.where(known, values, 0).sum(axis=axis) / np.maximum(count, 1), np.nan
    )


def fill(values: Floats, *substitutes: Floats | float) -> Floats:
    """Replace each NaN by the first of the substitutes that is known there."""
    for substitute in substitutes:
        values = np.where(np.isfinite(values), values, substitute)
    return values


def round_up(value: int, multiple: int) -> int:
    """The first multiple from `value` on."""
    return math.ceil(value / multiple) * multiple
