"""The topics of one park."""

import re

from windcast.config import Config


def level(name: str) -> str:
    """A name as one level of a topic, with the characters that MQTT reserves percent-encoded."""
    return re.sub(r"[%/+#{}]|^\$", lambda match: f"%{ord(match[0]):02X}", name)


class Topics:
    def __init__(self, config: Config) -> None:
        def expand(template: str) -> str:
            park = level(config.park.name)
            return template.replace("{prefix}", config.mqtt.prefix).replace("{park}", park)

        templates = config.mqtt.topics
        self._telemetry = expand(templates.telemetry)
        self._forecast_turbine = expand(templates.forecast_turbine)
        self._forecast_park = expand(templates.forecast_park)
        self._senders = {self.telemetry(name): name for name in config.park.turbines}
        self.status = expand(templates.status)
        self.weather = expand(templates.weather)
        self.telemetry_filter = self._telemetry.replace("{turbine}", "+")

    def telemetry(self, turbine: str) -> str:
        return self._telemetry.replace("{turbine}", level(turbine))

    def sender(self, topic: str) -> str | None:
        """The turbine whose telemetry topic this is."""
        return self._senders.get(topic)

    def forecast(self, turbine: str | None) -> str:
        """A turbine's forecast topic, or the park's for None."""
        if turbine is None:
            return self._forecast_park
        return self._forecast_turbine.replace("{turbine}", level(turbine))
