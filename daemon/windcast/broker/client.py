"""A paho client for one connection, with the login and the certificates read afresh."""

import os
import ssl
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from windcast.common.errors import InputError
from windcast.common.secrets import read_secret
from windcast.config.mqtt import MqttSection

KEEPALIVE_SECONDS = 30
CONNECT_SECONDS = 10
SESSION_SECONDS = 30 * 86400  # for which an MQTT 5 broker keeps queueing for an absent daemon
IN_FLIGHT = 200  # messages that may await their acknowledgement, in each direction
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
    )
    client.connect_timeout = CONNECT_SECONDS
    client.max_inflight_messages_set(IN_FLIGHT)
    client.suppress_exceptions = True  # else one would end the network thread without a word
    if settings.username:
        client.username_pw_set(settings.username, _password(settings))
    if settings.uses_tls:
        client.tls_set_context(_tls_context(settings))
    return client


def connect(client: paho.Client, settings: MqttSection, lasting: bool) -> None:
    if client.protocol != VERSIONS["5"]:
        client.connect(*settings.address, KEEPALIVE_SECONDS)
        return
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = SESSION_SECONDS * lasting
    properties.ReceiveMaximum, properties.MaximumPacketSize = IN_FLIGHT, LARGEST_PACKET
    client.connect(
        *settings.address, KEEPALIVE_SECONDS, clean_start=not lasting, properties=properties
    )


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


def unreachable(settings: MqttSection, error: BaseException) -> str:
    """Why a connection could not be made, and what to check."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the certificate of {settings.url} is not trusted: {error.verify_message};"
            " check mqtt.ca_file, the host's name and the clock"
        )
    if isinstance(error, ssl.SSLError):
        return (
            f"TLS with {settings.url} failed: {error.reason}; check the port and the certificates"
        )
    return f"cannot reach the broker at {settings.url}: {error}; check mqtt.url"
