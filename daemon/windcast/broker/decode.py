"""From a telemetry message to a reading, or to the reason why it is none."""

import json
import math
from datetime import datetime
from enum import StrEnum
from typing import Any

from windcast import times
from windcast.broker.topics import Topics
from windcast.errors import quoted
from windcast.reading import VALUES, Reading

LARGEST_PAYLOAD = 256 * 1024  # bytes
CLOCK_TOLERANCE_SECONDS = 60  # by which a sender's clock may be ahead


class Reason(StrEnum):
    """Why a message was refused. These are the values of the metrics' `reason` label."""

    TOO_LARGE = "too_large"
    MALFORMED = "malformed"
    UNKNOWN_TURBINE = "unknown_turbine"
    BAD_TIME = "bad_time"
    FUTURE = "future"
    BAD_VALUE = "bad_value"


class RejectedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def decode(topics: Topics, step_seconds: int, topic: str, payload: bytes, now: float) -> Reading:
    if len(payload) > LARGEST_PAYLOAD:
        raise RejectedError(Reason.TOO_LARGE, f"the payload is over {LARGEST_PAYLOAD} bytes")
    turbine = topics.sender(topic)
    if turbine is None:
        raise RejectedError(Reason.UNKNOWN_TURBINE, "the topic names none of park.turbines")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        raise RejectedError(Reason.MALFORMED, f"not JSON: {quoted(payload)}") from None
    if not isinstance(fields, dict):
        raise RejectedError(Reason.MALFORMED, f"not a JSON object: {quoted(payload)}")
    time = _time(fields.get("time"), step_seconds, now)
    if "power" not in fields and "wind_speed" not in fields:
        raise RejectedError(
            Reason.BAD_VALUE, f"neither power nor wind_speed among {quoted(list(fields))}"
        )
    return Reading(time, turbine, *(_number(name, fields.get(name)) for name in VALUES))


def _time(value: Any, step_seconds: int, now: float) -> int:
    try:
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise RejectedError(Reason.BAD_TIME, f"time {quoted(value)} is not ISO 8601") from None
    if moment.tzinfo is None:
        raise RejectedError(Reason.BAD_TIME, f"time {quoted(value)} has no zone; add Z for UTC")
    seconds = moment.timestamp()
    if seconds < times.EARLIEST:
        raise RejectedError(Reason.BAD_TIME, f"time {quoted(value)} is from an unset clock")
    if seconds > now + CLOCK_TOLERANCE_SECONDS:
        raise RejectedError(Reason.FUTURE, f"time {quoted(value)} is after {times.iso(now)}")
    if seconds % step_seconds:
        raise RejectedError(
            Reason.BAD_TIME,
            f"time {quoted(value)} is not the start of a {step_seconds // 60}-minute interval",
        )
    return int(seconds)


def _number(name: str, value: Any) -> float | None:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e30:
        raise RejectedError(Reason.BAD_VALUE, f"{name} {quoted(value)} is not a usable number")
    return float(value)
