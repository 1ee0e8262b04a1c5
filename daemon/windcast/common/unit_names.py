"""The words for units and stamps, as flags and the config spell them."""

from typing import Literal

PowerUnit = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]  # the last are energy for each value
SpeedUnit = Literal["m/s", "km/h", "mph", "knots"]
TemperatureUnit = Literal["C", "F", "K"]
StampPosition = Literal["start", "end"]  # of the interval that a time names
