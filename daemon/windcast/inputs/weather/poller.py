"""Fetches the weather on a thread of its own, so that a slow service cannot hold up the loop."""

import logging
import queue
import threading
import time
from typing import Self

from windcast.common.errors import WindcastError
from windcast.common.threads import Watched
from windcast.common.times import duration
from windcast.config.weather import OpenMeteoSection
from windcast.inputs.weather.open_meteo import Request, fetch_current
from windcast_model.weather import Run

log = logging.getLogger(__name__)

STUCK_SECONDS = 180  # in one fetch
FIRST_RETRY_SECONDS = 60  # doubles up to the period

Fetched = queue.Queue[list[Run]]  # an empty list is a failure


class Poller:
    """Without settings or requests it does nothing."""

    def __init__(self, settings: OpenMeteoSection | None, requests: list[Request]) -> None:
        self._settings, self._requests, self._stop = settings, requests, threading.Event()
        self.results: Fetched = queue.Queue(100)
        self.thread = Watched("weather", self._poll, self._stop) if requests else None

    def __enter__(self) -> Self:
        if self.thread:
            self.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def _poll(self) -> None:
        """One request at a time, as the free service demands. Each is retried by itself."""
        assert self._settings and self.thread
        period, count = self._settings.every_minutes * 60, len(self._requests)
        due, retry = [0.0] * count, [FIRST_RETRY_SECONDS] * count
        while not self._stop.wait(max(min(due) - time.monotonic(), 0)):
            k = due.index(min(due))
            runs, wait = [], min(retry[k], period)
            self.thread.expect(STUCK_SECONDS)
            try:
                runs = fetch_current(self._settings, self._requests[k], int(time.time()))
            except WindcastError as error:
                log.warning("%s; trying again in %s", error, duration(wait))
            except Exception:
                self.thread.note_failure()
            self.results.put(runs)
            self.thread.expect(period + STUCK_SECONDS)
            due[k] = time.monotonic() + (period if runs else wait)
            retry[k] = FIRST_RETRY_SECONDS if runs else 2 * wait
