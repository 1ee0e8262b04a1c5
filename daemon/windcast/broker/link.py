"""The connection to the broker. Its callbacks run on paho's thread, and only queue and log."""

import contextlib
import logging
import queue
import secrets
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from windcast.broker.fields import LARGEST_PAYLOAD
from windcast.config import MqttSection
from windcast.errors import WindcastError

log = logging.getLogger(__name__)

INBOX_MESSAGES = 500  # when it is full, the socket is not read and the broker holds the rest
KEEPALIVE_SECONDS = 30
RECONNECT_SECONDS = (1, 20)  # the first wait and the longest
CONNECT_SECONDS = 10  # for commands, which give up where the daemon keeps trying


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes  # cut just past the size limit
    retained: bool
    connection: int
    id: int
    qos: int


class Link:
    """A connection that renews itself. With a `session` id, the broker queues for it while away."""

    def __init__(
        self,
        settings: MqttSection,
        filters: Sequence[str],
        *,
        session: str | None = None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        self._settings, self._filters, self._lasting = settings, filters, session is not None
        self._inbox: queue.Queue[Message] = queue.Queue(INBOX_MESSAGES)
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._waiting: dict[str, bytes] = {}
        self._sending: dict[str, paho.MQTTMessageInfo] = {}
        self._sent: deque[paho.MQTTMessageInfo] = deque()
        self.connection = 0  # rises when one is lost
        self.connected = False
        self.subscribed_at: float | None = None  # by the monotonic clock
        self.problem: str | None = None
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            client_id=session or f"windcast-tool-{secrets.token_hex(4)}",
            clean_session=session is None,
            manual_ack=self._lasting,
        )
        client.reconnect_delay_set(*RECONNECT_SECONDS)
        client.max_inflight_messages_set(200)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_subscribe = self._on_disconnect, self._on_subscribe
        client.on_message = self._on_message
        client.suppress_exceptions = True  # else one would end the thread without a word
        client.on_log = _log_callback_errors
        if will:
            client.will_set(*will, qos=1, retain=True)

    def __enter__(self) -> Self:
        self._client.connect_async(*self._settings.address, keepalive=KEEPALIVE_SECONDS)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._client.disconnect()
        self._client.loop_stop()

    def require_connection(self) -> None:
        """Wait for the first connection and its subscriptions, or say why there is none."""
        deadline = time.monotonic() + CONNECT_SECONDS
        while self.subscribed_at is None and not self.problem and time.monotonic() < deadline:
            time.sleep(0.01)
        if self.problem or self.subscribed_at is None:
            raise WindcastError(self.problem or f"{self._settings.url} does not answer as a broker")

    def receive(self, timeout: float) -> list[Message]:
        """The messages that are waiting; if there is none, wait up to `timeout` for the first."""
        messages = []
        with contextlib.suppress(queue.Empty):
            messages.append(self._inbox.get(timeout=timeout))
            while len(messages) < INBOX_MESSAGES:
                messages.append(self._inbox.get_nowait())
        return messages

    def acknowledge(self, messages: Sequence[Message]) -> None:
        """Ids start afresh with each connection, so older messages are left to be sent again."""
        with self._lock:
            for message in messages:
                if message.connection == self.connection:
                    self._client.ack(message.id, message.qos)

    def retain(self, topic: str, payload: bytes) -> None:
        """Have `flush` publish this. A topic's newer payload replaces one that has not left yet."""
        self._waiting.pop(topic, None)
        self._waiting[topic] = payload

    def flush(self) -> bool:
        """Hand over what can be sent now, and tell whether the broker has confirmed everything.

        While offline paho would queue without bound, and send hours of stale forecasts later.
        """
        self._sending = {t: info for t, info in self._sending.items() if not _confirmed(info)}
        for topic in [topic for topic in self._waiting if topic not in self._sending]:
            if self.connected:
                self._sending[topic] = self._client.publish(
                    topic, self._waiting.pop(topic), 1, True
                )
        return not self._waiting and not self._sending

    def drain(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while self.connected and not self.flush() and time.monotonic() < deadline:
            time.sleep(0.01)

    def send(self, messages: Sequence[tuple[str, bytes]], *, unconfirmed: int = 0) -> None:
        """Publish without retaining, and wait until the broker has all but the last few."""
        self._sent.extend(self._client.publish(topic, payload, 1) for topic, payload in messages)
        try:
            while len(self._sent) > unconfirmed:
                self._sent[0].wait_for_publish(3 * CONNECT_SECONDS)
                if not self._sent.popleft().is_published():
                    raise RuntimeError
        except RuntimeError:
            raise WindcastError(
                self.problem or f"the broker at {self._settings.url} stopped answering"
            ) from None

    def _report(self, problem: str) -> None:
        if problem != self.problem and self._lasting:
            log.warning("%s", problem)
        self.problem = problem

    def _on_connect(self, client: paho.Client, _: Any, __: Any, code: ReasonCode, ___: Any) -> None:
        if code.is_failure:
            self._report(f"the broker at {self._settings.url} refused the connection: {code}")
            return
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connected, self.problem = True, None
        if self._lasting:
            log.info("connected to %s", self._settings.url)
        if self._filters:
            client.subscribe([(topic, 1) for topic in self._filters])
        else:
            self.subscribed_at = time.monotonic()

    def _on_subscribe(
        self, _: paho.Client, __: Any, ___: int, codes: list[ReasonCode], ____: Any
    ) -> None:
        for topic, code in zip(self._filters, codes, strict=False):
            if code.is_failure:
                self._report(f"the broker denied the subscription to {topic}; check its ACL")
        self.subscribed_at = time.monotonic()

    def _on_connect_fail(self, *_: Any) -> None:
        cause = sys.exc_info()[1]  # paho passes it in no other way
        self._report(f"cannot reach the broker at {self._settings.url}: {cause}; check mqtt.url")

    def _on_disconnect(
        self, _: paho.Client, __: Any, ___: Any, code: ReasonCode, ____: Any
    ) -> None:
        with self._lock:
            was_connected, self.connected, self.subscribed_at = self.connected, False, None
            self.connection += 1
        if was_connected and not self._closing.is_set():
            self._report(f"lost the connection to {self._settings.url}: {code}")

    def _on_message(self, _: paho.Client, __: Any, raw: paho.MQTTMessage) -> None:
        try:
            topic = raw.topic
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        payload = raw.payload[: LARGEST_PAYLOAD + 1] if self._lasting else raw.payload
        message = Message(topic, bytes(payload), raw.retain, self.connection, raw.mid, raw.qos)
        while not self._closing.is_set():
            with contextlib.suppress(queue.Full):
                self._inbox.put(message, timeout=0.1)
                return


def _log_callback_errors(_: paho.Client, __: Any, level: int, text: str) -> None:
    if level == paho.MQTT_LOG_ERR and sys.exc_info()[1] and "exception" in text:
        log.error("%s", text, exc_info=True)


def _confirmed(info: paho.MQTTMessageInfo) -> bool:
    """If the connection broke during the call, paho keeps the message and sends it by itself."""
    return info.rc != paho.MQTT_ERR_SUCCESS or info.is_published()
