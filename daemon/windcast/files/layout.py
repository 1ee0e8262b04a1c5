"""Decides which columns hold the time, the turbine and each value."""

import re
from dataclasses import dataclass

import numpy as np

from windcast.errors import InputError, quoted
from windcast.files.header import Header
from windcast.files.options import ReadOptions, flag
from windcast.files.sheet import NoReadingsError
from windcast.files.stamps import DAY, sample_stamps
from windcast.files.units import CONVERSIONS
from windcast.files.vocabulary import Fit, labelled, marks_end, meaning, words_and_unit
from windcast.reading import VALUES

PLACEHOLDER = "{turbine}"
_CLOCK = re.compile(r"\d\d?[:.h]\d\d([:.]\d\d([.,]\d+)?)? ?([ap]m|z|[-+][\d:]+)?", re.IGNORECASE)
_TURBINE_LABEL = re.compile(r"(wtg|wt|wec|wea|wka|t|turbine|turb|ag|e)[ _.-]?\d+[a-z]?$", re.I)
_PART_LABEL = re.compile(
    r"\b(l|ph|sensor|gen|generator|conv\w*|inv\w*|string)[ _.-]?\d|^\d+ ?m$", re.I
)

Places = dict[str, int]  # columns by quantity


class AmbiguousError(InputError):
    """Several columns could serve."""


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
        return _Chooser(header, header.names, label, options, turbines).layout()
    except AmbiguousError as error:
        if len(set(header.groups) - {""}) < 2:
            raise
        names = [f"{a} {b}".strip() for a, b in zip(header.groups, header.names, strict=True)]
        try:
            return _Chooser(header, names, label, options, turbines).layout()
        except InputError:
            raise error from None


