"""What to bid, and what a bid has cost. Costs are for each MWh, and NaN where none is known."""

from dataclasses import dataclass, field

import numpy as np

from windcast_model.arrays import Floats, Ints, Mask, fill, known_mean
from windcast_model.forecast import sorted_quantiles

SLOT_SECONDS = 900  # the shortest block; all markets' blocks are made of these
# Where one kind of imbalance is free or pays, more of it is always better. The bid stops here.
BOLDEST_LEVEL = 0.05


@dataclass(frozen=True)
class Costs:
    """By block, or by slot."""

    shortfall: Floats  # of energy that was bid and not delivered
    surplus: Floats  # of energy that was delivered and not bid

    @property
    def known(self) -> Mask:
        return np.asarray(np.isfinite(self.shortfall + self.surplus))


@dataclass(frozen=True)
class CostTable:
    """Costs by slot of time."""

    starts: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # rising
    shortfall: Floats = field(default_factory=lambda: np.empty(0))
    surplus: Floats = field(default_factory=lambda: np.empty(0))

    def by_block(self, edges: Ints, shortfall: float | None, surplus: float | None) -> Costs:
        """Each block's mean. Where the table has no cost, the default that is given stands in."""
        count = max(int(np.diff(edges).max(initial=0)) // SLOT_SECONDS, 1)
        slots = edges[:-1, None] // SLOT_SECONDS * SLOT_SECONDS + SLOT_SECONDS * np.arange(count)
        row = np.searchsorted(self.starts, slots)
        row[np.append(self.starts, -1)[row] != slots] = -1

        def mean(values: Floats, default: float | None) -> Floats:
            found = np.append(values, np.nan)[row]
            filled = found if default is None else fill(found, default)
            return known_mean(np.where(slots < edges[1:, None], filled, np.nan), axis=1)

        return Costs(mean(self.shortfall, shortfall), mean(self.surplus, surplus))


def best_bid_level(shortfall_cost: float, surplus_cost: float) -> float:
    """The level of the quantile that minimises the expected cost, if both costs are positive."""
    return surplus_cost / (shortfall_cost + surplus_cost)


def best_bids(paths: Floats, costs: Costs) -> tuple[Floats, Floats]:
    """The levels and the bids, from paths (block, path) of kWh. Without costs it is the median."""
    levels, ranked = np.full(len(paths), 0.5), np.sort(paths)
    for k in np.flatnonzero(costs.known).tolist():
        shortfall, surplus = float(costs.shortfall[k]), float(costs.surplus[k])
        if shortfall > 0 and surplus > 0:
            levels[k] = best_bid_level(shortfall, surplus)
        elif shortfall or surplus:
            ends = np.array([BOLDEST_LEVEL, 1 - BOLDEST_LEVEL])
            own = Costs(costs.shortfall[k], costs.surplus[k])
            expected = imbalance_cost(sorted_quantiles(ranked[k], ends)[:, None], paths[k], own)
            levels[k] = ends[expected.mean(axis=1).argmin()]
    return levels, np.diagonal(sorted_quantiles(ranked, levels))


def imbalance_cost(bid_kwh: Floats, delivered_kwh: Floats, costs: Costs) -> Floats:
    missing = (bid_kwh - delivered_kwh) / 1000
    return np.asarray(costs.shortfall * missing.clip(0) + costs.surplus * (-missing).clip(0))
