"""The four equations, run forward in time. One kernel filters readings and simulates paths.

The state is an array (interval, series, turbine, path). Where a reading is given, its residual is
what the equations leave unexplained. Where none is, the residual is drawn from the pool or, when
filtering, set to its expectation; either way it follows the turbines that did report.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel
from windcast_model.paper import seasons
from windcast_model.paper.terms import REGRESSOR_FIELDS, Equation, Series, Terms

# Volatilities are expected absolute residuals. The floors keep weights and standardised residuals
# finite in a calm, and the caps are beyond anything measured.
WIND_VOLATILITY_RANGE = (0.05, 5.0)  # m/s
POWER_VOLATILITY_ROOT_RANGE = (0.06, 0.7)  # cube roots of 0.02 % and 34 % of rated power
# E|z|^(1/3) for a standardised wind residual with E|z| = 1: 0.94 if normal, 0.89 if Laplace.
MEAN_ROOT = 0.91


@dataclass(frozen=True)
class Pool:
    """Standardised residuals to draw from, sorted into strata by the park's level before them."""

    residuals: Floats  # (row, wind or power, turbine), float32
    edges: Floats  # between the strata, float32
    starts: Ints  # of each stratum, and the end of the last
    series: int  # whose mean over the turbines is the level


class Program(NamedTuple):
    """A table of terms and the bounds, laid out for the kernel."""

    starts: Ints  # of the rows of each (equation, target), and the end
    back: Ints  # from the first cell of the current interval to the regressor's, per path
    threshold: Floats
    diurnal: Ints
    annual: Ints
    coefficient: Floats
    closes: Ints  # 1 where the next row has another regressor
    bounds: Floats  # (wind or power, low or high, turbine)
    correlation: Floats  # between two turbines' standardised residuals, for wind and for power


def compile_terms(terms: Terms, bounds: Floats, correlation: Floats) -> Program:
    """Lay out a table that `terms.merged` has sorted."""
    size = bounds.shape[2]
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
        bounds.astype(np.float32),
        correlation.astype(np.float32),
    )


def run_filter(
    program: Program, past: Floats, first: int, per_day: int, readings: Floats
) -> Floats:
    """The state (interval, series, turbine) `past`, continued through the readings.

    `readings` is (interval, wind or power, turbine), from interval `first` on.
    """
    size = past.shape[2]
    state = np.empty((len(past) + len(readings), len(Series), size, 1), np.float32)
    state[: len(past), :, :, 0] = past
    _advance(
        program,
        state,
        np.ascontiguousarray(readings, np.float32),
        *seasons.by_interval(first, len(readings), per_day),
        np.empty((0, 1), np.float32),
        np.zeros((1, 2, size), np.float32),
        np.empty(0, np.float32),
        np.array([0, 1]),
        int(Series.WIND),
    )
    return state[..., 0]


BLOCK = 256  # paths simulated together, so that the lags they read stay in the processor's cache


def run_paths(
    program: Program,
    past: Floats,
    first: int,
    per_day: int,
    readings: Floats,
    pool: Pool,
    draws: Floats,
) -> Floats:
    """Paths (wind or power, interval, turbine, path) that continue the state `past`.

    `draws` is (interval, path), uniform on [0, 1): each picks one row of the pool for the whole
    park. `readings` is as for `run_filter`, and NaN wherever a value is to be simulated.
    """
    length, count = draws.shape
    size, width = past.shape[2], min(BLOCK, count)
    state = np.empty((len(past) + length, len(Series), size, width), np.float32)
    state[: len(past)] = past[..., None]
    readings = np.ascontiguousarray(readings, np.float32)
    diurnal, annual = seasons.by_interval(first, length, per_day)
    paths = np.empty((2, length, size, count), np.float32)
    for start in range(0, count, width):
        start = min(start, count - width)
        block = np.ascontiguousarray(draws[:, start : start + width], np.float32)
        strata = pool.residuals, pool.edges, pool.starts, pool.series
        _advance(program, state, readings, diurnal, annual, block, *strata)
        paths[0, :, :, start : start + width] = state[len(past) :, Series.WIND]
        paths[1, :, :, start : start + width] = state[len(past) :, Series.POWER]
    return paths


