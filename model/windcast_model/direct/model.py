"""A direct model: an ensemble of learners, and its weight against the paper's model by lead."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from windcast_model.arrays import Floats, Ints, last_true
from windcast_model.direct import weather_features
from windcast_model.direct.features import Past, telemetry_features
from windcast_model.direct.learner import Learner, fit_learner, interpolation
from windcast_model.direct.network import LEVELS
from windcast_model.direct.weather_features import WeatherCurve
from windcast_model.park import Park
from windcast_model.scoring import pinball
from windcast_model.weather import Weather
from windcast_model.workers import Workers

KNOT_HOURS = (1 / 6, 1 / 3, 0.5, 1, 2, 3, 4.5, 7, 10, 14, 19, 24, 30, 36, 42, 48)
FOLDS = 4
FOLD_DAYS = 4  # origins go to the folds in turn, in blocks of this length
MOST_ORIGINS = 7000  # closer ones add rows but no information
AMPLE_DAYS = 150  # on less history the learners are held back in proportion
FEWEST_PAIRS = 60  # at each lead, in each learner's training set
# This share of the training pairs sees the weather as if runs had stopped up to two days earlier,
# so that the learners know what an old run is worth.
STALE_SHARE, STALE_HOURS = 0.1, 48
# An even blend is hard to beat, so a weight of 0 or 1 has to win by this share of the loss.
EVEN_PULL = 0.005
_WEIGHTS = np.linspace(0, 1, 21)


def lead_knots(park: Park) -> Ints:
    return np.unique([park.steps(hours=hours) for hours in KNOT_HOURS])


def fold_of(past: Past, rows: Ints) -> Ints:
    """By the calendar, so that tomorrow's refit has nearly the same folds."""
    return (past.first + rows) // (FOLD_DAYS * past.park.per_day) % FOLDS


@dataclass(frozen=True)
class Trials:
    """The paper's model's forecasts of the inflow, at origins that it was not fitted on."""

    origins: Ints  # rows of the past
    quantiles: Floats  # (origin, knot, level)


@dataclass(frozen=True)
class DirectModel:
    usual: float  # the inflow's mean
    response: WeatherCurve | None  # None for a model of telemetry alone
    learners: tuple[Learner, ...]
    weights: Floats  # (knot,): its share in the blend

    def predict(self, past: Past, weather: Weather) -> tuple[Floats, Floats, Floats]:
        """From the past's end: quantiles (lead, level), weights, and the trust in the weather.

        After a silence it forecasts from the last reading, at leads longer by that much.
        """
        end, knots = len(past.inflow) - 1, self.learners[0].knots
        origin = max(int(last_true(np.isfinite(past.inflow))[-1]), 0)
        leads = end - origin + np.arange(1, past.park.horizon + 1)
        origins = np.full(len(leads), origin)
        now = past.seconds(np.full(len(leads), end))
        features, trust = _features(past, self.usual, weather, self.response, origins, leads, now)
        leads = np.minimum(leads, knots[-1])
        quantiles = np.mean([learner(features, leads) for learner in self.learners], axis=0)
        weights = interpolation(leads, knots) @ self.weights
        if self.response is None:  # it has not learned what a reading is worth after two days
            weights *= np.exp(-(end - origin) / past.park.per_day)
        return self.usual + quantiles, weights, trust


def _features(
    past: Past,
    usual: float,
    weather: Weather,
    response: WeatherCurve | None,
    origins: Ints,
    leads: Ints,
    known_at: Ints,
) -> tuple[Floats, Floats]:
    features = telemetry_features(past, usual, origins, leads)
    if response is None:
        return features, np.ones(len(leads))
    more, trust = weather_features.weather_features(
        past, usual, weather, response, origins, leads, weather.newest(known_at)
    )
    return np.column_stack([features, more]), trust


def fit_direct(
    past: Past, weather: Weather, trials: Trials, workers: Workers
) -> DirectModel | None:
    """With weather if there is any. None if there are too few pairs of origin and outcome."""
    knots, rng = lead_knots(past.park), np.random.default_rng(0)
    usable = np.isfinite(past.inflow)
    if weather:
        usable &= weather_features.latest_outlook(past, weather).beyond_hours < 1
    rows = np.flatnonzero(usable)
    origins, leads = _pairs(past, rows[:: len(rows) // MOST_ORIGINS + 1], knots)
    fold = fold_of(past, origins)
    if (
        min(np.sum((leads == knot) & (fold != k)) for knot in knots for k in range(FOLDS))
        < FEWEST_PAIRS
    ):
        return None
    usual = float(past.inflow[usable].mean())
    response = weather_features.fit_response(past, usual, weather) if weather else None
    delay = (rng.random(len(origins)) < STALE_SHARE) * rng.integers(
        STALE_HOURS * 3600, size=len(origins)
    )
    features, _ = _features(
        past, usual, weather, response, origins, leads, past.seconds(origins) - delay
    )
    outcome = past.inflow[origins + leads] - usual

    thinness = max(1.0, AMPLE_DAYS * past.park.per_day / len(rows))
    learners = tuple(
        workers.run(
            partial(
                fit_learner,
                features[fold != k],
                leads[fold != k],
                outcome[fold != k],
                knots,
                k,
                thinness,
            )
            for k in range(FOLDS)
        )
    )

    origins, leads = _pairs(past, trials.origins[usable[trials.origins]], knots)
    features, _ = _features(past, usual, weather, response, origins, leads, past.seconds(origins))
    direct = np.empty((len(origins), len(LEVELS)))
    for k, learner in enumerate(learners):
        unseen = fold_of(past, origins) == k
        direct[unseen] = past.plain(usual + learner(features[unseen], leads[unseen]))
    paper = trials.quantiles[
        np.searchsorted(trials.origins, origins), np.searchsorted(knots, leads)
    ]
    outcome = past.plain(past.inflow[origins + leads])
    by_knot = ((paper[leads == k], direct[leads == k], outcome[leads == k]) for k in knots)
    return DirectModel(usual, response, learners, blend_weights(by_knot))


def _pairs(past: Past, rows: Ints, knots: Ints) -> tuple[Ints, Ints]:
    """Each origin with each lead at which there is an outcome."""
    origins, leads = np.tile(rows, len(knots)), np.repeat(knots, len(rows))
    kept = np.isfinite(
        np.append(past.inflow, np.nan)[np.minimum(origins + leads, len(past.inflow))]
    )
    return origins[kept], leads[kept]


def blend_weights(by_knot: Iterable[tuple[Floats, Floats, Floats]]) -> Floats:
    """The direct model's share at each knot, from (paper's quantiles, its own, outcomes).

    Neighbouring knots pool their evidence, so that the weights change smoothly with the lead.
    """
    curves = []
    for paper, direct, outcome in by_knot:
        blends = paper + _WEIGHTS[:, None, None] * (direct - paper)
        loss = pinball(outcome, blends, LEVELS).sum(axis=1) + 1e-12
        curves.append(loss / loss.min())
    padded = np.pad(curves, ((1, 1), (0, 0)), mode="edge")
    pooled = (padded[:-2] + 4 * padded[1:-1] + padded[2:]) / 6
    return np.asarray(_WEIGHTS[np.argmin(pooled + EVEN_PULL * (2 * _WEIGHTS - 1) ** 2, axis=1)])
