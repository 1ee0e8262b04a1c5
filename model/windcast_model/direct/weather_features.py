"""Weather forecasts as features: first turned into the inflow that they imply at this park."""

from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints
from windcast_model.direct.features import Past, clock_features
from windcast_model.weather import Outlook, Weather

OFFSETS_HOURS = (-6, -3, -2, -1, 1, 2, 3, 6)  # a front may come early or late
FADE_HOURS = 14  # over which the last value of a run loses its worth
KNOT_LEVELS = (0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.995)
RIDGE = 1.0  # on the terms by direction and hour; it weighs as much as ten hours of readings


@dataclass(frozen=True)
class WeatherCurve:
    """The park's inflow less its mean, as a function of forecast speed, direction and hour."""

    knots: Floats  # m/s
    coefficients: Floats  # (knot, harmonic)

    def __call__(self, speed: Floats, outlook: Outlook, seconds: Ints) -> Floats:
        hats = _hats(speed, self.knots)
        return np.asarray(((hats @ self.coefficients) * _harmonics(outlook, seconds)).sum(axis=1))


def _hats(speed: Floats, knots: Floats) -> Floats:
    return np.column_stack([np.interp(speed, knots, unit) for unit in np.eye(len(knots))])


def _harmonics(outlook: Outlook, seconds: Ints) -> Floats:
    unit = outlook.north + 1j * outlook.east
    waves = [part for k in (1, 2, 3) for part in ((unit**k).real, (unit**k).imag)]
    return np.column_stack([np.ones(len(unit)), *waves, clock_features(seconds)[:, :2]])


def trust(outlook: Outlook) -> Floats:
    """1 within the runs, fading to 0 past their end."""
    return np.asarray(np.exp(-outlook.beyond_hours / FADE_HOURS))


def _middle(past: Past, rows: Ints) -> Ints:
    return past.seconds(rows) + past.park.step_seconds // 2


def latest_outlook(past: Past, weather: Weather) -> Outlook:
    """For each interval, the newest forecast that there was for it when it began."""
    rows = np.arange(len(past.inflow))
    return weather.outlook(weather.newest(past.seconds(rows)), _middle(past, rows))


def fit_response(past: Past, usual: float, weather: Weather) -> WeatherCurve:
    outlook, seconds = latest_outlook(past, weather), past.seconds(np.arange(len(past.inflow)))
    rows = (outlook.beyond_hours < 1) & np.isfinite(past.inflow)
    knots = np.unique(np.quantile(outlook.speed[rows], KNOT_LEVELS))
    hats, harmonics = _hats(outlook.speed, knots)[rows], _harmonics(outlook, seconds)[rows]
    x = (hats[:, :, None] * harmonics[:, None]).reshape(len(hats), -1)
    penalty = np.tile([0.01] + [RIDGE] * (harmonics.shape[1] - 1), len(knots))
    ridge = np.diag(penalty * past.park.steps(hours=10))
    coefficients = np.linalg.solve(x.T @ x + ridge, x.T @ (past.inflow[rows] - usual))
    return WeatherCurve(knots, coefficients.reshape(len(knots), -1))


def weather_features(
    past: Past,
    usual: float,
    weather: Weather,
    response: WeatherCurve,
    origins: Ints,
    leads: Ints,
    run: Ints,
) -> tuple[Floats, Floats]:
    """Features (pair, feature) from the runs up to index `run`, and the trust in them."""

    def implied(outlook: Outlook, seconds: Ints) -> Floats:
        return response(outlook.speed, outlook, seconds) * trust(outlook)

    target, start = _middle(past, origins + leads), _middle(past, origins)
    then, now = weather.outlook(run, target), weather.outlook(run, start)
    around = [implied(weather.outlook(run, target + 3600 * k), target) for k in OFFSETS_HOURS]
    inflow, worth = implied(then, target), trust(then)
    earlier = response(then.earlier_speed, then, target) * worth

    latest = latest_outlook(past, weather)
    expected = implied(latest, _middle(past, np.arange(len(past.inflow))))
    error = (past.inflow - usual - expected) * trust(latest)
    errors = [past.smoothed(error, hours)[origins] for hours in (2, 8, 48, 168)]
    speed = (then.speed - response.knots.mean()) * worth
    return np.column_stack(
        [
            inflow,
            earlier,
            np.abs(inflow - earlier),
            *around,
            np.std(around, axis=0),
            implied(now, start),
            implied(weather.outlook(run, start - 3600), start),
            *errors,
            errors[-1] * inflow,
            speed,
            then.east * worth,
            then.north * worth,
            then.east * speed,
            then.north * speed,
            (then.east * now.east + then.north * now.north) * worth,
            worth,
            inflow * np.minimum(then.lead_hours, 72),
        ]
    ), worth
