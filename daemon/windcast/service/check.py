"""What `windcast check` tries. Each check yields lines for the user, or raises."""

import tempfile
import time
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from windcast.broker.link import Link, Message
from windcast.broker.topics import Topics
from windcast.common.errors import WindcastError, quoted
from windcast.common.fields import RejectedError
from windcast.common.times import iso
from windcast.config import Config
from windcast.inputs.plans import parse_plan
from windcast.inputs.telemetry.decoder import Decoder, Sample
from windcast.inputs.telemetry.unit_check import power_unit_doubt
from windcast.inputs.weather.messages import decode_runs
from windcast.refit.job import newest_end
from windcast.service.intake import subscriptions
from windcast.storage.model_file import load_model
from windcast.storage.model_folder import ModelFolder
from windcast.storage.store import Store
from windcast_model.training import LEAST_DAYS
from windcast_model.weather.feeds import source_label

MOST_SHOWN = 20  # messages, and readings of one message
MOST_SAMPLES = 100_000
_UNITS = {
    "wind_speed": "m/s",
    "power": "kW",
    "wind_direction": "degrees",
    "temperature": "deg C",
    "max_kw": "kW at most",
}


def check_storage(config: Config) -> Iterator[str]:
    directory, park = config.storage.directory, config.layout
    with Store(directory, park) as store:
        end = newest_end(store)
        first = end - config.refit.window_days * park.per_day
        days = store.intervals_with_power(first, end) / park.per_day
    try:
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise WindcastError(f"cannot write to {directory}: {error.strerror}") from None
    until = f" until {iso(end * park.step_seconds)}" if days else ""
    yield f"ok    storage: {days:.1f} days of readings{until} in {directory}"
    folder = ModelFolder(directory)
    if model_id := folder.current():
        yield f"ok    model: {load_model(folder.path(model_id)).id}"
    else:
        yield f"note  no model yet; the daemon fits one as soon as it has {LEAST_DAYS} days"


def check_broker(config: Config, seconds: float) -> Iterator[str]:
    """Listens under a client id of its own, which leaves a running daemon's session alone."""
    with Store(config.storage.directory, config.layout) as store:
        decoder = Decoder(config, store.meta.sparkplug)
    count = refused = 0
    seen: list[Sample] = []
    with Link(config.mqtt, subscriptions(config)) as link:
        link.require_connection()
        topic = Topics(config).telemetry_filter
        yield f"ok    broker: {config.mqtt.url} with MQTT {link.version}; listening to {topic}"
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for message in link.receive(0.1):
                lines, samples, fault = _read(config, decoder, message)
                count, refused = count + 1, refused + (fault is not None)
                seen += samples[: MOST_SAMPLES - len(seen)]
                if count <= MOST_SHOWN:
                    text = quoted(message.payload.decode(errors="replace"), 200)
                    yield f"      {quoted(message.topic, 120)} {text}"
                    lines += [f"refused ({fault.reason}): {fault}"] if fault else []
                    yield from (
                        f"        {line}" for line in lines or ["holds none of telemetry.signals"]
                    )
    if not count:
        step = config.layout.step_seconds
        yield f"note  no message in {seconds:g} s; --listen {step} waits a whole interval"
        return
    yield f"{'note' if refused else 'ok  '}  {count} messages, {refused} of them refused"
    powered = {sample.turbine for sample in seen if sample.quantity == "power"}
    if unheard := [name for name in config.park.turbines if name not in powered]:
        yield f"note  no power was read for {quoted(unheard, 200)}"
    for name in sorted(powered):
        wind, power = (
            np.array([s.value for s in seen if (s.turbine, s.quantity) == (name, quantity)], float)
            for quantity in ("wind_speed", "power")
        )
        if doubt := power_unit_doubt(
            power, wind, config.park.rated_kw[name], config.telemetry.power_unit
        ):
            raise WindcastError(f"{name}: {doubt}")


def _read(
    config: Config, decoder: Decoder, message: Message
) -> tuple[list[str], list[Sample], RejectedError | None]:
    topics, now = Topics(config), message.arrived
    try:
        if message.topic == topics.weather:
            runs, _ = decode_runs(message.payload, now, retained=message.retained, live=True)
            lines = [
                f"read as weather from {iso(run.times[0])} to {iso(run.times[-1])},"
                f" of source {source_label(run.source)} {run.member}".rstrip()
                for run in runs[:MOST_SHOWN]
            ]
            return lines, [], None
        if message.topic == topics.availability:
            return (
                [f"read as a plan of {len(parse_plan(message.payload, config.layout))} limits"],
                [],
                None,
            )
    except RejectedError as error:
        return [], [], error
    samples, fault = decoder.decode(
        message.topic, message.payload, retained=message.retained, now=now, latest=now
    )
    lines = []
    for (turbine, start), group in groupby(samples, lambda sample: (sample.turbine, sample.time)):
        values = (
            f"no {s.quantity}" if s.value is None else f"{s.value:g} {_UNITS[s.quantity]}"
            for s in group
        )
        lines.append(f"read as {turbine} at {iso(start)}: {', '.join(values)}")
    return lines[:MOST_SHOWN], samples, fault
