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
class Order:
    end: int
    rival: str | None  # the model to be compared with; None if there is none, or it is outdated
    imports: int


class Schedule:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._park = config, store, config.layout
        self._every = self._park.steps(hours=config.refit.every_hours)
        self._lacking: tuple[int, int] = (-1, 0)  # at this count of imports, too little before then

    def due(self, origin: int, model: str | None, notes: dict[str, Any]) -> Order | None:
        """`notes` are those of the model in use."""
        db, imports, newest = self._store.db, self._store.imports, newest_end(self._store, origin)
        if imports == self._lacking[0] and newest < self._lacking[1]:
            return None
        anchor = db.get("imported_until", 0) // self._park.step_seconds
        end = newest - (newest - anchor) % self._every
        settled = min(max(notes.get("due", 0), db.get("refit_end", 0)), newest)
        imported = imports > max(notes.get("imports", 0), db.get("refit_imports", 0))
        lacks_blend = notes.get("method") == "paper" != self._config.forecast.method
        if model is None or imported or lacks_blend:
            end, model = max(end, settled), None
        elif db.get("drift_at", 0) > settled:
            end = newest
        elif end <= settled:
            return None
        lacking = 0
        for last in (end, newest):
            first = last - self._config.refit.window_days * self._park.per_day
            lacking = LEAST_DAYS * self._park.per_day - self._store.intervals_with_power(
                first, last
            )
            if lacking <= 0:
                return Order(last, model, imports)
        self._lacking = imports, newest + min(lacking, self._park.steps(hours=RECHECK_HOURS))
        return None

    def settle(self, order: Order, *, fitted: bool) -> None:
        """A refit has come to a verdict, so it is not repeated, not even after a roll-back."""
        db = self._store.db
        with db.transaction():
            db.set("refit_end", order.end)
            db.set("refit_imports", order.imports)
        if not fitted:
            wait = min(self._every, self._park.steps(hours=RECHECK_HOURS))
            self._lacking = order.imports, newest_end(self._store) + wait
