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
from windcast.inputs.weather.open_meteo import fetch_current
from windcast_model.weather import Run

log = logging.getLogger(__name__)

FIRST_RETRY_SECONDS = 60  # doubles up to the period

Fetched = queue.Queue[Run | None]  # None is a failure


@contextmanager
def polling(settings: OpenMeteoSection | None) -> Iterator[Fetched]:
    results: Fetched = queue.Queue(100)
    stop = threading.Event()
    if settings:
        threading.Thread(target=poll, args=(settings, results, stop), daemon=True).start()
    try:
        yield results
    finally:
        stop.set()


def poll(settings: OpenMeteoSection, results: Fetched, stop: threading.Event) -> None:
    period, retry, wait = settings.every_minutes * 60, FIRST_RETRY_SECONDS, 0
    while not stop.wait(wait):
        try:
            results.put(fetch_current(settings, int(time.time())))
            wait, retry = period, FIRST_RETRY_SECONDS
        except WindcastError as error:
            wait, retry = min(retry, period), min(2 * retry, period)
            log.warning("%s; trying again in %s", error, duration(wait))
            results.put(None)
