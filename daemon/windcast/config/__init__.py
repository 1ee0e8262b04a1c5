"""The TOML config, checked as a whole when it is read."""

from windcast.config.loading import load_config, parse_config
from windcast.config.whole import Config

__all__ = ["Config", "load_config", "parse_config"]
