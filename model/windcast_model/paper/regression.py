"""One equation of one turbine as a lasso problem, and its solution as terms."""

from collections.abc import Collection

import numpy as np

from windcast_model.arrays import Floats
from windcast_model.lasso import path
from windcast_model.lasso.design import Design
from windcast_model.paper import candidates, seasons
from windcast_model.paper.terms import LINEAR, Equation, Series, Terms
from windcast_model.park import Park

# BIC does not always turn, as real residuals have heavy tails.
MOST_TERMS = 160
ROWS_PER_TERM = 50
# A year shows each season once, so an annual term can fit that year's weather. It has to explain
# this many times more than another term to be chosen.
ANNUAL_PENALTY = 2.0
# A day has twelve functions for each regressor, so one of them fits by chance more often.
DIURNAL_PENALTY = 1.5


class Regression:
    """The series of one pass, from which each turbine's equation is fitted."""

    def __init__(
        self, park: Park, first: int, state: Floats, known: Collection[Series], annual: bool
    ) -> None:
        """`state` is (interval, series, turbine). Its first intervals only serve as lags, and the
        rest are whole days from interval `first` on."""
        self._park, self._known = park, known
        self._series = np.ascontiguousarray(state.reshape(len(state), -1).T, np.float32)
        days = (len(state) - max(candidates.long_lags(park))) // park.per_day
        self._days = first // park.per_day + np.arange(days)
        self._annual = annual
        self._cuts = {
            (series, turbine): candidates.thresholds(state[:, series, turbine])
            for series in (Series.WIND, Series.POWER)
            for turbine in range(park.size)
        }

    def design(self, equation: Equation, target: int) -> tuple[Terms, Design]:
        """The candidate regressors, and the design that they span."""
        park, cumulative = self._park, not equation.is_volatility
        levels = np.concatenate([candidates.DECILES, candidates.UPPER_TAIL])
        curve = candidates.thresholds(self._series[Series.WIND * park.size + target], levels)
        table, varying = candidates.candidates(
            equation, target, park, self._known, self._cuts, curve
        )
        channel = table["series"].astype(np.int64) * park.size + table["turbine"]
        annual = seasons.annual(self._days, cumulative=cumulative)[: None if self._annual else 1]
        diurnal = seasons.diurnal(park.per_day, cumulative=cumulative)
        # Uncentred, a regressor times a season would be nearly the season itself. Volatilities are
        # not centred, since that would put negative terms into their constant.
        centre = np.zeros(len(table))
        if cumulative:
            values = self._series[channel, ::8]
            centre[1:] = np.maximum(values, table["threshold"][:, None]).mean(axis=1)[1:]
        lag, threshold = table["lag"].astype(np.int64), table["threshold"]
        return table, Design(
            self._series, channel, lag, threshold, centre, varying, diurnal, annual
        )

    def fit(self, equation: Equation, target: int, response: Floats, weights: Floats) -> Terms:
        table, design = self.design(equation, target)
        regressor, annual, diurnal = design.layout
        solution = path.select(
            design,
            response,
            weights,
            most_terms=min(MOST_TERMS, int(np.count_nonzero(weights)) // ROWS_PER_TERM),
            non_negative=equation.is_volatility,
            factors=np.where(annual > 0, ANNUAL_PENALTY, 1.0)
            * np.where(diurnal > 0, DIURNAL_PENALTY, 1.0),
        )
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
        return np.concatenate([intercept, terms, centres[centres["coefficient"] != 0]])
