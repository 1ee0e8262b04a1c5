"""What the direct model knows at an origin. Nothing here looks past it."""

from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints, carry_forward, fill, kernel, known_mean
from windcast_model.park import Park

HALF_LIVES_HOURS = (0.5, 2, 8, 24, 96)


@dataclass(frozen=True)
class Past:
    """The park as one series, from interval `first` on. NaN is missing."""

    park: Park
    first: int
    # The mean wind speed. Without one it is the mean share of rated power, as an angle: errors in
    # arcsin(sqrt(share)) are about as large near standstill and rated power as between them.
    level: Floats
    direction: Floats  # (interval, east or north): the mean unit vector
    has_wind: bool

    def plain(self, level: Floats) -> Floats:
        """A level as m/s, or as a share of rated power."""
        return level if self.has_wind else np.asarray(np.sin(level.clip(0, np.pi / 2)) ** 2)

    def seconds(self, rows: Ints) -> Ints:
        return (self.first + rows) * self.park.step_seconds

    def smoothed(self, values: Floats, hours: float) -> Floats:
        """An exponential mean of the known values, which fades to zero in a gap."""
        keep = 0.5 ** (self.park.step_seconds / 3600 / hours)
        table = np.array(values, np.float64, order="C").reshape(len(values), -1)
        _smooth(table, keep)
        return table.reshape(values.shape)


@kernel
def _smooth(table: Floats, keep: float) -> None:
    for column in range(table.shape[1]):
        mean = 0.0
        for t in range(len(table)):
            mean = keep * mean + (
                0.0 if np.isnan(table[t, column]) else (1 - keep) * table[t, column]
            )
            table[t, column] = mean


def past_of(park: Park, first: int, readings: Floats, direction: Floats, has_wind: bool) -> Past:
    """From screened readings (interval, wind or power, turbine) and directions in degrees."""
    angle = np.radians(np.where((direction >= 0) & (direction <= 360), direction, np.nan))
    vector = known_mean(np.stack([np.sin(angle), np.cos(angle)], axis=1), axis=2)
    level = known_mean(readings[:, 0 if has_wind else 1], axis=1)
    if not has_wind:
        level = np.arcsin(np.sqrt(level.clip(0, 1)))
    return Past(park, first, level, vector, has_wind)


def origin_features(past: Past, usual: float) -> Floats:
    """Array (interval, feature). `usual` is the level's mean in training."""
    level = fill(carry_forward(past.level), usual) - usual
    change = np.diff(level, prepend=level[:1])
    direction = past.smoothed(past.direction, 1)
    turning = direction - past.smoothed(past.direction, 12)
    return np.column_stack(
        [
            level,
            change,
            np.concatenate([[0], change[:-1]]),
            *(past.smoothed(past.level - usual, hours) for hours in HALF_LIVES_HOURS),
            *(past.smoothed(np.abs(change), hours) for hours in (1, 6)),
            direction,
            direction * level[:, None],
            direction[:, 0] * direction[:, 1],
            direction[:, 0] ** 2 - direction[:, 1] ** 2,
            direction[:, 0] * turning[:, 1] - direction[:, 1] * turning[:, 0],
        ]
    )


def clock_features(seconds: Ints) -> Floats:
    angle = 2 * np.pi * (seconds % 86400) / 86400
    return np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])


def telemetry_features(past: Past, usual: float, origins: Ints, leads: Ints) -> Floats:
    """Array (pair, feature), for origins as rows of the past and leads in intervals from 1."""
    own = origin_features(past, usual)[origins]
    then, now = clock_features(past.seconds(origins + leads)), clock_features(past.seconds(origins))
    # The daily cycle of the last weeks, which follows the season without a term for it.
    cycle = clock_features(past.seconds(np.arange(len(past.level))))
    swing = past.level - usual - past.smoothed(past.level - usual, 24)
    recent = past.smoothed(cycle * swing[:, None], 120)[origins]
    return np.column_stack(
        [own, then, now[:, :2], then[:, :2] * own[:, :1], ((then - now) * recent).sum(axis=1)]
    )
