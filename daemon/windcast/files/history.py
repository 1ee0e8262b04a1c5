"""Reads history files in the canonical format, in chunks."""

import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windcast import times
from windcast.errors import InputError, quoted
from windcast.reading import VALUES

CHUNK_ROWS = 100_000


def read_chunks(paths: Sequence[Path]) -> Iterator[pd.DataFrame]:
    """Tables with the fields of `Reading` as their columns."""
    for path in paths:
        try:
            with (
                warnings.catch_warnings(action="error", category=pd.errors.ParserWarning),
                pd.read_csv(
                    path, dtype=str, keep_default_na=False, index_col=False, chunksize=CHUNK_ROWS
                ) as chunks,
            ):
                yield from (_convert(chunk, path) for chunk in chunks)
        except InputError:
            raise
        except (OSError, ValueError, EOFError, zlib.error, pd.errors.ParserWarning) as error:
            raise InputError(f"cannot read {path} as UTF-8 CSV: {error}") from None


def _convert(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    def refuse(bad: "pd.Series[bool]", column: str, fault: str) -> None:
        if bad.any():
            row = int(cells.index[bad][0])
            raise InputError(f"{path}, row {row + 2}: {quoted(cells[column][row])} {fault}")

    if lacking := {"time", "turbine", "power"} - set(cells):
        raise InputError(f"{path} has no column named {' or '.join(sorted(lacking))}")
    moments = pd.to_datetime(cells["time"], format="ISO8601", utc=True, errors="coerce")
    seconds = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    refuse(~seconds.between(times.EARLIEST, times.LATEST), "time", "is not an ISO 8601 time")
    table = pd.DataFrame({"time": seconds.astype(np.int64)})
    table["turbine"] = cells["turbine"].str.replace(r"^'(?=['=+@-])", "", regex=True)
    for name in VALUES:
        table[name] = np.nan
        if name in cells:
            table[name] = pd.to_numeric(cells[name], errors="coerce").astype(float)
            refuse(~np.isfinite(table[name]) & (cells[name] != ""), name, "is not a number")
    return table
