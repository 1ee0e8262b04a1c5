"""From a telemetry message to a reading, or to the reason why it is none."""

from windcast.broker.fields import (
    CLOCK_TOLERANCE_SECONDS,
    Reason,
    RejectedError,
    json_object,
    number,
    zoned_time,
)
from windcast.broker.topics import Topics
from windcast.errors import quoted
from windcast.reading import VALUES, Reading
from windcast.times import iso


def decode(topics: Topics, step_seconds: int, topic: str, payload: bytes, now: float) -> Reading:
    turbine = topics.sender(topic)
    if turbine is None:
        raise RejectedError(Reason.UNKNOWN_TURBINE, "the topic names none of park.turbines")
    fields = json_object(payload)
    time = zoned_time("time", fields.get("time"))
    if time > now + CLOCK_TOLERANCE_SECONDS:
        raise RejectedError(Reason.FUTURE, f"time {iso(time)} is after {iso(now)}")
    if time % step_seconds:
        raise RejectedError(
            Reason.BAD_TIME,
            f"{iso(time)} is not the start of a {step_seconds // 60}-minute interval",
        )
    if "power" not in fields and "wind_speed" not in fields:
        raise RejectedError(
            Reason.BAD_VALUE, f"neither power nor wind_speed among {quoted(list(fields))}"
        )
    return Reading(int(time), turbine, *(number(name, fields.get(name)) for name in VALUES))
