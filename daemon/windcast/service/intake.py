"""Messages in: decode, store, and only then acknowledge."""

import logging

from windcast.broker.decode import RejectedError, decode
from windcast.broker.link import Link, Message
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.errors import quoted
from windcast.reading import Reading
from windcast.service.metrics import Metrics
from windcast.storage.store import Store

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, config: Config, link: Link, store: Store, metrics: Metrics) -> None:
        self._link, self._store, self._metrics = link, store, metrics
        self._topics, self._step = Topics(config), config.layout.step_seconds
        self._messages: list[Message] = []
        self._readings: list[Reading] = []

    def receive(self, timeout: float, now: float) -> bool:
        """Wait for messages, unless some are still to be stored, and tell whether there are any."""
        if not self._messages:
            self._messages = self._link.receive(timeout)
            self._metrics.messages.inc(len(self._messages))
            for message in self._messages:
                self._decode(message, now)
        return bool(self._messages)

    def _decode(self, message: Message, now: float) -> None:
        try:
            reading = decode(self._topics, self._step, message.topic, message.payload, now)
        except RejectedError as error:
            self._metrics.rejected.labels(error.reason).inc()
            log.warning(
                "refused a message on %s (%s): %s",
                quoted(message.topic, 120),
                error.reason,
                error,
                extra={"kind": error.reason},
            )
        else:
            self._readings.append(reading)

    def commit(self) -> list[Reading]:
        """Return the readings that changed the store. If it fails, the messages are kept."""
        changed = self._store.add(self._readings) if self._readings else []
        self._link.acknowledge(self._messages)
        self._messages, self._readings = [], []
        self._metrics.readings.inc(len(changed))
        return changed
