"""The weather's consensus as features. Model files rely on their order, so new ones go last."""

import numpy as np

from windcast_model.arrays import Floats, Ints
from windcast_model.direct.briefing import Briefing
from windcast_model.direct.features import Past

OFFSETS_HOURS = (-6, -3, -2, -1, 1, 2, 3, 6)  # a front may come early or late
ERROR_HALF_LIVES_HOURS = (2, 8, 48, 168)
OLDEST_HOURS = 72  # a run counts as no older than this
ADDED_IN_FORMAT_2 = 6


def weather_features(
    past: Past, usual: float, briefing: Briefing, origins: Ints, leads: Ints, moment: Ints
) -> tuple[Floats, Floats]:
    """Features (pair, feature) as of the briefing's moments of these indices, and their trust."""
    opinion, anomaly = briefing.opinion, briefing.anomaly
    target, start = past.middle(origins + leads), past.middle(origins)
    first = np.minimum(moment, briefing.newest(past.seconds(origins)))

    def then(values: Floats, hours: int = 0) -> Floats:
        return briefing.read(values, moment, target + 3600 * hours)

    def now(values: Floats, hours: int = 0) -> Floats:
        return briefing.read(values, first, start + 3600 * hours)

    expected, trust = then(anomaly), then(opinion.trust)
    around = [then(anomaly, hours) for hours in OFFSETS_HOURS]
    revision = briefing.unit * then(opinion.revision)
    missed = past.inflow - usual - briefing.latest(anomaly, past)
    missed *= briefing.latest(opinion.trust, past)
    errors = [past.smoothed(missed, hours)[origins] for hours in ERROR_HALF_LIVES_HOURS]
    speed, east, north = then(opinion.speed) * trust, then(opinion.east), then(opinion.north)
    return np.column_stack(
        [
            expected,
            expected - revision,
            np.abs(revision),
            *around,
            np.std(around, axis=0),
            now(anomaly),
            now(anomaly, -1),
            *errors,
            errors[-1] * expected,
            speed,
            east * trust,
            north * trust,
            east * speed,
            north * speed,
            (east * now(opinion.east) + north * now(opinion.north)) * trust,
            trust,
            expected * np.minimum(then(opinion.age_hours), OLDEST_HOURS),
            briefing.unit * then(opinion.weighted) - expected,
            *(then(x) * trust for x in (opinion.error, opinion.disagreement, opinion.spread)),
            *(_recent_size(past, missed, hours)[origins] for hours in (12, 168)),
        ]
    ), trust


def _recent_size(past: Past, errors: Floats, hours: float) -> Floats:
    """An exponential mean of the errors' size, which holds through a gap."""
    known = np.isfinite(errors) & (errors != 0)
    overall = np.cumsum(np.where(known, np.abs(errors), 0)) / np.maximum(known.cumsum(), 1)
    lacking = 1 - past.smoothed(known * 1.0, hours)
    return np.asarray(past.smoothed(np.abs(errors), hours) + lacking * overall)