@kernel
def _advance(
    program: Program,
    state: Floats,
    readings: Floats,
    diurnal: Floats,
    annual: Floats,
    draws: Floats,
    pool: Floats,
    edges: Floats,
    starts: Ints,
    level_series: int,
) -> None:
    """Fill the last `len(readings)` intervals of the state. With no draws, take expectations."""
    size, width = state.shape[2], state.shape[3]
    flat, cells = state.ravel(), state.shape[1] * size
    expecting = len(draws) == 0
    mean = np.empty((size, width), np.float32)
    scale = np.empty((size, width), np.float32)
    work = np.empty((3, width), np.float32)
    rows = np.zeros(width, np.int64)
    room = np.diff(program.starts).max() + 4
    scratch = np.empty(room, np.float32), np.empty(room, np.float32), np.empty(room, np.uint64)
    for step in range(len(readings)):
        t = len(state) - len(readings) + step
        now, cell, day, year = state[t], t * cells, diurnal[step], annual[step]
        now[Series.ONE.value] = 1
        if not expecting:
            _draw_rows(state[t - 1, level_series], draws[step], edges, starts, work, rows)

        _evaluate(program, Equation.WIND.value, flat, cell, day[0], year[0], scratch, mean)
        _bound(mean, program.bounds[0])
        _evaluate(
            program, Equation.WIND_VOLATILITY.value, flat, cell, day[1], year[1], scratch, scale
        )
        _clip(scale, WIND_VOLATILITY_RANGE, now[Series.WIND_VOLATILITY.value])
        scale[:] = now[Series.WIND_VOLATILITY.value]
        wind, residual = now[Series.WIND.value], now[Series.WIND_RESIDUAL.value]
        _realise(program, 0, readings[step, 0], mean, scale, pool, rows, work, wind, residual)
        _derive_from_wind(now, readings[step, 0], expecting)

        _evaluate(program, Equation.POWER.value, flat, cell, day[0], year[0], scratch, mean)
        _bound(mean, program.bounds[1])
        _derive_slope(mean, now[Series.SLOPE_ROOT.value])
        _evaluate(
            program, Equation.POWER_VOLATILITY.value, flat, cell, day[1], year[1], scratch, scale
        )
        root = now[Series.POWER_VOLATILITY_ROOT.value]
        _clip(scale, POWER_VOLATILITY_ROOT_RANGE, root)
        for i in range(size):
            for p in range(width):
                scale[i, p] = root[i, p] * root[i, p] * root[i, p]
        power, residual = now[Series.POWER.value], now[Series.POWER_RESIDUAL.value]
        _realise(program, 1, readings[step, 1], mean, scale, pool, rows, work, power, residual)
        _derive_from_power(now, readings[step, 1], expecting)


@kernel
def _evaluate(
    program: Program,
    equation: int,
    flat: Floats,
    cell: int,
    diurnal: Floats,
    annual: Floats,
    scratch: tuple[Floats, Floats, Ints],
    out: Floats,
) -> None:
    """The sum of an equation's terms, for each turbine and path."""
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
        for k in range(count, count + 3):
            weights[k], floors[k], sources[k] = 0, 0, cell * width
        for p in range(width):
            out[i, p] = 0
        for k in range(0, count, 4):
            w0, w1, w2, w3 = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            f0, f1, f2, f3 = floors[k], floors[k + 1], floors[k + 2], floors[k + 3]
            s0, s1, s2, s3 = sources[k], sources[k + 1], sources[k + 2], sources[k + 3]
            # Unsigned, since a test for negative indices would keep the loop from vectorising.
            for q in range(np.uint64(width)):
                out[i, q] += (w0 * max(flat[s0 + q], f0) + w1 * max(flat[s1 + q], f1)) + (
                    w2 * max(flat[s2 + q], f2) + w3 * max(flat[s3 + q], f3)
                )


@kernel
def _draw_rows(
    previous: Floats, draws: Floats, edges: Floats, starts: Ints, work: Floats, rows: Ints
) -> None:
    """For each path, a row of the pool from the stratum of its level."""
    size, width = previous.shape
    work[:2] = 0
    for i in range(size):
        for p in range(width):
            work[0, p] += previous[i, p]
    for edge in edges:
        total = np.float32(edge * size)
        for p in range(width):
            work[1, p] += np.float32(work[0, p] >= total)
    for p in range(width):
        stratum = int(work[1, p])
        rows[p] = starts[stratum] + int(draws[p] * (starts[stratum + 1] - starts[stratum]))


