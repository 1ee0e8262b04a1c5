"""A table of terms laid out for speed, and the unrolled loop that sums an equation's terms."""

from typing import NamedTuple

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel
from windcast_model.paper.terms import REGRESSOR_FIELDS, Equation, Series, Terms
from windcast_model.parts import Bounds, Parts, Range


class Program(NamedTuple):
    """A table of terms and the bounds, laid out for the kernel."""

    starts: Ints  # of the rows of each (equation, target), and the end
    back: Ints  # from the first cell of the current interval to the regressor's, per path
    threshold: Floats
    diurnal: Ints
    annual: Ints
    coefficient: Floats
    closes: Ints  # 1 where the next row has another regressor
    wind_range: Range
    power_range: Range
    wind_correlation: np.float32  # between two turbines' standardised residuals
    power_correlation: np.float32


def compile_terms(terms: Terms, bounds: Bounds, correlation: Parts) -> Program:
    """Lay out a table that `terms.merged` has sorted."""
    size = len(bounds.power.high)
    owner = terms["equation"].astype(np.int64) * size + terms["target"]
    cell = terms["series"].astype(np.int64) * size + terms["turbine"]
    regressors = terms[REGRESSOR_FIELDS]
    closes = np.ones(len(terms), np.int8)
    closes[:-1] = regressors[1:] != regressors[:-1]
    return Program(
        np.searchsorted(owner, np.arange(len(Equation) * size + 1)),
        terms["lag"].astype(np.int64) * len(Series) * size - cell,
        terms["threshold"].copy(),
        terms["diurnal"].astype(np.uint8),
        terms["annual"].astype(np.uint8),
        terms["coefficient"].astype(np.float32),
        closes,
        bounds.wind.single(),
        bounds.power.single(),
        np.float32(correlation.wind),
        np.float32(correlation.power),
    )


Scratch = tuple[Floats, Floats, Ints]
UNROLLED = 4  # regressors in one pass over the paths


@kernel
def new_scratch(program: Program) -> Scratch:
    room = np.diff(program.starts).max() + UNROLLED
    return np.empty(room, np.float32), np.empty(room, np.float32), np.empty(room, np.uint64)


@kernel
def evaluate(
    program: Program,
    equation: int,
    flat: Floats,
    cell: int,
    diurnal: Floats,
    annual: Floats,
    scratch: Scratch,
    out: Floats,
) -> None:
    """The sum of an equation's terms, for each turbine and path, with equation (7)'s seasons."""
    size, width = out.shape
    weights, floors, sources = scratch
    for i in range(size):
        owner = equation * size + i
        rows = range(np.uint64(program.starts[owner]), np.uint64(program.starts[owner + 1]))
        if width == 1:  # the filter, whose vector loop runs over the terms
            total = np.float32(0)
            for row in rows:
                season = diurnal[program.diurnal[row]] * annual[program.annual[row]]
                value = max(flat[np.uint64(cell - program.back[row])], program.threshold[row])
                total += program.coefficient[row] * season * value
            out[i, 0] = total
            continue
        # Each regressor's coefficient at this time of day and year, and then four at a time.
        count, weight = 0, np.float32(0)
        for row in rows:
            season = diurnal[program.diurnal[row]] * annual[program.annual[row]]
            weight += program.coefficient[row] * season
            weights[count], floors[count] = weight, program.threshold[row]
            sources[count] = (cell - program.back[row]) * width
            count += program.closes[row]
            weight *= np.float32(1 - program.closes[row])
        for k in range(count, count + UNROLLED - 1):
            weights[k], floors[k], sources[k] = 0, 0, cell * width
        for p in range(width):
            out[i, p] = 0
        for k in range(0, count, UNROLLED):
            w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            f0, f1, f2, f3 = floors[k], floors[k + 1], floors[k + 2], floors[k + 3]
            s0, s1, s2, s3 = sources[k], sources[k + 1], sources[k + 2], sources[k + 3]
            # Unsigned, since a test for negative indices would keep the loop from vectorising.
            for q in range(np.uint64(width)):
                out[i, q] += (w0 * max(flat[s0 + q], f0) + w1 * max(flat[s1 + q], f1)) + (
                    w2 * max(flat[s2 + q], f2) + w3 * max(flat[s3 + q], f3)
                )
