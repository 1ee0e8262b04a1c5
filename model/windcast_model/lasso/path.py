"""The lasso path, and the choice of a point on it by BIC.

With weights w that sum to one, and s the weighted standard deviation of each column:

    minimise  sum(w * (y - intercept - X b)^2) / 2 + strength * sum(factor * s * |b|)

Only a working set of columns is built. After each solve on it, one structured product checks
optimality on all columns, and the worst violators join.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints, kernel
from windcast_model.lasso import active_set
from windcast_model.lasso.design import Design

GRID_RATIO = 0.75  # from one strength to the next
GRID_POINTS = 40  # down to 1e-5 of the strength at which the first column enters
PATIENCE = 3  # grid points without a better BIC, after which it has turned
JOINING = 32  # violators that join the working set at a time
SLACK = 1e-3  # relative excess over the penalty that float32 products cannot tell from none
SPARE = 96  # idle columns that stay in the working set
CHUNK = 4096  # rows per float32 product; the chunks are summed in float64
FLAT = 1e-4  # a column with less of its mean square in its variance is a constant


@dataclass(frozen=True)
class Solution:
    strength: float
    intercept: float
    columns: Ints  # of the design, those with a coefficient
    coefficients: Floats
    mean_square: float  # of the residuals, weighted


def select(
    design: Design,
    response: Floats,
    weights: Floats,
    *,
    most_terms: int,
    non_negative: bool = False,
    factors: Floats | None = None,
) -> Solution:
    """The solution with the lowest BIC among those with at most `most_terms` coefficients."""
    rows = np.count_nonzero(weights)
    best, lowest, since = None, np.inf, 0
    for solution in path(design, response, weights, non_negative=non_negative, factors=factors):
        terms = len(solution.columns)
        bic = rows * np.log(max(solution.mean_square, 1e-30)) + terms * np.log(rows)
        if terms > most_terms or since == PATIENCE:
            break
        best, lowest, since = (solution, bic, 0) if bic < lowest else (best, lowest, since + 1)
    assert best is not None, "the path starts with no terms"
    return best


def path(
    design: Design,
    response: Floats,
    weights: Floats,
    *,
    non_negative: bool = False,
    factors: Floats | None = None,
) -> Iterator[Solution]:
    """Solutions on a falling grid of strengths. A row of weight zero may hold any response.

    With `non_negative`, the intercept is bound as well.
    """
    working = _WorkingSet(design, response, weights, non_negative, factors)
    pull = working.pull()
    largest = float(pull.max(initial=0))
    yield working.solution(largest)
    if largest <= active_set.TOLERANCE:
        return
    for strength in largest * GRID_RATIO ** np.arange(1, GRID_POINTS + 1):
        working.shed(pull)
        while True:
            working.admit(pull, strength)
            working.solve(strength)
            pull = working.pull()
            if not len(working.violators(pull, strength)):
                break
        yield working.solution(float(strength))


class _WorkingSet:
    """Some columns, standardised and scaled by the roots of the weights, and their Gram matrix."""

    def __init__(
        self,
        design: Design,
        response: Floats,
        weights: Floats,
        non_negative: bool,
        factors: Floats | None,
    ) -> None:
        weights = weights.astype(np.float64) / weights.sum(dtype=np.float64)
        response = np.where(weights > 0, response, 0).astype(np.float64)
        self._design, self._non_negative = design, non_negative
        self._root = np.sqrt(weights).astype(np.float32)
        self._level = float(weights @ response)
        self._unit = float(np.sqrt(weights @ (response - self._level) ** 2)) or 1.0
        self._response = ((response - self._level) * self._root).astype(np.float32)

        self._mean = design.products(weights)
        square = design.products(weights, squared=True)
        variance = square - self._mean**2
        usable = variance > FLAT * square + 1e-20
        self._scale = np.sqrt(np.where(usable, variance, 1))
        self._factors = np.ones(len(usable)) if factors is None else factors
        self._pull_scale = usable / (self._scale * self._factors)

        self._columns: Ints = np.empty(0, np.int64)
        self._slots: Ints = np.empty(0, np.int64)  # rows of `_built`
        self._built = np.empty((0, design.rows), np.float32)
        self._gram: Floats = np.empty((0, 0))
        self._c: Floats = np.empty(0)
        self._b: Floats = np.empty(0)
        self._intercept = self._level
        self._residual = self._response

    def pull(self) -> Floats:
        """For each column, the strength below which it would enter at the current residual."""
        slope = self._design.products(self._residual * self._root) * self._pull_scale
        return slope if self._non_negative else np.abs(slope)

    def violators(self, pull: Floats, strength: float) -> Ints:
        outside = pull > strength * (1 + SLACK)
        outside[self._columns] = False
        return np.flatnonzero(outside)

    def shed(self, pull: Floats) -> None:
        """Drop the idle columns that are furthest from entering."""
        urge = np.where(self._b != 0, np.inf, pull[self._columns])
        keep = np.sort(np.argsort(-urge)[: np.count_nonzero(self._b) + SPARE])
        self._columns, self._slots = self._columns[keep], self._slots[keep]
        self._gram, self._c, self._b = self._gram[np.ix_(keep, keep)], self._c[keep], self._b[keep]

    def admit(self, pull: Floats, strength: float) -> None:
        new = self._most_promising(self.violators(pull, strength), pull)
        if not len(new):
            return
        block = np.empty((len(new), self._design.rows), np.float32)
        self._design.write_columns(new, self._mean[new], self._scale[new], self._root, block)
        self._columns = np.concatenate([self._columns, new])
        self._slots = np.concatenate([self._slots, self._store(block)])
        used = self._built[: self._slots.max() + 1]
        cross = np.zeros((len(used), len(new)))
        for start in range(0, self._design.rows, CHUNK):
            cross += used[:, start : start + CHUNK] @ block[:, start : start + CHUNK].T
        self._gram = np.pad(self._gram, (0, len(new)))
        self._gram[:, -len(new) :] = cross[self._slots]
        self._gram[-len(new) :, :] = cross[self._slots].T
        self._c = np.concatenate([self._c, _dots(block, self._response)])
        self._b = np.pad(self._b, (0, len(new)))

    def _most_promising(self, violators: Ints, pull: Floats) -> Ints:
        """The worst violators, two of a regressor at most: its other columns are much alike."""
        ranked = violators[np.argsort(-pull[violators])]
        regressor = self._design.layout[0][ranked]
        grouped = np.argsort(regressor, kind="stable")
        place = np.arange(len(ranked)) - np.searchsorted(regressor[grouped], regressor[grouped])
        return ranked[np.sort(grouped[place < 2])[:JOINING]]

    def _store(self, block: Floats) -> Ints:
        if len(self._slots) + len(block) > len(self._built):
            grown = np.empty((len(self._built) + 12 * JOINING, self._design.rows), np.float32)
            grown[: len(self._built)] = self._built
            self._built = grown
        slots = np.setdiff1d(np.arange(len(self._built)), self._slots)[: len(block)]
        self._built[slots] = block
        return slots

    def solve(self, strength: float) -> None:
        penalty = strength * self._factors[self._columns] / self._unit
        mean = self._mean[self._columns] / self._scale[self._columns]
        b = self._b / self._unit
        active_set.solve(self._gram, self._c / self._unit, penalty, self._non_negative, b)
        offset = 0.0
        self._intercept = self._level - self._unit * float(mean @ b)
        if self._non_negative and self._intercept < 0:
            # The bound holds the intercept at zero, which is a fit on uncentred columns.
            c = (self._c + mean * self._level) / self._unit
            active_set.solve(self._gram + np.outer(mean, mean), c, penalty, True, b)
            self._intercept, offset = 0.0, self._level - self._unit * float(mean @ b)
        self._b = b * self._unit
        self._residual = self._response + np.float32(offset) * self._root
        _subtract(self._built, self._slots, self._b.astype(np.float32), self._residual)

    def solution(self, strength: float) -> Solution:
        columns = self._columns[self._b != 0]
        coefficients = self._b[self._b != 0] / self._scale[columns]
        mean_square = float(np.square(self._residual).sum(dtype=np.float64))
        return Solution(strength, self._intercept, columns, coefficients, mean_square)


@kernel
def _dots(block: Floats, vector: Floats) -> Floats:
    dots = np.zeros(len(block))
    for k in range(len(block)):
        total = 0.0
        for t in range(len(vector)):
            total += block[k, t] * vector[t]
        dots[k] = total
    return dots


@kernel
def _subtract(built: Floats, slots: Ints, b: Floats, residual: Floats) -> None:
    for k in range(len(b)):
        if b[k] != 0:
            column, value = built[slots[k]], b[k]
            for t in range(len(residual)):
                residual[t] -= value * column[t]
