"""Runs, grouped by their source.

A run counts from the time at which it became available, in training as in forecasting.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windcast_model.arrays import Floats, Ints

REACH_HOURS = 168  # after it became available, up to which a run's values are used
UNNAMED = ""  # the source of runs that name none
MOST_SOURCES, MOST_MEMBERS = 64, 101  # the latter of one source
QUANTITIES = ("wind_speed", "wind_direction", "temperature", "humidity", "pressure", "power")


@dataclass(frozen=True)
class Run:
    """One forecast of one member. Times are seconds since 1970, values are instants.

    NaN is a missing value, and None a quantity that the run does not have.
    """

    available_at: int
    times: Ints  # rising
    wind_speed: Floats | None = None  # m/s, at any fixed height
    wind_direction: Floats | None = None  # degrees
    temperature: Floats | None = None  # degrees Celsius
    humidity: Floats | None = None  # per cent
    pressure: Floats | None = None  # hPa
    power: Floats | None = None  # kW, the park's total
    source: str = UNNAMED
    member: str = ""

    @property
    def key(self) -> tuple[int, str, str]:
        """A run replaces another with the same key."""
        return self.available_at, self.source, self.member

    def column(self, quantity: str) -> Floats:
        values: Floats | None = getattr(self, quantity)
        return np.full(len(self.times), np.nan) if values is None else values

    def repeats(self, earlier: Run) -> bool:
        return np.array_equal(self.times, earlier.times) and all(
            np.array_equal(self.column(name), earlier.column(name), equal_nan=True)
            for name in QUANTITIES
        )


def without_repeats(runs: Iterable[Run]) -> Iterator[Run]:
    """Of runs in order of time, those that differ from their member's previous one."""
    latest: dict[tuple[str, str], Run] = {}
    for run in runs:
        earlier = latest.get((run.source, run.member))
        if earlier is None or not run.repeats(earlier):
            latest[run.source, run.member] = run
            yield run


class Signal(NamedTuple):
    """What one source says about the park. A source may have both."""

    source: str
    quantity: str  # wind_speed or power


class Track(NamedTuple):
    """One member's runs of one signal, laid end to end for the kernel."""

    available_at: Ints  # by run
    starts: Ints  # of each run's rows, and the end
    times: Ints  # by row
    values: Floats  # (row, quantity): the signal, east, north, temperature, humidity, pressure


class Weather:
    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self.runs = sorted(runs, key=lambda run: run.key)

    def __bool__(self) -> bool:
        return bool(self.runs)

    def between(self, start: int, until: int) -> Weather:
        """The runs that bear on the moments from `start` to `until`."""
        earliest = start - REACH_HOURS * 3600
        return Weather(run for run in self.runs if earliest <= run.available_at <= until)

    def without(self, sources: Collection[str]) -> Weather:
        return Weather(run for run in self.runs if run.source not in sources) if sources else self

    @cached_property
    def tracks(self) -> dict[Signal, list[Track]]:
        """A track for each member."""
        members: dict[tuple[str, str], list[Run]] = {}
        for run in self.runs:
            members.setdefault((run.source, run.member), []).append(run)
        found: dict[Signal, list[Track]] = {}
        for (source, _), runs in sorted(members.items()):
            for quantity in ("power", "wind_speed"):
                if track := _track(runs, quantity):
                    found.setdefault(Signal(source, quantity), []).append(track)
        return found

    @cached_property
    def arrivals(self) -> dict[str, Ints]:
        """By source, the rising times at which its runs became available."""
        times: dict[str, set[int]] = {}
        for run in self.runs:
            times.setdefault(run.source, set()).add(run.available_at)
        return {source: np.array(sorted(times[source])) for source in sorted(times)}


def _track(runs: list[Run], quantity: str) -> Track | None:
    runs = [run for run in runs if getattr(run, quantity) is not None]
    if not runs:
        return None

    def joined(name: str) -> Floats:
        return np.concatenate([run.column(name) for run in runs], dtype=np.float32)

    value, angle = joined(quantity), np.radians(joined("wind_direction"))
    known = np.isfinite(value)
    if not known.any():
        return None
    direction = np.nan_to_num([np.sin(angle), np.cos(angle)])
    air = [joined(name) for name in ("temperature", "humidity", "pressure")]
    owner = np.repeat(np.arange(len(runs)), [len(run.times) for run in runs])[known]
    present, starts = np.unique(owner, return_index=True)
    return Track(
        np.array([run.available_at for run in runs], np.int64)[present],
        np.append(starts, len(owner)),
        np.concatenate([run.times for run in runs], dtype=np.int64)[known],
        np.column_stack([value, *direction, *air])[known],
    )
