"""How errors around a weather forecast hang together over time.

They last for hours, where those of a forecast from telemetry last for days. So with weather, a path
takes its ranks from a stretch of the consensus's own past errors, on days that it had not seen.
"""

from collections.abc import Sequence

import numpy as np

from windcast_model.arrays import Floats, Ints

LEAD_HOURS = 9  # at least, of the forecasts whose errors are kept
CLASSES = 10  # of the forecast value; errors are scaled within each, since their size depends on it
FEWEST_HORIZONS = 5  # in the record, for it to be used
# The record comes from the seasons of training, and so lacks slow errors. This share of a path's
# score stays that of its own rank in the paper's paths.
OWN_SHARE = 0.3


def error_record(expected: Floats, outcome: Floats) -> Floats:
    """The errors, scaled to unit variance. A gap, NaN in the outcome, becomes exactly 0."""
    error = outcome - expected
    known = np.flatnonzero(np.isfinite(error))
    classes = np.array_split(known[np.argsort(expected[known])], CLASSES)
    middles = [expected[rows].mean() for rows in classes]
    bias = np.interp(expected, middles, [error[rows].mean() for rows in classes])
    size = np.interp(expected, middles, [error[rows].std() for rows in classes])
    scaled = (error - bias) / np.maximum(size, 0.1 * np.nanstd(error) + 1e-9)
    return np.asarray(np.nan_to_num(scaled), np.float32)


def draw_stretches(
    records: Sequence[Floats], horizon: int, count: int, rng: np.random.Generator
) -> Ints | None:
    """Array (origin and then lead, path) of rows that all records have, with gaps closed up."""
    rows = np.flatnonzero(np.all(records, axis=0))
    if len(rows) < FEWEST_HORIZONS * horizon:
        return None
    starts = (rng.permutation(count) + rng.random()) / count * (len(rows) - horizon)
    return np.asarray(rows[starts.astype(np.int64) + np.arange(horizon + 1)[:, None]])


def path_scores(stretches: Floats, own: Floats) -> Floats:
    """Array (lead, path): the stretches less what their start told, mixed with the own scores."""
    stretches = stretches - stretches.mean(axis=1, keepdims=True)
    start, later = stretches[0], stretches[1:]
    later -= np.outer(later @ start / max(start @ start, 1e-9), start)
    later /= np.maximum(later.std(axis=1, keepdims=True), 1e-9)
    return np.asarray(np.sqrt(1 - OWN_SHARE) * later + np.sqrt(OWN_SHARE) * own)
