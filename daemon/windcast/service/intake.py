"""Messages in: decode, store, and only then acknowledge."""

import logging

from windcast.broker.decode import decode
from windcast.broker.fields import RejectedError
from windcast.broker.link import Link, Message
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.errors import quoted
from windcast.reading import Reading
from windcast.service.metrics import Metrics
from windcast.storage.records import add_runs
from windcast.storage.store import Store
from windcast.weather.messages import decode_run
from windcast.weather.poller import Results
from windcast_model.weather import Run

log = logging.getLogger(__name__)


class Intake:
    def __init__(
        self, config: Config, link: Link, store: Store, metrics: Metrics, fetched: Results
    ) -> None:
        self._link, self._store, self._metrics = link, store, metrics
        self._topics, self._step = Topics(config), config.layout.step_seconds
        self._messages: list[Message] = []
        self._readings: list[Reading] = []
        self._runs: list[Run] = []
        self._fetched, self._live = fetched, config.clock.source == "wall"

    def receive(self, timeout: float, now: float) -> bool:
        """Wait for messages, unless some are still to be stored, and tell whether there are any."""
        if not self._messages:
            self._messages = self._link.receive(timeout)
            self._metrics.messages.inc(len(self._messages))
            for message in self._messages:
                self._decode(message, now)
        while not self._fetched.empty():
            if run := self._fetched.get():
                self._runs.append(run)
            else:
                self._metrics.weather_errors.inc()
        return bool(self._messages or self._runs)

    def _decode(self, message: Message, now: float) -> None:
        try:
            if message.topic == self._topics.weather:
                run = decode_run(message.payload, now, retained=message.retained, live=self._live)
                self._runs.append(run)
            else:
                reading = decode(self._topics, self._step, message.topic, message.payload, now)
                self._readings.append(reading)
        except RejectedError as error:
            self._metrics.rejected.labels(error.reason).inc()
            log.warning(
                "refused a message on %s (%s): %s",
                quoted(message.topic, 120),
                error.reason,
                error,
                extra={"kind": error.reason},
            )

    def commit(self) -> tuple[list[Reading], list[Run]]:
        """Return what changed the store. If it fails, the messages are kept."""
        with self._store.db.transaction():
            changed, runs = self._store.add(self._readings), add_runs(self._store.db, self._runs)
        self._link.acknowledge(self._messages)
        self._messages, self._readings, self._runs = [], [], []
        self._metrics.readings.inc(len(changed))
        return changed, runs
