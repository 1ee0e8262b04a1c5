"""JSON of any shape by field paths, the presets built on that, and OPC UA PubSub."""

from collections.abc import Iterator
from typing import Any

from windcast.common.errors import quoted
from windcast.common.fields import Reason, RejectedError, json_value
from windcast.config.telemetry import TelemetrySection
from windcast.inputs.telemetry.point import DEEPEST, Point

PRESETS: dict[str, dict[str, str]] = {
    "telegraf": {
        "batch_field": "metrics",
        "time_field": "timestamp",
        "turbine_field": "tags.turbine",
    },
    "kepware": {
        "batch_field": "values",
        "name_field": "id",
        "value_field": "v",
        "quality_field": "q",
        "time_field": "t",
    },
    "influx": {"turbine_field": "turbine"},
    "opcua": {"turbine_field": "DataSetWriterId"},
}


def with_preset(settings: TelemetrySection) -> TelemetrySection:
    """The format's field names, except where the config gives its own."""
    preset = PRESETS.get(settings.format, {})
    unset = {key: value for key, value in preset.items() if key not in settings.model_fields_set}
    return settings.model_copy(update=unset)


def leaves(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each plain value under its dotted path. A list's items count from 0."""
    if not isinstance(value, dict | list):
        yield path, value
    elif depth == DEEPEST:
        raise RejectedError(Reason.MALFORMED, f"the JSON is nested over {DEEPEST} levels deep")
    else:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if len(path) < 1000:  # no name in a config is longer, and each child would copy it
                yield from leaves(item, f"{path}.{key}" if path else str(key), depth + 1)


def _objects(value: Any, payload: bytes) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in items):
        raise RejectedError(Reason.MALFORMED, f"not a JSON object: {quoted(payload)}")
    return items


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


def parse_json(settings: TelemetrySection, topic: str, payload: bytes) -> Iterator[Point]:
    """A record that lacks the time or the turbine takes that of the message around it."""
    good = {str(quality).lower() for quality in settings.good_quality}
    for message in _objects(json_value(payload), payload):
        batch: Any = message if settings.batch_field else None
        for key in (settings.batch_field or "").split("."):
            batch = batch.get(key) if isinstance(batch, dict) else None
        outer = dict(leaves(message))
        for record in (
            [outer] if batch is None else (dict(leaves(r)) for r in _objects(batch, payload))
        ):
            time, source, quality = (
                record.get(key, outer.get(key)) if key else None
                for key in (settings.time_field, settings.turbine_field, settings.quality_field)
            )
            if settings.name_field:
                record = {str(record.get(settings.name_field)): record.get(settings.value_field)}
            usable = quality is None or str(quality).lower() in good
            for name, value in record.items():
                short = name.removeprefix("fields.") if settings.format == "telegraf" else name
                yield Point(short, value if usable else None, time, _text(source))


def parse_opcua(settings: TelemetrySection, topic: str, payload: bytes) -> Iterator[Point]:
    """Network messages, single data set messages, and the values of versions 1.04 and 1.05."""
    for outer in _objects(json_value(payload), payload):
        if outer.get("MessageType") in ("ua-metadata", "ua-status", "ua-keepalive"):
            continue
        for message in _objects(outer.get("Messages", outer), payload):
            if message.get("MessageType") == "ua-keepalive":
                continue
            fields = message.get("Payload", message)
            if not isinstance(fields, dict):
                raise RejectedError(Reason.MALFORMED, "Payload is not a JSON object")
            key = settings.turbine_field or ""
            source = _text(message.get(key, outer.get(key)))
            for name, field in fields.items():
                time, usable, value = message.get("Timestamp"), _is_good(message), field
                if isinstance(field, dict):
                    time, usable = field.get("SourceTimestamp", time), usable and _is_good(field)
                    value = field.get("Value", field)
                    value = (
                        value.get("Body", value.get("Value")) if isinstance(value, dict) else value
                    )
                yield Point(name, value if usable else None, time, source)


def _is_good(holder: dict[str, Any]) -> bool:
    """A status code's top two bits are set for uncertain and for bad. No status is good."""
    status = holder.get("Status", holder.get("StatusCode"))
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return status.startswith("Good")
    return status is None or (isinstance(status, int) and status >> 30 == 0)
