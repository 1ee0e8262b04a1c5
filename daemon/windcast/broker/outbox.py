"""Retained messages on their way out: only the latest of each topic.

While offline, paho would queue without bound and send hours of stale forecasts later.
"""

import logging
import math
import time

import paho.mqtt.client as paho

from windcast.broker.terms import Terms

log = logging.getLogger(__name__)

SUSPICION_SECONDS = 3600


class Outbox:
    def __init__(self) -> None:
        self._latest: dict[str, bytes] = {}
        self._waiting: dict[str, None] = {}  # in order
        self._sending: dict[str, paho.MQTTMessageInfo] = {}
        self._client: paho.Client | None = None
        self._suspected = (math.inf, 0.0)  # a size, and until when by the monotonic clock

    def suspect(self, size: int) -> None:
        """Hold messages of this size back for a while: one over the limit ends each connection."""
        self._suspected = size, time.monotonic() + SUSPICION_SECONDS

    def _fits(self, topic: str, payload: bytes, terms: Terms) -> bool:
        size, until = self._suspected
        limit = min(terms.largest_packet, size if time.monotonic() < until else math.inf)
        return len(payload) + len(topic.encode()) + 16 <= limit

    def put(self, topic: str, payload: bytes) -> None:
        self._latest[topic] = payload
        self._waiting.pop(topic, None)
        self._waiting[topic] = None

    def topic_of(self, message_id: int) -> str:
        return next((t for t, info in list(self._sending.items()) if info.mid == message_id), "")

    def largest_unconfirmed(self) -> int:
        """The size of the first message that the broker did not confirm, or 0."""
        sizes = (len(self._latest[t]) for t, info in list(self._sending.items()) if not _done(info))
        return next(sizes, 0)

    def flush(self, client: paho.Client, terms: Terms) -> bool:
        """Hand over what can be sent now, and tell whether the broker has confirmed everything."""
        if client is not self._client:  # the broker may have published the will, or lost it all
            self._client, self._sending, self._waiting = client, {}, dict.fromkeys(self._latest)
        sending = {topic: info for topic, info in self._sending.items() if not _done(info)}
        self._sending = sending
        for topic in [topic for topic in self._waiting if topic not in sending]:
            del self._waiting[topic]
            payload = self._latest[topic]
            if self._fits(topic, payload, terms):
                sending[topic] = client.publish(topic, payload, terms.qos, terms.retains)
                continue
            log.error(
                "%s is not sent: the broker does not take %d bytes; raise its limit, or ask for"
                " fewer forecast.levels or scenarios",
                topic,
                len(payload),
            )
            if terms.retains:  # so that no stale one stays
                sending[topic] = client.publish(topic, b"", terms.qos, retain=True)
        return not self._waiting and not sending


def _done(info: paho.MQTTMessageInfo) -> bool:
    return info.rc == paho.MQTT_ERR_SUCCESS and info.is_published()
