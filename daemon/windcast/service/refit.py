"""A refit, from the store to the shelf. `windcast fit` and the daemon's worker call it."""

import time

from windcast.config import Config
from windcast.storage.records import load_weather
from windcast.storage.shelf import Shelf
from windcast.storage.store import Store
from windcast_model import training
from windcast_model.training import Model, Progress


def fitting_window(config: Config, store: Store, last: int | None = None) -> tuple[int, int]:
    """The first interval and the end. The window ends with the newest reading up to `last`."""
    park = config.layout
    if last is None:
        last = int(time.time() // park.step_seconds)
    end = min(max(store.newest().values(), default=last), last) + 1
    return end - config.refit.window_days * park.per_day, end


def refit(config: Config, last: int | None, cores: int, progress: Progress) -> Model:
    started, step = time.monotonic(), config.layout.step_seconds
    with Store(config.storage.directory, config.layout) as store:
        imports = store.imports
        first, end = fitting_window(config, store, last)
        history = store.history(first, end)
        weather = load_weather(store.db, first * step, end * step)
    model = training.fit(
        config.layout,
        history,
        weather,
        method=config.forecast.method,
        cores=cores,
        progress=progress,
    )
    notes = {
        "fitted_at": int(time.time()),
        "seconds": round(time.monotonic() - started, 1),
        "imports": imports,
        "method": config.forecast.method,
    }
    Shelf(config.storage.directory).put(model, notes)
    return model
