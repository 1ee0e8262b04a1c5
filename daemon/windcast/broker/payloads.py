"""The messages that windcast publishes."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from windcast.reading import VALUES, Reading
from windcast.times import iso
from windcast_model.arrays import Floats
from windcast_model.forecast import Forecast, Summary

SCHEMA = 1
POWER_DECIMALS = 1
WIND_DECIMALS = 2

Payload = dict[str, Any]


def encode(payload: Payload) -> bytes:
    return json.dumps(payload, separators=(",", ":"), allow_nan=False).encode()


def telemetry_payload(reading: Reading) -> Payload:
    values = {name: getattr(reading, name) for name in VALUES}
    optional = VALUES[2:]
    return {"time": iso(reading.time)} | {
        name: value for name, value in values.items() if value is not None or name not in optional
    }


def forecast_payloads(
    forecast: Forecast, park_name: str, levels: Sequence[float], now: float
) -> dict[str | None, Payload]:
    """A payload for each turbine, and last for the park, under the key None."""
    step = forecast.park.step_seconds
    power, wind = forecast.power_summary(levels), forecast.wind_summary(levels)
    return {
        turbine: {
            "schema": SCHEMA,
            "park": park_name,
            "turbine": turbine,
            "issued_at": iso(now),
            "origin": iso(forecast.origin * step),
            "start": iso((forecast.origin + 1) * step),
            "step_seconds": step,
            "model": forecast.model,
            "mode": forecast.mode.value,
            "reasons": list(forecast.reasons),
            "levels": list(levels),
            "power_kw": _block(power, site, POWER_DECIMALS),
            "wind_speed_ms": _block(wind, site, WIND_DECIMALS) if wind else None,
        }
        for site, turbine in enumerate([*forecast.park.turbines, None])
    }


def _block(summary: Summary, site: int, decimals: int) -> Payload:
    return {
        "mean": rounded(summary.mean[:, site], decimals),
        "median": rounded(summary.median[:, site], decimals),
        "quantiles": rounded(summary.quantiles[:, :, site], decimals),
    }


def rounded(values: Floats, decimals: int) -> Any:
    return (np.round(values.astype(np.float64), decimals) + 0.0).tolist()  # + 0.0: no "-0.0"