@dataclass
class _Chooser:
    header: Header
    names: list[str]
    label: str
    options: ReadOptions
    turbines: tuple[str, ...]

    def layout(self) -> Layout:
        self._warnings: list[str] = []
        turbine = self._turbine()
        places: dict[str | None, Places] = {}
        if PLACEHOLDER in (self.options.power_column or ""):
            places, turbine = self._by_pattern(), None
        elif turbine is None and not self.options.power_column:
            places = self._by_label()
        if not places:
            found = {role: self._value(role) for role in sorted(VALUES, key="power".__ne__)}
            places = {None: {role: k for role, k in found.items() if k is not None}}
        values = {
            name: {role: self._column(role, k) for role, k in columns.items()}
            for name, columns in places.items()
        }
        return Layout(self._time(), turbine, values, self._warnings)

    def _listed(self, places: list[int] | range) -> str:
        shown = ", ".join(f"{k + 1} {quoted(self.names[k])}" for k in places[:12])
        return shown + (", ..." if places[12:] else "")

    def _ambiguous(self, role: str, places: list[int]) -> AmbiguousError:
        return AmbiguousError(
            f"{self.label}: the {role.replace('_', ' ')} could be in any of the columns"
            f" {self._listed(places)}; give its name or number with {flag(role, 'column')}"
        )

    def _off(self, role: str) -> bool:
        return role not in ("time", "power") and (self.options.column(role) or "").lower() == "none"

    def _given(self, role: str) -> int | None:
        if (wanted := self.options.column(role)) is None or self._off(role):
            return None
        text = " ".join(wanted.lower().split())
        pairs = enumerate(zip(self.names, self.header.written, strict=True))
        places = [k for k, pair in pairs if text in map(str.lower, pair)]
        if places[1:]:
            raise self._ambiguous(role, places)
        if places:
            return places[0]
        if re.fullmatch("[0-9]{1,5}", text) and 0 < int(text) <= len(self.names):
            return int(text) - 1
        raise NoReadingsError(
            f"{flag(role, 'column')}: {self.label} has no column {quoted(wanted)},"
            f" only {self._listed(range(len(self.names)))}"
        )

    def _named(self, role: str, fit: Fit) -> list[int]:
        """The columns whose names fit, without those that copy an earlier one."""
        places: list[int] = []
        for k, name in enumerate(self.names):
            if (found := meaning(name)) and (found.role, found.fit) == (role, fit):
                cells = self.header.sample[k]
                varied = len(set(cells)) > 5
                if not (varied and any(cells == self.header.sample[j] for j in places[:12])):
                    places.append(k)
        return places

    def _turbine(self) -> int | None:
        if self.options.turbine_column:
            return self._given("turbine")
        sample = self.header.sample
        # A column called `id` may just count the rows.
        maybe = [
            k
            for k in self._named("turbine", Fit.SECOND)
            if len(set(sample[k])) < len(sample[k]) or not "".join(sample[k]).isdigit()
        ]
        maybe.sort(key=lambda k: -len(set(sample[k])))
        places = [k for k in self._named("turbine", Fit.PLAIN) + maybe if any(sample[k])]
        known = [k for k in places if set(sample[k]) & set(self.turbines)]
        return next(iter(known + places), None)

    def _value(self, role: str) -> int | None:
        if self.options.column(role):
            return self._given(role)
        places = self._named(role, Fit.PLAIN) or self._named(role, Fit.SECOND)
        vague = self._named(role, Fit.VAGUE)
        if role == "wind_speed" and not places and (places := vague):
            self._warnings.append(
                f"{self.label}: column {self._listed(vague)} is taken for the measured wind speed;"
                " if it is not, give --wind-speed-column with another, or with none"
            )
        if role == "power" and not places:
            hint = f"it may be {self._listed(vague)}" if vague else None
            raise NoReadingsError(
                f"{self.label} has no power column that windcast knows:"
                f" {hint or f'its columns are {self._listed(range(len(self.names)))}'}."
                " If one holds the mean active power, give it with --power-column"
            )
        if places[1:]:
            if role in ("power", "wind_speed"):
                raise self._ambiguous(role, places)
            self._warnings.append(f"{self._ambiguous(role, places)}. None of them is read")
            return None
        return next(iter(places), None)

    def _by_label(self) -> dict[str | None, Places]:
        """The columns of each turbine, if the names have turbines in them."""
        found: dict[str, dict[str, list[int]]] = {}
        for k, name in enumerate(self.names):
            whole = meaning(name)
            if (not whole or whole.fit is not Fit.PLAIN) and (pair := labelled(name)):
                found.setdefault(pair[0], {}).setdefault(pair[1].role, []).append(k)
        found = {name: roles for name, roles in found.items() if "power" in roles}
        complete = sum("wind_speed" in roles for roles in found.values())
        plain = self._named("power", Fit.PLAIN)

        def is_turbine(name: str) -> bool:
            if name in self.turbines or _TURBINE_LABEL.search(name):
                return True
            if _PART_LABEL.search(name):
                return False
            if "wind_speed" in found[name] and complete > 1:
                return True
            return not plain and bool(re.search(r"[^\W\d].*\d", name))

        wide: dict[str | None, Places] = {}
        for name in filter(is_turbine, found):
            wide[name] = {}
            for role, places in found[name].items():
                if places[1:] and not self.options.column(role):
                    raise self._ambiguous(role, places)
                wide[name][role] = places[0]
        return self._completed(wide) if wide else {}

    def _matching(self, role: str) -> dict[str, int]:
        """By turbine, the columns that fit a flag such as `{turbine} power`."""
        before, _, after = (self.options.column(role) or "").partition(PLACEHOLDER)
        pattern = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
        time = self._time()
        places: dict[str, int] = {}
        for k, name in enumerate(self.header.written):
            if k not in time and (match := pattern.fullmatch(re.sub(r" \(\d+\)$", "", name))):
                if match[1] in places:
                    raise self._ambiguous(role, [places[match[1]], k])
                places[match[1]] = k
        if not places:
            raise NoReadingsError(f"{flag(role, 'column')} fits no column of {self.label}")
        return places

    def _by_pattern(self) -> dict[str | None, Places]:
        wide: dict[str | None, Places] = {
            t: {"power": k} for t, k in self._matching("power").items()
        }
        for k, name in enumerate(self.names):
            if (pair := labelled(name)) and pair[0] in wide:
                wide[pair[0]].setdefault(pair[1].role, k)
        return self._completed(wide)

    def _completed(self, wide: dict[str | None, Places]) -> dict[str | None, Places]:
        """With the columns that flags name, and those that all turbines share."""
        for role in VALUES:
            given = self.options.column(role)
            if role == "power" or (not given and any(role in each for each in wide.values())):
                continue
            own = self._matching(role) if PLACEHOLDER in (given or "") else {}
            shared = None if own else self._value(role)
            for name, places in wide.items():
                places.pop(role, None)
                if (k := own.get(name or "", shared)) is not None:
                    places[role] = k
        return wide

    def _column(self, role: str, place: int) -> Column:
        name, units = self.names[place], CONVERSIONS[role]
        stated = words_and_unit(name)[1]
        if stated is None and (pair := labelled(name)):
            stated = words_and_unit(name.replace(pair[0], "", 1).strip(" _.:/|,-"))[1]
        unit = self.options.unit(role) or stated
        if unit and unit not in units and role in ("power", "wind_speed"):
            raise InputError(
                f"{self.label}: column {quoted(name)} is not in {', '.join(units)};"
                f" if its name is wrong, give {flag(role, 'unit')}"
            )
        return Column(place, name, unit if unit in units else next(iter(units)), unit in units)

    def _time(self) -> tuple[int, ...]:
        time, date = self._given("time"), self._given("date")
        if time is not None and date is not None:
            return date, time
        named = [
            k for k, name in enumerate(self.names) if (m := meaning(name)) and m.role == "time"
        ]
        unnamed = [k for k in range(min(len(self.names), 5)) if not meaning(self.names[k])]
        for places in (named, unnamed):
            kinds = {k: self._kind(k, numbers=places is named) for k in places}
            full, dates, clocks = (
                [k for k in places if kinds[k] == kind] for kind in ("full", "date", "clock")
            )
            if time is not None:
                if self._kind(time, numbers=True) != "clock":
                    return (time,)
                full, clocks = [], [time]
            if date is not None:
                full, dates = [], [date]
            if full:
                return (self._best_time(full),)
            if dates and clocks:
                return self._best_time(dates), self._best_time(clocks)
            if dates[:1] == dates != [] and len(self.header.sample[0]) == 1:
                return (dates[0],)
        if not self.header.sample[0]:
            raise NoReadingsError(f"{self.label} has no readings below its header")
        example = f", and {quoted(self.header.sample[named[0]][0])} is none" if named else ""
        raise InputError(
            f"{self.label} has no column with a date and a time of day{example};"
            " give --time-column, and --date-column if the date stands apart"
        )

    def _kind(self, place: int, *, numbers: bool) -> str | None:
        cells = [cell for cell in self.header.sample[place] if cell]
        stamps = sample_stamps(cells)
        good = ~np.isnan(stamps.seconds) & (numbers | (stamps.date != 0))
        if 2 * good.sum() >= len(cells) > 0:
            timed = (stamps.seconds[good] % DAY).any() or not np.isnan(stamps.offset[good]).all()
            return "full" if timed else "date"
        return "clock" if 2 * sum(bool(_CLOCK.fullmatch(c)) for c in cells) > len(cells) else None

    def _best_time(self, places: list[int]) -> int:
        """Of several: a start before an end, and UTC before local time."""

        def rank(k: int) -> tuple[bool, bool, bool]:
            name = self.names[k].lower()
            zoned = not np.isnan(sample_stamps(self.header.sample[k][:1]).offset).all()
            return marks_end(name), not zoned and "utc" not in name, "lo" in name or "stat" in name

        best = [k for k in places if rank(k) == min(map(rank, places))]
        if any(self.header.sample[k] != self.header.sample[best[0]] for k in best):
            raise self._ambiguous("time", best)
        return best[0]
