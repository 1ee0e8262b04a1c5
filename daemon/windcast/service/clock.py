"""The park's time, from the system clock or from the readings."""

import logging
import math
import statistics
from collections.abc import Mapping

from windcast.common.fields import CLOCK_TOLERANCE_SECONDS
from windcast.common.times import duration
from windcast.config import Config
from windcast.service.closing import TelemetryCloser, WallCloser

log = logging.getLogger(__name__)

DOUBT_SECONDS = 86400  # after the system clock stepped back, for which its old time is believed too


class ParkClock:
    """A system clock that falls behind the readings must not cost them, so they lead meanwhile."""

    def __init__(self, config: Config) -> None:
        park, grace = config.layout, config.clock.grace_seconds
        self.is_live = config.clock.source == "wall"
        self._step = park.step_seconds
        self._wall, self._telemetry = WallCloser(park, grace), TelemetryCloser(park)
        self._offset: float | None = None  # of the system clock from the monotonic one
        self._doubt = (-math.inf, -math.inf)  # the offset before a step back, and until when
        self.now = self.read_at = 0.0  # by the system clock and by the monotonic one
        self.latest = 0.0  # the last time that is not in the future

    @property
    def newest(self) -> Mapping[str, int]:
        return self._wall.newest

    @property
    def is_behind(self) -> bool:
        """Whether most turbines' stored readings lie in the system clock's future."""
        if not self.is_live or not self.newest:
            return False
        reached = statistics.median_low(self.newest.values()) * self._step
        return reached > self.now + CLOCK_TOLERANCE_SECONDS

    def read(self, now: float, monotonic: float) -> None:
        offset = now - monotonic
        if self._offset is not None and abs(offset - self._offset) > CLOCK_TOLERANCE_SECONDS:
            back = offset < self._offset
            size = duration(abs(offset - self._offset))
            log.warning("the system clock stepped %s by %s", "back" if back else "forward", size)
            if back:
                self._doubt = self._offset, monotonic + DOUBT_SECONDS
        self._offset, self.now, self.read_at = offset, now, monotonic
        earlier = monotonic + self._doubt[0] if monotonic < self._doubt[1] else now
        self.latest = math.inf if self.is_behind else max(now, earlier)

    def note(self, turbine: str, interval: int) -> None:
        self._wall.note(turbine, interval)
        self._telemetry.note(turbine, interval)

    def resume(self, newest: Mapping[str, int], origin: int | None) -> None:
        self._wall.resume(newest)
        self._telemetry.resume(newest, None if self.is_live else origin)

    def origin(self) -> int | None:
        if self.is_live and not self.is_behind:
            return self._wall.origin(self.now)
        return self._telemetry.origin()

    def present(self) -> int:
        """The moment that divides the past from the future, in seconds since 1970."""
        if self.is_live and not self.is_behind:
            return int(self.now)
        return ((self._telemetry.origin() or 0) + 1) * self._step
