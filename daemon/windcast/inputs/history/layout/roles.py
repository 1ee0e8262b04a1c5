"""Decides which columns hold the time, the turbine and each value."""

from dataclasses import dataclass

from windcast.common.errors import InputError, quoted
from windcast.common.reading import VALUES
from windcast.common.units import CONVERSIONS
from windcast.inputs.history.layout import wide
from windcast.inputs.history.layout.columns import AmbiguousError, Columns
from windcast.inputs.history.layout.header import Header
from windcast.inputs.history.layout.time_columns import time_columns
from windcast.inputs.history.layout.vocabulary import Fit, labelled, words_and_unit
from windcast.inputs.history.options import ReadOptions, flag


@dataclass(frozen=True)
class Column:
    place: int
    name: str
    unit: str
    unit_stated: bool


@dataclass(frozen=True)
class Layout:
    time: tuple[int, ...]  # one column, or the date's and the clock's
    turbine: int | None
    values: dict[str | None, dict[str, Column]]  # by quantity; in a wide table first by turbine
    warnings: list[str]


def find_layout(
    header: Header, label: str, options: ReadOptions, turbines: tuple[str, ...]
) -> Layout:
    try:
        return _layout(Columns(header, header.names, label, options, turbines))
    except AmbiguousError as error:
        if len(set(header.groups) - {""}) < 2:
            raise
        names = [f"{a} {b}".strip() for a, b in zip(header.groups, header.names, strict=True)]
        try:
            return _layout(Columns(header, names, label, options, turbines))
        except InputError:
            raise error from None


def _layout(columns: Columns) -> Layout:
    turbine, power = _turbine(columns), columns.options.power_column
    places: dict[str | None, wide.Places] = {}
    if wide.PLACEHOLDER in (power or ""):
        places, turbine = wide.by_pattern(columns), None
    elif turbine is None and not power:
        places = wide.by_label(columns)
    if not places:  # power first, as its lack says most about the table
        found = {role: columns.value(role) for role in sorted(VALUES, key="power".__ne__)}
        places = {None: {role: k for role, k in found.items() if k is not None}}
    values = {
        name: {role: _column(columns, role, k) for role, k in own.items()}
        for name, own in places.items()
    }
    return Layout(time_columns(columns), turbine, values, columns.warnings)


def _turbine(columns: Columns) -> int | None:
    if columns.options.turbine_column:
        return columns.given("turbine")
    sample = columns.header.sample
    # A column called `id` may just count the rows.
    maybe = [
        k
        for k in columns.named("turbine", Fit.SECOND)
        if len(set(sample[k])) < len(sample[k])
        or len(sample[k]) < 3
        or sample[k][0] in columns.turbines
    ]
    maybe.sort(key=lambda k: -len(set(sample[k])))
    places = [k for k in columns.named("turbine", Fit.PLAIN) + maybe if any(sample[k])]
    known = [k for k in places if set(sample[k]) & set(columns.turbines)]
    return next(iter(known + places), None)


def _column(columns: Columns, role: str, place: int) -> Column:
    name, units = columns.names[place], CONVERSIONS[role]
    stated = words_and_unit(name)[1]
    if stated is None and (pair := labelled(name)):
        stated = words_and_unit(name.replace(pair[0], "", 1).strip(" _.:/|,-"))[1]
    unit = columns.options.unit(role) or stated
    if role == "max_kw":
        unit = unit or columns.options.power_unit
    if unit and unit not in units and role in ("power", "wind_speed", "max_kw"):
        cure = "--max-kw-column none" if role == "max_kw" else flag(role, "unit")
        raise InputError(
            f"{columns.label}: column {quoted(name)} is not in {', '.join(units)};"
            f" if its name is wrong, give {cure}"
        )
    return Column(place, name, unit if unit in units else next(iter(units)), unit in units)
