"""Compares staged readings with the stored ones that they would overwrite."""

from collections import Counter

from windcast.common.errors import InputError
from windcast.common.times import duration, iso
from windcast.storage.database import Database
from windcast.storage.meta import Meta

SAMPLE, FEWEST = 300, 8  # of the readings that would change
WIDEST_SHIFT_SECONDS = 14 * 3600  # as between time zones
SAME_KW = 0.051  # exports round differently
SHIFTED_SHARE = 0.5

_CHANGED = """FROM staged JOIN readings AS old USING (time, turbine)
    WHERE abs(staged.power - old.power) > ?"""


def count_overwritten(db: Database) -> int:
    """Refuse the staged readings if they are the stored ones at other times."""
    by_turbine = db.rows(f"SELECT turbine, count(*) {_CHANGED} GROUP BY turbine", SAME_KW)
    for turbine, changed in by_turbine:
        _refuse_if_shifted(db, turbine, changed, max(SAMPLE // len(by_turbine), 4 * FEWEST))
    return sum(changed for _, changed in by_turbine)


def _refuse_if_shifted(db: Database, turbine: int, changed: int, size: int) -> None:
    rows = db.rows(
        f"SELECT time, staged.power {_CHANGED} AND turbine = ? AND staged.power > 0",
        SAME_KW,
        turbine,
    )[:: changed // size + 1]
    shifts: Counter[int] = Counter()
    telling = 0
    for time, power in rows:
        same = db.rows(
            "SELECT ? - time FROM readings WHERE time BETWEEN ? AND ? AND turbine = ?"
            " AND abs(power - ?) <= ?",
            *(time, time - WIDEST_SHIFT_SECONDS, time + WIDEST_SHIFT_SECONDS),
            *(turbine, power, SAME_KW),
        )
        if len(same) <= 3:  # else it is a plateau, which fits at many shifts
            telling += 1
            shifts.update(shift for (shift,) in same)
    for shift, count in shifts.most_common(1):
        if count >= max(FEWEST, SHIFTED_SHARE * telling):
            ((name,),) = db.rows("SELECT name FROM turbines WHERE id = ?", turbine)
            raise InputError(_message(db, name, rows[0][0], shift))


def _message(db: Database, name: str, first: int, shift: int) -> str:
    cure = f"check --timezone, or give --shift={-shift // 60}min"
    if abs(shift) == Meta(db).step_seconds:
        stamps = "end" if shift > 0 else "start"
        cure = f"give --stamps {stamps} if their times name the {stamps} of an interval, or {cure}"
    return (
        f"from {iso(first)} the readings of {name!r} are those already stored, but"
        f" {duration(abs(shift))} {'later' if shift > 0 else 'earlier'}; {cure}. If the stored ones"
        " are wrong, take them back first with `windcast forget`. Nothing was stored"
    )
