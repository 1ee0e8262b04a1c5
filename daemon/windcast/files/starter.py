"""The commented config that `windcast init` writes."""

import json
import math
from collections.abc import Mapping

import pandas as pd

TEMPLATE = """\
# windcast's config. A setting that is commented out shows its default.

[park]
name = {name}  # appears in the topics
turbines = [{turbines}]
# From the nameplate, in kW. For a mixed park: rated_kw = {{ T1 = 2050, T2 = 3000 }}
rated_kw = {rated}{rated_note}
step_minutes = {step}  # the length of an interval: 10, 15, 30 or 60

[mqtt]
url = {url}
# prefix = "windcast"  # topics are PREFIX/PARK/telemetry/TURBINE and so on

[storage]
directory = "state"  # relative to this file

[http]
listen = {listen}  # /metrics, /healthz and /readyz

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


def guess_rated_kw(table: pd.DataFrame) -> dict[str, float]:
    """By turbine, from the top of its readings but not from the very top, which may be a glitch.

    Turbines whose tops are alike are taken to be of one type.
    """
    tops = table.groupby("turbine")["power"].quantile(0.999).fillna(0)
    rated: dict[str, float] = {}
    group = math.inf
    for turbine, top in tops.sort_values(ascending=False).items():
        if 0 < top < 0.88 * group:
            group = top
        rated[str(turbine)] = _round_rating(group) if group < math.inf else 2000.0
    return dict(sorted(rated.items()))


def _round_rating(kw: float) -> float:
    unit = 5 * 10.0 ** (math.floor(math.log10(kw)) - 2)  # 50 kW for turbines of some megawatts
    return round(kw / unit) * unit
