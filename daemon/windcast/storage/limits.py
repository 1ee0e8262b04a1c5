"""The stored limits of availability plans."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import astuple, replace

from windcast.storage.database import Database
from windcast.storage.meta import Meta
from windcast_model.products.limits import Limit


def stored_limits(db: Database, start: int, until: int) -> list[Limit]:
    query = "SELECT * FROM limits WHERE until > ? AND start < ? ORDER BY start, turbine"
    return [Limit(*row) for row in db.rows(query, start, until)]


def replace_plan(
    db: Database, limits: Sequence[Limit], present: int, earliest: int | None = None
) -> None:
    """What the old plan said about the past stays: those readings were made under it.

    Of a new limit, what lies before `earliest`, by default the present, is left out.
    """
    earliest = present if earliest is None else earliest
    with db.transaction():
        old = set(stored_limits(db, min(earliest, present) - 1, 2**62))
        past = {replace(x, until=min(x.until, present)) for x in old if x.start < present}
        new = {replace(x, start=max(x.start, earliest)) for x in limits if x.until > earliest}
        _rewrite(db, old, _joined(past | new))


def remove_limits(db: Database, turbines: Collection[str | None], start: int, until: int) -> int:
    """Cut a period out of the limits of some sites, also in the past. Return how many it met."""
    with db.transaction():
        old = {x for x in stored_limits(db, start, until) if x.turbine in turbines}
        before = {replace(x, until=start) for x in old if x.start < start}
        _rewrite(db, old, before | {replace(x, start=until) for x in old if x.until > until})
    return len(old)


def _joined(limits: set[Limit]) -> set[Limit]:
    """A plan that is republished every interval would else leave a piece each time."""
    joined: list[Limit] = []
    for x in sorted(limits, key=lambda x: (x.turbine or "", x.max_kw, x.start)):
        last = joined[-1] if joined else None
        if last and (last.turbine, last.max_kw) == (x.turbine, x.max_kw) and x.start <= last.until:
            joined[-1] = replace(last, until=max(last.until, x.until))
        else:
            joined.append(x)
    return set(joined)


def _rewrite(db: Database, old: set[Limit], new: set[Limit]) -> None:
    key = "turbine IS ? AND start = ? AND until = ? AND max_kw = ?"
    db.run_many(f"DELETE FROM limits WHERE {key}", map(astuple, old - new))
    db.run_many("INSERT INTO limits VALUES (?, ?, ?, ?)", map(astuple, new - old))
    Meta(db).plans += 1


def take_message(
    db: Database,
    payload: bytes,
    limits: Sequence[Limit],
    present: int,
    retained: bool,
    earliest: int | None = None,
) -> None:
    """The broker repeats its retained plan at each connection, which must not undo a later one."""
    digest = hashlib.sha256(payload).hexdigest()
    if not (retained and digest == Meta(db).plan_message):
        replace_plan(db, limits, present, earliest)
        Meta(db).plan_message = digest
