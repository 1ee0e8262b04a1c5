"""The TOML config, checked as a whole when it is read."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from windcast.errors import InputError, quoted
from windcast_model.park import Park

MOST_TURBINES = 200
LONGEST_NAME = 64
MOST_RATED_KW = 5_000_000  # a whole offshore park behind one meter


def check_name(name: str) -> str:
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or name != name.strip():
        raise ValueError(
            f"{quoted(name)} is no usable name: it needs 1 to {LONGEST_NAME} printable characters,"
            " with no space at either end"
        )
    return name


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser())


Name = Annotated[str, AfterValidator(check_name)]
LocalPath = Annotated[Path, Field(strict=False), AfterValidator(_beside_config)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, validate_default=True, allow_inf_nan=False
    )


class ParkSection(Section):
    name: Name
    turbines: list[Name] = Field(min_length=1, max_length=MOST_TURBINES)
    rated_kw: dict[str, Annotated[float, Field(gt=0, le=MOST_RATED_KW)]]
    step_minutes: Literal[10, 15, 30, 60] = 10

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


class TopicsSection(Section):
    """Templates with the placeholders {prefix}, {park} and {turbine}."""

    telemetry: str = "{prefix}/{park}/telemetry/{turbine}"
    forecast_turbine: str = "{prefix}/{park}/forecast/turbine/{turbine}"
    forecast_park: str = "{prefix}/{park}/forecast/park"
    status: str = "{prefix}/{park}/status"
    weather: str = "{prefix}/{park}/weather"

    @field_validator("*")
    @classmethod
    def _template(cls, template: str, info: ValidationInfo) -> str:
        per_turbine = info.field_name in ("telemetry", "forecast_turbine")
        if template.split("/").count("{turbine}") != per_turbine:
            raise ValueError(
                "needs {turbine} once, as a level of its own"
                if per_turbine
                else "cannot hold {turbine}"
            )
        _check_topic(re.sub(r"\{(prefix|park)\}|(?<![^/])\{turbine\}(?![^/])", "x", template))
        return template


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= 500 or not topic.isprintable() or re.search(r"[+#{}]|^\$", topic):
        raise ValueError(
            "must be 1 to 500 characters of an MQTT topic, without wildcards, a leading $ or"
            " unknown placeholders"
        )
    return topic


class MqttSection(Section):
    url: str = "mqtt://127.0.0.1:1883"
    client_id: Name | None = None
    prefix: Annotated[str, AfterValidator(_check_topic)] = "windcast"
    topics: TopicsSection = TopicsSection()

    @field_validator("url")
    @classmethod
    def _broker_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "mqtt" or not parts.hostname or parts.path.strip("/") or parts.port == 0:
            raise ValueError("must look like mqtt://host:1883")
        if "@" in parts.netloc:
            raise ValueError("must not hold a login")
        return url

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return str(parts.hostname), parts.port or 1883


class StorageSection(Section):
    directory: LocalPath = Path("state")


class HttpSection(Section):
    listen: str = "127.0.0.1:9464"

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):(\d{1,5})", listen)
        if not match or int(match[2]) > 65535:
            raise ValueError("must be an address and a port, such as 127.0.0.1:9464")
        return listen

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)


class ClockSection(Section):
    source: Literal["wall", "telemetry"] = "wall"
    grace_seconds: float = Field(90, ge=0, le=3600)


class ForecastSection(Section):
    levels: list[Annotated[float, Field(ge=0.01, le=0.99)]] = Field(
        [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95], min_length=1, max_length=99
    )
    method: Literal["windcast", "paper"] = "windcast"
    paths: int = Field(1000, ge=100, le=10_000)

    @field_validator("levels")
    @classmethod
    def _rising(cls, levels: list[float]) -> list[float]:
        if levels != sorted(set(levels)):
            raise ValueError("must rise from one to the next")
        return levels


class RefitSection(Section):
    every_hours: float = Field(24, ge=1, le=24 * 366)
    window_days: int = Field(365, ge=30, le=1100)
    cores: int = Field(1, ge=1, le=256)


WebAddress = Annotated[str, Field(pattern=r"^https?://[^\s?#@]+$")]


class OpenMeteoSection(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    offshore: bool = False
    model: str | None = None
    every_minutes: int = Field(60, ge=15, le=720)
    api_key_file: LocalPath | None = None
    url: WebAddress | None = None
    archive_url: WebAddress | None = None

    @property
    def forecast_url(self) -> str:
        return self.url or self._service("api")

    @property
    def previous_runs_url(self) -> str:
        """A server of one's own holds its archive too, unless told otherwise."""
        return self.archive_url or self.url or self._service("previous-runs-api")

    def _service(self, host: str) -> str:
        return (
            f"https://{'customer-' if self.api_key_file else ''}{host}.open-meteo.com/v1/forecast"
        )


class WeatherSection(Section):
    open_meteo: OpenMeteoSection | None = None


_DEFAULTS: Any = {}  # a section that is left out is read as an empty one


class Config(Section):
    park: ParkSection
    mqtt: MqttSection = _DEFAULTS
    storage: StorageSection = _DEFAULTS
    http: HttpSection = _DEFAULTS
    clock: ClockSection = _DEFAULTS
    forecast: ForecastSection = _DEFAULTS
    refit: RefitSection = _DEFAULTS
    weather: WeatherSection = _DEFAULTS

    @property
    def layout(self) -> Park:
        """The park as the model sees it."""
        park = self.park
        rated = tuple(float(park.rated_kw[name]) for name in park.turbines)
        return Park(tuple(park.turbines), rated, park.step_minutes * 60)


def load_config(path: Path) -> Config:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise InputError(f"there is no config at {path}; `windcast init` writes one") from None
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    return parse_config(text, path)


def parse_config(text: str, path: Path) -> Config:
    try:
        document = tomllib.loads(text)
        return Config.model_validate(document, context={"folder": path.absolute().parent})
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise InputError(f"the config {path} needs mending:{problems}") from None


def _explain(problem: Any) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] != "extra_forbidden":
        return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
    *section, name = problem["loc"]
    keys = _keys(Config)
    siblings = {path[-1]: path for path in keys if list(path[:-1]) == section}
    anywhere = {path[-1]: path for path in keys} | siblings
    for choices, cutoff in ((anywhere, 1.0), (siblings, 0.55), (anywhere, 0.7)):
        for guess in difflib.get_close_matches(name.lower(), choices, 1, cutoff):
            return f"{key} is not a setting; did you mean {'.'.join(choices[guess])}?"
    return f"{key} is not a setting; the ones here are {', '.join(siblings)}"


def _keys(section: type[Section]) -> list[tuple[str, ...]]:
    keys: list[tuple[str, ...]] = []
    for name, field in section.model_fields.items():
        keys.append((name,))
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                keys += [(name, *rest) for rest in _keys(kind)]
    return keys
