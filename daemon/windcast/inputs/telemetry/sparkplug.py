"""Sparkplug B. Births map aliases to names, data may carry aliases alone, and a death ends both."""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any

from google.protobuf.message import DecodeError

from windcast.common.errors import quoted
from windcast.common.fields import Reason, RejectedError
from windcast.inputs.telemetry.point import NOW, Point
from windcast.inputs.telemetry.sparkplug_schema import payload_class

MOST_DEVICES = 2000  # whose births are remembered
MOST_ALIASES = 100_000  # of all of them together
REBIRTH_EVERY_SECONDS = 60  # at most, for one node
GOOD_QUALITY = 192
BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype; these travel in unsigned fields
_VALUE_FIELDS = ("int_value", "long_value", "float_value", "double_value", "string_value")

# "aliases" maps to names (empty if unwanted); "types" is by wanted name; "session" is bdSeq.
Birth = dict[str, Any]


class Sparkplug:
    """The turbine is the device, or for a node's own metrics the node."""

    def __init__(self, wanted: Callable[[str], bool], saved: str | None = None) -> None:
        """`saved` holds earlier births, without which a restart could not read aliases."""
        self._wanted = wanted
        self._births: dict[str, Birth] = json.loads(saved or "{}")  # by group/node[/device]
        self._asked: dict[str, float] = {}
        self.changed = False
        self.requests: list[tuple[str, bytes]] = []  # for rebirths; sent only if the config says so

    def saved(self) -> str:
        return json.dumps(self._births)

    def __call__(self, topic: str, payload: bytes) -> Iterator[Point]:
        levels = topic.split("/")
        kind = levels[2] if len(levels) in (4, 5) and levels[1] != "STATE" else ""
        if kind[1:] not in ("BIRTH", "DATA", "DEATH"):
            return
        try:
            message = payload_class().FromString(payload)
        except (DecodeError, UnicodeDecodeError):
            raise RejectedError(Reason.MALFORMED, f"not Sparkplug B: {quoted(payload)}") from None
        node, key = f"{levels[1]}/{levels[3]}", "/".join([levels[1], *levels[3:]])
        session = next((_value(m, 0) for m in message.metrics if m.name == "bdSeq"), None)
        if kind.endswith("DEATH"):
            # A late will of an earlier connection must not end the present one.
            born = self._births.get(key, {}).get("session")
            if None in (session, born) or session == born:
                # A node's will was written when it connected, so its time is not that of the death.
                yield from self._end(key, message.timestamp or None if kind == "DDEATH" else None)
            return
        if kind.endswith("BIRTH"):
            yield from self._end(key, message.timestamp or None)
            self._remember(key, message, session)
        birth = self._births.get(key, {"aliases": {}, "types": {}})
        for metric in message.metrics:
            name = metric.name or birth["aliases"].get(str(metric.alias))
            if name is None:
                self._ask_for_rebirth(node)
                raise RejectedError(
                    Reason.UNKNOWN_ALIAS,
                    f"no birth of {quoted(key)} has named alias {metric.alias}; restart the node,"
                    " or set telemetry.request_rebirth",
                )
            if isinstance(name, str) and name:
                value = _value(metric, metric.datatype or birth["types"].get(name, 0))
                # A birth repeats values that last changed long ago. They hold from the birth on.
                own = metric.timestamp if kind.endswith("DATA") or metric.is_historical else 0
                yield Point(
                    name, value, own or message.timestamp or metric.timestamp or None, levels[-1]
                )

    def _remember(self, key: str, message: Any, session: Any) -> None:
        names = [m for m in message.metrics if isinstance(m.name, str)]
        types = {m.name: m.datatype for m in names if self._wanted(m.name)}
        aliases = {str(m.alias): m.name * (m.name in types) for m in names if m.HasField("alias")}
        held = sum(len(birth["aliases"]) + len(birth["types"]) for birth in self._births.values())
        if len(self._births) >= MOST_DEVICES or held + len(names) > MOST_ALIASES or len(key) > 500:
            raise RejectedError(Reason.TOO_LARGE, "too many births; narrow mqtt.topics.telemetry")
        self._births[key] = {"aliases": aliases, "types": types, "session": session}
        self.changed = True

    def _end(self, key: str, when: int | None) -> Iterator[Point]:
        """Forget a device, or a node with its devices, and mark their values as stale."""
        for ended in [other for other in self._births if f"{other}/".startswith(f"{key}/")]:
            self.changed = True
            for name in self._births.pop(ended)["types"]:
                yield Point(name, None, when or NOW, ended.rpartition("/")[2])

    def _ask_for_rebirth(self, node: str) -> None:
        now = time.monotonic()
        self._asked = {k: at for k, at in self._asked.items() if now - at < REBIRTH_EVERY_SECONDS}
        if node not in self._asked and len(self._asked) < MOST_DEVICES:
            self._asked[node] = now
            command = payload_class()(timestamp=int(time.time() * 1000))
            command.metrics.add(name="Node Control/Rebirth", datatype=BOOLEAN, boolean_value=True)
            group, name = node.split("/")
            self.requests.append((f"spBv1.0/{group}/NCMD/{name}", command.SerializeToString()))


def _value(metric: Any, datatype: int) -> Any:
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    quality = properties.get("Quality")
    if metric.is_null or (quality and max(quality.int_value, quality.long_value) != GOOD_QUALITY):
        return None
    value = next((getattr(metric, name) for name in _VALUE_FIELDS if metric.HasField(name)), None)
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(datatype)):
        return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)
    return float(f"{value:.7g}") if metric.HasField("float_value") else value
