"""Keeps the forecaster in step with the store and the shelf.

A restart, a late reading, an import and a new model all have one answer: run the filter again over
the stored readings.
"""

import logging

from windcast.config import Config
from windcast.storage.model_file import ModelFileError, load_model, read_notes
from windcast.storage.shelf import Shelf
from windcast.storage.store import Store
from windcast_model.forecast import Forecast
from windcast_model.forecaster import MEMORY_DAYS, Forecaster
from windcast_model.training import Model

log = logging.getLogger(__name__)


class Engine:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._park = config, store, config.layout
        self._shelf = Shelf(config.storage.directory)
        self._memory = MEMORY_DAYS * self._park.per_day
        self._stamp: object = None
        self._forecaster: Forecaster | None = None
        self.model: Model | None = None
        self.model_imports = 0  # the store's count of imports when the model was fitted

    def is_current(self, origin: int) -> bool:
        """Whether the last forecast was made at this origin, from what is stored now."""
        return self._forecaster is not None and self._forecaster.origin == origin

    def invalidate(self) -> None:
        self._forecaster = None

    def note_change(self, interval: int) -> None:
        """A reading was stored. If the filter has passed its interval, it has to run again."""
        if self._forecaster and 0 <= self._forecaster.origin - interval < self._memory:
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
            self.model, self.model_imports = model, notes.get("imports", 0)
            self.invalidate()
            return

    def forecast(self, origin: int) -> Forecast:
        forecaster, self._forecaster = self._forecaster, None
        if forecaster and 0 < origin - forecaster.origin < self._memory:
            forecaster.update(self._store.history(forecaster.origin + 1, origin + 1))
        else:
            history = self._store.history(origin + 1 - self._memory, origin + 1)
            forecaster = Forecaster(self._park, self.model, history)
        self._forecaster = forecaster
        return forecaster.forecast(self._config.forecast.paths)
