"""Influx line protocol, and one bare value in a message."""

import re
from collections.abc import Iterator

from windcast.common.errors import quoted
from windcast.common.fields import Reason, RejectedError
from windcast.config.telemetry import TelemetrySection
from windcast.inputs.telemetry import values
from windcast.inputs.telemetry.point import Point

_WORD = r"(?:[^\\,= ]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^, "]++'
_LINE = re.compile(
    rf"(?:[^\\, ]|\\.)++(?P<tags>(?:,{_WORD}={_WORD})*+)"
    rf" ++(?P<fields>{_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: ++(?P<time>-?\d{{1,20}}))?"
)
_TAG = re.compile(rf",({_WORD})=({_WORD})")
_FIELD = re.compile(rf",({_WORD})=({_VALUE})")


def _decoded(payload: bytes) -> str:
    try:
        return payload.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise RejectedError(Reason.MALFORMED, f"not text: {quoted(payload)}") from None


def _plain(word: str) -> str:
    return re.sub(r"\\([,= ])", r"\1", word)


def _field_value(written: str) -> str:
    if written.startswith('"'):
        return written[1:-1]
    return "true" if written in ("t", "T") else written.rstrip("iu")


def parse_influx(settings: TelemetrySection, topic: str, payload: bytes) -> Iterator[Point]:
    for line in map(str.strip, _decoded(payload).split("\n")):
        if not line or line.startswith("#"):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            raise RejectedError(Reason.MALFORMED, f"not Influx line protocol: {quoted(line)}")
        tags = {_plain(key): _plain(value) for key, value in _TAG.findall(match["tags"])}
        time, source = match["time"] and int(match["time"]), tags.get(settings.turbine_field or "")
        pairs = _FIELD.findall("," + match["fields"])
        fields = {_plain(name): _field_value(value) for name, value in pairs}
        usable = values.is_good(settings, values.quality_of(settings, tags | fields))
        for name, value in fields.items():
            yield Point(name, value if usable else None, time, source)


def parse_value(settings: TelemetrySection, topic: str, payload: bytes) -> Iterator[Point]:
    """The topic gives the name."""
    yield Point("", _decoded(payload).strip().strip('"'), None)
