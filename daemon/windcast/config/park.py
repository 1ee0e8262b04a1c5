"""The section that describes the park."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from windcast.common.errors import quoted
from windcast.config.base import Name, Section, Zone

MOST_TURBINES = 200
CUT_OUT_RANGE = (15, 50)  # m/s
MOST_RATED_KW = 5_000_000  # a whole offshore park behind one meter


class ParkSection(Section):
    name: Name
    turbines: list[Name] = Field(min_length=1, max_length=MOST_TURBINES)
    rated_kw: dict[str, Annotated[float, Field(gt=0, le=MOST_RATED_KW)]]
    step_minutes: Literal[10, 15, 30, 60] = 10
    cut_out_ms: float = Field(25, ge=CUT_OUT_RANGE[0], le=CUT_OUT_RANGE[1])
    timezone: Zone | None = None  # of limits by the clock; by default the market's

    @field_validator("turbines")
    @classmethod
    def _each_once(cls, turbines: list[str]) -> list[str]:
        if twice := [name for name in turbines if turbines.count(name) > 1]:
            raise ValueError(f"{quoted(twice[0])} is listed twice")
        return turbines

    @field_validator("rated_kw", mode="before")
    @classmethod
    def _for_each_turbine(cls, rated: object, info: ValidationInfo) -> object:
        if isinstance(rated, dict):
            return rated
        if isinstance(rated, bool) or not isinstance(rated, int | float):
            raise ValueError("give a number of kW without quotes, or a table by turbine")
        if not 0 < rated <= MOST_RATED_KW:
            raise ValueError(f"must be above 0 and at most {MOST_RATED_KW} kW")
        return dict.fromkeys(info.data.get("turbines", []), rated)

    @model_validator(mode="after")
    def _all_rated(self) -> Self:
        if lacking := [name for name in self.turbines if name not in self.rated_kw]:
            raise ValueError(f"rated_kw has no entry for {quoted(lacking[0])}")
        if extra := [name for name in self.rated_kw if name not in self.turbines]:
            raise ValueError(f"rated_kw names {quoted(extra[0])}, which is not among the turbines")
        return self
