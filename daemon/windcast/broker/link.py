"""The connection to the broker. Its callbacks run on paho's thread, and only queue and log.

Each connection has a client of its own. So an acknowledgement can never reach a later connection,
where its id would mean another message, and nothing stale is sent again.
"""

import contextlib
import logging
import math
import queue
import secrets
import socket
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import paho.mqtt.client as paho
from paho.mqtt.reasoncodes import ReasonCode

from windcast.broker import client as clients
from windcast.broker.client import CONNECT_SECONDS
from windcast.broker.outbox import Outbox
from windcast.common.errors import WindcastError
from windcast.common.fields import LARGEST_PAYLOAD
from windcast.config.mqtt import MqttSection

log = logging.getLogger(__name__)

INBOX_MESSAGES = 300  # when it is full, the socket is not read and the broker holds the rest
RECONNECT_SECONDS = (0.5, 10)  # the first wait, which doubles, and the longest
STEADY_SECONDS = 30  # a connection that ends sooner was dropped
SUSPICIOUS_DROPS = 3  # on end
USUAL_LIMIT = 64_000  # bytes; a smaller message is never held back on a mere suspicion
UNSUPPORTED_VERSION, SESSION_TAKEN_OVER = 132, 142


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes  # for the daemon, cut just past the size limit
    retained: bool
    client: paho.Client
    id: int
    qos: int
    arrived: float


