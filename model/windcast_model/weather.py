"""Weather forecasts, and what they said as of any moment.

A run counts from the time at which it became available, in training as in forecasting.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints, last_true

HOURS_BEFORE = 12  # of a run's values before it became available, that are kept
HOURS_AFTER = 168  # and after
WIDEST_GAP_HOURS = 6  # between two values of a run, that is interpolated
FASTEST = 100.0  # m/s; a forecast above this is a sentinel or in another unit

NEWER_SHARE = 0.6  # of the previous run, in the mean of the earlier ones
NO_RUN_HOURS = 1e3  # how far from a value a time counts as, when there is none

_WIDTH = HOURS_BEFORE + HOURS_AFTER
# What the grid holds for each run and hour. `_ISSUED` is the hour in which a value came.
_QUANTITIES = _SPEED, _EAST, _NORTH, _EARLIER, _ISSUED = range(5)


@dataclass(frozen=True)
class Run:
    """One weather forecast. Times are seconds since 1970, and values are instants."""

    available_at: int
    times: Ints  # rising
    wind_speed: Floats  # m/s, at any fixed height; NaN is missing
    wind_direction: Floats  # degrees; NaN is missing


class Weather:
    """Runs on an hourly grid. Where a run has no value, the newest earlier one stands in."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.runs = sorted(runs, key=lambda run: run.available_at)
        self.available_at = np.array([run.available_at for run in self.runs], np.int64)
        self._first_hour = self.available_at // 3600 - HOURS_BEFORE
        grid = np.full((len(self.runs), _WIDTH, len(_QUANTITIES)), np.nan, np.float32)
        for k, run in enumerate(self.runs):
            if k and (shift := self._first_hour[k] - self._first_hour[k - 1]) < _WIDTH:
                grid[k, : _WIDTH - shift] = grid[k - 1, shift:]
                grid[k, :, _ISSUED] -= shift
            _overlay(grid[k], run, self._first_hour[k])
        known = np.isfinite(grid[..., _SPEED]).T
        nearest = last_true(known)
        nearest = np.where(nearest < 0, known.argmax(axis=0), nearest).T
        self._beyond = np.where(
            known.sum(axis=0)[:, None] > 0, np.abs(np.arange(_WIDTH) - nearest), NO_RUN_HOURS
        )
        self._grid = np.take_along_axis(grid, nearest[..., None], axis=1)

    def __bool__(self) -> bool:
        return bool(self.runs)

    def between(self, start: int, until: int) -> Weather:
        """The runs that bear on the moments from `start` to `until`."""
        earliest = start - _WIDTH * 3600
        return Weather(run for run in self.runs if earliest <= run.available_at <= until)

    def newest(self, moments: Ints) -> Ints:
        """For each moment, the index of the newest run available then, or -1."""
        return np.searchsorted(self.available_at, moments, side="right") - 1

    def outlook(self, run: Ints, times: Floats | Ints) -> Outlook:
        """What was known about `times` once the runs of these indices had come."""
        position = times / 3600 - self._first_hour[run]
        inside = position.clip(0, _WIDTH - 1.001)
        hour = inside.astype(np.int64)
        share = (inside - hour).astype(np.float32)
        before, after = self._grid[run, hour], self._grid[run, hour + 1]
        values = np.nan_to_num(before + share[..., None] * (after - before))
        beyond = (1 - share) * self._beyond[run, hour] + share * self._beyond[run, hour + 1]
        beyond = np.where(run < 0, NO_RUN_HOURS, beyond + np.abs(position - inside))
        speed, east, north, earlier, issued = np.moveaxis(values, -1, 0)
        return Outlook(speed, east, north, earlier, position - issued, beyond)


@dataclass(frozen=True)
class Outlook:
    """Past the end of the runs, their last values are held."""

    speed: Floats
    east: Floats  # the sine of the direction, or 0 without one
    north: Floats
    earlier_speed: Floats  # a mean of the earlier runs, the newer ones counting more
    lead_hours: Floats  # since the value became available
    beyond_hours: Floats  # from the nearest time that has a value


def _overlay(row: Floats, run: Run, first_hour: int) -> None:
    known = np.isfinite(run.wind_speed)
    if not known.any():
        return
    hours, grid = run.times[known] / 3600 - first_hour, np.arange(_WIDTH)
    after = np.searchsorted(hours, grid).clip(0, len(hours) - 1)
    bridged = (hours[after] - hours[(after - 1).clip(0)] <= WIDEST_GAP_HOURS) | (
        hours[after] == grid
    )
    covered = (grid >= hours[0]) & (grid <= hours[-1]) & bridged
    speed = np.interp(grid, hours, run.wind_speed[known])
    angle = np.radians(run.wind_direction[known])
    east, north = (np.interp(grid, hours, np.nan_to_num(f(angle))) for f in (np.sin, np.cos))
    earlier = NEWER_SHARE * row[:, _SPEED] + (1 - NEWER_SHARE) * row[:, _EARLIER]
    earlier = np.where(np.isnan(earlier), speed, earlier)
    issued = np.full(_WIDTH, HOURS_BEFORE)
    row[covered] = np.column_stack([speed, east, north, earlier, issued])[covered]
