"""Places a gateway's stamp of a whole interval on the grid, and notices when its clock is off."""

from windcast.common.fields import CLOCK_TOLERANCE_SECONDS, Reason, RejectedError
from windcast.common.times import duration, iso
from windcast.config.telemetry import TelemetrySection
from windcast.inputs.telemetry.point import Doubt

# Shares of a step. A stamp may be off by the first. One that keeps the rhythm of those before it,
# as that of a drifting clock does, may be off by the second.
NEAR, UNAMBIGUOUS = 0.25, 0.45
RHYTHM_SECONDS = 30
HARMLESS_SECONDS = 2


class Grid:
    def __init__(self, settings: TelemetrySection, step: int, doubts: dict[Doubt, str]) -> None:
        self._settings, self._step, self._doubts = settings, step, doubts
        self._last: dict[str, tuple[float, bool]] = {}  # by turbine: its stamp, and if it was taken

    def start_of(self, turbine: str, stamp: float, latest: float) -> int:
        """`latest` is the last time that is not in the future."""
        step, at_end = self._step, self._settings.stamps_at_end
        nearest = round(stamp / step) * step
        offset, in_rhythm = stamp - nearest, self._keeps_rhythm(turbine, stamp)
        is_near = abs(offset) <= (UNAMBIGUOUS if in_rhythm else NEAR) * step
        if stamp > latest + CLOCK_TOLERANCE_SECONDS + NEAR * step:
            raise RejectedError(
                Reason.FUTURE, f"time {iso(stamp)} is after {iso(latest)}; check both clocks"
            )
        self._last[turbine] = stamp, is_near
        if not is_near:
            raise RejectedError(
                Reason.BAD_TIME,
                f"{iso(stamp)} is not the start of a {step // 60}-minute interval; set the"
                " gateway's clock or, for faster telemetry, telemetry.sample_seconds",
            )
        start = nearest - step * at_end
        if start > latest + CLOCK_TOLERANCE_SECONDS + NEAR * step * (offset < 0):
            raise RejectedError(Reason.FUTURE, f"time {iso(stamp)} is after {iso(latest)}")
        if abs(offset) > HARMLESS_SECONDS:
            self._doubts[Doubt.OFF_GRID] = (
                f"{turbine}: {iso(stamp)} is {duration(abs(offset))} off the grid, and is taken for"
                f" {iso(nearest)}; set the gateway's clock before that grows to half a step"
            )
        early = start + step - latest
        if self._settings.stamps is None and early > CLOCK_TOLERANCE_SECONDS + NEAR * step:
            self._doubts[Doubt.EARLY] = (
                f"{turbine}: the mean for {iso(start)} to {iso(start + step)} came"
                f" {duration(early)} before that was over. If the gateway stamps the end of an"
                " interval, every reading"
                ' is a step late: set stamps = "end" in [telemetry]. If not, check both clocks, or'
                ' set stamps = "start"'
            )
        return start

    def _keeps_rhythm(self, turbine: str, stamp: float) -> bool:
        if turbine not in self._last:
            return False
        last, was_taken = self._last[turbine]
        steps = round((stamp - last) / self._step)
        on_beat = abs(stamp - last - steps * self._step) <= RHYTHM_SECONDS
        return on_beat and (steps > 0 or was_taken)
