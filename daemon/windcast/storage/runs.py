"""The stored weather runs."""

from collections.abc import Iterable

import numpy as np

from windcast.storage.blobs import pack, unpack
from windcast.storage.database import Database
from windcast_model.weather import HOURS_AFTER, HOURS_BEFORE, Run, Weather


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
