"""The one loop that owns the daemon's state."""

import logging
import math
import statistics
import threading
import time
from collections.abc import Callable

from windcast import __version__
from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.products.payloads import Payload, encode
from windcast.refit.supervisor import Supervisor
from windcast.service.clock import ParkClock
from windcast.service.engine import Engine
from windcast.service.intake import Intake
from windcast.service.metrics import Metrics
from windcast.service.notify import Notifier
from windcast.service.pacing import PAUSE_SECONDS, Pacer
from windcast.service.publisher import Publisher
from windcast.service.suspicions import Suspicions
from windcast.storage.database import StoreError
from windcast.storage.records import newest_run
from windcast.storage.store import Store
from windcast.storage.upkeep import prune
from windcast.times import iso
from windcast.weather.poller import Results

log = logging.getLogger(__name__)

IDLE_SECONDS = 0.2  # the longest that the loop waits for a message
STORE_RETRY_SECONDS = 1
UPKEEP_SECONDS = 0.1  # at least, between looks at the shelf, the worker and the status
OLD_MODEL_DAYS = 14  # past its due refit


class Daemon:
    def __init__(
        self,
        config: Config,
        store: Store,
        link: Link,
        metrics: Metrics,
        fetched: Results,
        system_time: Callable[[], float] = time.time,
    ) -> None:
        self._config, self._store, self._link, self._metrics = config, store, link, metrics
        self._park, self._topics, self._system_time = config.layout, Topics(config), system_time
        self.clock = ParkClock(config)
        self._intake = Intake(config, link, store, self.clock, metrics, fetched)
        self.engine = Engine(config, store)
        self.publisher = Publisher(config, store, link, self.clock, metrics)
        self._supervisor = Supervisor(config, store, metrics)
        self._pacer, self._suspicions, self._notifier = (
            Pacer(),
            Suspicions(config, link),
            Notifier(),
        )
        self._revisions: tuple[int, int] | None = None
        self._upkept = 0.0
        self._store_problem: str | None = None
        self.status: Payload = {}
        self.last_turn = time.monotonic()
        metrics.ready.set_function(lambda: not self.obstacles())

    def run(self, stop: threading.Event) -> None:
        self._notifier.send("READY=1")
        try:
            while not stop.is_set():
                if not self.turn():
                    stop.wait(STORE_RETRY_SECONDS)
                self.last_turn = time.monotonic()
                self._notifier.ping(self.last_turn)
        finally:
            self._notifier.send("STOPPING=1")
            self._supervisor.stop()
            self._link.outbox.put(self._topics.status, offline_status(self._config, "stopped"))
            self._link.drain(3)

    def turn(self) -> bool:
        """Return whether the store works. While it cannot be written, forecasts still go out."""
        came = self._intake.receive(PAUSE_SECONDS if self._pacer.is_waiting else IDLE_SECONDS)
        self.clock.read(self._system_time(), time.monotonic())
        problems = []
        for part in (self._take_in, self._give_out):
            try:
                part()
            except StoreError as error:
                problems.append(str(error))
                self._metrics.store_errors.inc()
                if str(error) != self._store_problem:
                    log.error("%s; messages stay with the broker until that is mended", error)
                self._store_problem = str(error)
        if came and not problems and self._store_problem:
            log.info("the store works again")
            self._store_problem = None
            self.engine.invalidate()
        return not problems

    def _take_in(self) -> None:
        self._follow_commands()
        if taken := self._intake.take():
            for turbine, start in taken.reported:
                self.clock.note(turbine, start // self._park.step_seconds)
            for reading in taken.changed:
                self.engine.note_change(reading.time // self._park.step_seconds)
            for run in taken.runs:
                self.engine.note_weather(run.available_at)
            if taken.reported or taken.changed or taken.runs:
                self._pacer.note_change(time.monotonic())
            self._follow_commands()

    def _follow_commands(self) -> None:
        """An import or a new plan may have come, also from another process."""
        revisions = self._store.imports, self._store.db.get("plans", 0)
        if self._revisions is None or revisions[0] != self._revisions[0]:
            self.clock.resume(self._store.newest(), self._store.db.get("origin"))
            self.clock.read(self._system_time(), time.monotonic())
        if revisions != self._revisions:
            self._revisions = revisions
            self.engine.invalidate()

    def _give_out(self) -> None:
        self.engine.follow_shelf()
        origin, connection = self.clock.origin(), self._link.client
        due = origin is not None and not self.engine.is_current(origin)
        in_step = origin is not None and self.publisher.origin == origin - 1
        if not self._pacer.may_send(time.monotonic(), connection, due=due, in_step=in_step):
            return
        try:
            if origin is not None and due:
                self._forecast(origin)
        finally:
            if due or time.monotonic() - self._upkept >= UPKEEP_SECONDS:
                self._upkept = time.monotonic()
                self._keep_up(origin)

    def _forecast(self, origin: int) -> None:
        with self._metrics.forecast_time.time():
            forecast = self.publisher.publish(self.engine.forecast(origin), self._troubles(origin))
        with self._store.db.transaction():
            self.publisher.record(forecast)
            self.engine.save_ledger()
            # By the readings, so that a wrong clock cannot empty the store.
            reached = min(origin, statistics.median_low(self.clock.newest.values()))
            before = reached * self._park.step_seconds - self._config.storage.retention_days * 86400
            if (count := prune(self._store.db, before)) > self._park.size * self._park.per_day:
                log.info("deleted %d readings older than storage.retention_days", count)

    def _troubles(self, origin: int) -> list[str]:
        troubles, model = [], self.engine.model
        if self._store_problem:
            troubles.append("store: new readings cannot be stored")
        if self.clock.is_behind:
            troubles.append("clock: the system clock is behind the readings")
        days = OLD_MODEL_DAYS + self._config.refit.every_hours / 24
        if model and origin - model.end > days * self._park.per_day:
            troubles.append(
                f"old_model: it saw nothing after {iso(model.end * self._park.step_seconds)}"
            )
        return troubles

    def _keep_up(self, origin: int | None) -> None:
        step, model, metrics = self._park.step_seconds, self.engine.model, self._metrics
        status = {"state": "online", "park": self._config.park.name, "version": __version__}
        status_now = status | self.publisher.state | {"refitting": self._supervisor.running}
        if status_now != self.status:
            self.status = status_now
            self._link.outbox.put(self._topics.status, encode(status_now))
            self._notifier.send(f"STATUS={self.publisher.state['mode'] or 'waiting for readings'}")
        self._link.flush()
        echoed, heard = self._intake.heard()
        self._suspicions.watch(time.monotonic(), echoed=echoed, heard=heard)
        metrics.connected.set(self._link.client is not None)
        metrics.model_end.set(model.end * step if model else math.nan)
        metrics.weather.set(newest_run(self._store.db) or math.nan)
        for turbine in self._park.turbines:
            metrics.last_reading.labels(turbine).set(
                self.clock.newest.get(turbine, math.nan) * step
            )
        if origin is not None:
            self._supervisor.tick(
                origin, model.id if model else None, self.engine.notes, time.monotonic()
            )

    def obstacles(self) -> list[str]:
        """Why the daemon is not ready. This is called from the HTTP server's threads."""
        found = [problem for problem in (self._store_problem, self._link.problem) if problem]
        if self._link.subscribed_at is None and not self._link.problem:
            found.append("not connected to the broker")
        if not self.publisher.latest:
            found.append("no forecast yet: waiting for the first interval to close")
        return found


def offline_status(config: Config, reason: str) -> bytes:
    return encode({"state": "offline", "park": config.park.name, "reason": reason})
