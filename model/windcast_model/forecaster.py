"""The one forecaster that the daemon, the backtest and the Python API all drive."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from windcast_model import calibration
from windcast_model.arrays import Mask, round_up
from windcast_model.calibration import Corrections, Ledger
from windcast_model.direct.blender import Blender
from windcast_model.fallback import fallback_paths
from windcast_model.forecast import DEFAULT_PATHS, Forecast, Mode
from windcast_model.operation.outages import impose_outages
from windcast_model.operation.screening import LOOK_BACK, Screened, plausible, screen, unplanned
from windcast_model.paper.model import Filter
from windcast_model.park import History, Park
from windcast_model.parts import Parts
from windcast_model.training import LEAST_DAYS, Method, Model
from windcast_model.weather import Weather
from windcast_model.weather.feeds import feed_reasons

# A forecast depends on the model, the ledger and this many days of readings. The filter has
# forgotten its start long before, so one started this far back agrees with one that ran for years.
MEMORY_DAYS = 28
MOST_NAMED = 5  # turbines in one reason


class Forecaster:
    """Takes readings in order of time, and forecasts from the last interval that it took.

    Without a model it forecasts by the fallback. `weather` may be replaced as runs arrive, and may
    hold runs that are not available yet. The ledger is added to as time goes on.
    """

    def __init__(
        self,
        park: Park,
        model: Model | None,
        history: History,
        weather: Weather | None = None,
        ledger: Ledger | None = None,
        method: Method = "windcast",
        *,
        calibrating: bool = True,
    ) -> None:
        if model is not None and model.park != park:
            raise ValueError("the model was fitted for other turbines, rated powers or step")
        self.park, self.model = park, model
        self.ledger = Ledger() if ledger is None else ledger
        self._blend = model.blend if model and method == "windcast" else None
        self.weather = weather or Weather()
        self._checking = calibrating and self._blend is not None
        self._memory = MEMORY_DAYS * park.per_day
        start = history.end - self._memory
        if model and self._checking:
            # Go back far enough to make up the checks that the ledger lacks.
            unchecked = max(model.end, history.end - calibration.KEPT_DAYS * park.per_day)
            start = min(start, max(history.first, unchecked - self._memory))
        self._start_at(start)
        self.update(history.between(start, history.end))

    def _start_at(self, first: int) -> None:
        self._recent = History.blank(first - self._memory, self._memory, self.park.size)
        self._filter = Filter(self.model.paper, self.park, first) if self.model else None

    @property
    def origin(self) -> int:
        return self._recent.end - 1

    @property
    def weather(self) -> Weather:
        return self._weather

    @weather.setter
    def weather(self, weather: Weather) -> None:
        self._weather = weather
        self._blender = Blender(self.model, weather) if self.model and self._blend else None

    def update(self, history: History) -> None:
        """Take later readings. Intervals that are skipped count as missing."""
        if history.first <= self.origin:
            raise ValueError("these readings are not later than the ones already taken")
        if history.first - self._recent.end > self._memory:
            self._start_at(history.first - self._memory)
        if self.model and self._checking:
            every = self.park.steps(hours=calibration.CHECK_EVERY_HOURS)
            first = max(history.first, self.model.end - 1)  # a check must be out of sample
            for origin in range(round_up(first, every), history.end, every):
                reported = np.isfinite(history.power[origin - history.first]).any()
                if reported and origin not in self.ledger:
                    self._take(history, origin + 1)
                    self._check()
        self._take(history, history.end)

    def _check(self) -> None:
        assert self._filter
        paths = self._filter.simulate(calibration.CHECK_PATHS, self._rng())
        self._blend_into(paths, self._screened())
        self.ledger.file(self.park, self.origin, paths.power)

    def _take(self, history: History, end: int) -> None:
        new = history.between(self._recent.end, end)
        joined = self._recent.followed_by(new)
        self._recent = joined.between(end - self._memory, end)
        if self.model and self._filter and len(new):
            tail = joined.between(new.first - LOOK_BACK, end)
            curves = self.model.curves
            self._filter.update(screen(tail, self.park, curves).best_guess(curves).rows(LOOK_BACK))
            if self._checking:
                self.ledger.settle(self.park, joined, self.model.curves)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.origin % 2**32)

    def _screened(self) -> Screened:
        assert self.model
        return screen(self._recent, self.park, self.model.curves)

    def _blend_into(
        self, paths: Parts, recent: Screened, corrections: Corrections | None = None
    ) -> None:
        assert self.model and self._blender
        readings = recent.best_guess(self.model.curves)
        self._blender(paths, self._recent, readings, corrections, self._rng().spawn(1)[0])

    def forecast(self, paths: int = DEFAULT_PATHS) -> Forecast:
        """The draws are seeded by the origin, so the same inputs give the same forecast."""
        return self.forecasts(paths, ["windcast" if self._blend else "paper"])[0]

    def forecasts(self, paths: int, methods: Sequence[Method]) -> list[Forecast]:
        """What each method would give by itself, from one simulation."""
        park, model, rng = self.park, self.model, self._rng()
        if not (model and self._filter):
            return [self._fallback(paths, rng)] * len(methods)
        recent, simulated, found = self._screened(), self._filter.simulate(paths, rng), []
        for count, method in enumerate(methods, 1):
            own = simulated if count == len(methods) else simulated.map(np.copy)
            reasons = self._name(model.borrowed, "new_turbine: too little history of")
            if method == "windcast" and self._blend:
                self.ledger.forget_before(self.origin - calibration.KEPT_DAYS * park.per_day)
                self._blend_into(own, recent, self.ledger.corrections(park, self.origin))
                now = self.origin * park.step_seconds
                reasons += feed_reasons(self._blend.feeds, self.weather, now)
            impose_outages(model.outages, recent, own.power, deepcopy(rng))
            reasons += self._sensor_reasons(Parts(recent.wind, recent.power), model.paper.has_wind)
            found.append(self._forecast_of(own, model.paper.has_wind, reasons))
        return found

    def _fallback(self, count: int, rng: np.random.Generator) -> Forecast:
        park, measured = self.park, plausible(self._recent, self.park)
        if np.isfinite(measured.power).any(axis=1).sum() >= LEAST_DAYS * park.per_day:
            reason = "no_model: the fit has yet to finish"
        else:
            reason = f"no_model: a fit needs {LEAST_DAYS} days of readings"
        has_wind = bool(np.isfinite(measured.wind).any())
        paths = fallback_paths(park, unplanned(self._recent, park), count, rng)
        return self._forecast_of(
            paths, has_wind, [reason, *self._sensor_reasons(measured, has_wind)]
        )

    def _sensor_reasons(self, believed: Parts, has_wind: bool) -> list[str]:
        silent = np.isnan(self._recent.power[-1])
        bad_power = ~silent & np.isnan(believed.power[-1])
        bad_wind = ~silent & np.isnan(believed.wind[-1]) & has_wind
        return [
            *self._name(silent, "silent: no power reading from"),
            *self._name(bad_power, "bad_power: impossible or frozen at"),
            *self._name(bad_wind, "bad_wind: missing, impossible or frozen at"),
        ]

    def _forecast_of(self, paths: Parts, has_wind: bool, reasons: list[str]) -> Forecast:
        kw = paths.power * np.array(self.park.rated_kw, np.float32)[:, None]
        mode = Mode.DEGRADED if reasons else Mode.NORMAL
        return Forecast(
            self.park,
            self.origin,
            self.model.id if self.model else "fallback",
            mode if self.model else Mode.FALLBACK,
            tuple(reasons),
            power=kw,
            possible_power=kw,
            wind_speed=paths.wind if has_wind else None,
        )

    def _name(self, affected: Mask, reason: str) -> list[str]:
        names = [name for name, hit in zip(self.park.turbines, affected, strict=True) if hit]
        if len(names) > MOST_NAMED:
            names[MOST_NAMED:] = [f"and {len(names) - MOST_NAMED} more"]
        return [f"{reason} {', '.join(names)}"] if names else []
