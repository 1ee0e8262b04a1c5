"""The one loop that owns the daemon's state."""

import logging
import math
import threading
import time
from collections.abc import Callable

from windcast import __version__
from windcast.broker.link import Link
from windcast.broker.payloads import Payload, encode, forecast_payloads
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.service.closing import TelemetryCloser, WallCloser
from windcast.service.engine import Engine
from windcast.service.intake import Intake
from windcast.service.metrics import Metrics
from windcast.service.refitter import Refitter
from windcast.storage.database import StoreError
from windcast.storage.records import newest_run
from windcast.storage.store import Store
from windcast.times import iso
from windcast.weather.poller import Results
from windcast_model.forecast import Forecast, Mode

log = logging.getLogger(__name__)

IDLE_SECONDS = 0.2  # the longest that the loop waits for a message
# A forecast waits for a pause in the messages, so that a backlog gives one and not hundreds. The
# pause has to be longer if there are signs of a backlog, which brokers send in bursts.
PAUSE_SECONDS = 0.005
BACKLOG_PAUSE_SECONDS = 0.3
LONGEST_DELAY_SECONDS = 10  # of a forecast, if the messages never pause
STORE_RETRY_SECONDS = 1


class Daemon:
    def __init__(
        self,
        config: Config,
        store: Store,
        link: Link,
        metrics: Metrics,
        fetched: Results,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._config, self._store, self._link = config, store, link
        self._metrics, self._clock = metrics, clock
        self._park, self._topics = config.layout, Topics(config)
        closer = WallCloser if config.clock.source == "wall" else TelemetryCloser
        self._closer = closer(self._park, config.clock.grace_seconds)
        self._intake = Intake(config, link, store, metrics, fetched)
        self._engine = Engine(config, store)
        self._refitter = Refitter(config, store, metrics)
        self._imports = -1
        self._connection = -1  # the one whose backlog has been read
        self._due_since: float | None = None
        self._last_message = 0.0
        self._origin: int | None = None
        self._status: Payload = {}
        self._payloads: dict[str | None, Payload] = {}
        self.store_problem: str | None = None
        self.last_turn = time.monotonic()

    def run(self, stop: threading.Event) -> None:
        try:
            while not stop.is_set():
                try:
                    self.turn()
                    self.store_problem = None
                except StoreError as error:
                    self._metrics.store_errors.inc()
                    if str(error) != self.store_problem:
                        log.error("%s; messages stay with the broker until that is mended", error)
                    self.store_problem = str(error)
                    stop.wait(STORE_RETRY_SECONDS)
                self.last_turn = time.monotonic()
        finally:
            self._refitter.stop()
            self._link.retain(self._topics.status, offline_status(self._config, "stopped"))
            self._link.drain(3)

    def turn(self) -> None:
        self._follow_imports()
        busy = self._due_since is not None or not self._link_is_settled()
        if self._intake.receive(PAUSE_SECONDS if busy else IDLE_SECONDS, self._clock()):
            self._store_messages()
        self._engine.follow_shelf()
        origin = self._closer.origin(self._clock())
        due = origin is not None and not self._engine.is_current(origin)
        if due and self._due_since is None:
            self._due_since = time.monotonic()
        if self._backlog_is_read(origin):
            self._due_since = None
            if origin is not None and due:
                self._publish(origin)
            self._refitter.tick(self._engine, origin, time.monotonic())
            self._report()
            self._link.flush()

    def _follow_imports(self) -> None:
        if (imports := self._store.imports) != self._imports:
            self._closer.resume(self._store.newest(), self._store.db.get("origin"))
            self._engine.invalidate()
            self._imports = imports

    def _store_messages(self) -> None:
        readings, runs = self._intake.commit()
        for run in runs:
            self._engine.note_weather(run.available_at)
        for reading in readings:
            interval = reading.time // self._park.step_seconds
            self._closer.note(reading.turbine, interval)
            self._engine.note_change(interval)
        self._last_message = time.monotonic()

    def _link_is_settled(self) -> bool:
        return self._link.subscribed_at is None or self._connection == self._link.connection

    def _backlog_is_read(self, origin: int | None) -> bool:
        now, link = time.monotonic(), self._link
        connection, subscribed_at = link.connection, link.subscribed_at
        if link.connected and self._connection != connection:
            if subscribed_at is None:
                return False
            quiet = now - max(self._last_message, subscribed_at) >= BACKLOG_PAUSE_SECONDS
            if not quiet and now - subscribed_at < LONGEST_DELAY_SECONDS:
                return False
            self._connection = connection
            self._status = {}  # the broker may have published the last will, or lost everything
            self._retain_forecasts()
            return True
        if self._due_since is None or now - self._due_since >= LONGEST_DELAY_SECONDS:
            return True
        next_in_line = origin is not None and self._origin == origin - 1
        return now - self._last_message >= (
            PAUSE_SECONDS if next_in_line else BACKLOG_PAUSE_SECONDS
        )

    def _publish(self, origin: int) -> None:
        with self._metrics.forecast_time.time():
            forecast = self._engine.forecast(origin)
            levels = self._config.forecast.levels
            payloads = forecast_payloads(forecast, self._config.park.name, levels, self._clock())
        self._log_change(forecast)
        self._payloads, self._origin = payloads, origin
        self._retain_forecasts()
        self._link.flush()
        self._metrics.forecasts.inc()
        self._metrics.issued.set(self._clock())
        self._metrics.origin.set(origin * self._park.step_seconds)
        for mode in Mode:
            self._metrics.mode.labels(mode).set(mode == forecast.mode)
        with self._store.db.transaction():
            self._store.db.set("origin", origin)
            self._engine.save_ledger()

    def _retain_forecasts(self) -> None:
        for turbine, payload in self._payloads.items():
            self._link.retain(self._topics.forecast(turbine), encode(payload))

    def _log_change(self, forecast: Forecast) -> None:
        last = self._payloads.get(None)
        if last is None or (last["mode"], last["reasons"]) != (forecast.mode, [*forecast.reasons]):
            log.log(
                logging.INFO if forecast.mode == Mode.NORMAL else logging.WARNING,
                "forecasts are %s from origin %s%s",
                forecast.mode,
                iso(forecast.origin * self._park.step_seconds),
                "".join(f"; {reason}" for reason in forecast.reasons),
            )

    def _report(self) -> None:
        step, model, last = (
            self._park.step_seconds,
            self._engine.model,
            self._payloads.get(None, {}),
        )
        self._metrics.connected.set(self._link.connected)
        self._metrics.model_end.set(model.end * step if model else math.nan)
        self._metrics.weather.set(newest_run(self._store.db) or math.nan)
        for turbine in self._park.turbines:
            newest = self._closer.newest.get(turbine, math.nan)
            self._metrics.last_reading.labels(turbine).set(newest * step)
        status = {
            "state": "online",
            "park": self._config.park.name,
            "version": __version__,
            "mode": last.get("mode"),
            "reasons": last.get("reasons", []),
            "model": last.get("model"),
            "refitting": self._refitter.running,
        }
        if status != self._status:
            self._status = status
            self._link.retain(self._topics.status, encode(status))

    def obstacles(self) -> list[str]:
        """Why the daemon is not ready. This is called from the HTTP server's threads."""
        found = [self.store_problem] if self.store_problem else []
        if self._link.subscribed_at is None:
            found.append(self._link.problem or "not connected to the broker")
        if not self._payloads:
            found.append("no forecast yet: waiting for the first interval to close")
        return found


def offline_status(config: Config, reason: str) -> bytes:
    return encode({"state": "offline", "park": config.park.name, "reason": reason})
