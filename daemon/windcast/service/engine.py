"""Keeps the forecaster in step with the store and the model folder.

A restart, a late reading, an import and a new model all have one answer: run the filter again over
the stored readings.
"""

import logging
from copy import deepcopy
from dataclasses import replace
from typing import Any

from windcast.common.times import LATEST
from windcast.config import Config
from windcast.outputs.sources import source_states
from windcast.storage.checks import load_ledger, save_ledger
from windcast.storage.limits import stored_limits
from windcast.storage.model_file import ModelFileError, load_model, read_notes
from windcast.storage.model_folder import ModelFolder
from windcast.storage.runs import load_weather, newest_runs
from windcast.storage.store import Store
from windcast_model import gate
from windcast_model.calibration import Ledger
from windcast_model.forecast import Forecast
from windcast_model.forecaster import MEMORY_DAYS, Forecaster
from windcast_model.products.limits import IGNORED_INTERVALS, under_plan
from windcast_model.training import Model
from windcast_model.weather import Weather
from windcast_model.weather.feeds import Feed
from windcast_model.workers import INLINE, Workers

log = logging.getLogger(__name__)


class Engine:
    def __init__(self, config: Config, store: Store, threads: Workers = INLINE) -> None:
        self._threads = threads
        self._config, self._store, self._park = config, store, config.layout
        self._models = ModelFolder(config.storage.directory)
        self._memory = MEMORY_DAYS * self._park.per_day
        self._stamp: object = None
        self._forecaster: Forecaster | None = None
        self._ledger = load_ledger(store.db, self._park.step_seconds)
        self._checked_by = store.meta.checked_by
        self._weather_changed = False
        self.model: Model | None = None
        self.notes: dict[str, Any] = {}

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

    def follow_model_in_use(self) -> None:
        """Take up the model in use, or else the newest that can be read and suits the park."""
        stamp = self._models.stamp()
        if stamp == self._stamp:
            return
        self._stamp = stamp
        for model_id in dict.fromkeys(filter(None, [self._models.current(), *self._models.ids()])):
            path = self._models.path(model_id)
            try:
                model, notes = load_model(path), read_notes(path)
            except ModelFileError as error:
                log.error("%s", error)
                continue
            if model.park != self._park:
                log.warning("model %s was fitted for other turbines or rated powers", model_id)
            elif defect := gate.defect(model):
                log.error("model %s is not used: %s", model_id, defect)
            else:
                log.info("model %s is in use", model.id)
                self.model, self.notes = model, notes
                self.invalidate()
                return

    def forecast(self, origin: int) -> Forecast:
        forecaster, self._forecaster = self._forecaster, None
        if forecaster and 0 < origin - forecaster.origin < self._memory:
            if self._weather_changed:
                forecaster.weather = self._weather(forecaster.origin - self._memory)
            forecaster.update(self._store.history(forecaster.origin + 1, origin + 1))
        else:
            forecaster = self._rebuilt(origin)
        self._forecaster, self._weather_changed = forecaster, False
        forecast = forecaster.forecast(self._config.forecast.paths, self._threads)
        if self.model and not forecast.is_finite():
            log.error("model %s gives numbers that are not finite, and is dropped", self.model.id)
            self.model, self.notes, self._forecaster = None, {}, None
            return self.forecast(origin)
        return self._under_plan(forecast)

    def forecast_from(self, origin: int) -> Forecast:
        """From the present origin or an earlier one, without moving the live forecaster."""
        if self._forecaster and self.is_current(origin):
            forecaster = self._forecaster
        else:
            ledger = deepcopy(self._ledger)
            ledger.forget_from(origin - self._park.horizon)  # these knew later outcomes
            forecaster = self._built(origin, origin + 1 - 2 * self._memory, ledger)
        return self._under_plan(forecaster.forecast(self._config.forecast.paths, self._threads))

    def _under_plan(self, forecast: Forecast) -> Forecast:
        origin = forecast.origin
        start, step = (origin + 1) * self._park.step_seconds, self._park.step_seconds
        limits = stored_limits(self._store.db, start, start + self._park.horizon * step)
        if not limits:
            return forecast
        return under_plan(
            forecast, limits, self._store.history(origin + 1 - IGNORED_INTERVALS, origin + 1)
        )

    def _rebuilt(self, origin: int) -> Forecaster:
        ledger, model, oldest = self._ledger, self.model, origin - self._memory
        if model and model.id != self._checked_by:
            # Checks since the window's end are this model's, however long its fit took.
            ledger.forget_from(max(model.end - 1, oldest))
            self._checked_by = model.id
        # After an absence, the checks of up to that many days are made up for.
        checked = max([model.end if model else origin, *ledger.open, *ledger.scores])
        first = min(max(checked, oldest), origin) + 1 - self._memory
        return self._built(origin, first, ledger)

    def _built(self, origin: int, first: int, ledger: Ledger) -> Forecaster:
        history, method = self._store.history(first, origin + 1), self._config.forecast.method
        model = self.model and self._with_cut_out(self._with_stored_feeds(self.model))
        return Forecaster(self._park, model, history, self._weather(first), ledger, method)

    def _weather(self, first: int) -> Weather:
        start = first * self._park.step_seconds
        return load_weather(self._store.db, start, LATEST, self._config.weather.ignored)

    def _with_cut_out(self, model: Model) -> Model:
        """A change of the config counts at once, without a refit."""
        storms = replace(model.plant.storms, default_cut_out=self._config.park.cut_out_ms)
        return replace(model, plant=replace(model.plant, storms=storms))

    def _with_stored_feeds(self, model: Model) -> Model:
        """The model with the stored sources as its feeds, so that a dead one stays missed."""
        if model.blend is None:
            return model
        states = source_states(model, newest_runs(self._store.db), self._config.weather.ignored)
        learned = {feed.source: feed for feed in model.blend.feeds}
        feeds = tuple(learned.get(x.name, Feed(x.name, x.late_hours, 0)) for x in states)
        return replace(model, blend=replace(model.blend, feeds=feeds))

    def save_ledger(self) -> None:
        db = self._store.db
        with db.transaction():
            if self._checked_by != self._store.meta.checked_by:
                db.run("DELETE FROM checks")
                self._store.meta.checked_by = self._checked_by
            save_ledger(db, self._park.step_seconds, self._ledger)
