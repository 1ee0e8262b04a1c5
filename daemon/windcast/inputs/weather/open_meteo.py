"""Open-Meteo: the current forecast, and archived ones to train on."""

import http.client
import json
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

import numpy as np

from windcast.common.errors import WindcastError, quoted
from windcast.common.secrets import read_secret
from windcast.common.times import iso
from windcast.config.weather import OpenMeteoSection
from windcast_model.arrays import Floats, Ints, round_up
from windcast_model.weather import FASTEST, Run

SPEED, DIRECTION = "wind_speed_100m", "wind_direction_100m"
FORECAST_HOURS = 72  # so that a day without a new run still leaves 48
PAST_HOURS = 6
TIMEOUT_SECONDS = 30
LARGEST_REPLY = 8_000_000  # bytes
DELIVERY_HOURS = 6  # from a run's nominal time until it can be fetched
BACKFILL_EVERY_HOURS = 6
BACKFILL_DAYS_PER_REQUEST = 60
ARCHIVED_DAYS = (1, 2, 3, 4)  # of lead; day 0 is stitched from runs that came later

_TO_METRES_PER_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6, "kn": 0.514444, "mp/h": 0.44704}


class WeatherError(WindcastError):
    """The weather service gave no usable answer."""


def fetch_current(settings: OpenMeteoSection, now: int) -> Run:
    """The reply does not name its model run, so the run is dated by when it was fetched."""
    hours = {"forecast_hours": FORECAST_HOURS, "past_hours": PAST_HOURS}
    times, (speed, direction) = _get(settings, settings.forecast_url, [SPEED, DIRECTION], hours)
    if not np.isfinite(speed[times > now]).any():
        raise WeatherError("Open-Meteo's reply has no wind speed for the coming hours")
    return Run(now, times, speed, direction)


def fetch_archived(settings: OpenMeteoSection, start: int, until: int) -> Iterator[list[Run]]:
    """Runs as they could have been known, in one list for each request.

    The archive holds, for each hour, what was forecast at least 1, 2, 3 and 4 days before it. A run
    takes for each hour the newest of these that had been delivered when it became available.
    """
    stride, span = BACKFILL_EVERY_HOURS * 3600, BACKFILL_DAYS_PER_REQUEST * 86400
    names = [f"{name}_previous_day{day}" for name in (SPEED, DIRECTION) for day in ARCHIVED_DAYS]
    for first in range(round_up(start, stride), until, span):
        end = min(first + span, until)
        dates = {
            "start_date": iso(first - PAST_HOURS * 3600)[:10],
            "end_date": iso(end + FORECAST_HOURS * 3600)[:10],
        }
        times, values = _get(settings, settings.previous_runs_url, names, dates)
        speeds, directions = np.reshape(values, (2, len(ARCHIVED_DAYS), -1))
        runs = []
        for available_at in range(first, end, stride):
            ahead = (times - available_at) / 3600
            hours = np.flatnonzero((ahead >= -PAST_HOURS) & (ahead < FORECAST_HOURS))
            day = np.searchsorted(24 * np.array(ARCHIVED_DAYS), ahead[hours] + DELIVERY_HOURS)
            if np.isfinite(speeds[day, hours]).any():
                runs.append(
                    Run(available_at, times[hours], speeds[day, hours], directions[day, hours])
                )
        yield runs


def _get(
    settings: OpenMeteoSection, url: str, names: list[str], more: Mapping[str, object]
) -> tuple[Ints, list[Floats]]:
    query = {
        "latitude": settings.latitude,
        "longitude": settings.longitude,
        "hourly": ",".join(names),
        "wind_speed_unit": "ms",
        "timeformat": "unixtime",
        "cell_selection": "sea" if settings.offshore else "land",
        **more,
    }
    if settings.model:
        query["models"] = settings.model
    key = read_secret(settings.api_key_file, "api_key_file") if settings.api_key_file else None
    if key:
        query["apikey"] = key
    try:
        with urllib.request.urlopen(f"{url}?{urlencode(query)}", timeout=TIMEOUT_SECONDS) as reply:
            body = reply.read(LARGEST_REPLY)
    except urllib.error.HTTPError as error:
        reason = "too many requests" if error.code == 429 else _reason(error)
        reason = reason.replace(key, "(the key)") if key else reason
        raise WeatherError(f"{url} answered {error.code}: {quoted(reason, 200)}") from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", None) or type(error).__name__
        raise WeatherError(f"cannot fetch {url}: {cause}") from None
    try:
        return _columns(json.loads(body), names)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise WeatherError(f"the reply from {url} is cut short, or is not a forecast") from None


def _reason(error: urllib.error.HTTPError) -> str:
    try:
        with error:
            return str(json.loads(error.read(10_000))["reason"])
    except (ValueError, KeyError, TypeError, OSError):
        return str(error.reason)


def _columns(document: Any, names: list[str]) -> tuple[Ints, list[Floats]]:
    times = np.array(document["hourly"]["time"], np.int64)
    columns: list[Floats] = []
    for name in names:
        values = np.array(document["hourly"][name], np.float64)
        if times.ndim != 1 or values.shape != times.shape or (np.diff(times) <= 0).any():
            raise ValueError
        if name.startswith(SPEED) and np.isfinite(values).any():
            values *= _TO_METRES_PER_SECOND[document["hourly_units"][name]]
        high = FASTEST if name.startswith(SPEED) else 360
        columns.append(np.where((values >= 0) & (values <= high), values, np.nan))
    return times, columns
