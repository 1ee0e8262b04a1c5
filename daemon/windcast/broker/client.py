"""A paho client for one connection, with the login and the certificates read afresh."""

import os
import socket
import ssl
from contextlib import suppress
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from windcast.broker.terms import SESSION_SECONDS, Terms
from windcast.common.errors import InputError
from windcast.common.secrets import read_secret
from windcast.config.mqtt import MqttSection

CONNECT_SECONDS = 10
IN_FLIGHT = 100  # messages that may await their acknowledgement, in each direction
LARGEST_PACKET = 16 * 2**20  # an MQTT 5 broker drops what is larger, instead of sending it
CREDENTIAL = "mqtt-password"  # systemd's LoadCredential= puts it in $CREDENTIALS_DIRECTORY

VERSIONS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}


def new_client(settings: MqttSection, version: str, client_id: str, lasting: bool) -> paho.Client:
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id=client_id,
        clean_session=None if version == "5" else not lasting,
        protocol=VERSIONS[version],
        reconnect_on_failure=False,
        manual_ack=lasting,
        transport="websockets" if settings.websocket_path else "tcp",
    )
    if settings.websocket_path:
        client.ws_set_options(settings.websocket_path)
    client.connect_timeout = CONNECT_SECONDS
    client.max_inflight_messages_set(IN_FLIGHT)
    if settings.username:
        client.username_pw_set(settings.username, _password(settings))
    if settings.uses_tls:
        client.tls_set_context(_tls_context(settings))
    return client


def connect(client: paho.Client, settings: MqttSection, *, resume: bool, keep: bool) -> None:
    """Whether to `resume` an earlier session, and to have the broker `keep` this one."""
    if client.protocol != VERSIONS["5"]:
        client.connect(*settings.address, settings.keepalive_seconds)
        return
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = SESSION_SECONDS * keep
    properties.ReceiveMaximum, properties.MaximumPacketSize = IN_FLIGHT, LARGEST_PACKET
    client.connect(
        *settings.address, settings.keepalive_seconds, clean_start=not resume, properties=properties
    )


def follow(client: paho.Client, terms: Terms) -> None:
    """Call this as soon as the broker has answered, before anything is published."""
    # paho ignores Receive Maximum, and its public setter refuses on an open connection.
    client._max_inflight_messages = min(terms.in_flight, IN_FLIGHT)
    connection = client.socket()
    if isinstance(plain := getattr(connection, "_socket", connection), socket.socket):
        with suppress(OSError):
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def disconnect(client: paho.Client, *, end_session: bool) -> None:
    properties = None
    if end_session and client.protocol == VERSIONS["5"]:
        properties = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = 0
    client.disconnect(properties=properties)  # before stopping the loop, which could hang otherwise
    client.loop_stop()


def _password(settings: MqttSection) -> str | None:
    path, credentials = settings.password_file, os.environ.get("CREDENTIALS_DIRECTORY")
    if path is None and credentials and Path(credentials, CREDENTIAL).exists():
        path = Path(credentials, CREDENTIAL)
    return read_secret(path, "mqtt.password_file") if path else None


def _tls_context(settings: MqttSection) -> ssl.SSLContext:
    setting = f"mqtt.ca_file {settings.ca_file}"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            setting = f"mqtt.cert_file {settings.cert_file} with its key"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(f"cannot load the certificate in {setting}: {error}") from None
    return context
