"""The commented config that `windcast init` writes."""

import json
import math
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from windcast.files.units import LARGE_CODES
from windcast_model.arrays import Floats

DEFAULT_RATED_KW = 2000.0
KEPT_READINGS = 5000  # of each turbine, the highest
BAND = 0.03  # the scatter of means at rated power, as a share of it

TEMPLATE = """\
# windcast's config. A setting that is commented out shows its default, or an example.

[park]
name = {name}  # appears in the topics
turbines = [{turbines}]
# From the nameplate, in kW. For a mixed park: rated_kw = {{ T1 = 2050, T2 = 3000 }}
rated_kw = {rated}{rated_note}
step_minutes = {step}  # the length of an interval: 10, 15, 30 or 60

[mqtt]
url = {url}
# prefix = "windcast"  # topics are PREFIX/PARK/telemetry/TURBINE and so on
# For a login, or for a gateway's own topic:
# username = "windcast"
# password_file = "password"
# topics.telemetry = "plant/{{turbine}}/data"

[telemetry]
# format = "windcast"  # or json, telegraf, kepware, opcua, influx, value, sparkplug
# signals = {{ power = "power", wind_speed = "wind_speed" }}  # the gateway's names for them
# power_unit = "kW"
# stamps = "start"  # or "end", if a time names the end of its interval

[storage]
directory = "state"  # relative to this file

[http]
listen = {listen}  # the status page at /, and /metrics

[clock]
source = {clock}  # "wall" for a live park; "telemetry" for replays, takes the readings' time
# grace_seconds = 90  # how long after an interval's end to wait for a missing turbine

[forecast]
# levels = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
# paths = 1000

[refit]
# every_hours = 24
# window_days = 365
# cores = 1

[market]
# timezone = "UTC"
# block_minutes = 15

# Weather forecasts about halve the error a day ahead. Open-Meteo is free for non-commercial use.
# [weather.open_meteo]
# latitude = 48.45
# longitude = 5.59
"""


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # JSON's escapes are also TOML's


def starter_config(
    name: str,
    rated_kw: Mapping[str, float],
    *,
    guessed: bool = False,
    step_seconds: int = 600,
    url: str = "mqtt://127.0.0.1:1883",
    listen: str = "127.0.0.1:9464",
    clock: str = "wall",
) -> str:
    if len(set(rated_kw.values())) == 1:
        rated = f"{next(iter(rated_kw.values())):.10g}"
    else:
        rated = "{ " + ", ".join(f"{_string(k)} = {v:.10g}" for k, v in rated_kw.items()) + " }"
    return TEMPLATE.format(
        name=_string(name),
        turbines=", ".join(map(_string, rated_kw)),
        rated=rated,
        rated_note="  # guessed from the history: check it" if guessed else "",
        step=step_seconds // 60,
        url=_string(url),
        listen=_string(listen),
        clock=_string(clock),
    )


def guess_rated_kw(tables: Iterable[pd.DataFrame]) -> dict[str, float]:
    """By turbine, from the level at which its highest readings crowd together.

    Turbines whose levels are alike are taken to be of one type.
    """
    highest: dict[str, Floats] = {}
    for table in tables:
        for turbine, power in table.groupby("turbine")["power"]:
            real = power[(power > 0) & ~power.isin(LARGE_CODES)]
            both = np.concatenate([highest.get(str(turbine), []), real])
            highest[str(turbine)] = np.sort(both)[::-1][:KEPT_READINGS]
    tops = {turbine: _plateau(power) for turbine, power in highest.items()}
    rated: dict[str, float] = {}
    group = math.inf
    for turbine, top in sorted(tops.items(), key=lambda pair: -pair[1]):
        if 0 < top < 0.88 * group:
            group = top
        rated[turbine] = _round_rating(group) if group < math.inf else DEFAULT_RATED_KW
    return dict(sorted(rated.items()))


def _plateau(power: Floats) -> float:
    """The highest level that several of the readings, which are falling, reach together.

    A controller holds a turbine at rated power with a little scatter. Glitches stand alone, or
    far above all else.
    """
    if not len(power):
        return 0
    if len(leaps := np.flatnonzero((power[:-1] > 1.5 * power[1:])[: len(power) // 4])):
        power = power[leaps[-1] + 1 :]
    ends = np.searchsorted(-power, -power * (1 - BAND), side="right")
    several = max(3, len(power) // 200)
    crowded = np.flatnonzero(ends - np.arange(len(power)) >= several)
    return float(power[crowded[0] + several - 1] if len(crowded) else power[0])


def _round_rating(kw: float) -> float:
    unit = 5 * 10.0 ** (math.floor(math.log10(kw)) - 2)  # 50 kW for turbines of some megawatts
    return round(kw / unit) * unit
