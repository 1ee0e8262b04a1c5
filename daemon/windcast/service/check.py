"""What `windcast check` tries. Each check yields lines for the user, or raises."""

import tempfile
import time
from collections.abc import Iterator

from windcast.broker.decode import decode
from windcast.broker.fields import RejectedError
from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.errors import WindcastError, quoted
from windcast.reading import Reading
from windcast.service.refit import fitting_window
from windcast.storage.model_file import load_model
from windcast.storage.shelf import Shelf
from windcast.storage.store import Store
from windcast.times import iso
from windcast_model.training import LEAST_DAYS

MOST_SHOWN = 20  # messages


def check_storage(config: Config) -> Iterator[str]:
    directory, park = config.storage.directory, config.layout
    with Store(directory, park) as store:
        first, end = fitting_window(config, store)
        days = store.intervals_with_power(first, end) / park.per_day
    try:
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise WindcastError(f"cannot write to {directory}: {error.strerror}") from None
    until = f" until {iso(end * park.step_seconds)}" if days else ""
    yield f"ok    storage: {days:.1f} days of readings{until} in {directory}"
    shelf = Shelf(directory)
    if model_id := shelf.current():
        yield f"ok    model: {load_model(shelf.path(model_id)).id}"
    else:
        yield f"note  no model yet; the daemon fits one as soon as it has {LEAST_DAYS} days"


def check_broker(config: Config, seconds: float) -> Iterator[str]:
    """Listens under a client id of its own, which leaves a running daemon's session alone."""
    topics, step = Topics(config), config.layout.step_seconds
    count = refused = 0
    with Link(config.mqtt, [topics.telemetry_filter]) as link:
        link.require_connection()
        yield f"ok    broker: {config.mqtt.url}; listening to {topics.telemetry_filter}"
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for message in link.receive(0.1):
                count += 1
                try:
                    reading = decode(topics, step, message.topic, message.payload, time.time())
                    verdict = f"read as {_describe(reading)}"
                except RejectedError as error:
                    refused += 1
                    verdict = f"refused ({error.reason}): {error}"
                if count <= MOST_SHOWN:
                    text = quoted(message.payload.decode(errors="replace"), 200)
                    yield f"      {quoted(message.topic, 120)} {text}\n        {verdict}"
    if count:
        yield f"{'note' if refused else 'ok  '}  {count} messages, {refused} of them refused"
    else:
        yield f"note  no message in {seconds:g} s; --listen {step} waits a whole interval"


def _describe(reading: Reading) -> str:
    units = ("m/s", "kW", "degrees", "°C")
    values = [f"{v:g} {unit}" for v, unit in zip(reading[2:], units, strict=True) if v is not None]
    return f"{reading.turbine} at {iso(reading.time)}: {', '.join(values) or 'no values'}"
