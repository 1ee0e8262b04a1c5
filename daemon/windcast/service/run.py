"""Puts the daemon's parts together, and takes them apart again."""

import fcntl
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from windcast import __version__
from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.errors import WindcastError
from windcast.service.daemon import Daemon, offline_status
from windcast.service.http import Response, Route, serving
from windcast.service.metrics import Metrics
from windcast.storage.store import Store
from windcast.weather.poller import polling

log = logging.getLogger(__name__)

STUCK_SECONDS = 120  # without a turn of the loop; compiling the kernels can take a good part of it


def session_id(config: Config) -> str:
    return config.mqtt.client_id or f"windcast-{config.park.name}"


def run(config: Config, stop: threading.Event) -> None:
    topics, metrics = Topics(config), Metrics()
    link = Link(
        config.mqtt,
        [topics.telemetry_filter, topics.weather],
        session=session_id(config),
        will=(topics.status, offline_status(config, "connection lost")),
    )
    with ExitStack() as stack:
        stack.enter_context(sole_daemon(config.storage.directory))
        store = Store(config.storage.directory, config.layout, patience_seconds=2)
        fetched = stack.enter_context(polling(config.weather.open_meteo))
        daemon = Daemon(config, stack.enter_context(store), link, metrics, fetched)
        stack.enter_context(serving(config.http.address, _routes(daemon, metrics)))
        log.info(
            "windcast %s forecasts %s on the %s clock; metrics at http://%s/metrics",
            __version__,
            config.park.name,
            config.clock.source,
            config.http.listen,
        )
        stack.enter_context(link)
        daemon.run(stop)
    log.info("stopped")


@contextmanager
def sole_daemon(directory: Path) -> Iterator[None]:
    """Hold the state directory's lock. The kernel frees it however the process ends."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        file = (directory / "daemon.lock").open("a")
    except OSError as error:
        raise WindcastError(
            f"cannot write to {directory}: {error.strerror}; check storage.directory"
        ) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WindcastError(
                f"another windcast daemon is already running on {directory}; stop it first"
            ) from None
        yield


def _routes(daemon: Daemon, metrics: Metrics) -> dict[str, Route]:
    def verdict(problems: list[str]) -> Response:
        return Response("\n".join([*(problems or ["ok"]), ""]).encode(), 503 if problems else 200)

    def stuck() -> list[str]:
        idle = time.monotonic() - daemon.last_turn
        return [f"the loop has not turned for {idle:.0f} s"] if idle > STUCK_SECONDS else []

    return {
        "/metrics": lambda _: Response(generate_latest(metrics.registry), 200, CONTENT_TYPE_LATEST),
        "/healthz": lambda _: verdict(stuck()),
        "/readyz": lambda _: verdict(stuck() + daemon.obstacles()),
    }
