"""What one turbine measured in one interval."""

from typing import NamedTuple


class Reading(NamedTuple):
    time: int  # the start of the interval, in seconds since 1970
    turbine: str
    wind_speed: float | None  # m/s
    power: float | None  # kW
    wind_direction: float | None = None  # degrees from which the wind blows
    temperature: float | None = None  # degrees Celsius
    max_kw: float | None = None  # the set point


VALUES = Reading._fields[2:]
