"""Reads weather files: CSV with `available_at,time,wind_speed[,wind_direction]`."""

import gzip
import io
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.common import times
from windcast.common.errors import InputError, quoted
from windcast_model.weather import FASTEST, Run

COLUMNS = ("available_at", "time", "wind_speed", "wind_direction")
LARGEST_FILE = 500_000_000  # bytes, unpacked


def read_weather(paths: Sequence[Path]) -> list[Run]:
    tables = [weather_table(_cells(path), str(path)) for path in paths]
    return runs_of(pd.concat(tables)) if tables else []


def _cells(path: Path) -> pd.DataFrame:
    """As text, by line number. What stands above the header is passed over."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is over {LARGEST_FILE // 10**6} MB; split it")
    text = data.decode(
        "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    top = text[:100_000].lower().splitlines() or [""]
    above = next((k for k, line in enumerate(top) if COLUMNS[0] in line), 0)
    separator = max(",;\t", key=top[above].count)
    try:
        rows = pd.read_csv(
            io.StringIO(text, None),
            sep=separator,
            header=None,
            skiprows=above,
            dtype=str,
            skip_blank_lines=False,
        )
    except ValueError as error:
        raise InputError(f"{path} is no table with one header: {str(error).strip()}") from None
    if separator != ",":
        rows = rows.apply(lambda column: column.str.replace(",", ".", regex=False))
    rows.index += above + 1
    return rows.iloc[1:].set_axis(list(rows.iloc[0]), axis=1)


def weather_table(cells: pd.DataFrame, source: str) -> pd.DataFrame:
    """The four columns as numbers, with times in seconds. A time without a zone is UTC."""
    cells = cells.rename(columns=lambda name: str(name).strip().lower()).dropna(how="all")
    for name in COLUMNS:
        if (count := list(cells).count(name)) > 1 or (count == 0 and name != "wind_direction"):
            raise InputError(f"{source} needs one column {name}; weather is {','.join(COLUMNS)}")
    cells = cells.loc[:, cells.columns.isin(COLUMNS)].reindex(columns=list(COLUMNS))
    table = pd.DataFrame(index=cells.index)
    for name, high in zip(COLUMNS, (times.LATEST, times.LATEST, FASTEST, 360), strict=True):
        if high == times.LATEST:
            moments = pd.to_datetime(cells[name], format="ISO8601", utc=True, errors="coerce")
            table[name] = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            bad, wanted = ~table[name].between(times.EARLIEST, high), "an ISO 8601 time"
        else:
            table[name] = pd.to_numeric(cells[name], errors="coerce")
            bad = cells[name].notna() & ~table[name].between(0, high)
            wanted = f"a number from 0 to {high:g}"
        if bad.any():
            row, value = cells.index[bad][0], cells[name][bad].iloc[0]
            shown = "is empty, and" if pd.isna(value) else quoted(value)
            raise InputError(f"{source}, row {row}: {name} {shown} is not {wanted}")
    if table["wind_speed"].isna().all():
        raise InputError(f"{source} holds no wind speeds")
    if (table["time"] - table["available_at"]).median() < 0:
        raise InputError(
            f"{source}: most times lie before their available_at; are the two swapped?"
        )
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


def describe(runs: Sequence[Run]) -> str:
    speeds = np.concatenate([run.wind_speed for run in runs])
    directions = sum(int(np.isfinite(run.wind_direction).sum()) for run in runs)
    reach = float(np.median([run.times[-1] - run.available_at for run in runs]))
    return (
        f"Weather runs: {len(runs):,}, available from {times.iso(runs[0].available_at)} to"
        f" {times.iso(runs[-1].available_at)}, mostly reaching {times.duration(reach)} ahead\n"
        f"  wind_speed      {np.isfinite(speeds).sum():,} values,"
        f" {np.nanmean(speeds):.1f} m/s on average\n"
        f"  wind_direction  {f'{directions:,} values' if directions else 'none'}"
    )
