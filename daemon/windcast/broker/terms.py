"""What a broker states when it accepts a connection. Under MQTT 3.1.1 it states nearly nothing."""

import math
from dataclasses import dataclass
from typing import Any, Self

SESSION_SECONDS = 30 * 86400  # for which the broker is asked to queue for an absent daemon


@dataclass(frozen=True)
class Terms:
    in_flight: int = 65535  # messages that it takes before it has confirmed one
    largest_packet: float = math.inf  # bytes
    qos: int = 1
    retains: bool = True
    session_seconds: int | None = None  # None if it does not say
    had_session: bool = False

    @classmethod
    def stated(cls, properties: Any, *, had_session: bool, asked_for_session: bool) -> Self:
        """From the properties of a CONNACK, which leave out what is granted as it was asked."""
        asked = SESSION_SECONDS if asked_for_session else None
        return cls(
            in_flight=getattr(properties, "ReceiveMaximum", cls.in_flight),
            largest_packet=getattr(properties, "MaximumPacketSize", cls.largest_packet),
            qos=min(getattr(properties, "MaximumQoS", 1), 1),
            retains=bool(getattr(properties, "RetainAvailable", True)),
            session_seconds=getattr(properties, "SessionExpiryInterval", asked),
            had_session=had_session,
        )
