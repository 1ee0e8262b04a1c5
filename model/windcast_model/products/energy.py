"""Energy over spans of time that need not match the intervals."""

import numpy as np

from windcast_model.arrays import Floats, Ints


def energy_kwh(power: Floats, start: int, step_seconds: int, edges: Ints) -> Floats:
    """Array (span, path) between consecutive edges, from kW (interval, path) that begin at `start`.

    Power is constant within an interval, so spans that tile the intervals conserve their energy.
    Time outside the intervals counts as nothing.
    """
    total = np.concatenate([np.zeros((1, power.shape[1])), power.cumsum(axis=0, dtype=np.float64)])
    position = ((edges - start) / step_seconds).clip(0, len(power))
    whole = np.minimum(position.astype(np.int64), len(power) - 1)
    reached = total[whole] + (position - whole)[:, None] * power[whole]
    return np.asarray(np.diff(reached, axis=0) * step_seconds / 3600)


def delivered_kwh(total_kw: Floats, start: int, step_seconds: int, edges: Ints) -> Floats:
    """The same of one series. NaN for a span of which any part is missing."""
    known = np.column_stack([np.nan_to_num(total_kw), np.isfinite(total_kw)])
    energy, hours = energy_kwh(known, start, step_seconds, edges).T
    return np.where(hours > np.diff(edges) / 3600 - 1e-6, energy, np.nan)
