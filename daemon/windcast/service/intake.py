"""Messages in: decode, store, and only then acknowledge."""

import logging
import math
import time
from dataclasses import dataclass, field

from windcast.broker.inbox import Message
from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.common.errors import InputError, quoted
from windcast.common.fields import Reason, RejectedError
from windcast.common.reading import Reading
from windcast.config import Config
from windcast.inputs.plans import parse_plan
from windcast.inputs.telemetry.averaging import Averager, whole_readings
from windcast.inputs.telemetry.decoder import Decoder, Sample
from windcast.inputs.telemetry.point import Doubt
from windcast.inputs.weather.messages import Delivery, decode_runs
from windcast.inputs.weather.poller import Fetched
from windcast.service.clock import ParkClock
from windcast.service.delivery import GATEWAY_AT_QOS_0, telemetry_qos
from windcast.service.metrics import Metrics
from windcast.storage.limits import take_message
from windcast.storage.market import take_costs
from windcast.storage.runs import add_runs
from windcast.storage.store import Store
from windcast_model.products.bids import CostTable
from windcast_model.products.limits import Limit
from windcast_model.weather import Run

log = logging.getLogger(__name__)

DOUBT_EVERY_SECONDS = 6 * 3600  # between two warnings of one kind
EARLY_INTERVALS = 2  # for which a mean that came too early casts doubt on the forecasts
MOST_SAMPLES = 20_000  # in one transaction; further messages wait for the next


@dataclass
class _Batch:
    messages: list[Message] = field(default_factory=list)
    samples: list[Sample] = field(default_factory=list)
    weather: list[Delivery] = field(default_factory=list)
    plans: list[tuple[Message, list[Limit]]] = field(default_factory=list)
    costs: list[tuple[Message, CostTable]] = field(default_factory=list)
    after_a_break: bool = False


@dataclass(frozen=True)
class Taken:
    changed: list[Reading]
    reported: list[tuple[str, int]]  # turbines and times; an interval is reported with its power
    runs: list[Run]


def _parse_costs(payload: bytes, block_seconds: int) -> CostTable:
    from windcast.inputs.costs import parse_costs  # it brings pandas, which most parks never need

    return parse_costs(payload, block_seconds)


