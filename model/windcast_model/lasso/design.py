"""A design matrix that is never built.

A column is `(max(series[t - lag], threshold) - centre) * annual[day] * diurnal[time of day]`.
Rows come in whole days, so the product of all columns with a vector needs one pass over each
regressor: sum over days with the annual factors, then take a small product with the diurnal ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcast_model.arrays import Floats, Ints, Mask, kernel


@dataclass(frozen=True)
class Design:
    """Regressors times a tensor basis whose first function, in each factor, is the constant.

    A regressor that is `varying` has one column for each basis function. Any other has one.
    """

    series: Floats  # (channel, time), float32; the design's rows are its last days
    channel: Ints  # (regressor,), as are the next four
    lag: Ints
    threshold: Floats
    centre: Floats
    varying: Mask
    diurnal: Floats  # (function, time of day), float32
    annual: Floats  # (function, day), float32

    @property
    def rows(self) -> int:
        return int(self.diurnal.shape[1] * self.annual.shape[1])

    @cached_property
    def _exists(self) -> Mask:
        exists = np.zeros((len(self.lag), len(self.annual), len(self.diurnal)), dtype=bool)
        exists[:, 0, 0] = True
        exists[self.varying] = True
        return exists

    @cached_property
    def layout(self) -> tuple[Ints, Ints, Ints]:
        """For each column: its regressor, its annual function and its diurnal function."""
        regressor, annual, diurnal = np.nonzero(self._exists)
        return regressor, annual, diurnal

    @cached_property
    def _regressors(self) -> tuple[Floats, Ints, Floats, Floats]:
        length = self.series.shape[1]
        start = self.channel.astype(np.int64) * length + (length - self.rows) - self.lag
        return (
            self.series.ravel(),
            start.astype(np.uint64),
            self.threshold.astype(np.float32),
            self.centre.astype(np.float32),
        )

    def products(self, vector: Floats, *, squared: bool = False) -> Floats:
        """`X' vector`, or with `squared` the same for the squares of X's entries."""
        exponent = 2 if squared else 1
        sums = np.zeros((len(self.lag), len(self.annual), self.diurnal.shape[1]), np.float32)
        annual = self.annual**exponent
        _sum_days(*self._regressors, self.varying, annual, vector.astype(np.float32), squared, sums)
        diurnal = self.diurnal.astype(np.float64) ** exponent
        products = sums.reshape(-1, sums.shape[2]) @ diurnal.T
        return np.asarray(products.reshape(self._exists.shape)[self._exists])

    def write_columns(
        self, columns: Ints, shift: Floats, scale: Floats, row_scale: Floats, out: Floats
    ) -> None:
        """Write `(column - shift) / scale * row_scale` for some columns into the rows of `out`."""
        regressor, annual, diurnal = (index[columns] for index in self.layout)
        flat, start, threshold, centre = self._regressors
        _write(
            flat,
            start[regressor],
            threshold[regressor],
            centre[regressor],
            self.annual[annual],
            self.diurnal[diurnal],
            shift.astype(np.float32),
            (1 / scale).astype(np.float32),
            row_scale,
            out,
        )


# Indices are unsigned in the kernels: a test for negative ones would keep loops from vectorising.


@kernel
def _sum_days(
    flat: Floats,
    start: Ints,
    threshold: Floats,
    centre: Floats,
    varying: Mask,
    annual: Floats,
    vector: Floats,
    squared: bool,
    sums: Floats,
) -> None:
    per_day = np.uint64(sums.shape[2])
    product = np.empty(sums.shape[2], np.float32)
    for k in range(len(start)):
        floor, shift = threshold[k], centre[k]
        for day in range(annual.shape[1]):
            row = np.uint64(day) * per_day
            source = start[k] + row
            for s in range(per_day):
                value = max(flat[source + s], floor) - shift
                product[s] = (value * value if squared else value) * vector[row + s]
            for a in range(annual.shape[0] if varying[k] else 1):
                factor = annual[a, day]
                for s in range(per_day):
                    sums[k, a, s] += factor * product[s]


@kernel
def _write(
    flat: Floats,
    start: Ints,
    threshold: Floats,
    centre: Floats,
    annual: Floats,
    diurnal: Floats,
    shift: Floats,
    gain: Floats,
    row_scale: Floats,
    out: Floats,
) -> None:
    per_day = np.uint64(diurnal.shape[1])
    for k in range(len(start)):
        floor, middle, mean, scale = threshold[k], centre[k], shift[k], gain[k]
        for day in range(annual.shape[1]):
            row = np.uint64(day) * per_day
            source, factor = start[k] + row, annual[k, day]
            for s in range(per_day):
                value = (max(flat[source + s], floor) - middle) * factor * diurnal[k, s]
                out[k, row + s] = (value - mean) * scale * row_scale[row + s]
