"""Whether live power seems to be in another unit than the config says."""

import numpy as np

from windcast_model.arrays import Floats

TOO_MUCH = 1.5  # times the rating
TOO_LITTLE = 0.00125  # of the rating: full power, read a thousand times too small
GOOD_WIND = 5.0  # m/s


def power_unit_doubt(power: Floats, wind: Floats, rated_kw: float, unit: str) -> str | None:
    """From a few values in kW and m/s. A turbine at rest shows zero or less, not a trickle."""
    power, wind = power[np.isfinite(power)], wind[np.isfinite(wind)]
    if not len(power):
        return None
    usual = float(np.median(power))
    if abs(usual) > TOO_MUCH * rated_kw:
        likelier = {"kW": "W", "MW": "kW"}.get(unit)
    elif (
        usual > 0
        and power.max() < TOO_LITTLE * rated_kw
        and len(wind)
        and np.median(wind) > GOOD_WIND
    ):
        likelier = {"kW": "MW", "W": "kW"}.get(unit)
    else:
        return None
    advice = f'set telemetry.power_unit = "{likelier}"' if likelier else "check park.rated_kw"
    return (
        f"power reads {usual:g} kW at a rating of {rated_kw:g}, which looks off by 1,000; {advice}"
    )
