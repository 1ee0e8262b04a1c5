"""How often turbines stop or are limited, for how long, and what that does to the paths.

The equations describe the power that the wind allows. A spell of standstill or limited output is
laid over each path, with a chance of ending that is learned by the spell's age: most stops are
over in minutes, but one that has lasted a day will probably last another.
"""

from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel, last_true, run_length
from windcast_model.operation.screening import Screened, Status

KINDS = (Status.STOPPED, Status.LIMITED)
AGE_CLASSES = 12  # class k holds the ages from 2**k intervals on
# Before any evidence a spell ends at the rate PRIOR_RATE / (age + 1), a Pareto law. That belief
# counts as much as PRIOR_ENDS observed ends in each class.
PRIOR_RATE, PRIOR_ENDS = 0.7, 3.0
TYPICAL_LIMIT = 0.5  # share of the possible power left by a limit that has yet to begin
FLAT = 0.01  # share of rated power; two limited readings this close show a set point


@dataclass(frozen=True)
class Outages:
    onset: Floats  # (kind,): the chance per interval that a running turbine enters a spell
    ending: Floats  # (kind, age class): the chance per interval that a spell ends
    standstill: float  # the share of rated power while stopped, often negative


def _spells(status: Ints) -> tuple[Ints, Ints]:
    """The last known status and its age. A spell goes on through calms and gaps."""
    known = np.take_along_axis(status, last_true(status != Status.UNKNOWN).clip(0), axis=0)
    same = np.zeros(known.shape, dtype=bool)
    same[1:] = known[1:] == known[:-1]
    return known, run_length(same) + 1


def _age_class(age: Ints) -> Ints:
    return np.minimum(np.log2(age).astype(np.int64), AGE_CLASSES - 1)


def fit_outages(screened: Screened) -> Outages:
    status, age = _spells(screened.status)
    before, after, age_class = status[:-1], status[1:], _age_class(age[:-1])
    running = before == Status.RUNNING
    prior = PRIOR_RATE / (1.5 * 2.0 ** np.arange(AGE_CLASSES) + 0.5)
    onset, ending = [], []
    for kind in KINDS:
        onset.append(np.count_nonzero(running & (after == kind)) / max(running.sum(), 1))
        inside = before == kind
        exposure = np.bincount(age_class[inside], minlength=AGE_CLASSES)
        ends = np.bincount(age_class[inside & (after != kind)], minlength=AGE_CLASSES)
        ending.append((ends + PRIOR_ENDS) / (exposure + PRIOR_ENDS / prior))
    stopped = screened.power[screened.status == Status.STOPPED]
    idle = min(float(np.median(stopped)), 0) if len(stopped) else 0.0
    return Outages(np.array(onset), np.array(ending), idle)


def current_status(recent: Screened) -> tuple[Ints, Ints]:
    """Each turbine's status in the last interval, and for how many intervals it has had it."""
    status, age = _spells(recent.status)
    return status[-1], age[-1]


def impose_outages(
    outages: Outages, recent: Screened, power: Floats, rng: np.random.Generator
) -> None:
    """Lay present and future spells over paths (lead, turbine, path) of shares of rated power."""
    horizon, size, count = power.shape
    status, age = current_status(recent)
    last_seen = last_true(recent.status != Status.UNKNOWN)[-1]

    def remaining(kind: int, shares: Floats, age: int = 1, unseen: int = 0) -> Ints:
        """Quantiles of the intervals left to a spell that was last seen `unseen` intervals ago."""
        ages = age - unseen + np.arange(unseen + horizon)
        survival = np.cumprod(1 - outages.ending[kind, _age_class(ages)])[unseen:]
        return np.asarray(np.searchsorted(-survival, -shares))

    for i in range(size):
        for kind, kind_status in enumerate(KINDS):
            stop = kind_status == Status.STOPPED
            depth = (1.0, outages.standstill) if stop else (TYPICAL_LIMIT, np.inf)
            which: Ints = np.arange(count)
            end: Ints = np.zeros(count, np.int64)
            if status[i] == kind_status:
                seen, evenly = int(last_seen[i]), (rng.permutation(count) + 0.5) / count
                end = remaining(kind, evenly, int(age[i]), len(recent.status) - 1 - seen)
                present = depth if stop else _present_limit(recent, seen, i)
                _limit(power, i, which, np.zeros_like(end), end, *present)
            while len(which) and outages.onset[kind] > 0:
                start = end + rng.geometric(outages.onset[kind], len(which)) - 1
                which, start = which[start < horizon], start[start < horizon]
                end = start + 1 + remaining(kind, rng.random(len(which)))
                _limit(power, i, which, start, end, *depth)


def _present_limit(recent: Screened, row: int, turbine: int) -> tuple[float, float]:
    """A factor and a cap. Flat output is a set point; anything else, such as ice, is a loss."""
    power = recent.power[:, turbine]
    if row > 0 and abs(power[row] - power[row - 1]) < FLAT:
        return 1.0, float(power[row])
    return float(power[row] / recent.expected[row, turbine]), np.inf


@kernel
def _limit(
    power: Floats, turbine: int, which: Ints, start: Ints, end: Ints, factor: float, cap: float
) -> None:
    for k, p in enumerate(which):
        for t in range(start[k], min(end[k], len(power))):
            power[t, turbine, p] = min(power[t, turbine, p], power[t, turbine, p] * factor, cap)
