"""JSON of any shape by field paths, and the presets built on that."""

from collections import ChainMap
from collections.abc import Iterator
from typing import Any

from windcast.common.errors import quoted
from windcast.common.fields import Reason, RejectedError, json_value
from windcast.config.telemetry import TelemetrySection
from windcast.inputs.telemetry import values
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


def objects(value: Any, payload: bytes) -> list[dict[str, Any]]:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in items):
        raise RejectedError(Reason.MALFORMED, f"not a JSON object: {quoted(payload)}")
    return items


def text_of(value: Any) -> str | None:
    return None if value is None else str(value)


def parse_json(settings: TelemetrySection, topic: str, payload: bytes) -> Iterator[Point]:
    """A record that lacks the time or the turbine takes that of the message around it."""
    for message in objects(json_value(payload), payload):
        batch: Any = message if settings.batch_field else None
        for key in (settings.batch_field or "").split("."):
            batch = batch.get(key) if isinstance(batch, dict) else None
        outer = dict(leaves(message))
        for record in (
            [outer] if batch is None else (dict(leaves(r)) for r in objects(batch, payload))
        ):
            fields = ChainMap(record, outer)
            time, source = (
                fields.get(settings.time_field),
                fields.get(settings.turbine_field) if settings.turbine_field else None,
            )
            usable = values.is_good(settings, values.quality_of(settings, fields))
            if settings.name_field:
                record = {str(record.get(settings.name_field)): record.get(settings.value_field)}
            for name, value in record.items():
                short = name.removeprefix("fields.") if settings.format == "telegraf" else name
                yield Point(short, value if usable else None, time, text_of(source))
