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


def best_bid_level(shortfall_cost: float, surplus_cost: float) -> float:
    """The level of the quantile that minimises the expected cost of imbalance."""
    return surplus_cost / (shortfall_cost + surplus_cost)
