"""Publish stored readings as telemetry, no faster than a listening daemon takes them."""

import json
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby

from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.common.errors import InputError
from windcast.common.reading import Reading
from windcast.common.times import parse_time
from windcast.config import Config
from windcast.outputs.payloads import encode, telemetry_payload

# Mosquitto drops what exceeds 1,000 queued messages for a client, without telling the sender.
MOST_AHEAD = 600
IN_FLIGHT = 100  # messages; waiting for each confirmation would cost a round trip
PATIENCE_SECONDS = 60  # for a daemon that says it is online but publishes nothing


def by_interval(readings: Iterable[Reading]) -> Iterator[list[Reading]]:
    """Readings that are in order of time, in one list for each interval."""
    return (list(group) for _, group in groupby(readings, key=lambda reading: reading.time))


def send_interval(link: Link, topics: Topics, readings: list[Reading]) -> None:
    messages = [(topics.telemetry(r.turbine), encode(telemetry_payload(r))) for r in readings]
    link.send(messages, unconfirmed=IN_FLIGHT)


def replay(config: Config, readings: Iterable[Reading], pause_seconds: float) -> Iterator[int]:
    """Publish readings that are in order of time, and yield the count for each interval."""
    topics = Topics(config)
    if config.telemetry.model_dump(exclude_defaults=True) or {"+", "#"} & set(
        topics.telemetry("x")
    ):
        raise InputError(
            "replay sends windcast's own messages; use a config without [telemetry], and without"
            " wildcards in its telemetry topic"
        )
    with Link(config.mqtt, {topics.status: 1, topics.forecast(None): 1}) as link:
        link.require_connection()
        daemon = _Follower(link, topics)
        daemon.listen(0.2)
        for interval in by_interval(readings):
            daemon.wait_for_room()
            send_interval(link, topics, interval)
            daemon.unconfirmed.extend(reading.time for reading in interval)
            yield len(interval)
            time.sleep(pause_seconds)
        link.send([])


class _Follower:
    """Tells from the daemon's forecasts how far it has read."""

    def __init__(self, link: Link, topics: Topics) -> None:
        self._link, self._topics = link, topics
        self._online = False
        self._origin = 0
        self.unconfirmed: deque[int] = deque(maxlen=MOST_AHEAD)

    def listen(self, timeout: float) -> None:
        for message in self._link.receive(timeout):
            with suppress(ValueError, KeyError, TypeError):
                payload = json.loads(message.payload)
                if message.topic == self._topics.status:
                    self._online = payload["state"] == "online"
                else:
                    self._origin = parse_time(payload["origin"], "origin")

    def wait_for_room(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        self.listen(0)
        while len(self.unconfirmed) == MOST_AHEAD and self.unconfirmed[0] > self._origin:
            if not self._online or time.monotonic() > deadline:
                self._online = False
                return
            self.listen(0.1)
