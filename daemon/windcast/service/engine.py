"""Keeps the forecaster in step with the store and the shelf.

A restart, a late reading, an import and a new model all have one answer: run the filter again over
the stored readings.
"""

import logging
from typing import Any

from windcast.config import Config
from windcast.storage.model_file import ModelFileError, load_model, read_notes
from windcast.storage.records import load_ledger, load_weather, save_ledger
from windcast.storage.shelf import Shelf
from windcast.storage.store import Store
from windcast.times import LATEST
from windcast_model.forecast import Forecast
from windcast_model.forecaster import MEMORY_DAYS, Forecaster
from windcast_model.training import Model
from windcast_model.weather import Weather

log = logging.getLogger(__name__)


class Engine:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._park = config, store, config.layout
        self._shelf = Shelf(config.storage.directory)
        self._memory = MEMORY_DAYS * self._park.per_day
        self._stamp: object = None
        self._forecaster: Forecaster | None = None
        self.model: Model | None = None
        self._notes: dict[str, Any] = {}
        self._ledger = load_ledger(store.db, self._park.step_seconds)
        self._weather_changed = False

    def is_outdated(self, imports: int) -> bool:
        """Whether there has been an import since the fit, or the config now asks for more."""
        lacks_blend = self._notes.get("method") == "paper" != self._config.forecast.method
        return lacks_blend or imports != self._notes.get("imports", 0)

    def is_current(self, origin: int) -> bool:
        """Whether the last forecast was made at this origin, from what is stored now."""
        return self._forecaster is not None and self._forecaster.origin == origin

    def invalidate(self) -> None:
        self._forecaster = None

    def note_change(self, interval: int) -> None:
        """A reading was stored. If the filter has passed its interval, it has to run again."""
        if self._forecaster and 0 <= self._forecaster.origin - interval < self._memory:
            self.invalidate()

    def note_weather(self, available_at: int) -> None:
        self._weather_changed = True
        if self._forecaster and available_at <= self._forecaster.origin * self._park.step_seconds:
            self.invalidate()

    def follow_shelf(self) -> None:
        """Take up the model in use, or else the newest that can be read and suits the park."""
        stamp = self._shelf.stamp()
        if stamp == self._stamp:
            return
        self._stamp = stamp
        for model_id in dict.fromkeys(filter(None, [self._shelf.current(), *self._shelf.ids()])):
            path = self._shelf.path(model_id)
            try:
                model, notes = load_model(path), read_notes(path)
            except ModelFileError as error:
                log.error("%s", error)
                continue
            if model.park != self._park:
                log.warning("model %s was fitted for other turbines or rated powers", model_id)
                continue
            log.info("model %s is in use", model.id)
            self.model, self._notes = model, notes
            self.invalidate()
            return

    def forecast(self, origin: int) -> Forecast:
        forecaster, self._forecaster = self._forecaster, None
        store = self._store
        if forecaster and 0 < origin - forecaster.origin < self._memory:
            if self._weather_changed:
                forecaster.weather = self._weather(forecaster.origin - self._memory)
            forecaster.update(store.history(forecaster.origin + 1, origin + 1))
        else:
            # After an absence, the checks of up to that many days are made up for.
            checked = max(
                [
                    0,
                    *self._ledger.open,
                    *self._ledger.scores,
                    self.model.end if self.model else origin,
                ]
            )
            first = min(max(checked, origin - self._memory), origin) + 1 - self._memory
            history, method = store.history(first, origin + 1), self._config.forecast.method
            forecaster = Forecaster(
                self._park, self.model, history, self._weather(first), self._ledger, method
            )
        self._forecaster, self._weather_changed = forecaster, False
        return forecaster.forecast(self._config.forecast.paths)

    def _weather(self, first: int) -> Weather:
        return load_weather(self._store.db, first * self._park.step_seconds, LATEST)

    def save_ledger(self) -> None:
        save_ledger(self._store.db, self._park.step_seconds, self._ledger)
