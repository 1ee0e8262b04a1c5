"""Availability plans: how they are written, and how the store keeps them."""

import hashlib
from collections.abc import Sequence
from typing import Any

from windcast.broker.fields import Reason, RejectedError, json_object, number, zoned_time
from windcast.errors import quoted
from windcast.storage.database import Database
from windcast.storage.records import stored_limits
from windcast.times import iso
from windcast_model.park import Park
from windcast_model.products.limits import Limit

MOST_LIMITS = 1000
_KEYS = ("turbine", "from", "until", "max_kw")


def parse_plan(payload: bytes, park: Park) -> list[Limit]:
    """All of a plan or nothing. An empty payload, which clears a retained one, has no limits."""
    entries = json_object(payload).get("limits") if payload else []
    if not isinstance(entries, list) or len(entries) > MOST_LIMITS:
        raise RejectedError(Reason.BAD_PLAN, f"limits must be a list of {MOST_LIMITS} at most")
    limits = []
    for count, entry in enumerate(entries, 1):
        try:
            limits.append(_limit(entry, park))
        except (RejectedError, ValueError) as error:
            raise RejectedError(Reason.BAD_PLAN, f"limit {count}: {error}") from None
    return limits


def _limit(entry: Any, park: Park) -> Limit:
    if not isinstance(entry, dict):
        raise ValueError("not a JSON object")
    # A misspelt "turbine" would otherwise stop the whole park.
    if unknown := [key for key in entry if key not in _KEYS]:
        raise ValueError(f"{quoted(unknown[0])} is none of {', '.join(_KEYS)}")
    if (turbine := entry.get("turbine")) not in (*park.turbines, None):
        raise ValueError(f"{quoted(turbine)} is not among park.turbines")
    start, until = (int(zoned_time(key, entry.get(key))) for key in ("from", "until"))
    if start >= until:
        raise ValueError("until must be after from")
    max_kw = number("max_kw", entry.get("max_kw"))
    if max_kw is None or max_kw < 0:
        raise ValueError("max_kw must be 0 or more")
    return Limit(turbine, start, until, max_kw)


def plan_entries(limits: Sequence[Limit]) -> list[dict[str, Any]]:
    return [
        dict(zip(_KEYS, (x.turbine, iso(x.start), iso(x.until), x.max_kw), strict=True))
        for x in limits
    ]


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
        db.set("plans", db.get("plans", 0) + 1)


def take_message(
    db: Database, payload: bytes, limits: Sequence[Limit], present: int, retained: bool
) -> None:
    """The broker repeats its retained plan at each connection, which must not undo a later one."""
    digest = hashlib.sha256(payload).hexdigest()
    if not (retained and digest == db.get("plan_message")):
        replace_plan(db, limits, present)
        db.set("plan_message", digest)
