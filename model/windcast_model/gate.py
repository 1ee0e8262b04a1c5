"""Whether a new model may replace the one in use.

The two are compared on days that neither was fitted on, with the same random draws.
"""

import dataclasses
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from windcast_model.arrays import Floats, Ints, known_mean
from windcast_model.forecast import DEFAULT_LEVELS, summarise
from windcast_model.forecaster import MEMORY_DAYS, Forecaster
from windcast_model.operation.screening import screen
from windcast_model.park import History
from windcast_model.scoring import pinball
from windcast_model.training import Method, Model
from windcast_model.weather import Weather
from windcast_model.workers import Workers

HELD_OUT_DAYS = 3
HELD_OUT_SHARE = 0.75  # of the time since the window of the model in use ended, if that is less
LEAD_HOURS = (1 / 6, 1, 4)  # three days hold too few longer episodes to judge by
ORIGINS, PATHS = 24, 96
FEWEST_ORIGINS = 3
CLEARLY_WORSE = 1.15
NEGLIGIBLE_LOSS = 0.002  # share of rated power, added to both losses so that a calm decides nothing


def window_end(incumbent: Model, end: int) -> int:
    """Where a candidate's window must end, so that the intervals up to `end` can judge it."""
    unseen = max(end - incumbent.end, 0)
    return end - min(int(HELD_OUT_SHARE * unseen), HELD_OUT_DAYS * incumbent.park.per_day)


def defect(model: Model) -> str | None:
    """What is wrong with a model by itself."""
    if not all(np.isfinite(values).all() for values in _numbers(model)):
        return "it holds numbers that are not finite"
    if model.paper.growth.max() >= 1:
        return "one of its equations is unstable"
    return None


def _numbers(value: Any) -> Iterator[Any]:
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers(item)
    elif isinstance(value, np.ndarray | float):
        yield value["coefficient"] if isinstance(value, np.ndarray) and value.dtype.names else value


def loss_ratio(
    candidate: Model,
    incumbent: Model,
    history: History,
    weather: Weather,
    method: Method,
    workers: Workers,
) -> float | None:
    """The candidate's pinball loss over the incumbent's; None with too little to score."""
    park, first = candidate.park, max(candidate.end, incumbent.end) - 1
    history = history.between(first - MEMORY_DAYS * park.per_day, history.end + park.horizon)
    outcome = screen(history, park, incumbent.curves).readings.power
    scorable = np.flatnonzero(np.isfinite(outcome[:-1] + outcome[1:]).any(axis=1))
    scorable = scorable[scorable >= first - history.first]
    if len(scorable) < FEWEST_ORIGINS:
        return None
    rows = scorable[:: math.ceil(len(scorable) / ORIGINS)]
    new, old = workers.run(
        partial(_losses, model, history, weather, method, rows, outcome)
        for model in (candidate, incumbent)
    )
    return np.inf if np.isinf(new).any() else float(np.nanmean(new / old))


def _losses(
    model: Model, history: History, weather: Weather, method: Method, rows: Ints, outcome: Floats
) -> Floats:
    """By lead, from the origins in these rows of the history."""
    park, found = model.park, []
    leads = np.unique([park.steps(hours=hours) for hours in LEAD_HOURS])
    past = history.between(history.first, history.first + int(rows[0]))
    forecaster = Forecaster(park, model, past, weather, method=method, calibrating=False)
    for row in rows.tolist():
        forecaster.update(history.between(forecaster.origin + 1, history.first + row + 1))
        shares = forecaster.forecast(PATHS).power[leads - 1] / np.array(park.rated_kw)[:, None]
        if not np.isfinite(shares).all():
            return np.full(len(leads), np.inf)
        quantiles = np.moveaxis(summarise(shares, DEFAULT_LEVELS).quantiles, 0, -1)
        found.append(pinball(outcome[row + leads], quantiles, np.array(DEFAULT_LEVELS)))
    return known_mean(np.hstack(found), axis=1) + NEGLIGIBLE_LOSS