class Link:
    """A connection that renews itself. With a `session` id, the broker queues for it while away."""

    def __init__(
        self,
        settings: MqttSection,
        filters: Mapping[str, int],
        *,
        session: str | None = None,
        will: tuple[str, bytes] | None = None,
    ) -> None:
        """`filters` are the topic filters, each with its QoS."""
        self._settings, self._filters, self._will = settings, filters, will
        self._id, self._lasting = session or f"windcast-tool-{secrets.token_hex(4)}", bool(session)
        self._inbox: queue.Queue[Message] = queue.Queue(INBOX_MESSAGES)
        self._closing, self._answered, self._lost = (threading.Event() for _ in range(3))
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)
        self._sent: deque[paho.MQTTMessageInfo] = deque()
        self._code: ReasonCode | None = None  # of the latest refusal or disconnection
        self.outbox = Outbox()
        self.client: paho.Client | None = None  # while connected
        self.version = ""
        self.subscribed_at: float | None = None  # by the monotonic clock
        self.problem: str | None = None
        self.obsolete: Sequence[str] = ()  # filters that the session may still hold

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._lost.set()
        self._thread.join(2)

    def require_connection(self) -> None:
        """Wait for the first connection and its subscriptions, or say why there is none."""
        deadline = time.monotonic() + 3 * CONNECT_SECONDS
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
        for message in messages:
            if message.client is self.client:
                message.client.ack(message.id, message.qos)

    def flush(self) -> bool:
        """Send from the outbox, and tell whether there is nothing more to wait for."""
        client = self.client
        return client is None or self.outbox.flush(client)

    def drain(self, timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not self.flush() and time.monotonic() < deadline:
            time.sleep(0.01)

    def send(self, messages: Sequence[tuple[str, bytes]], *, unconfirmed: int = 0) -> None:
        """Publish without retaining, and wait until the broker has all but the last few."""
        try:
            if (client := self.client) is None:
                raise RuntimeError
            self._sent.extend(client.publish(topic, payload, 1) for topic, payload in messages)
            while len(self._sent) > unconfirmed:
                self._sent[0].wait_for_publish(3 * CONNECT_SECONDS)
                if not self._sent.popleft().is_published() or self.problem:
                    raise RuntimeError
        except RuntimeError:
            raise WindcastError(
                self.problem or f"lost the broker at {self._settings.url}"
            ) from None

    def _keep_connected(self) -> None:
        wait, drops = RECONNECT_SECONDS[0], 0
        while not self._closing.is_set():
            started = time.monotonic()
            connected = self._try_versions()
            if time.monotonic() - started > STEADY_SECONDS:
                wait, drops = RECONNECT_SECONDS[0], 0
            drops = drops + 1 if connected else 0
            if connected and not self._closing.is_set():
                self._explain_loss(drops)
            self._closing.wait(wait)
            wait = min(2 * wait, RECONNECT_SECONDS[1])

    def _try_versions(self) -> bool:
        """Return when the connection has ended, and tell whether there was one."""
        settings = self._settings
        for version in clients.VERSIONS if settings.version == "auto" else [settings.version]:
            try:
                if self._stay_connected(version):
                    return True
            except WindcastError as error:
                return self._report(str(error))
            except (OSError, ValueError) as error:
                return self._report(clients.unreachable(settings, error))
            if self._answered.is_set() and self._code and self._code.value != UNSUPPORTED_VERSION:
                advice = "check mqtt.username, and mqtt.password_file or the credential"
                return self._report(f"{settings.url} refused the login: {self._code}; {advice}")
        advice = "it may want a client certificate" if settings.uses_tls else "it may want TLS"
        return self._report(
            f"{settings.url} did not answer as a broker; {advice}, or another version"
        )

    def _stay_connected(self, version: str) -> bool:
        client = clients.new_client(self._settings, version, self._id, self._lasting)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message
        client.on_publish = self._on_publish
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        self._answered.clear()
        self._lost.clear()
        self._code, self.version = None, version
        clients.connect(client, self._settings, self._lasting)
        client.loop_start()
        try:
            deadline = time.monotonic() + CONNECT_SECONDS
            while not self._closing.is_set() and not self._lost.wait(0.5):
                network_runs = getattr(client, "_thread", True) is not None
                if not network_runs or (self.client is None and time.monotonic() > deadline):
                    break
            return self.client is client
        finally:
            self.client = self.subscribed_at = None
            client.disconnect()  # before stopping the loop, which could hang otherwise
            client.loop_stop()

    def _explain_loss(self, drops: int) -> None:
        url, taken_over = self._settings.url, self._code and self._code.value == SESSION_TAKEN_OVER
        size = self.outbox.largest_unconfirmed()
        if drops >= SUSPICIOUS_DROPS and size > USUAL_LIMIT and not taken_over:
            self.outbox.suspect(size)
            self._report(f"{url} drops the connection at a message of {size} bytes")
        elif drops >= SUSPICIOUS_DROPS or taken_over:
            other = f", or else the broker does not take a message of {size} bytes" if size else ""
            self._report(
                f"{url} keeps dropping the connection: another client probably uses the client id"
                f" {self._id!r} (see mqtt.client_id){other}"
            )
        else:
            self._report(f"lost the connection to {url}")

    def _report(self, problem: str) -> bool:
        if problem != self.problem and self._lasting:
            log.error("%s", problem, extra={"kind": problem[-40:]})
        self.problem = problem
        return False

    def _on_connect(
        self, client: paho.Client, _: Any, __: Any, code: ReasonCode, told: Any
    ) -> None:
        self._code = code if code.is_failure else None
        self._answered.set()
        if code.is_failure:
            return
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.outbox.stated_limit = getattr(told, "MaximumPacketSize", math.inf)
        self.client, self.problem = client, None
        if self._lasting:
            log.info("connected to %s with MQTT %s", self._settings.url, self.version)
        if self.obsolete:
            client.unsubscribe(list(self.obsolete))
        client.subscribe(list(self._filters.items()))

    def _on_subscribe(self, _: Any, __: Any, ___: int, codes: list[ReasonCode], ____: Any) -> None:
        for topic, code in zip(self._filters, codes, strict=False):
            if code.is_failure:
                self._report(f"the broker denied the subscription to {topic}; check its ACL")
        self.subscribed_at = time.monotonic()

    def _on_publish(self, _: Any, __: Any, message_id: int, code: ReasonCode, ___: Any) -> None:
        denial = f"the broker denied publishing to {self.outbox.topic_of(message_id) or 'a topic'}:"
        if code.is_failure:
            self._report(f"{denial} {code}; check its ACL")
        elif self._lasting and self.problem and self.problem.startswith(denial):
            self.problem = None

    def _on_disconnect(self, _: Any, __: Any, ___: Any, code: ReasonCode, ____: Any) -> None:
        self._code = self._code or code
        self._lost.set()

    def _on_message(self, client: paho.Client, _: Any, raw: paho.MQTTMessage) -> None:
        try:
            topic = raw.topic
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        payload = bytes(raw.payload[: LARGEST_PAYLOAD + 1] if self._lasting else raw.payload)
        message = Message(topic, payload, raw.retain, client, raw.mid, raw.qos, time.time())
        while not self._closing.is_set():
            with contextlib.suppress(queue.Full):
                self._inbox.put(message, timeout=0.1)
                return
