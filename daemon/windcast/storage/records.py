"""The store's tables of weather runs, the calibration's ledger, and planned limits."""

import io
from collections.abc import Iterable

import numpy as np

from windcast.storage.database import Database
from windcast_model.arrays import Floats
from windcast_model.calibration import Ledger
from windcast_model.products.limits import Limit
from windcast_model.weather import HOURS_AFTER, HOURS_BEFORE, Run, Weather


def pack(array: Floats) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(blob: bytes) -> Floats:
    return np.asarray(np.load(io.BytesIO(blob), allow_pickle=False))


def add_runs(db: Database, runs: Iterable[Run]) -> list[Run]:
    """Return the runs that changed the store. A run replaces one with its `available_at`."""
    with db.transaction():
        return [
            run
            for run in runs
            if db.run(
                "INSERT INTO weather VALUES (?, ?) ON CONFLICT DO UPDATE SET run = excluded.run"
                " WHERE run != excluded.run",
                run.available_at,
                pack(np.array([run.times, run.wind_speed, run.wind_direction], np.float64)),
            )
        ]


def stored_runs(db: Database, start: int, until: int) -> list[Run]:
    query = "SELECT * FROM weather WHERE available_at BETWEEN ? AND ? ORDER BY 1"
    arrays = ((available_at, unpack(blob)) for available_at, blob in db.rows(query, start, until))
    return [Run(available_at, run[0].astype(np.int64), *run[1:]) for available_at, run in arrays]


def load_weather(db: Database, start: int, until: int) -> Weather:
    """The runs that bear on the moments from `start` to `until`."""
    return Weather(stored_runs(db, start - (HOURS_BEFORE + HOURS_AFTER) * 3600, until))


def newest_run(db: Database) -> int | None:
    ((available_at,),) = db.rows("SELECT max(available_at) FROM weather")
    return None if available_at is None else int(available_at)


def load_ledger(db: Database, step_seconds: int) -> Ledger:
    ledger = Ledger()
    for origin, settled, blob in db.rows("SELECT * FROM checks"):
        (ledger.scores if settled else ledger.open)[origin // step_seconds] = unpack(blob)
    return ledger


def save_ledger(db: Database, step_seconds: int, ledger: Ledger) -> None:
    """Write only what differs from the table."""
    stored = set(db.rows("SELECT origin, settled FROM checks"))
    held = {
        (origin * step_seconds, settled): array
        for settled, checks in enumerate((ledger.open, ledger.scores))
        for origin, array in checks.items()
    }
    if stored != held.keys():
        with db.transaction():
            for origin, _ in stored - held.keys():
                db.run("DELETE FROM checks WHERE origin = ?", origin)
            for key in held.keys() - stored:
                db.run("INSERT INTO checks VALUES (?, ?, ?)", *key, pack(held[key]))


def stored_limits(db: Database, start: int, until: int) -> list[Limit]:
    query = "SELECT * FROM limits WHERE until > ? AND start < ? ORDER BY start, turbine"
    return [Limit(*row) for row in db.rows(query, start, until)]
