"""Finds a weather file's header, and what each column holds in which unit."""

import re
from dataclasses import dataclass

from windcast.common.errors import InputError, quoted
from windcast.common.units import CONVERSIONS
from windcast.inputs.history.layout.header import MOST_UNIT_ROWS, cleaned
from windcast.inputs.history.layout.vocabulary import Fit, meaning, words_and_unit
from windcast.inputs.history.opening.sheet import Sheet
from windcast.inputs.weather.tables import COLUMNS

# A run's nominal time is not among these: it lies hours before anyone could have had the run.
_OTHER_NAMES = {
    "available_at": "available(at|from|since)?|(issued?|received|delivered|published)(at|time)?",
    "time": "valid(time|at|date|datetime)?|targettime|forecasttime",
    "member": "ensemblemember",
    "humidity": r"(rel(ative)?)?humidity(\d+m)?|rh",
    "pressure": "(air|surface|sealevel)?pressure(msl)?|mslp?",
}
_NOMINAL = re.compile("init.*|run(time)?|(forecast)?ref(erence)?time|basetime|cycle")


@dataclass(frozen=True)
class Column:
    place: int
    unit: str | None


def find_columns(sheet: Sheet) -> tuple[dict[str, Column], int]:
    """The columns by their canonical names, and the number of rows before the data."""
    rows = [cleaned(cells) for cells in sheet.head]
    counts = [len({role for name in row if (role := _role(name)) in COLUMNS}) for row in rows]
    if max(counts, default=0) < 2:
        raise InputError(f"{sheet.label} is no table with a header of {', '.join(COLUMNS)}")
    place = counts.index(max(counts))
    written, first = rows[place], place + 1
    names = list(written)
    for cells in rows[first : first + MOST_UNIT_ROWS]:
        if any(re.search(r"\d{4}", cell) for cell in cells) and len(cells) > 1:
            break
        first += 1
        for k, cell in enumerate(cells[: len(names)]):
            names[k] += f" [{cell.strip('[]()')}]" if cell else ""
    found = {}
    for role in COLUMNS:
        places = [k for k, name in enumerate(written) if name.lower() == role]
        places = places or [k for k, name in enumerate(written) if _role(name) == role]
        if len(places) > 1:
            raise InputError(
                f"{sheet.label} needs one column {role}, but has {quoted(written[places[0]])} and"
                f" {quoted(written[places[1]])}; give each series rows of its own, named in a"
                " column source"
            )
        if places:
            found[role] = Column(places[0], _unit(names[places[0]], role, sheet.label))
    if "available_at" not in found and (
        nominal := [name for name in written if _NOMINAL.fullmatch(words_and_unit(name)[0])]
    ):
        raise InputError(
            f"{sheet.label}: {quoted(nominal[0])} is when a run began, hours before it could be"
            " had; add the time of delivery, and name the column available_at"
        )
    return found, first


def _role(name: str) -> str | None:
    plain = re.sub(r"[(\[].*|utc$", "", name.lower())
    words = words_and_unit(plain)[0]
    for role in COLUMNS:
        if re.fullmatch(_OTHER_NAMES.get(role, role.replace("_", "")), words) or words == role:
            return role
    found = meaning(re.sub(r"(?i)forecast(ed)?", "", name).strip(" _"))
    return found.role if found and found.fit is not Fit.VAGUE and found.role != "turbine" else None


def _unit(name: str, role: str, label: str) -> str | None:
    unit = words_and_unit(name)[1]
    if role not in CONVERSIONS or unit is None or (role, unit) == ("temperature", "degrees"):
        return None
    if unit not in CONVERSIONS[role]:
        raise InputError(f"{label}: {quoted(name)} is not in {' or '.join(CONVERSIONS[role])}")
    return unit
