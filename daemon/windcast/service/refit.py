"""A refit, from the store to the shelf. `windcast fit` and the daemon's worker call it."""

import time

from windcast.config import Config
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
    started = time.monotonic()
    with Store(config.storage.directory, config.layout) as store:
        imports = store.imports
        history = store.history(*fitting_window(config, store, last))
    model = training.fit(config.layout, history, cores=cores, progress=progress)
    notes = {
        "fitted_at": int(time.time()),
        "seconds": round(time.monotonic() - started, 1),
        "imports": imports,
    }
    Shelf(config.storage.directory).put(model, notes)
    return model
