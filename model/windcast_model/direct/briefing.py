"""The consensus of the weather over a stretch of the past, set beside what was measured."""

from dataclasses import dataclass

import numpy as np

from windcast_model.arrays import Floats, Ints, known_mean, round_up
from windcast_model.direct.features import Past
from windcast_model.weather import Weather, adaptation
from windcast_model.weather.consensus import EVERY_HOURS, Consensus, Opinion
from windcast_model.weather.outlook import HOURS_BEFORE, LEAD_HOURS, hours_of, outlook

EVERY_SECONDS = EVERY_HOURS * 3600


@dataclass(frozen=True)
class Briefing:
    moments: Ints
    opinion: Opinion
    anomaly: Floats  # (moment, hour): adapted, in the unit of the past
    unit: float  # of the opinion's anomalies

    @classmethod
    def of(
        cls, past: Past, usual: float, unit: float, moments: Ints, opinion: Opinion
    ) -> "Briefing":
        outcome = (hourly_outcome(past, moments) - usual) / unit
        return cls(moments, opinion, unit * adaptation.adapted(opinion, moments, outcome), unit)

    def newest(self, seconds: Ints) -> Ints:
        """The index of the last moment up to each time, or else the first."""
        return (np.searchsorted(self.moments, seconds, side="right") - 1).clip(0)

    def reader(self, moment: Ints, seconds: Ints) -> "Reader":
        position = seconds / 3600 - 0.5 - self.moments[moment] // 3600 + HOURS_BEFORE
        hour = np.floor(position).astype(np.int64)
        return Reader(moment * len(LEAD_HOURS), hour, (position - hour).astype(np.float32))

    def latest(self, past: Past, lead_hours: int = 0) -> "Reader":
        """For each interval of the past, the last value that was known this long before it."""
        rows = np.arange(len(past.inflow))
        return self.reader(self.newest(past.seconds(rows) - 3600 * lead_hours), past.middle(rows))


@dataclass(frozen=True)
class Reader:
    """Reads arrays (moment, hour) at fixed times, between the middles of their hours."""

    row_start: Ints
    hour: Ints
    share: Floats

    def __call__(self, values: Floats, hours_later: int = 0) -> Floats:
        before, after = (
            values.ravel()[self.row_start + np.minimum(np.maximum(hour, 0), len(LEAD_HOURS) - 1)]
            for hour in (self.hour + hours_later, self.hour + hours_later + 1)
        )
        return np.asarray(before + self.share * (after - before))


def moments_of(past: Past) -> Ints:
    first, last = past.seconds(np.array([0, len(past.inflow) - 1])).tolist()
    return np.arange(round_up(first, EVERY_SECONDS), last + 1, EVERY_SECONDS)


def hourly_outcome(past: Past, moments: Ints) -> Floats:
    """Array (moment, hour) of the means that were measured."""
    per_hour = past.park.steps(hours=1)
    padding = past.first % per_hour, round_up(past.end, per_hour) - past.end
    values = np.pad(past.inflow, padding, constant_values=np.nan)
    hourly = np.append(known_mean(values.reshape(-1, per_hour), axis=1), np.nan)
    index = hours_of(moments) - past.first // per_hour
    return hourly[np.where((index >= 0) & (index < len(hourly)), index, -1)]


class Briefer:
    """Briefs live forecasts. It keeps the opinions of past moments, which never change."""

    def __init__(self, consensus: Consensus, weather: Weather) -> None:
        self._consensus, self._weather = consensus, weather
        self._moments: Ints = np.empty(0, np.int64)
        self._opinion: Opinion | None = None

    def __call__(self, past: Past, usual: float) -> Briefing:
        now = (past.end - 1) * past.park.step_seconds
        moments = np.union1d(moments_of(past), [now])
        kept = np.isin(self._moments, moments[:-1])
        opinion = self._consensus.opinion(self._weather, moments[kept.sum() :])
        if self._opinion:
            opinion = self._opinion.map(lambda old, new: np.concatenate([old[kept], new]), opinion)
        self._moments, self._opinion = moments, opinion
        learned = {x.signal for x in self._consensus.signals}
        for signal in [signal for signal in self._weather.tracks if signal not in learned]:
            opinion = adaptation.with_newcomer(opinion, outlook(self._weather, signal, moments))
        return Briefing.of(past, usual, self._consensus.unit, moments, opinion)
