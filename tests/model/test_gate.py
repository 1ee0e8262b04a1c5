from dataclasses import replace

import numpy as np
import pytest

from windcast_model import gate
from windcast_model.weather import Weather
from windcast_model.workers import Workers


def ratio(fitted, candidate):
    _, history, model = fitted
    recent = history.between(history.first, model.end + 3 * 144)
    return gate.loss_ratio(candidate, model, recent, Weather(), "windcast", Workers())


def test_a_model_that_is_wrong_only_hours_ahead_is_found_out(fitted):
    model = fitted[2]
    direct = model.blend.telemetry
    late = direct.learners[0].knots >= 18
    learners = []
    for learner in direct.learners:
        coefficients = learner.coefficients.copy()
        coefficients[late, -1] += 6
        learners.append(replace(learner, coefficients=coefficients))
    worse = replace(direct, learners=tuple(learners), weights=np.where(late, 1, direct.weights))
    assert ratio(fitted, model) == pytest.approx(1)
    assert (
        ratio(fitted, replace(model, blend=replace(model.blend, telemetry=worse)))
        > gate.CLEARLY_WORSE
    )


@pytest.mark.parametrize(("unseen_days", "held_days"), [(0, 0), (1, 0.75), (30, 3)])
def test_the_held_out_days_are_some_that_the_model_in_use_has_not_seen(
    fitted, unseen_days, held_days
):
    end = fitted[2].end + 144 * unseen_days
    assert gate.window_end(fitted[2], end) == end - 144 * held_days
