"""Reads weather files: CSV with `available_at,time,wind_speed[,wind_direction]`."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windcast import times
from windcast.errors import InputError, quoted
from windcast_model.weather import FASTEST, Run

COLUMNS = ("available_at", "time", "wind_speed", "wind_direction")


def read_weather(paths: Sequence[Path]) -> list[Run]:
    tables = []
    for path in paths:
        try:
            cells = pd.read_csv(path, dtype=str, index_col=False)
        except (OSError, ValueError, EOFError, zlib.error) as error:
            raise InputError(f"cannot read {path} as UTF-8 CSV: {error}") from None
        tables.append(weather_table(cells, str(path)))
    return runs_of(pd.concat(tables)) if tables else []


def weather_table(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """The four columns as numbers, with times in seconds. A time without a zone is UTC."""
    cells = cells.rename(columns=lambda name: str(name).strip().lower()).dropna(how="all")
    if lacking := [name for name in COLUMNS[:3] if name not in cells]:
        raise InputError(f"{source} has no column {lacking[0]}; weather needs {','.join(COLUMNS)}")
    if cells.empty:
        raise InputError(f"{source} holds no weather")
    cells, table = cells.reindex(columns=list(COLUMNS)), pd.DataFrame(index=cells.index)
    for name, high in zip(COLUMNS, (times.LATEST, times.LATEST, FASTEST, 360), strict=True):
        if high == times.LATEST:
            moments = pd.to_datetime(cells[name], format="ISO8601", utc=True, errors="coerce")
            table[name] = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            bad, wanted = ~table[name].between(times.EARLIEST, high), "an ISO 8601 time"
        else:
            table[name] = pd.to_numeric(cells[name], errors="coerce")
            bad = cells[name].notna() & ~table[name].between(0, high)
            wanted = f"a number from 0 to {high:g}, with a decimal point"
        if bad.any():
            raise InputError(f"{source}: {name} {quoted(cells[name][bad].iloc[0])} is not {wanted}")
    return table


def runs_of(table: pd.DataFrame) -> list[Run]:
    """The rows of one `available_at` are one run. Of repeated rows the last counts."""
    table = table.drop_duplicates(["available_at", "time"], keep="last").sort_values("time")
    return [
        Run(
            int(rows["available_at"].iloc[0]),
            rows["time"].to_numpy(np.int64),
            rows["wind_speed"].to_numpy(np.float64),
            rows["wind_direction"].to_numpy(np.float64),
        )
        for _, rows in table.groupby("available_at")
    ]
