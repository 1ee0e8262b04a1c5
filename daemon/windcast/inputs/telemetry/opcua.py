"""OPC UA PubSub JSON: network messages, single data set messages, and versions 1.04 and 1.05.

A value's `SourceTimestamp` is the time of its last change. A key frame repeats values that have not
changed, such as 0 kW at standstill, and those hold at the time of the frame.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from windcast.common.fields import Reason, RejectedError, json_value
from windcast.config.telemetry import TelemetrySection
from windcast.inputs.telemetry import values
from windcast.inputs.telemetry.json_formats import objects, text_of
from windcast.inputs.telemetry.point import Point

MOST_WRITERS, MOST_FIELDS = 1000, 2000  # that are remembered
SLACK = 0.1  # of a step, by which frames come early or late
FRESH_SECONDS = 660  # a value that first comes this much after its stamp, and a step, is an old one


@dataclass
class _Writer:
    """What is remembered of one sender of frames."""

    last: dict[str, tuple[float, Any]] = field(default_factory=dict)  # by name: stamp and value
    delay: float = 0.0  # from a change to the frame that told of it
    sent: float = -math.inf  # its last frame's time


class OpcUa:
    def __init__(
        self, settings: TelemetrySection, wanted: Callable[[str], bool], step: int | None
    ) -> None:
        """`step` is given if each value is the mean of a whole interval."""
        self._settings, self._wanted, self._step = settings, wanted, step
        self._writers: dict[tuple[str, str | None], _Writer] = {}

    def __call__(self, topic: str, payload: bytes) -> Iterator[Point]:
        for outer in objects(json_value(payload), payload):
            if outer.get("MessageType") in ("ua-metadata", "ua-status", "ua-keepalive"):
                continue
            for message in objects(outer.get("Messages", outer), payload):
                if message.get("MessageType") == "ua-keepalive":
                    continue
                key = self._settings.turbine_field or ""
                source = text_of(message.get(key, outer.get(key)))
                points = list(_points(message, source))
                sent = self._seconds(message.get("Timestamp", outer.get("Timestamp")))
                yield from self._dated(points, self._writer(topic, source), sent, message)

    def _writer(self, topic: str, source: str | None) -> _Writer:
        if len(self._writers) > MOST_WRITERS:
            self._writers.clear()
        return self._writers.setdefault((topic, source and source[:300]), _Writer())

    def _seconds(self, stamp: Any) -> float | None:
        with suppress(RejectedError):
            return values.seconds(self._settings, stamp, 0)
        return None

    def _dated(
        self, points: list[Point], writer: _Writer, sent: float | None, message: dict[str, Any]
    ) -> Iterator[Point]:
        kind, step = message.get("MessageType"), self._step or 0
        found = ((p, self._seconds(p.time)) for p in points if self._wanted(p.name))
        stamped = {p.name: (time, p.value) for p, time in found if time is not None}
        if kind in ("ua-deltaframe", "ua-event") or not stamped:
            yield from points
            return
        changed = [own[0] for name, own in stamped.items() if writer.last.get(name) != own]
        present = max(changed, default=None)
        if sent is not None and present is not None:
            if sent - present < step + FRESH_SECONDS:
                writer.delay = sent - present
            elif kind == "ua-keyframe" and not writer.last:
                present = None
        if sent is not None and present is None:
            present = self._on_grid(sent - writer.delay, sent - writer.sent)
        writer.last, writer.sent = dict(list(stamped.items())[:MOST_FIELDS]), sent or writer.sent
        for point in points:
            if present and point.name in stamped and stamped[point.name][0] < present - step / 2:
                yield point._replace(time=datetime.fromtimestamp(present, UTC).isoformat())
            else:
                yield point

    def _on_grid(self, time: float, since_last: float) -> float:
        """Where frames are frequent, an old mean must not take the place of one that is due."""
        if not (step := self._step):
            return time
        slack = SLACK * step * (1 if since_last > step / 2 else -1)
        return (time + slack) // step * step


def _points(message: dict[str, Any], source: str | None) -> Iterator[Point]:
    fields = message.get("Payload", message)
    if not isinstance(fields, dict):
        raise RejectedError(Reason.MALFORMED, "Payload is not a JSON object")
    for name, held in fields.items():
        time, usable, value = message.get("Timestamp"), _is_good(message), held
        if isinstance(held, dict):
            time, usable = held.get("SourceTimestamp", time), usable and _is_good(held)
            value = held.get("Value", held)
            value = value.get("Body", value.get("Value")) if isinstance(value, dict) else value
        yield Point(name, value if usable else None, time, source)


def _is_good(holder: dict[str, Any]) -> bool:
    """A status code's top two bits are set for uncertain and for bad. No status is good."""
    status = holder.get("Status", holder.get("StatusCode"))
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return status.startswith("Good")
    return status is None or (isinstance(status, int) and status >> 30 == 0)
