"""From one turbine's rows as they were written to its readings in UTC, kW and m/s."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.common import units
from windcast.common.errors import InputError, quoted
from windcast.common.reading import VALUES
from windcast.common.times import duration, iso
from windcast.inputs.history.layout.roles import Column
from windcast.inputs.history.options import Expected, ReadOptions
from windcast.inputs.history.scan import Scan
from windcast.inputs.history.spool import Records
from windcast.inputs.history.summary import FileSummary
from windcast.inputs.history.times import grid
from windcast.inputs.history.times.clocks import Clock, refuse_rows, utc_times
from windcast_model.arrays import Floats

WIDEST_OFFSET_SECONDS = 14 * 3600
LEAST_ROWS_FOR_UNIT = 12  # with power; fewer may be a glitch, or the moment of starting up


@dataclass
class Part:
    """The rows of one turbine in one table."""

    key: tuple[int, str | None]  # in the spool
    turbine: str
    scan: Scan
    clock: Clock
    spacing: float = 0  # seconds that a row covers

    @property
    def columns(self) -> dict[str, Column]:
        by_turbine = self.scan.layout.values
        return by_turbine[None if None in by_turbine else self.key[1]]


@dataclass(frozen=True)
class Converter:
    options: ReadOptions
    expected: Expected
    summary: FileSummary

    def readings(self, parts: Iterable[tuple[Part, Records]]) -> pd.DataFrame:
        """The values of one turbine, indexed by the start of their interval."""
        step = self.summary.step_seconds
        alike: dict[tuple[float, bool], list[pd.DataFrame]] = {}
        for part, records in parts:
            turbine = part.turbine
            alike.setdefault((part.spacing, part.clock.ends), []).append(self._table(part, records))
        tables = []
        for (spacing, ends), pieces in alike.items():
            rows = grid.merged(pd.concat(pieces), turbine, self.summary)
            table = grid.averaged(rows, spacing, step, ends=ends)
            if spacing < step and len(thin := table.index[table.isna().all(axis=1)]):
                what = f"intervals dropped, under {grid.LEAST_COVERAGE:.0%} covered by rows"
                self.summary.count(what, len(thin), f"{turbine} at {iso(thin[0])}")
                table = table.drop(thin)
            tables.append(table)
        return grid.merged(pd.concat(tables), turbine, self.summary)

    def _table(self, part: Part, records: Records) -> pd.DataFrame:
        times = self._times(part, records)
        values = {name: self._values(part, records, name) for name in VALUES}
        self._check_power_unit(part, values["power"])
        return pd.DataFrame(values, index=times)[~np.isnan(times)]

    def _times(self, part: Part, records: Records) -> Floats:
        scan, label = part.scan, part.scan.sheet.label
        exact = utc_times(scan, records, part.clock)
        times = grid.snapped(exact, part.spacing)
        refuse_rows(
            scan,
            records,
            np.isnan(times) & ~np.isnan(exact),
            f"the time is not the start of an interval of {part.spacing / 60:.3g} minutes in UTC",
            "check --timezone and --row-length",
        )
        if not self.options.stamps and not part.clock.ends and (times - exact == 1).mean() > 0.9:
            raise InputError(
                f"{label}: its times lie a second before the full minute, as the ends of intervals"
                " do; give --stamps end, or --stamps start"
            )
        if (moved := np.abs(times - exact) >= 1).any():
            where = f"{label}, line {records['line'][moved.argmax()]}"
            self.summary.count("times moved by seconds onto the grid", moved.sum(), where)
        if stretch := grid.slower_stretch(times, part.spacing):
            self.summary.warn(
                f"{label}: from {iso(stretch[0])} rows lie {duration(stretch[1])} apart, but each"
                f" is taken to cover {duration(part.spacing)}"
            )
        if (now := self.expected.now) is not None:
            future = times - part.clock.ends * part.spacing > now + grid.JITTER_SECONDS
            measured = future & np.logical_or.reduce([~np.isnan(records[name]) for name in VALUES])
            if part.clock.zone_assumed and (times[measured] < now + WIDEST_OFFSET_SECONDS).any():
                raise InputError(
                    f"{label}: {iso(times[measured].min())} lies in the future; if the times are"
                    " local, give --timezone"
                )
            fix = "check --date-order, --timezone and the logger's clock"
            refuse_rows(scan, records, measured, "the time lies in the future", fix)
            times = np.where(future, np.nan, times)
        return times

    def _values(self, part: Part, records: Records, name: str) -> Floats:
        values: Floats = records[name]
        if name not in part.columns:
            return values
        unit, rated = part.columns[name].unit, self.expected.rating(part.turbine)
        averaged = part.spacing < self.summary.step_seconds
        if (codes := units.sentinels(values, name, unit, rated, averaged=averaged)).any():
            row = codes.argmax()
            self.summary.count(
                f"{name.replace('_', ' ')} cells taken as missing, a logger's code",
                codes.sum(),
                f"{part.scan.sheet.label}, line {records['line'][row]}, {values[row]:g}",
            )
        return units.converted(np.where(codes, np.nan, values), name, unit)

    def _check_power_unit(self, part: Part, kw: Floats) -> None:
        column, rated = part.columns["power"], self.expected.rating(part.turbine)
        if not (unit := units.likelier_power_unit(kw, column.unit, rated)):
            return
        if rated is None and column.unit_stated:
            return
        text = (
            f"{part.scan.sheet.label}: read as {column.unit}, the power of {quoted(part.turbine)}"
            f" peaks at {np.nanmax(kw):,.7g} kW"
            + (f", but it is rated {rated:,.7g} kW" if rated else "")
            + f". It seems to be in {unit}; give --power-unit {unit}, or {column.unit} if it is not"
            + (". Or else the rating is not in kW" if rated else "")
        )
        if rated and not self.options.power_unit and (kw > 0).sum() >= LEAST_ROWS_FOR_UNIT:
            raise InputError(text)
        self.summary.warn(text)
