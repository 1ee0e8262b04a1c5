"""A park's direct models, their blend with the paper's model, and the trials that weight it."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from windcast_model.arrays import Floats, Ints
from windcast_model.direct.features import Past
from windcast_model.direct.model import DirectModel, Trials, fit_direct, fold_of, lead_knots
from windcast_model.direct.network import LEVELS
from windcast_model.forecast import sorted_quantiles
from windcast_model.paper.fit import FitContext, Trial, fit_paper
from windcast_model.paper.model import Filter, PaperModel
from windcast_model.parts import Parts, inflow_part
from windcast_model.weather import Weather

TRIAL_ORIGINS, TRIAL_PATHS = 400, 96
LEAST_WEATHER_DAYS = 21
ABANDONED_DAYS = 14  # without a run, after which a refit no longer counts on weather
# Below this trust the weather model gives way to the telemetry model; it is gone at the second.
HANDOVER_TRUST = (0.25, 0.05)
LATE_MARGIN_HOURS, SHORT_MARGIN_HOURS = 2, 6


@dataclass(frozen=True)
class Blend:
    telemetry: DirectModel
    weather: DirectModel | None
    late_hours: float  # a newest run older than this is abnormal
    short_hours: float  # and so is one that ends sooner than this after the origin

    def __call__(self, ranked: Floats, past: Past, weather: Weather) -> Floats:
        """The blended distribution, given the paper's sorted inflows (lead, path)."""

        def blended(model: DirectModel) -> tuple[Floats, Floats]:
            quantiles, weights, trust = model.predict(past, weather)
            direct = past.plain(quantiles @ _spread(ranked.shape[1]))
            return ranked + weights[:, None] * (direct - ranked), trust

        result, _ = blended(self.telemetry)
        if self.weather and weather:
            informed, trust = blended(self.weather)
            result += np.interp(trust, HANDOVER_TRUST[::-1], [0, 1])[:, None] * (informed - result)
        return result

    def weather_reasons(self, weather: Weather, moment: int) -> list[str]:
        if self.weather is None:
            return []
        (newest,) = weather.newest(np.array([moment]))
        if newest < 0:
            return ["weather_late: no recent run; the forecast is from telemetry alone"]
        if (moment - weather.available_at[newest]) / 3600 > self.late_hours:
            return [f"weather_late: the newest run is over {self.late_hours:.0f} h old"]
        if _reach_hours(weather, np.array([moment]))[0] < self.short_hours:
            return [f"weather_short: the runs end within {self.short_hours:.0f} h"]
        return []


@cache
def _spread(count: int) -> Floats:
    """The matrix (level, path) that interpolates quantiles linearly in their normal scores."""
    spline = make_interp_spline(ndtri(LEVELS), np.eye(len(LEVELS)), k=1)
    return np.asarray(spline(ndtri((np.arange(count) + 0.5) / count)).T)


def _reach_hours(weather: Weather, moments: Ints) -> Floats:
    """For how many of the next 48 hours there was a forecast at each moment."""
    times = moments[:, None] + 3600 * np.arange(1, 49)
    runs = np.broadcast_to(weather.newest(moments)[:, None], times.shape)
    return np.asarray((weather.outlook(runs, times).beyond_hours < 0.5).sum(axis=1))


def fit_blend(past: Past, readings: Parts, weather: Weather, context: FitContext) -> Blend | None:
    """None if the history is too thin for a direct model."""
    trials = _trials(past, readings, context)
    telemetry = fit_direct(past, Weather(), trials, context.workers)
    if telemetry is None:
        return None
    moments = past.seconds(np.arange(0, len(past.inflow), past.park.steps(hours=1)))
    weather = weather.between(int(moments[0]), int(moments[-1]))
    if weather and moments[-1] - weather.available_at[-1] < ABANDONED_DAYS * 86400:
        reach = _reach_hours(weather, moments)
        if np.count_nonzero(reach) >= LEAST_WEATHER_DAYS * 24 and len(weather.runs) > 1:
            spacing = float(np.quantile(np.diff(weather.available_at)[-60:], 0.9)) / 3600
            return Blend(
                telemetry,
                fit_direct(past, weather, trials, context.workers),
                1.5 * spacing + LATE_MARGIN_HOURS,
                float(np.quantile(reach[reach > 0][-30 * 24 :], 0.05)) - SHORT_MARGIN_HOURS,
            )
    return Blend(telemetry, None, 0.0, 0.0)


def _trials(past: Past, readings: Parts, context: FitContext) -> Trials:
    """Fit the paper's equations for the inflow on half of the folds, and forecast in the others."""
    park, knots = past.park, lead_knots(past.park)
    rows = np.arange(len(readings))
    stride = len(rows) // TRIAL_ORIGINS
    if stride % 2 == 0:  # an odd one goes round the clock
        stride += 1
    origins = rows[park.per_day :: stride]
    quantiles = np.empty((len(origins), len(knots), len(LEVELS)))
    halves = [fold_of(past, rows) // 2 == half for half in range(2)]
    models = [
        fit_paper(park, past.first, readings, context, Trial(f"trial{k}", held))
        for k, held in enumerate(halves)
    ]

    tasks = (
        partial(_forecast_inflow, model, past, readings, origins[held[origins]])
        for model, held in zip(models, halves, strict=True)
    )
    for held, found in zip(halves, context.workers.run(tasks), strict=True):
        quantiles[held[origins]] = found
    return Trials(origins, quantiles)


def _forecast_inflow(model: PaperModel, past: Past, readings: Parts, origins: Ints) -> Floats:
    live, taken, knots = Filter(model, past.park, past.first), 0, lead_knots(past.park)
    quantiles = np.empty((len(origins), len(knots), len(LEVELS)))
    for k, origin in enumerate(origins.tolist()):
        live.update(readings.rows(taken, origin + 1))
        taken = origin + 1
        paths = live.simulate(TRIAL_PATHS, np.random.default_rng(origin))
        inflow = paths.of(inflow_part(model.has_wind))[knots - 1].mean(axis=1)
        quantiles[k] = sorted_quantiles(np.sort(inflow), LEVELS)
    return quantiles
