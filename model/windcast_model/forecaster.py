"""The one forecaster that the daemon, the backtest and the Python API all drive."""

import numpy as np

from windcast_model.arrays import Mask
from windcast_model.fallback import fallback_paths
from windcast_model.forecast import DEFAULT_PATHS, Forecast, Mode
from windcast_model.operation.outages import impose_outages
from windcast_model.operation.screening import LOOK_BACK, plausible, screen
from windcast_model.paper.model import Filter
from windcast_model.park import History, Park
from windcast_model.training import LEAST_DAYS, Model

# A forecast depends on the model and on this many days of readings. The filter has forgotten its
# start long before, so a forecaster started this far back agrees with one that ran for years.
MEMORY_DAYS = 28
MOST_NAMED = 5  # turbines in one reason


class Forecaster:
    """Takes readings in order of time, and forecasts from the last interval that it took.

    Without a model it forecasts by the fallback.
    """

    def __init__(self, park: Park, model: Model | None, history: History) -> None:
        if model is not None and model.park != park:
            raise ValueError("the model was fitted for other turbines, rated powers or step")
        self.park, self.model = park, model
        length = MEMORY_DAYS * park.per_day
        start = history.end - length
        self._recent = history.between(start - length, start)
        self._filter = Filter(model.paper, park, start) if model else None
        self.update(history.between(start, history.end))

    @property
    def origin(self) -> int:
        return self._recent.end - 1

    def update(self, history: History) -> None:
        """Take later readings. Intervals that are skipped count as missing."""
        if history.first <= self.origin:
            raise ValueError("these readings are not later than the ones already taken")
        if history.end - self._recent.end > len(self._recent):
            start = history.end - len(self._recent)
            self._recent = history.between(start - len(self._recent), start)
            self._filter = Filter(self.model.paper, self.park, start) if self.model else None
        new = history.between(self._recent.end, history.end)
        joined = self._recent.followed_by(new)
        self._recent = joined.between(new.end - len(self._recent), new.end)
        if self.model and self._filter:
            tail = joined.between(new.first - LOOK_BACK, new.end)
            self._filter.update(screen(tail, self.park, self.model.curves).readings[LOOK_BACK:])

    def forecast(self, paths: int = DEFAULT_PATHS) -> Forecast:
        """The draws are seeded by the origin, so the same inputs give the same forecast."""
        park, model = self.park, self.model
        rng = np.random.default_rng(self.origin % 2**32)
        if model and self._filter:
            recent = screen(self._recent, park, model.curves)
            wind, power = recent.wind, recent.power
            simulated = self._filter.simulate(paths, rng)
            impose_outages(model.outages, recent, simulated[1], rng)
            has_wind = model.paper.has_wind
            reasons = self._name(model.borrowed, "new_turbine: too little history of")
        else:
            wind, power = plausible(self._recent, park)
            simulated = fallback_paths(park, wind, power, paths, rng)
            has_wind = bool(np.isfinite(wind).any())
            reasons = [f"no_model: none is fitted yet; a fit needs {LEAST_DAYS} days of readings"]
        silent = np.isnan(self._recent.power[-1])
        reasons += self._name(silent, "silent: no power reading from")
        reasons += self._name(~silent & np.isnan(power[-1]), "bad_power: impossible or frozen at")
        if has_wind:
            bad_wind = ~silent & np.isnan(wind[-1])
            reasons += self._name(bad_wind, "bad_wind: missing, impossible or frozen at")
        return Forecast(
            park,
            self.origin,
            model.id if model else "fallback",
            Mode.FALLBACK if model is None else Mode.DEGRADED if reasons else Mode.NORMAL,
            tuple(reasons),
            simulated[1] * np.array(park.rated_kw, np.float32)[:, None],
            simulated[0] if has_wind else None,
        )

    def _name(self, affected: Mask, reason: str) -> list[str]:
        names = [name for name, hit in zip(self.park.turbines, affected, strict=True) if hit]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED:] = [f"and {len(names) - MOST_NAMED} more"]
        return [f"{reason} {', '.join(names)}"] if names else []
