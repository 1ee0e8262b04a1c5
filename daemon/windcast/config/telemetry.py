"""The sections on how a gateway's messages are read."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from windcast.common.unit_names import PowerUnit, SpeedUnit, StampPosition, TemperatureUnit
from windcast.config.base import Section, Zone

Format = Literal["windcast", "json", "telegraf", "kepware", "opcua", "influx", "value", "sparkplug"]
Text = Annotated[str, Field(min_length=1, max_length=300)]


class SignalsSection(Section):
    """The gateway's name for each value. It may hold {turbine}, and * for anything."""

    wind_speed: Text = "wind_speed"
    power: Text = "power"
    wind_direction: Text = "wind_direction"
    temperature: Text = "temperature"
    max_kw: Text = "max_kw"  # in the unit of power

    @property
    def names(self) -> dict[str, str]:
        return self.model_dump()

    @model_validator(mode="after")
    def _distinct_and_simple(self) -> Self:
        if len(set(self.names.values())) < len(self.names):
            raise ValueError("two values have the same name")
        if any(name.count("{turbine}") > 1 or name.count("*") > 1 for name in self.names.values()):
            raise ValueError("a name may hold {turbine} once and * once")
        return self


class TelemetrySection(Section):
    format: Format = "windcast"
    signals: SignalsSection = SignalsSection()
    turbines: dict[str, str] = Field(default_factory=dict)  # from the gateway's names to the park's

    turbine_field: Text | None = None
    time_field: Text = "time"
    batch_field: Text | None = None
    name_field: Text | None = None
    value_field: Text = "value"
    quality_field: Text | None = None
    good_quality: list[bool | int | str] = Field([True, 192, "good"], min_length=1)

    power_unit: PowerUnit = "kW"
    invert_power: bool = False  # generation is written as negative
    wind_speed_unit: SpeedUnit = "m/s"
    temperature_unit: TemperatureUnit = "C"
    missing_values: list[float] = Field(default_factory=list)

    time_source: Literal["message", "arrival"] = "message"
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    timezone: Zone | None = None
    stamps: StampPosition | None = None
    sample_seconds: float | None = Field(None, ge=1)
    change_only: bool | None = None
    hold_seconds: float = Field(1800, ge=1, le=86400)
    least_coverage: float = Field(0.5, gt=0, le=1)
    request_rebirth: bool = False

    @property
    def by_arrival(self) -> bool:
        return self.time_source == "arrival" or self.format == "value"

    @property
    def holds_values(self) -> bool:
        return self.format == "sparkplug" if self.change_only is None else self.change_only

    @property
    def stamps_at_end(self) -> bool:
        """A mean cannot arrive before its time is over, but a change counts from when it comes."""
        return self.stamps == "end" if self.stamps else self.by_arrival and not self.holds_values
