"""The daemon on Mosquitto: python -m benchmarks.serving TURBINES, after benchmarks.refit."""

import json
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.parks import YEAR
from benchmarks.refit import prepared
from tests.support.parks import readings_of
from tests.support.processes import Mosquitto, Site, eventually
from windcast.common.times import iso

FAST_INTERVALS = 2


def resident_mb(site):
    return int(Path(f"/proc/{site.daemon.pid}/statm").read_text().split()[1]) * 4096 / 1e6


def answered(client, origin):
    """When the park's forecast came, which is the last message of a forecast."""
    mark = f'"origin":"{iso(origin)}"'.encode()

    def found():
        latest = reversed(client.messages)
        return next((m for m in latest if m.topic.endswith("/park") and mark in m.payload), None)

    return eventually(found).timestamp


def latencies(client, park, history, first, count):
    for interval in range(first, first + count):
        readings = readings_of(park, history.between(interval, interval + 1))
        client.messages.clear()
        client.send(readings[:-1])
        time.sleep(0.4)
        sent = time.monotonic()
        client.send(readings[-1:])
        yield 1000 * (answered(client, readings[0].time) - sent)


def spread(values):
    values = list(values)
    return f"median {statistics.median(values):.0f} ms, worst {max(values):.0f} ms of {len(values)}"


def main(size, folder, broker):
    source, park, history = prepared(size)
    shutil.copytree(source.folder / "state", folder / "state")
    site, first = Site(folder), history.first + YEAR + 576
    client, count = site.client(broker), 40 if size < 20 else 6

    def start(**sections):
        site.configure(park, broker.url, **sections)
        site.config.write_text(site.config.read_text().replace("paths = 200", ""))
        client.messages.clear()
        site.start()
        return time.monotonic()

    try:
        start()
        answered(client, 600 * (first - 1))
        print("latency:", spread(latencies(client, park, history, first, count)))
        time.sleep(1)
        print(f"memory at rest: {resident_mb(site):.0f} MB")
        site.stop()
        first += count
        started = start()
        print(
            f"first forecast after a restart: {answered(client, 600 * (first - 1)) - started:.1f} s"
        )

        with site.store() as store:
            store.meta.imports = store.meta.imports + 1  # which starts a refit from cold
        eventually(lambda: site.metric("refit_running"))
        time.sleep(3)
        print(
            "latency during a refit:", spread(latencies(client, park, history, first, count // 2))
        )
        assert site.metric("refit_running")
        site.stop()
        first += count // 2

        with site.store() as store:
            store.meta.refit_imports = store.meta.imports
        start(telemetry="sample_seconds = 1")
        answered(client, 600 * (first - 1))
        seconds = range(600 * first, 600 * (first + FAST_INTERVALS) + 1)
        with site.paused():
            for second in seconds:
                values = {"wind_speed": 7.1, "power": second % 977, "wind_direction": 9}
                payload = json.dumps({"time": second, **values})
                for name in park.turbines[1:]:
                    client.paho.publish(f"windcast/hill/telemetry/{name}", payload, 1)
                client.publish(f"windcast/hill/telemetry/{park.turbines[0]}", payload)
        started = time.monotonic()
        spent = answered(client, 600 * (first + FAST_INTERVALS - 1)) - started
        assert site.metric("messages_received_total") == len(seconds) * size
        rate = len(seconds) * size / spent
        print(f"1-second telemetry: {rate:.0f} messages a second, {rate / size:.0f} times the need")
    finally:
        site.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        mosquitto = Mosquitto(Path(name, "broker"))
        mosquitto.start("allow_anonymous true\nmax_queued_messages 0")
        try:
            main(int(sys.argv[1]), Path(name), mosquitto)
        finally:
            mosquitto.stop()
