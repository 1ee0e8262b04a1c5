"""The iteratively reweighted lasso.

The first pass fits thresholds and lags alone, with equal weights. The second adds the lagged
residuals and volatilities, and weights the mean equations by the inverse variances. After each
stage the live filter is run over the window, so the next stage learns from what
the daemon will see.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from windcast_model.arrays import Floats, Mask, carry_forward, fill, known_mean, run_length
from windcast_model.lasso.path import Hint
from windcast_model.paper import bootstrap, recursion, stability
from windcast_model.paper.candidates import NEAR_LAGS, NEIGHBOURS, long_lags, sources
from windcast_model.paper.model import PaperModel
from windcast_model.paper.regression import Regression
from windcast_model.paper.seasons import DAYS_PER_YEAR
from windcast_model.paper.terms import TERM, Equation, Series, Terms, merged
from windcast_model.park import Park

PASSES = 2
# Volatilities below this quantile are raised to it before they become weights. Else standstill,
# where power is known to a watt, would decide the whole power curve.
WEIGHT_FLOOR_LEVEL = 0.5
WIND_HEADROOM = 1.25  # paths may exceed the strongest wind seen by this factor
LOWEST_WIND_BOUND = 25.0  # m/s; a calm window must not rule out a storm
SAMPLE_ROWS = 2000  # of the state, for the stability analysis
BORROWING_SHARE = 0.1  # a turbine with less of the best one's readings is fitted on the others'

_WIND_SERIES = {series for series in Series if series.name.startswith("WIND")}
_FED_BACK = {Series.WIND_VOLATILITY, Series.WIND_VOLATILITY_ROOT, Series.POWER_VOLATILITY_ROOT}


def stages(park: Park) -> int:
    """How often `fit_paper` calls `Effort.advance`."""
    return PASSES * 2 * park.size


def borrowers(readings: Floats) -> Mask:
    """Array (wind or power, turbine): whose readings are too few to fit an equation on."""
    count = np.isfinite(readings).sum(axis=0)
    return np.asarray(count < BORROWING_SHARE * count.max(axis=1, keepdims=True))


@dataclass(frozen=True)
class Effort:
    """How a fit is carried out."""

    pool: Executor
    neighbours: int = NEIGHBOURS
    advance: Callable[[], None] = lambda: None
    # By the name of each lasso problem: where to start, and afterwards where it ended.
    hints: dict[str, Hint] = field(default_factory=dict)


def fit_paper(
    park: Park, first: int, readings: Floats, effort: Effort, trial: tuple[str, Mask] | None = None
) -> PaperModel:
    """Fit on readings (interval, wind or power, turbine) from interval `first` on.

    Power is a share of rated power. A park without wind speeds gets the power equations alone.
    A `trial` has a name and held-out intervals, from which it learns nothing. In a park with wind
    speeds it gets the wind equations alone. To save time it has only the first pass.
    """
    label, held_out = trial or ("main", None)
    window = _Window(park, first, readings, held_out)
    level = Series.WIND if window.has_wind else Series.POWER
    known = {Series.ONE, Series.POWER, level}
    absent = set() if window.has_wind else _WIND_SERIES
    state = window.initial_state()
    neighbours = sources(state[:, level], effort.neighbours)
    correlation: Floats = np.zeros(2)
    weights: Floats = window.targets.astype(np.float64)
    volatilities: Terms = np.empty(0, TERM)

    def fit_stage(number: int, volatility: bool, responses: Floats, weights: Floats) -> Terms:
        regression = Regression(park, window.first, state, known, window.covers_year, neighbours)

        def fit_turbine(i: int) -> Terms:
            tables = []
            for v in window.variables:
                equation = Equation(2 * v + volatility)
                name = f"{label}-{number}-{equation}-{i}"
                table, effort.hints[name] = regression.fit(
                    equation, i, responses[:, v, i], weights[:, v, i], effort.hints.get(name)
                )
                tables.append(table)
            effort.advance()
            return np.concatenate(tables)

        terms = merged(np.concatenate(list(effort.pool.map(fit_turbine, range(park.size)))))
        return stability.stabilised(terms, park, _sample(state))

    for number in range(1 if trial else PASSES):
        means = fit_stage(number, False, window.readings, weights)
        state = window.filter(merged(np.concatenate([means, volatilities])), correlation, state)
        known = set(Series) - absent - (set() if len(volatilities) else _FED_BACK)
        sizes: Floats = np.abs(window.rows(state, Series.WIND_RESIDUAL, Series.POWER_RESIDUAL))
        sizes[:, 1] = np.cbrt(sizes[:, 1])
        volatilities = fit_stage(number, True, sizes, window.targets.astype(np.float64))
        terms = merged(np.concatenate([means, volatilities]))
        state = window.filter(terms, correlation, state)
        known = set(Series) - absent
        residuals = bootstrap.standardised(state[window.depth :], window.targets)
        correlation = bootstrap.correlation(residuals)
        weights = _inverse_variances(window, state)

    return PaperModel(
        terms,
        window.bounds,
        correlation,
        bootstrap.build_pool(state[window.depth :], residuals, level),
        state.mean(axis=0, dtype=np.float64).astype(np.float32),
        np.array([stability.growth(terms, loop, park, _sample(state)) for loop in stability.LOOPS]),
    )


def _sample(state: Floats) -> Floats:
    return np.asarray(state[np.linspace(0, len(state) - 1, SAMPLE_ROWS).astype(int)])


def _inverse_variances(window: "_Window", state: Floats) -> Floats:
    scale = window.rows(state, Series.WIND_VOLATILITY, Series.POWER_VOLATILITY_ROOT)
    scale[:, 1] **= 3
    floored = np.maximum(scale, np.quantile(scale, WEIGHT_FLOOR_LEVEL, axis=0))
    return np.asarray(window.targets / floored.astype(np.float64) ** 2)


class _Window:
    """The readings, padded to whole days, and which of them serve as fitting targets."""

    def __init__(self, park: Park, first: int, readings: Floats, held_out: Mask | None) -> None:
        self._park = park
        self.depth = max(long_lags(park))
        before, after = first % park.per_day, -(first + len(readings)) % park.per_day
        self.first = first - before
        readings = np.pad(readings, ((before, after), (0, 0), (0, 0)), constant_values=np.nan)
        self.has_wind = bool(np.isfinite(readings[:, 0]).any())
        self._park_mean = known_mean(readings, axis=2)[..., None]
        self.readings = np.where(borrowers(readings), fill(readings, self._park_mean), readings)
        # The first readings after a gap have only guesses as their nearest lags.
        known = np.isfinite(self.readings)
        self.targets = run_length(known) > NEAR_LAGS
        self.targets |= known & (self.targets.sum(axis=0) < known.sum(axis=0) / 2)
        if not self.has_wind:
            self.readings[:, 0] = 0
        self.bounds = self._bounds()
        self.covers_year = self._covers_year()
        self.variables = [0, 1] if self.has_wind else [1]
        if held_out is not None:
            self.targets[np.pad(held_out, (before, after))] = False
            self.variables = self.variables[:1]
            self.targets[:, 1 - self.variables[0]] = False

    def _covers_year(self) -> bool:
        """Whether every turbine has a week of targets in each twelfth of the year."""
        day = (self.first + np.arange(len(self.readings))) // self._park.per_day
        month = (day / DAYS_PER_YEAR % 1 * 12).astype(int)
        counts = np.array([self.targets[month == k, 1].sum(axis=0) for k in range(12)])
        return bool(counts.min() >= 7 * self._park.per_day)

    def _bounds(self) -> Floats:
        bounds = np.zeros((2, 2, self._park.size))
        if self.has_wind:
            strongest = float(np.nanmax(self.readings[:, 0]))
            bounds[0, 1] = max(LOWEST_WIND_BOUND, WIND_HEADROOM * strongest)
        low, high = np.nanquantile(self.readings[:, 1], [0.002, 0.999], axis=0)
        bounds[1] = np.minimum(low, 0), np.maximum(high, 1)
        return bounds

    def rows(self, state: Floats, wind: Series, power: Series) -> Floats:
        """Two series of a state, in the shape of the readings."""
        return state[self.depth :, [wind, power]]

    def initial_state(self) -> Floats:
        """Before any model exists, a gap is filled from the other turbines or the last value."""
        values = carry_forward(fill(self.readings, self._park_mean))
        mean = known_mean(values, axis=0)
        state = np.zeros((self.depth + len(values), len(Series), self._park.size), np.float32)
        state[:, Series.ONE] = 1
        state[: self.depth, [Series.WIND, Series.POWER]] = mean
        state[self.depth :, [Series.WIND, Series.POWER]] = fill(values, mean)
        return state

    def filter(self, terms: Terms, correlation: Floats, previous: Floats) -> Floats:
        program = recursion.compile_terms(terms, self.bounds, correlation)
        past = np.repeat(previous.mean(axis=0, dtype=np.float64)[None], self.depth, axis=0)
        return recursion.run_filter(program, past, self.first, self._park.per_day, self.readings)
