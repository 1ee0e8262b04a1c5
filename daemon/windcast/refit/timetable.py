"""When a refit is due, and on which readings.

Windows end on a grid that starts with the last import, so that a refit which is delayed or killed
still gives the model that an undisturbed one would have.
"""

from dataclasses import dataclass
from typing import Any

from windcast.config import Config
from windcast.refit.job import newest_end
from windcast.storage.store import Store
from windcast_model.training import LEAST_DAYS

RECHECK_HOURS = 6  # of new readings, after a refit found too few usable ones


@dataclass(frozen=True)
class RefitRequest:
    end: int
    rival: str | None  # the model to be compared with; None if there is none
    imports: int
    afresh: bool = False  # see `job.refit`


class Timetable:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._park = config, store, config.layout
        self._every = self._park.steps(hours=config.refit.every_hours)
        # Nothing is due before this interval, unless the count of imports changes.
        self._waiting_until, self._waiting_imports = 0, -1

    def due(self, origin: int, model: str | None, notes: dict[str, Any]) -> RefitRequest | None:
        """`model` and `notes` are the id and the notes of the model in use."""
        meta, newest = self._store.meta, newest_end(self._store, origin)
        imports = meta.imports
        if imports == self._waiting_imports and newest < self._waiting_until:
            return None
        anchor = meta.imported_until // self._park.step_seconds
        end = newest - (newest - anchor) % self._every
        settled = min(max(notes.get("due", 0), meta.refit_end), newest)
        imported = imports > max(notes.get("imports", 0), meta.refit_imports)
        wants_blend = self._config.forecast.method != "paper"
        lacks_blend = wants_blend and notes.get("method") == "paper"
        afresh = model is None or imported or lacks_blend
        if afresh:
            end = max(end, settled)
        elif meta.drift_at > settled:
            end = newest
        elif end <= settled:
            return None
        for last in (end, newest):
            if self._intervals_lacking(last) <= 0:
                return RefitRequest(last, model, imports, afresh)
        self._wait(imports, newest, self._intervals_lacking(newest))
        return None

    def _intervals_lacking(self, end: int) -> int:
        first = end - self._config.refit.window_days * self._park.per_day
        return LEAST_DAYS * self._park.per_day - self._store.intervals_with_power(first, end)

    def _wait(self, imports: int, start: int, intervals: int) -> None:
        self._waiting_imports = imports
        self._waiting_until = start + min(intervals, self._park.steps(hours=RECHECK_HOURS))

    def settle(self, request: RefitRequest, *, fitted: bool) -> None:
        """A refit has come to a verdict, so it is not repeated, not even after a roll-back."""
        with self._store.db.transaction():
            self._store.meta.refit_end = request.end
            self._store.meta.refit_imports = request.imports
        if not fitted:
            self._wait(request.imports, newest_end(self._store), self._every)
