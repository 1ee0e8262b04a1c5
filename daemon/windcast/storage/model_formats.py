"""Brings the content of an older model file to the present format."""

from typing import Any

import numpy as np

from windcast_model.direct.weather_features import ADDED_IN_FORMAT_2
from windcast_model.weather.stacking import KNOT_HOURS

IGNORED_SPREAD = 1e6  # of a feature that a learner has never seen
TYPICAL_ERROR_VARIANCE = 0.3  # with one source, nothing depends on it


def upgrade_from_1(model: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Format 1 had one source without a name, one curve for it, and fewer weather features."""
    if (blend := model["blend"]) is None:
        return
    feed = {"source": "", **{key: blend.pop(key) for key in ("late_hours", "short_hours")}}
    del blend["telemetry"]["response"]
    if (direct := blend["weather"]) is None:
        return
    blend["feeds"], curve = [feed], direct.pop("response")
    table = arrays[curve["coefficients"]["array"]]
    unit = max(float(table[:, 0].std()), 1e-6)
    arrays[curve["coefficients"]["array"]] = table / unit
    arrays["covariance"] = np.full((len(KNOT_HOURS), 1, 1), TYPICAL_ERROR_VARIANCE)
    direct["consensus"] = {
        "unit": unit,
        "signals": [{"source": "", "quantity": "wind_speed", "curve": curve}],
        "covariance": {"array": "covariance"},
        "joint": None,
    }
    for learner in direct["learners"]:
        end = [len(arrays[learner["centre"]["array"]])] * ADDED_IN_FORMAT_2
        for entry, value, axis in (
            (learner["centre"], 0, 0),
            (learner["spread"], IGNORED_SPREAD, 0),
            (learner["coefficients"], 0, 1),
            (learner["network"]["first"], 0, 0),
        ):
            arrays[entry["array"]] = np.insert(arrays[entry["array"]], end, value, axis)