@kernel
def _realise(
    program: Program,
    variable: int,
    readings: Floats,
    mean: Floats,
    scale: Floats,
    pool: Floats,
    rows: Ints,
    work: Floats,
    value: Floats,
    residual: Floats,
) -> None:
    """Set the values and residuals of wind or power, from readings and from the pool.

    A draw is conditioned on the turbines that reported by adding the regression on how far their
    standardised residuals lie from their own draws.
    """
    size, width = mean.shape
    work[0] = 0
    reporting = 0
    for i in range(size):
        if not np.isnan(readings[i]):
            reporting += 1
            for p in range(width):
                value[i, p] = readings[i]
                work[0, p] += (readings[i] - mean[i, p]) / scale[i, p] - pool[rows[p], variable, i]
    rho = program.correlation[variable]
    gain = np.float32(rho / (1 + max(reporting - 1, 0) * rho))
    for i in range(size):
        if np.isnan(readings[i]):
            low, high = program.bounds[variable, 0, i], program.bounds[variable, 1, i]
            for p in range(width):
                work[1, p] = pool[np.uint64(rows[p]), variable, i]
            for p in range(width):
                drawn = mean[i, p] + scale[i, p] * (work[1, p] + gain * work[0, p])
                value[i, p] = min(max(drawn, low), high)
        for p in range(width):
            residual[i, p] = value[i, p] - mean[i, p]


@kernel
def _derive_from_wind(now: Floats, readings: Floats, expecting: bool) -> None:
    zero, half = np.float32(0), np.float32(0.5)
    for i in range(now.shape[1]):
        residual, sigma = now[Series.WIND_RESIDUAL.value, i], now[Series.WIND_VOLATILITY.value, i]
        rise, fall = now[Series.WIND_RISE.value, i], now[Series.WIND_FALL.value, i]
        rise_root = now[Series.WIND_RISE_ROOT.value, i]
        fall_root = now[Series.WIND_FALL_ROOT.value, i]
        sigma_root = now[Series.WIND_VOLATILITY_ROOT.value, i]
        for p in range(len(sigma)):
            sigma_root[p] = _cube_root(sigma[p])
        if expecting and np.isnan(readings[i]):
            # The expected size of a residual, not the size of its expectation: a gap is no calm.
            rise[0] = fall[0] = half * sigma[0]
            rise_root[0] = fall_root[0] = half * MEAN_ROOT * sigma_root[0]
            continue
        for p in range(len(sigma)):
            rise[p] = max(residual[p], zero)
            fall[p] = max(-residual[p], zero)
        _split_roots(residual, rise_root, fall_root)


@kernel
def _derive_from_power(now: Floats, readings: Floats, expecting: bool) -> None:
    for i in range(now.shape[1]):
        rise, fall = now[Series.POWER_RISE_ROOT.value, i], now[Series.POWER_FALL_ROOT.value, i]
        if expecting and np.isnan(readings[i]):
            rise[0] = fall[0] = 0.5 * now[Series.POWER_VOLATILITY_ROOT.value, i, 0]
        else:
            _split_roots(now[Series.POWER_RESIDUAL.value, i], rise, fall)


@kernel
def _split_roots(residual: Floats, rise: Floats, fall: Floats) -> None:
    zero = np.float32(0)
    for p in range(len(residual)):
        root = _cube_root(abs(residual[p]))
        rise[p] = root if residual[p] > 0 else zero
        fall[p] = root if residual[p] < 0 else zero


@kernel
def _derive_slope(power: Floats, out: Floats) -> None:
    for i in range(power.shape[0]):
        for p in range(power.shape[1]):
            out[i, p] = _cube_root(max(power[i, p] * (np.float32(1) - power[i, p]), np.float32(0)))


@kernel
def _bound(values: Floats, bounds: Floats) -> None:
    for i in range(values.shape[0]):
        low, high = bounds[0, i], bounds[1, i]
        for p in range(values.shape[1]):
            values[i, p] = min(max(values[i, p], low), high)


@kernel
def _clip(values: Floats, limits: tuple[float, float], out: Floats) -> None:
    low, high = np.float32(limits[0]), np.float32(limits[1])
    for i in range(values.shape[0]):
        for p in range(values.shape[1]):
            out[i, p] = min(max(values[i, p], low), high)


@kernel
def _cube_root(x: np.float32) -> np.float32:
    """For x >= 0, to 1e-6. Unlike the C library's, it vectorises.

    A float's bits are roughly its logarithm, which gives x^(-1/3) to 4 %. Newton's steps refine it.
    """
    x = max(x, np.float32(1e-24))
    bits = np.float32(np.float32(x).view(np.int32))
    y = np.int32(np.float32(0x54A23000) - bits * np.float32(1 / 3)).view(np.float32)
    for _ in range(3):
        y *= np.float32(4 / 3) - np.float32(1 / 3) * (x * y) * (y * y)
    return np.float32(x * y * y)
