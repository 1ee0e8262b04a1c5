"""A weather run as an MQTT message: parallel lists of times, speeds and directions."""

from typing import Any

import numpy as np

from windcast.common.errors import quoted
from windcast.common.fields import (
    CLOCK_TOLERANCE_SECONDS,
    Reason,
    RejectedError,
    json_object,
    number,
    zoned_time,
)
from windcast.common.times import iso
from windcast_model.arrays import Floats
from windcast_model.weather import FASTEST, Run

MOST_TIMES = 2000


def decode_run(payload: bytes, now: float, *, retained: bool, live: bool) -> Run:
    """A `live` run that does not say when it became available is dated by its arrival."""
    fields = json_object(payload)
    stamps = fields.get("time")
    if not isinstance(stamps, list) or not 0 < len(stamps) <= MOST_TIMES:
        raise RejectedError(Reason.MALFORMED, f"time must be a list of 1 to {MOST_TIMES} times")
    times = np.array([int(zoned_time("time", stamp)) for stamp in stamps])
    if (np.diff(times) <= 0).any():
        raise RejectedError(Reason.BAD_TIME, "the times must rise")
    speed = _values(fields, "wind_speed", len(times), FASTEST)
    if not np.isfinite(speed).any():
        raise RejectedError(Reason.BAD_VALUE, "the run has no wind_speed")
    if fields.get("available_at") is not None:
        available_at = zoned_time("available_at", fields["available_at"])
    elif live and not retained:
        available_at = now
    else:
        raise RejectedError(Reason.BAD_TIME, "a retained or replayed run needs available_at")
    if available_at > now + CLOCK_TOLERANCE_SECONDS:
        raise RejectedError(Reason.FUTURE, f"available_at is after {iso(now)}")
    return Run(int(available_at), times, speed, _values(fields, "wind_direction", len(times), 360))


def _values(fields: dict[str, Any], name: str, count: int, high: float) -> Floats:
    values = fields.get(name) or [None] * count
    if not isinstance(values, list) or len(values) != count:
        raise RejectedError(Reason.MALFORMED, f"{name} must be a list as long as time")
    array = np.array([number(name, value) for value in values], np.float64)
    if len(bad := array[(array < 0) | (array > high)]):
        raise RejectedError(
            Reason.BAD_VALUE, f"{name} {quoted(float(bad[0]))} is not 0 to {high:g}"
        )
    return array
