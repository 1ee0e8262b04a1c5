"""The iteratively reweighted lasso.

The first pass fits thresholds and lags alone, with equal weights. The second adds the lagged
residuals and volatilities, and weights the mean equations by the inverse variances. After each
stage the live filter is run over the window, so the next stage learns from what
the daemon will see.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from windcast_model.arrays import Floats, Mask
from windcast_model.paper import bootstrap, stability
from windcast_model.paper.candidates import (
    NEIGHBOURS,
    all_thresholds,
    sources,
)
from windcast_model.paper.head_start import HeadStart
from windcast_model.paper.model import PaperModel
from windcast_model.paper.regression import Regression
from windcast_model.paper.terms import TERM, Equation, Series, Terms, merged
from windcast_model.paper.window import Window
from windcast_model.park import Park
from windcast_model.workers import Workers

PASSES = 2
# Volatilities below this quantile are raised to it before they become weights. Else standstill,
# where power is known to a watt, would decide the whole power curve.
WEIGHT_FLOOR_LEVEL = 0.5
SAMPLE_ROWS = 2000  # of the state, for the stability analysis

_WIND_SERIES = {series for series in Series if series.name.startswith("WIND")}
_VOLATILITIES = [equation for equation in Equation if equation.is_volatility]
_FED_BACK = {Series.WIND_VOLATILITY, Series.WIND_VOLATILITY_ROOT, Series.POWER_VOLATILITY_ROOT}


@dataclass(frozen=True)
class FitContext:
    """How a fit is carried out."""

    workers: Workers = field(default_factory=Workers)
    neighbours: int = NEIGHBOURS
    advance: Callable[[float], None] = lambda _: None  # takes a share of a whole fit
    head_start: HeadStart = field(default_factory=HeadStart)  # read, and then brought up to date


def fit_paper(
    park: Park,
    first: int,
    readings: Floats,
    context: FitContext,
    trial: tuple[str, Mask] | None = None,
) -> PaperModel:
    """Fit on readings (interval, wind or power, turbine) from interval `first` on.

    Power is a share of rated power. A park without wind speeds gets the power equations alone.
    A `trial` has a name and held-out intervals, from which it learns nothing. In a park with wind
    speeds it gets the wind equations alone. To save time it has only the first pass.
    """
    label, held_out = trial or ("main", None)
    window = Window(park, first, readings, held_out)
    level = Series.WIND if window.has_wind else Series.POWER
    known = {Series.ONE, Series.POWER, level}
    absent = set() if window.has_wind else _WIND_SERIES
    state = window.initial_state()
    neighbours = sources(state[:, level], context.neighbours)
    cuts = all_thresholds(state[:, Series.WIND], state[:, Series.POWER])
    correlation: Floats = np.zeros(2)
    weights: Floats = window.targets.astype(np.float64)
    volatilities: Terms = np.empty(0, TERM)

    def fit_stage(number: int, volatility: bool, responses: Floats, weights: Floats) -> Terms:
        series = _by_series(state)
        wanted = {
            f"{label}-{number}-{2 * v + volatility}-{i}": (v, i)
            for v in reversed(window.variables)  # the longer tasks first
            for i in range(park.size)
        }
        regressions = (
            Regression(
                park,
                Equation(2 * v + volatility),
                i,
                neighbours[i],
                series if len(neighbours[i]) == park.size else series.take(neighbours[i], axis=1),
                known,
                {key: levels for key, levels in cuts.items() if key[1] in neighbours[i]},
                window.days,
                window.covers_year,
                responses[:, v, i],
                weights[:, v, i],
                context.head_start.hint(name),
            )
            for name, (v, i) in wanted.items()
        )
        tables = []
        for name, (table, hint) in zip(wanted, context.workers.run(regressions), strict=True):
            tables.append(table)
            context.head_start.keep(name, hint)
            context.advance(1 / (2 * PASSES * len(wanted)))
        return stability.stabilised(merged(np.concatenate(tables)), park, _sample(state))

    for number in range(1 if trial else PASSES):
        terms = None if number else context.head_start.first_pass(label)
        if terms is None:
            means = fit_stage(number, False, window.readings, weights)
            state = window.filter(merged(np.concatenate([means, volatilities])), correlation, state)
            known = set(Series) - absent - (set() if number else _FED_BACK)
            sizes: Floats = np.abs(window.rows(state, Series.WIND_RESIDUAL, Series.POWER_RESIDUAL))
            sizes[:, 1] = np.cbrt(sizes[:, 1])
            volatilities = fit_stage(number, True, sizes, window.targets.astype(np.float64))
            terms = merged(np.concatenate([means, volatilities]))
        if number == 0:
            context.head_start.keep(label, terms)
            volatilities = terms[np.isin(terms["equation"], _VOLATILITIES)]
        state = window.filter(terms, correlation, state)
        known = set(Series) - absent
        residuals = bootstrap.standardised(state[window.depth :], window.targets)
        correlation = bootstrap.correlation(residuals)
        weights = _inverse_variances(window, state)

    assert terms is not None
    return PaperModel(
        terms,
        window.bounds,
        correlation,
        bootstrap.build_pool(state[window.depth :], residuals, level),
        state.mean(axis=0, dtype=np.float64).astype(np.float32),
        np.array([stability.growth(terms, loop, park, _sample(state)) for loop in stability.LOOPS]),
    )


def _by_series(state: Floats) -> Floats:
    """Array (series, turbine, interval). Blocks that stay in the cache copy much faster."""
    out = np.empty((*state.shape[1:], len(state)), np.float32)
    for start in range(0, len(state), 256):
        out[..., start : start + 256] = np.moveaxis(state[start : start + 256], 0, -1)
    return out


def _sample(state: Floats) -> Floats:
    return np.asarray(state[np.linspace(0, len(state) - 1, SAMPLE_ROWS).astype(int)])


def _inverse_variances(window: Window, state: Floats) -> Floats:
    scale = window.rows(state, Series.WIND_VOLATILITY, Series.POWER_VOLATILITY_ROOT)
    scale[:, 1] **= 3
    floored = np.maximum(scale, np.quantile(scale, WEIGHT_FLOOR_LEVEL, axis=0))
    return np.asarray(window.targets / floored.astype(np.float64) ** 2)
