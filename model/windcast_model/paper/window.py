"""The readings of a fit, made ready for it."""

import numpy as np

from windcast_model.arrays import Floats, Mask, carry_forward, fill, known_mean, run_length
from windcast_model.paper import recursion
from windcast_model.paper.candidates import NEAR_LAGS, long_lags
from windcast_model.paper.seasons import DAYS_PER_YEAR
from windcast_model.paper.terms import Series, Terms
from windcast_model.park import Park

WIND_HEADROOM = 1.25  # paths may exceed the strongest wind seen by this factor
LOWEST_WIND_BOUND = 25.0  # m/s; a calm window must not rule out a storm
BORROWING_SHARE = 0.1  # a turbine with less of the best one's readings is fitted on the others'


def borrowers(readings: Floats) -> Mask:
    """Array (wind or power, turbine): whose readings are too few to fit an equation on."""
    count = np.isfinite(readings).sum(axis=0)
    return np.asarray(count < BORROWING_SHARE * count.max(axis=1, keepdims=True))


class Window:
    """The readings, padded to whole days, and which of them serve as fitting targets."""

    def __init__(self, park: Park, first: int, readings: Floats, held_out: Mask | None) -> None:
        self._park = park
        self.depth = max(long_lags(park))
        before, after = first % park.per_day, -(first + len(readings)) % park.per_day
        self.first = first - before
        readings = np.pad(readings, ((before, after), (0, 0), (0, 0)), constant_values=np.nan)
        self.days = self.first // park.per_day + np.arange(len(readings) // park.per_day)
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
