"""The costs of imbalance by block, from a message, a file or a table.

A row holds from its `start` until the next, and no longer than rows usually lie apart.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.common import times
from windcast.common.errors import InputError, quoted
from windcast.common.fields import Reason, RejectedError, json_object, number, zoned_time
from windcast.inputs.history.opening.sheet import NoReadingsError, Sheet
from windcast.inputs.history.opening.sources import sheets
from windcast.inputs.history.options import GUESS_ALL
from windcast.inputs.history.values.numerals import decimal_mark, matches, parse_numbers
from windcast.inputs.weather.files import cells_of, seconds_of
from windcast.inputs.weather.header import Column
from windcast_model.products.bids import SLOT_SECONDS, CostTable

COSTS = ("shortfall_cost", "surplus_cost")
MOST_ROWS, MOST_IN_A_MESSAGE = 1_500_000, 5000
LONGEST_ROW_SECONDS = 25 * 3600
_NAMES = {
    "start": "start|time|from|timestamp",
    "shortfall_cost": "shortfall(cost)?",
    "surplus_cost": "surplus(cost)?",
    "available_at": "availableat",
}


def parse_costs(payload: bytes, block_seconds: int) -> CostTable:
    """All of a message or nothing."""
    fields = json_object(payload)
    try:
        if unknown := [key for key in fields if key not in ("start", *COSTS)]:
            raise InputError(f"{quoted(unknown[0])} is none of start, {', '.join(COSTS)}")
        starts = fields.get("start")
        if not isinstance(starts, list) or not 0 < len(starts) <= MOST_IN_A_MESSAGE:
            raise InputError(f"start must be a list of 1 to {MOST_IN_A_MESSAGE} times")
        table = pd.DataFrame({"start": [zoned_time("start", start) for start in starts]})
        for name in COSTS:
            if not isinstance(values := fields.get(name), list) or len(values) != len(starts):
                raise InputError(f"{name} must be a list as long as start, with null for none")
            table[name] = np.array([number(name, value) for value in values], np.float64)
        return cost_table(_checked(table, "the costs"), block_seconds)
    except (InputError, RejectedError) as error:
        raise RejectedError(Reason.BAD_COSTS, str(error)) from None


def read_costs(paths: Sequence[Path]) -> pd.DataFrame:
    """Rows with times in seconds. `available_at` is NaN where it is not given."""
    tables = []
    for path in paths:
        for sheet, _, _ in sheets(path, GUESS_ALL):
            if isinstance(sheet, NoReadingsError):
                raise sheet
            tables.append(_checked(_rows(sheet), sheet.label))
    return pd.concat(tables) if tables else pd.DataFrame(columns=[*_NAMES], dtype=float)


def from_user(table: pd.DataFrame) -> pd.DataFrame:
    """The same from a pandas table."""
    if lacking := [name for name in ("start", *COSTS) if name not in table]:
        raise InputError(f"the costs have no column {lacking[0]!r}")
    try:
        rows = table[list(COSTS)].astype(np.float64)
        for name in {"start", "available_at"} & set(table):
            moments = pd.to_datetime(table[name], utc=True, format="ISO8601")
            rows[name] = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    except (ValueError, TypeError) as error:
        raise InputError(f"the costs hold something that is no time or number: {error}") from None
    return _checked(rows, "the costs")


def _header(sheet: Sheet) -> tuple[int, dict[str, Column]]:
    """The number of its line, and its columns."""
    for line, row in enumerate(sheet.head, 1):
        words = [re.sub(r"[(\[].*|[\W_]", "", cell.lower()) for cell in row]
        columns = {
            name: Column(k, None)
            for name, pattern in _NAMES.items()
            for k, word in reversed(list(enumerate(words)))
            if re.fullmatch(pattern, word)
        }
        if {"start", *COSTS} <= set(columns):
            if any("kwh" in row[columns[name].place].lower() for name in COSTS):
                raise InputError(f"{sheet.label}: costs are for each MWh; multiply them by 1,000")
            return line, columns
    raise InputError(f"{sheet.label} needs the columns start, {', '.join(COSTS)}")


def _rows(sheet: Sheet) -> pd.DataFrame:
    header_line, columns = _header(sheet)
    lines, cells = cells_of(sheet, columns, header_line)
    numeric = {(name, 0): cells[name] for name in COSTS}
    decimal = decimal_mark(numeric, sheet.usual_decimal, sheet.label) or "point"
    table = pd.DataFrame(index=lines)
    for name, column in cells.items():
        if name in COSTS:
            table[name], bad = parse_numbers(column, decimal)
        else:
            table[name] = seconds = seconds_of(column, sheet.label)
            bad = np.isnan(seconds) & (matches(column, ".") | (name == "start"))
        if bad.any():
            where, value = lines[bad.argmax()], quoted(column[int(bad.argmax())].as_py())
            raise InputError(f"{sheet.label}, row {where}: cannot read {name} {value}; mend it")
    return table


def _checked(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    rows = rows.reindex(columns=list(_NAMES))
    if not 0 < len(rows) <= MOST_ROWS:
        raise InputError(f"{label}: there must be 1 to {MOST_ROWS:,} rows of costs")
    if not rows["start"].between(times.EARLIEST, times.LATEST).all() or (rows["start"] % 60).any():
        raise InputError(f"{label}: each start must be a whole minute from 1980 to 2199")
    if np.isinf(rows[list(COSTS)].to_numpy()).any():
        raise InputError(f"{label}: a cost is infinite; leave it empty")
    distinct = rows.drop_duplicates()
    if len(twice := distinct["start"][distinct.duplicated(["start", "available_at"])]):
        raise InputError(
            f"{label}: there are two costs for {times.iso(twice.iloc[0])}; write local times with"
            " their offset, or add available_at"
        )
    return rows


def row_seconds(rows: pd.DataFrame, block_seconds: int) -> int:
    gaps = np.diff(np.unique(rows["start"]))
    usual = int(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else block_seconds
    return usual if usual <= LONGEST_ROW_SECONDS else block_seconds


def cost_table(rows: pd.DataFrame, block_seconds: int, length: int | None = None) -> CostTable:
    """Of several rows for one start, the last to be available counts. Undated ones are final."""
    if rows.empty:
        return CostTable()
    length = length or row_seconds(rows, block_seconds)
    rows = rows.sort_values("available_at", kind="stable").drop_duplicates("start", keep="last")
    rows = rows.sort_values("start")
    starts = rows["start"].to_numpy(np.int64)
    ends = np.minimum(starts + length, np.append(starts[1:], times.LATEST))
    first = starts // SLOT_SECONDS
    counts = np.maximum(ends // SLOT_SECONDS - first, 1)
    if counts.sum() > MOST_ROWS:
        raise InputError(f"the costs cover over {MOST_ROWS:,} quarter-hours; give fewer at once")
    row = np.repeat(np.arange(len(rows)), counts)
    slots = first[row] + np.arange(len(row)) - (counts.cumsum() - counts)[row]
    means = rows[list(COSTS)].iloc[row].groupby(slots * SLOT_SECONDS).mean()
    return CostTable(means.index.to_numpy(), *(means[name].to_numpy() for name in COSTS))
