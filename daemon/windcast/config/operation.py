"""The sections on how the daemon runs."""

import re
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from windcast.config.base import LocalPath, Section


class StorageSection(Section):
    directory: LocalPath = Path("state")
    retention_days: int = Field(3660, ge=30, le=36600)
    forecast_days: int = Field(7, ge=1, le=366)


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


class RefitSection(Section):
    every_hours: float = Field(24, ge=1, le=24 * 366)
    window_days: int = Field(365, ge=30, le=1100)
    cores: int = Field(1, ge=1, le=256)
    neighbours: int = Field(7, ge=0, le=30)
    timeout_minutes: float = Field(60, gt=0, le=1440)
