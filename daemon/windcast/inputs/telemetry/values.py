"""A gateway's times and numbers, in windcast's units."""

import re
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


def measured(
    settings: TelemetrySection, quantity: str, value: Any, rated_kw: float
) -> float | None:
    """None for a missing value. Gateways write numbers as text too; windcast's own format not."""
    if isinstance(value, str) and settings.format != "windcast":
        with suppress(ValueError):
            value = None if value.lower() in _NO_VALUE else float(value)
    raw = number(quantity, value)
    if raw is None or raw in settings.missing_values:
        return None
    unit = (
        settings.power_unit
        if quantity == "max_kw"
        else getattr(settings, f"{quantity}_unit", "degrees")
    )
    array = np.array([raw])
    if raw in units.CODES and units.sentinels(array, quantity, unit, rated_kw, averaged=True)[0]:
        return None
    return float(units.converted(array, quantity, unit)[0])
