"""Bids, costs, and the mode of each forecast. They are kept as long as the readings."""

import hashlib
import json
import zlib
from datetime import date
from typing import Any

import numpy as np

from windcast.storage.database import Database
from windcast.storage.meta import Meta
from windcast_model.forecast import Forecast
from windcast_model.products.bids import CostTable


def keep_bid(db: Database, day: date, until: int, payload: bytes) -> None:
    """`until` is the day's end. A day's first bid stays."""
    row = day.isoformat(), until, zlib.compress(payload)
    db.run("INSERT OR IGNORE INTO bids VALUES (?, ?, ?)", *row)


def stored_bid(db: Database, day: date | None = None) -> bytes | None:
    """As it was published. Without a day, the latest."""
    query = "SELECT payload FROM bids WHERE coalesce(day = ?, 1) ORDER BY day DESC LIMIT 1"
    rows = db.rows(query, day and day.isoformat())
    return zlib.decompress(rows[0][0]) if rows else None


def stored_bids(db: Database, first: date, last: date) -> list[dict[str, Any]]:
    query = "SELECT payload FROM bids WHERE day BETWEEN ? AND ? ORDER BY day"
    rows = db.rows(query, first.isoformat(), last.isoformat())
    return [json.loads(zlib.decompress(payload)) for (payload,) in rows]


def days_with_bids(db: Database) -> tuple[str, str] | None:
    """The first and the last."""
    ((first, last),) = db.rows("SELECT min(day), max(day) FROM bids")
    return (first, last) if first else None


def keep_costs(db: Database, table: CostTable) -> None:
    """Later costs replace earlier ones of the same time. SQLite stores NaN as NULL."""
    columns = table.starts.tolist(), table.shortfall.tolist(), table.surplus.tolist()
    with db.transaction():
        db.run_many("INSERT OR REPLACE INTO costs VALUES (?, ?, ?)", zip(*columns, strict=True))
        Meta(db).costs += 1


def take_costs(db: Database, payload: bytes, table: CostTable, retained: bool) -> None:
    """The broker repeats retained costs at each connection, which must not undo later ones."""
    digest = hashlib.sha256(payload).hexdigest()
    if not (retained and digest == Meta(db).costs_message):
        keep_costs(db, table)
        Meta(db).costs_message = digest


def stored_costs(db: Database, start: int, until: int) -> CostTable:
    rows = db.rows("SELECT * FROM costs WHERE start BETWEEN ? AND ? ORDER BY start", start, until)
    starts, shortfall, surplus = np.array(rows, np.float64).reshape(-1, 3).T
    return CostTable(starts.astype(np.int64), shortfall, surplus)


def keep_mode(db: Database, forecast: Forecast) -> None:
    codes = " ".join(dict.fromkeys(reason.partition(":")[0] for reason in forecast.reasons))
    origin = forecast.origin * forecast.park.step_seconds
    db.run("INSERT OR REPLACE INTO modes VALUES (?, ?, ?)", origin, forecast.mode.value, codes)


def stored_modes(db: Database, start: int, until: int) -> list[tuple[str, str, int]]:
    """Each mode with its reasons' codes, and from how many origins it was published."""
    query = "SELECT mode, codes, count(*) FROM modes WHERE origin >= ? AND origin < ? GROUP BY 1, 2"
    return list(db.rows(query, start, until))


def first_forecast(db: Database) -> int | None:
    ((origin,),) = db.rows("SELECT min(origin) FROM modes")
    return None if origin is None else int(origin)
