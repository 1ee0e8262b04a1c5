"""A gateway's times and numbers, in windcast's units."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from windcast.common import times, units
from windcast.common.errors import quoted
from windcast.common.fields import Reason, RejectedError, number, zoned_time
from windcast.config.telemetry import TelemetrySection

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_STATUS = re.compile(r"\(0x([0-9a-f]{1,8})\)$")
_NO_VALUE = ("", "null", "none")


def seconds(settings: TelemetrySection, value: Any, near: float) -> float:
    """Of the two passes of a doubled hour, a local time is taken for the one nearer to `near`."""
    if isinstance(value, str) and re.fullmatch(r"\d{9,20}(\.\d+)?", value):
        value = float(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A thousandth of any plausible time is implausible, so at most one unit fits.
        for unit, count in _PER_SECOND.items():
            if (
                settings.time_unit in ("auto", unit)
                and times.EARLIEST * count <= value <= times.LATEST * count
            ):
                return value / count
        raise RejectedError(
            Reason.BAD_TIME, f"time {quoted(value)} is from an unset clock, or in another unit"
        )
    if settings.timezone:
        with suppress(TypeError, ValueError, OverflowError):
            if (local := datetime.fromisoformat(value)).tzinfo is None:
                zoned = (local.replace(tzinfo=ZoneInfo(settings.timezone), fold=k) for k in (0, 1))
                value = min(zoned, key=lambda moment: abs(moment.timestamp() - near)).isoformat()
    return zoned_time("time", value)


def code_in(value: Any) -> float | None:
    """The value, if it is one that loggers write for a missing one."""
    with suppress(TypeError, ValueError, OverflowError):
        return float(value) if float(value) in units.CODES else None
    return None


def is_good(settings: TelemetrySection, quality: Any) -> bool:
    """By `good_quality`, or by the OPC UA status code that Telegraf writes after its words."""
    text = str(quality).lower()
    if quality is None or text in (str(good).lower() for good in settings.good_quality):
        return True
    return bool((status := _STATUS.search(text)) and int(status[1], 16) >> 30 == 0)


def quality_of(settings: TelemetrySection, fields: Mapping[str, Any]) -> Any:
    """That of `quality_field`. Without one, Telegraf's own field counts if it holds a status."""
    if name := settings.quality_field:
        return fields.get(name, fields.get(f"fields.{name}"))
    quality = fields.get("Quality", fields.get("fields.Quality"))
    return quality if _STATUS.search(str(quality).lower()) else None


def measured(
    settings: TelemetrySection, quantity: str, value: Any, rated_kw: float, hours: float
) -> float | None:
    """None for a missing value. Gateways write numbers as text too; windcast's own format not.

    `hours` is the time that the value covers.
    """
    if isinstance(value, str) and settings.format != "windcast":
        with suppress(ValueError):
            value = None if value.lower() in _NO_VALUE else float(value)
    raw = number(quantity, value)
    if raw is None or raw in settings.missing_values:
        return None
    unit = getattr(settings, f"{quantity}_unit", "degrees")
    if quantity == "max_kw":
        unit = units.power_unit_of(settings.power_unit)
    inverted = quantity == "power" and settings.invert_power
    written = np.array([raw])
    converted = units.converted(written, quantity, unit, hours=hours, inverted=inverted)
    if raw in units.CODES and units.codes(written, converted, quantity, rated_kw, averaged=True)[0]:
        return None
    return float(converted[0])
