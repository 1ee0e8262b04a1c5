"""Finds the columns that hold the time, by their names and their first cells."""

import re

import numpy as np

from windcast.common.errors import InputError, quoted
from windcast.inputs.history.layout.columns import Columns
from windcast.inputs.history.layout.vocabulary import marks_end, meaning
from windcast.inputs.history.opening.sheet import NoReadingsError
from windcast.inputs.history.times.stamps import DAY, sample_stamps

_CLOCK = re.compile(r"\d\d?[:.h]\d\d([:.]\d\d([.,]\d+)?)? ?([ap]m|z|[-+][\d:]+)?", re.IGNORECASE)


def time_columns(columns: Columns) -> tuple[int, ...]:
    """One column, or the date's and the clock's."""
    time, date = columns.given("time"), columns.given("date")
    if time is not None and date is not None:
        return date, time
    named = [k for k, name in enumerate(columns.names) if (m := meaning(name)) and m.role == "time"]
    unnamed = [k for k in range(min(len(columns.names), 5)) if not meaning(columns.names[k])]
    for places in (named, unnamed):
        kinds = {k: _kind(columns, k, numbers=places is named) for k in places}
        full, dates, clocks = (
            [k for k in places if kinds[k] == kind] for kind in ("full", "date", "clock")
        )
        if time is not None:
            if _kind(columns, time, numbers=True) != "clock":
                return (time,)
            full, clocks = [], [time]
        if date is not None:
            full, dates = [], [date]
        if full:
            return (_best_time(columns, full),)
        if dates and clocks:
            return _best_time(columns, dates), _best_time(columns, clocks)
        if midnights := [k for k in dates if ":" in "".join(columns.header.sample[k])]:
            return (_best_time(columns, midnights),)
    if not columns.header.sample[0]:
        raise NoReadingsError(f"{columns.label} has no readings below its header")
    example = f", and {quoted(columns.header.sample[named[0]][0])} is none" if named else ""
    raise InputError(
        f"{columns.label} has no column with a date and a time of day{example};"
        " give --time-column, and --date-column if the date stands apart"
    )


def _kind(columns: Columns, place: int, *, numbers: bool) -> str | None:
    cells = [cell for cell in columns.header.sample[place] if cell]
    stamps = sample_stamps(cells)
    good = ~np.isnan(stamps.seconds) & (numbers | (stamps.date != 0))
    if 2 * good.sum() >= len(cells) > 0:
        timed = (stamps.seconds[good] % DAY).any() or not np.isnan(stamps.offset[good]).all()
        return "full" if timed else "date"
    return "clock" if 2 * sum(bool(_CLOCK.fullmatch(c)) for c in cells) > len(cells) else None


def _best_time(columns: Columns, places: list[int]) -> int:
    """Of several: a start before an end, and UTC before local time."""

    def rank(k: int) -> tuple[bool, bool, bool]:
        name = columns.names[k].lower()
        zoned = not np.isnan(sample_stamps(columns.header.sample[k][:1]).offset).all()
        return marks_end(name), not zoned and "utc" not in name, "lo" in name or "stat" in name

    best = [k for k in places if rank(k) == min(map(rank, places))]
    if any(columns.header.sample[k] != columns.header.sample[best[0]] for k in best):
        raise columns.ambiguous("time", best)
    return best[0]
