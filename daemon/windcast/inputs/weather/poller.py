"""Fetches the weather on a thread of its own, so that a slow service cannot hold up the loop."""

import logging
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from windcast.common.errors import WindcastError
from windcast.common.times import duration
from windcast.config.weather import OpenMeteoSection
from windcast.inputs.weather.open_meteo import Request, fetch_current
from windcast_model.weather import Run

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 60  # doubles up to the period

Fetched = queue.Queue[list[Run]]  # an empty list is a failure


@contextmanager
def polling(settings: OpenMeteoSection | None, requests: list[Request]) -> Iterator[Fetched]:
    results: Fetched = queue.Queue(100)
    stop = threading.Event()
    if settings:
        threading.Thread(target=poll, args=(settings, requests, results, stop), daemon=True).start()
    try:
        yield results
    finally:
        stop.set()


def poll(
    settings: OpenMeteoSection, requests: list[Request], results: Fetched, stop: threading.Event
) -> None:
    """One request at a time, as the free service demands. Each is retried by itself."""
    period = settings.every_minutes * 60
    due, retry = [0.0] * len(requests), [FIRST_RETRY_SECONDS] * len(requests)
    while requests and not stop.wait(max(min(due) - time.monotonic(), 0)):
        k = due.index(min(due))
        try:
            results.put(fetch_current(settings, requests[k], int(time.time())))
            wait, retry[k] = period, FIRST_RETRY_SECONDS
        except WindcastError as error:
            wait, retry[k] = min(retry[k], period), min(2 * retry[k], period)
            log.warning("%s; trying again in %s", error, duration(wait))
            results.put([])
        due[k] = time.monotonic() + wait
