"""How errors around a weather forecast hang together over time.

They last for hours, where those of a forecast from telemetry last for days. So with weather, a path
takes its ranks from a stretch of the consensus's own past errors, on days that it had not seen.
"""

import numpy as np

from windcast_model.arrays import Floats

LEAD_HOURS = 9  # at least, of the forecasts whose errors are kept
CLASSES = 10  # of the forecast value; errors are scaled within each, since their size depends on it
FEWEST_HORIZONS = 5  # in the record, for it to be used


def error_record(expected: Floats, outcome: Floats) -> Floats:
    """The errors as one series of unit variance, with the gaps closed up."""
    known = np.isfinite(outcome + expected)
    expected, error = expected[known], (outcome - expected)[known]
    classes = np.array_split(np.argsort(expected), CLASSES)
    middles = [expected[rows].mean() for rows in classes]
    bias = np.interp(expected, middles, [error[rows].mean() for rows in classes])
    size = np.interp(expected, middles, [error[rows].std() for rows in classes])
    return np.asarray((error - bias) / np.maximum(size, 0.1 * error.std() + 1e-9), np.float32)


def path_scores(record: Floats, horizon: int, count: int, rng: np.random.Generator) -> Floats:
    """Array (lead, path) of unit variance: stretches of the record, less what their start told."""
    starts = (rng.permutation(count) + rng.random()) / count * (len(record) - horizon)
    stretches = record[starts.astype(np.int64) + np.arange(horizon + 1)[:, None]]
    stretches -= stretches.mean(axis=1, keepdims=True)
    start, later = stretches[0], stretches[1:]
    later -= np.outer(later @ start / max(start @ start, 1e-9), start)
    return np.asarray(later / np.maximum(later.std(axis=1, keepdims=True), 1e-9))
