from dataclasses import replace

import numpy as np

from tests.support.parks import weather_runs
from windcast.config import load_config
from windcast.service.engine import Engine
from windcast.storage.runs import add_runs


def test_a_model_that_gives_nan_is_dropped_for_the_fallback(site, fitted):
    site.with_model(fitted, None, forecast='method = "paper"')
    with site.store() as store:
        engine = Engine(load_config(site.config), store)
        engine.follow_model_in_use()
        paper = replace(engine.model.paper, typical=np.nan * engine.model.paper.typical)
        pool = replace(paper.pool, residuals=np.nan * paper.pool.residuals)
        engine.model = replace(engine.model, paper=replace(paper, pool=pool))
        forecast = engine.forecast(fitted[2].end - 1)
    assert forecast.mode == "fallback"
    assert np.isfinite(forecast.power).all()


def test_a_run_that_comes_between_two_origins_counts_from_the_second(site, fitted):
    park, history, model = fitted
    live = site.with_model(fitted, None)
    run = replace(weather_runs(park, history)[119], available_at=(model.end - 1) * 600 + 300)
    with site.store() as store:
        engine = Engine(load_config(site.config), store)
        engine.forecast(model.end - 1)
        store.add(live[:2])
        add_runs(store.db, [run])
        engine.note_weather(run.available_at)
        assert engine.is_current(model.end - 1)
        engine.forecast(model.end)
        assert engine._forecaster.weather
