from dataclasses import replace

import numpy as np

from windcast.config import load_config
from windcast.service.engine import Engine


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