class Intake:
    def __init__(
        self,
        config: Config,
        link: Link,
        store: Store,
        clock: ParkClock,
        metrics: Metrics,
        fetched: Fetched,
    ) -> None:
        self._config, self._link, self._store, self._clock = config, link, store, clock
        self._metrics, self._fetched, self._topics = metrics, fetched, Topics(config)
        self._decoder = Decoder(config, store.meta.sparkplug)
        self._telemetry_qos = telemetry_qos(config)
        self._averager = Averager(config, store)
        self._unread: list[Message] = []
        self._batch = _Batch()
        self._client: object = None
        self._source: object = None  # of the last message: its client, and whether it was queued
        self._doubted: dict[Doubt, float] = {}  # when each was last logged, by the monotonic clock
        self._early_at = -math.inf
        self._echoed = self._heard = False

    @property
    def gets_early_means(self) -> bool:
        return time.monotonic() - self._early_at < EARLY_INTERVALS * self._store.park.step_seconds

    def heard(self) -> tuple[bool, bool]:
        """Whether the daemon's own status, and any telemetry, have come since the last call."""
        found, self._echoed, self._heard = (self._echoed, self._heard), False, False
        return found

    def receive(self, timeout: float) -> bool:
        """Wait for messages, unless some are still to be stored, and tell whether there are any."""
        if not self._unread and not self._batch.messages:
            self._unread = self._link.receive(timeout)[::-1]
        return bool(self._unread or self._batch.messages)

    def take(self) -> Taken | None:
        """Store what has come. If that fails, it is kept for the next call."""
        batch, db = self._batch, self._store.db
        if self._link.client is not self._client:
            self._client, batch.after_a_break = self._link.client, True
        while self._unread and len(batch.samples) < MOST_SAMPLES:
            self._read(self._unread.pop())
        self._log_doubts()
        self._ask_for_rebirths()
        while not self._fetched.empty():
            if runs := self._fetched.get():
                batch.weather.append(Delivery(runs, dated=False))
            else:
                self._metrics.weather_errors.inc()
        averages = self._decoder.averages
        now = self._clock.now if self._clock.is_live else None
        if not (
            batch.messages
            or batch.weather
            or (averages and (batch.after_a_break or self._averager.due(now)))
        ):
            return None
        with db.transaction():
            if averages:
                if batch.after_a_break:
                    self._averager.interrupt()
                self._averager.add(batch.samples)
                readings = self._averager.finish(now)
                reported = [(r.turbine, r.time) for r in readings]
            else:
                readings = whole_readings(batch.samples)
                reported = [
                    (s.turbine, int(s.time)) for s in batch.samples if s.quantity == "power"
                ]
            # A plan that waited at the broker may speak of the readings that waited with it.
            earliest = self._store.unwritten_from(self._clock.present()) if batch.plans else None
            taken = Taken(self._store.add(readings), reported, self._add_weather(batch.weather))
            for message, limits in batch.plans:
                take_message(
                    db, message.payload, limits, self._clock.present(), message.retained, earliest
                )
            for message, costs in batch.costs:
                take_costs(db, message.payload, costs, message.retained)
            if (sparkplug := self._decoder.sparkplug) and sparkplug.changed:
                self._store.meta.sparkplug = sparkplug.saved()
        self._link.acknowledge(batch.messages)
        self._batch = _Batch()
        self._metrics.readings.inc(len(taken.changed))
        if sparkplug:
            sparkplug.changed = False
        return taken

    def _ask_for_rebirths(self) -> None:
        if (sparkplug := self._decoder.sparkplug) and self._link.is_subscribed:
            requests, sparkplug.requests = dict(sparkplug.requests), []
            if (client := self._link.client) and self._config.telemetry.request_rebirth:
                for topic, payload in requests.items():
                    client.publish(topic, payload)

    def _log_doubts(self) -> None:
        now, doubts = time.monotonic(), self._decoder.doubts
        for kind, text in doubts.items():
            self._metrics.doubts.labels(kind).inc()
            if now - self._doubted.get(kind, -math.inf) > DOUBT_EVERY_SECONDS:
                self._doubted[kind] = now
                log.warning("%s", text, extra={"kind": kind})
        if Doubt.EARLY in doubts:
            self._early_at = now
        doubts.clear()

    def _add_weather(self, deliveries: list[Delivery]) -> list[Run]:
        added = []
        for runs, dated in deliveries:
            try:
                added += add_runs(self._store.db, runs, dated=dated)
            except InputError as error:
                self._metrics.rejected.labels(Reason.TOO_LARGE).inc()
                log.warning("refused a weather run: %s", error)
        return added

    def _note_source(self, message: Message) -> None:
        """There is a break before a connection's backlog, and another after it.

        The daemon's own status is the first message after that, even if the park is silent.
        """
        source, self._source = self._source, (message.client, message.queued)
        if source != self._source and self._decoder.sparkplug:
            self._decoder.sparkplug.note_break()

    def _read(self, message: Message) -> None:
        batch, topics, clock = self._batch, self._topics, self._clock
        batch.messages.append(message)
        self._note_source(message)
        if message.topic == topics.status:
            self._echoed |= not message.retained
            return
        self._metrics.messages.inc()
        try:
            if message.topic == topics.weather:
                if message.payload:  # an empty one only clears the retained run
                    delivery = decode_runs(
                        message.payload, clock.now, retained=message.retained, live=clock.is_live
                    )
                    batch.weather.append(delivery)
            elif message.topic == topics.availability:
                batch.plans.append((message, parse_plan(message.payload, self._store.park)))
            elif message.topic == topics.costs and self._config.takes_costs:
                if message.payload:
                    block = 60 * self._config.market.block_minutes
                    batch.costs.append((message, _parse_costs(message.payload, block)))
            else:
                if message.qos < self._telemetry_qos and self._link.terms.qos:
                    self._decoder.doubts[Doubt.QOS_0] = GATEWAY_AT_QOS_0
                samples, fault = self._decoder.decode(
                    message.topic,
                    message.payload,
                    retained=message.retained or message.queued,
                    now=message.arrived,
                    latest=clock.latest,
                )
                batch.samples += samples
                self._heard = True
                if fault:
                    raise fault
        except RejectedError as error:
            self._metrics.rejected.labels(error.reason).inc()
            log.warning(
                "refused a message on %s (%s): %s",
                quoted(message.topic, 120),
                error.reason,
                error,
                extra={"kind": error.reason},
            )
        except Exception:
            # Unacknowledged, the message would come again and end every restart in the same way.
            self._metrics.rejected.labels(Reason.MALFORMED).inc()
            log.exception("could not read a message on %s", quoted(message.topic, 120))
