"""The stored limits of availability plans."""

import hashlib
from collections.abc import Sequence

from windcast.storage.database import Database
from windcast.storage.meta import Meta
from windcast_model.products.limits import Limit


def stored_limits(db: Database, start: int, until: int) -> list[Limit]:
    query = "SELECT * FROM limits WHERE until > ? AND start < ? ORDER BY start, turbine"
    return [Limit(*row) for row in db.rows(query, start, until)]


def replace_plan(db: Database, limits: Sequence[Limit], present: int) -> None:
    """What the old plan said about the past stays: those readings were made under it."""
    with db.transaction():
        old = set(stored_limits(db, present, 2**62)) - set(limits)
        for x in old:
            key = "turbine IS ? AND start = ? AND until = ? AND max_kw = ?"
            db.run(f"DELETE FROM limits WHERE {key}", x.turbine, x.start, x.until, x.max_kw)
        past = {Limit(x.turbine, x.start, present, x.max_kw) for x in old if x.start < present}
        for x in (set(limits) | past) - set(stored_limits(db, 0, 2**62)):
            db.run("INSERT INTO limits VALUES (?, ?, ?, ?)", x.turbine, x.start, x.until, x.max_kw)
        Meta(db).plans += 1


def take_message(
    db: Database, payload: bytes, limits: Sequence[Limit], present: int, retained: bool
) -> None:
    """The broker repeats its retained plan at each connection, which must not undo a later one."""
    digest = hashlib.sha256(payload).hexdigest()
    if not (retained and digest == Meta(db).plan_message):
        replace_plan(db, limits, present)
        Meta(db).plan_message = digest
