"""The readings, in SQLite. Everything else that the daemon knows can be computed from them."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np

from windcast.errors import InputError, WindcastError
from windcast.reading import VALUES, Reading
from windcast_model.park import History, Park

FILE_NAME = "windcast.sqlite"
APPLICATION_ID = 0x57434153

# Entry n brings a store from version n to n + 1. A released entry is never edited.
MIGRATIONS = (
    (
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID",
        "CREATE TABLE turbines (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, newest INTEGER)",
        """CREATE TABLE readings (
            time INTEGER NOT NULL, turbine INTEGER NOT NULL REFERENCES turbines,
            wind_speed REAL, power REAL, wind_direction REAL, temperature REAL,
            PRIMARY KEY (time, turbine)) WITHOUT ROWID""",
    ),
)

# A value that a later message leaves out stays as it was.
_MERGE = (
    "ON CONFLICT (time, turbine) DO UPDATE SET "
    + ", ".join(f"{name} = coalesce(excluded.{name}, {name})" for name in VALUES)
    + " WHERE "
    + " OR ".join(f"coalesce(excluded.{name}, {name}) IS NOT {name}" for name in VALUES)
)


class StoreError(WindcastError):
    """The store could not be read or written. Nothing of the failed write is in it."""


class Store:
    def __init__(self, directory: Path, park: Park, *, patience_seconds: float = 60) -> None:
        """Open the store, creating or upgrading it. Writes wait this long for another writer."""
        self.path, self._park = directory / FILE_NAME, park
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StoreError(
                f"cannot create {directory}: {error.strerror}; check storage.directory"
            ) from None
        with self._named_errors():
            self._db = sqlite3.connect(self.path, timeout=60, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise
            self._db.execute(f"PRAGMA busy_timeout = {int(patience_seconds * 1000)}")

    def _prepare(self) -> None:
        version = self._version()
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")  # an acknowledgement must outlive a power cut
        self._db.execute("PRAGMA journal_size_limit = 16000000")
        if version < len(MIGRATIONS):
            with self._transaction():
                for statement in chain.from_iterable(MIGRATIONS[self._version() :]):
                    self._db.execute(statement)
                self._db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
                self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        step = self._park.step_seconds
        if self.number("step_seconds") != step:
            if self._db.execute("SELECT 1 FROM readings LIMIT 1").fetchone():
                raise InputError(
                    f"{self.path} holds readings at a step of"
                    f" {(self.number('step_seconds') or 0) // 60} minutes, but park.step_minutes"
                    f" is {step // 60}; change it back, or use another storage.directory"
                )
            self.set_number("step_seconds", step)
        if new := [name for name in self._park.turbines if name not in self._turbine_ids()]:
            with self._transaction():
                for name in new:
                    self._db.execute("INSERT OR IGNORE INTO turbines (name) VALUES (?)", (name,))
        self._ids = self._turbine_ids()

    def _version(self) -> int:
        version, application, tables = self._db.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if tables and application != APPLICATION_ID:
            raise StoreError(f"{self.path} is another program's database; check storage.directory")
        if version > len(MIGRATIONS):
            raise StoreError(
                f"{self.path} was written by a newer windcast (store version {version}; this one"
                f" reads up to {len(MIGRATIONS)}); upgrade windcast. The store is unchanged"
            )
        return int(version)

    def _turbine_ids(self) -> dict[str, int]:
        return dict(self._db.execute("SELECT name, id FROM turbines"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot use the store {self.path}: {error}") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._named_errors():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def _rows(self, readings: Iterable[Reading]) -> Iterator[tuple[object, ...]]:
        return ((time, self._ids[turbine], *values) for time, turbine, *values in readings)

    def add(self, readings: Sequence[Reading]) -> list[Reading]:
        """Commit readings, and return those that changed the store."""
        changed = []
        with self._transaction():
            for reading, row in zip(readings, self._rows(readings), strict=True):
                statement = f"INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?) {_MERGE}"
                if self._db.execute(statement, row).rowcount:
                    changed.append(reading)
                    self._note_newest(*row[:2])
        return changed

    def import_all(self, readings: Iterable[Reading]) -> int:
        """Add all of the readings or none, and return how many changed the store.

        They are staged in a temporary file first, so the daemon is locked out only for the copy.
        """
        with self._named_errors():
            self._db.execute("DROP TABLE IF EXISTS temp.staged")
            self._db.execute("CREATE TEMP TABLE staged AS SELECT * FROM readings WHERE 0")
            with self._db:
                self._db.execute("BEGIN")
                self._db.executemany(
                    "INSERT INTO staged VALUES (?, ?, ?, ?, ?, ?)", self._rows(readings)
                )
            newest = self._db.execute("SELECT max(time), turbine FROM staged GROUP BY 2").fetchall()
        with self._transaction():
            copy = f"INSERT INTO readings SELECT * FROM staged WHERE 1 {_MERGE}"
            changed = self._db.execute(copy).rowcount
            for time, turbine in newest:
                self._note_newest(time, turbine)
            if changed:
                self._set("imports", self.imports + 1)
        return changed

    def _note_newest(self, time: object, turbine: object) -> None:
        self._db.execute(
            "UPDATE turbines SET newest = max(coalesce(newest, :time), :time) WHERE id = :id",
            {"time": time, "id": turbine},
        )

    def number(self, key: str) -> int | None:
        with self._named_errors():
            row = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return None if row is None else int(row[0])

    def set_number(self, key: str, value: int) -> None:
        with self._transaction():
            self._set(key, value)

    def _set(self, key: str, value: int) -> None:
        self._db.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, value))

    @property
    def imports(self) -> int:
        """A count that rises when an import changes the store, by which the daemon notices."""
        return self.number("imports") or 0

    def newest(self) -> dict[str, int]:
        """The interval of the newest reading of each of the park's turbines that has one."""
        with self._named_errors():
            times = dict(self._db.execute("SELECT name, newest FROM turbines WHERE newest"))
        step = self._park.step_seconds
        return {name: times[name] // step for name in self._park.turbines if name in times}

    def intervals_with_power(self, first: int, end: int) -> int:
        step = self._park.step_seconds
        with self._named_errors():
            (count,) = self._db.execute(
                "SELECT count(DISTINCT time) FROM readings"
                " WHERE time >= ? AND time < ? AND power IS NOT NULL",
                (first * step, end * step),
            ).fetchone()
        return int(count)

    def history(self, first: int, end: int) -> History:
        """The park's readings in the intervals `first` to `end - 1`."""
        park = self._park
        history = History.blank(first, end - first, park.size)
        place = np.full(max(self._ids.values()) + 1, -1)
        place[[self._ids[name] for name in park.turbines]] = np.arange(park.size)
        with self._named_errors():
            cursor = self._db.execute(
                "SELECT time, turbine, wind_speed, power, wind_direction FROM readings"
                " WHERE time >= ? AND time < ? AND turbine < ?",
                (first * park.step_seconds, end * park.step_seconds, len(place)),
            )
            while rows := cursor.fetchmany(20_000):
                table = np.array(rows, dtype=np.float64)
                table = table[place[table[:, 1].astype(int)] >= 0]
                interval = table[:, 0].astype(np.int64) // park.step_seconds - first
                for column, values in zip(history.columns, table.T[2:], strict=True):
                    column[interval, place[table[:, 1].astype(int)]] = values
        return history

    def readings(self, start: int, until: int) -> Iterator[Reading]:
        """Readings by time, from `start` and before `until`, of turbines past and present."""
        with self._named_errors():
            yield from map(
                Reading._make,
                self._db.execute(
                    f"SELECT time, name, {', '.join(VALUES)} FROM readings"
                    " JOIN turbines ON id = turbine WHERE time >= ? AND time < ?"
                    " ORDER BY time, turbine",
                    (start, until),
                ),
            )
