"""The stored weather runs."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from windcast.common.errors import InputError, quoted
from windcast.storage.blobs import pack, unpack
from windcast.storage.database import Database
from windcast_model.weather.feeds import source_label
from windcast_model.weather.runs import (
    MOST_MEMBERS,
    MOST_SOURCES,
    QUANTITIES,
    REACH_HOURS,
    Run,
    Weather,
)

SLOT_SECONDS = 600  # no forecast falls between two runs of one slot, so only the last is kept
TRAINING_SLOT_SECONDS = 3 * 3600  # a refit needs no more runs than one in this time
ACTIVE_DAYS = 30  # for which a source or member counts against the limits after its last run
LEAST_NEWS_SECONDS = 6 * 3600  # that an undated run must add at its end, if it changes nothing


def add_runs(db: Database, runs: Sequence[Run], *, dated: bool = True) -> list[Run]:
    """Store all or none, and return the runs that changed the store.

    A run replaces one with its key. One that only repeats its member's previous run is not stored.
    """
    changed = []
    with db.transaction():
        _check_limits(db, runs)
        for run in runs:
            previous = _previous(db, run)
            if previous and (run.repeats(previous) or (not dated and _adds_little(run, previous))):
                continue
            if previous and previous.key == run.key and not _signals(previous) & _signals(run):
                raise InputError(
                    f"a run of {quoted(source_label(run.source))} with {min(_signals(run))} would"
                    " replace one without it; give it a `source` of its own"
                )
            if previous and _supersedes(run, previous, SLOT_SECONDS):
                db.run(
                    "DELETE FROM weather WHERE (available_at, source, member) = (?, ?, ?)",
                    *previous.key,
                )
            db.run("INSERT OR REPLACE INTO weather VALUES (?, ?, ?, ?)", *run.key, _packed(run))
            db.run(
                "INSERT INTO sources VALUES (?, ?, ?) ON CONFLICT DO UPDATE"
                " SET newest = max(newest, excluded.newest)",
                *run.key,
            )
            changed.append(run)
    return changed


def _signals(run: Run) -> set[str]:
    given = {name for name in ("wind_speed", "power") if np.isfinite(run.column(name)).any()}
    return given or {"wind_speed", "power"}


def _check_limits(db: Database, runs: Sequence[Run]) -> None:
    since = max((run.available_at for run in runs), default=0) - ACTIVE_DAYS * 86400
    pairs = set(db.rows("SELECT source, member FROM sources WHERE newest > ?", since))
    new = {(run.source, run.member) for run in runs} - pairs
    members = Counter(source for source, _ in pairs | new)
    for source, _ in sorted(new):
        if len(members) > MOST_SOURCES or members[source] > MOST_MEMBERS:
            raise InputError(
                f"source {quoted(source)} is past the limit of {MOST_SOURCES} sources, of"
                f" {MOST_MEMBERS} members each, within {ACTIVE_DAYS} days"
            )


def _previous(db: Database, run: Run) -> Run | None:
    query = (
        "SELECT * FROM weather WHERE available_at <= ? AND source = ? AND member = ?"
        " ORDER BY available_at DESC LIMIT 1"
    )
    return next((_unpacked(*row) for row in db.rows(query, *run.key)), None)


def _adds_little(run: Run, previous: Run) -> bool:
    """A poll of an unchanged forecast, whose window has moved on."""
    shared = np.isin(run.times, previous.times)
    known = np.isin(previous.times, run.times)
    return bool(
        shared.any()
        and (run.times[~shared] > previous.times[-1]).all()
        and run.times[-1] < previous.times[-1] + LEAST_NEWS_SECONDS
        and all(
            np.array_equal(run.column(name)[shared], previous.column(name)[known], equal_nan=True)
            for name in QUANTITIES
        )
    )


def _supersedes(run: Run, previous: Run, slot_seconds: int) -> bool:
    """Whether both came in one slot, and the later has values wherever they still matter."""
    slots = {(x.available_at - 1) // slot_seconds for x in (run, previous)}
    begins = run.times[0] <= max(previous.times[0], run.available_at + 3600)
    return len(slots) == 1 and bool(begins and run.times[-1] >= previous.times[-1])


def _packed(run: Run) -> bytes:
    """A row of times, and one for each quantity up to the last that is given."""
    count = max(k for k, name in enumerate(QUANTITIES, 1) if getattr(run, name) is not None)
    return pack(np.array([run.times, *map(run.column, QUANTITIES[:count])], np.float64))


def _unpacked(available_at: int, source: str, member: str, blob: bytes) -> Run:
    times, *rows = unpack(blob)
    pairs = zip(QUANTITIES, rows, strict=False)
    values = {name: row.copy() for name, row in pairs if not np.isnan(row).all()}
    return Run(available_at, times.astype(np.int64), source=source, member=member, **values)


def _runs(db: Database, start: int, until: int) -> Iterator[Run]:
    query = "SELECT * FROM weather WHERE available_at BETWEEN ? AND ? ORDER BY available_at"
    with db.named_errors():
        yield from (_unpacked(*row) for row in db.connection.execute(query, (start, until)))


def stored_runs(db: Database, start: int, until: int) -> list[Run]:
    return list(_runs(db, start, until))


def load_weather(
    db: Database, start: int, until: int, ignored: Collection[str], slot_seconds: int = SLOT_SECONDS
) -> Weather:
    """The runs that bear on the moments from `start` to `until`, at most one a slot."""
    runs = (
        run for run in _runs(db, start - REACH_HOURS * 3600, until) if run.source not in ignored
    )
    return Weather(_thinned(runs, slot_seconds))


def power_forecasts(db: Database, start: int, until: int) -> Weather:
    """The same of the runs that give power, ignored or not, and all of them."""
    runs = _runs(db, start - REACH_HOURS * 3600, until)
    return Weather(run for run in runs if run.power is not None)


def _thinned(runs: Iterable[Run], slot_seconds: int) -> Iterator[Run]:
    latest: dict[tuple[str, str], Run] = {}
    for run in runs:
        previous = latest.get((run.source, run.member))
        if previous and not _supersedes(run, previous, slot_seconds):
            yield previous
        latest[run.source, run.member] = run
    yield from latest.values()


def newest_runs(db: Database) -> dict[str, int]:
    """By source, when its newest run became available."""
    return dict(db.rows("SELECT source, max(newest) FROM sources GROUP BY source"))
