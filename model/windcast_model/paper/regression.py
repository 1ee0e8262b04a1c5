"""One equation of one turbine as a lasso problem, and its solution as terms."""

from collections.abc import Collection

import numpy as np

from windcast_model.arrays import Floats, Ints
from windcast_model.lasso.design import Design
from windcast_model.lasso.path import Hint, Problem, select
from windcast_model.paper import candidates, seasons
from windcast_model.paper.terms import LINEAR, Equation, Series, Terms
from windcast_model.park import Park

# BIC does not always turn, as real residuals have heavy tails.
MOST_TERMS = 160
ROWS_PER_TERM = 50
SAMPLE_STRIDE = 29  # of the rows from which regressors are centred, which need not be exact
# A year shows each season once, so an annual term can fit that year's weather. It has to explain
# this many times more than another term to be chosen.
ANNUAL_PENALTY = 2.0
# A day has twelve functions for each regressor, so one of them fits by chance more often.
DIURNAL_PENALTY = 1.5


class Regression:
    """The series of one pass, from which each turbine's equation is fitted."""

    def __init__(
        self,
        park: Park,
        first: int,
        state: Floats,
        known: Collection[Series],
        annual: bool,
        sources: Ints,
    ) -> None:
        """`state` is (interval, series, turbine). Its first intervals only serve as lags, and the
        rest are whole days from interval `first` on. `sources` is from `candidates.sources`."""
        self._park, self._known, self._sources = park, known, sources
        self._series = _transposed(state.reshape(len(state), -1))
        self._sample = self._series[:, ::SAMPLE_STRIDE].copy()
        days = (len(state) - max(candidates.long_lags(park))) // park.per_day
        self._days = first // park.per_day + np.arange(days)
        self._annual = annual
        self._cuts = {
            (series, turbine): candidates.thresholds(self._series[series * park.size + turbine])
            for series in (Series.WIND, Series.POWER)
            for turbine in range(park.size)
        }

    def design(self, equation: Equation, target: int) -> tuple[Terms, Design]:
        """The candidate regressors, and the design that they span."""
        park, cumulative = self._park, not equation.is_volatility
        levels = np.concatenate([candidates.DECILES, candidates.UPPER_TAIL])
        curve = candidates.thresholds(self._series[Series.WIND * park.size + target], levels)
        table, varying = candidates.candidates(
            equation, target, self._sources[target], park, self._known, self._cuts, curve
        )
        channel = table["series"].astype(np.int64) * park.size + table["turbine"]
        annual = seasons.annual(self._days, cumulative=cumulative)[: None if self._annual else 1]
        diurnal = seasons.diurnal(park.per_day, cumulative=cumulative)
        # Uncentred, a regressor times a season would be nearly the season itself. Volatilities are
        # not centred, since that would put negative terms into their constant.
        centre = np.zeros(len(table))
        if cumulative:
            values = self._sample[channel]
            centre[1:] = np.maximum(values, table["threshold"][:, None]).mean(axis=1)[1:]
        lag, threshold = table["lag"].astype(np.int64), table["threshold"]
        return table, Design(
            self._series, channel, lag, threshold, centre, varying, diurnal, annual
        )

    def fit(
        self, equation: Equation, target: int, response: Floats, weights: Floats, hint: Hint | None
    ) -> tuple[Terms, Hint]:
        table, design = self.design(equation, target)
        if not weights.any():  # a trial may hold out all that there is of a turbine
            weights = np.isfinite(response).astype(np.float64)
        regressor, annual, diurnal = design.layout
        factors = np.where(annual > 0, ANNUAL_PENALTY, 1) * np.where(
            diurnal > 0, DIURNAL_PENALTY, 1
        )
        problem = Problem(
            design, response, weights, non_negative=equation.is_volatility, factors=factors
        )
        solution, hint = select(problem, min(MOST_TERMS, problem.rows // ROWS_PER_TERM), hint)
        chosen = solution.columns
        terms = table[regressor[chosen]]
        terms["annual"], terms["diurnal"] = annual[chosen], diurnal[chosen]
        terms["coefficient"] = solution.coefficients
        centres = terms.copy()
        centres["series"], centres["turbine"] = Series.ONE, target
        centres["lag"], centres["threshold"] = 0, LINEAR
        centres["coefficient"] *= -design.centre[regressor[chosen]]
        intercept = table[:1].copy()
        intercept["coefficient"] = solution.intercept
        return np.concatenate([intercept, terms, centres[centres["coefficient"] != 0]]), hint


def _transposed(table: Floats) -> Floats:
    """In blocks that stay in the cache, which is several times faster than all at once."""
    out = np.empty(table.shape[::-1], np.float32)
    for start in range(0, len(table), 256):
        out[:, start : start + 256] = table[start : start + 256].T
    return out
