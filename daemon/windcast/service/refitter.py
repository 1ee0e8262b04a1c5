"""Decides when a refit is due, and runs it as a process that the daemon can lose."""

import logging
import os
import subprocess
import sys
from contextlib import suppress

from windcast.config import Config
from windcast.service.engine import Engine
from windcast.service.metrics import REFIT_RESULTS, Metrics
from windcast.service.refit import fitting_window
from windcast.storage.store import Store
from windcast.times import duration
from windcast_model.training import LEAST_DAYS

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 3600
RETRY_SECONDS = (10, 6 * 3600)  # the first wait after a failure, which doubles, and the longest
RECHECK_HOURS = 6  # of new readings, after a refit found too few usable ones


class Refitter:
    def __init__(self, config: Config, store: Store, metrics: Metrics) -> None:
        self._config, self._store, self._metrics = config, store, metrics
        self._process: subprocess.Popen[bytes] | None = None
        self._started = 0.0
        self._retry_at = 0.0
        self._failures = 0
        # Nothing is tried again before this interval, unless an import comes first.
        self._not_before = 0
        self._imports_seen = -1

    @property
    def running(self) -> bool:
        return self._process is not None

    def tick(self, engine: Engine, origin: int | None, monotonic: float) -> None:
        if self._process is not None:
            self._watch(self._process, monotonic)
        elif origin is not None and monotonic >= self._retry_at and self._due(engine, origin):
            self._start(origin, monotonic)
        self._metrics.refit_running.set(self.running)

    def _due(self, engine: Engine, origin: int) -> bool:
        park, imports = self._config.layout, self._store.imports
        first, end = fitting_window(self._config, self._store, origin)
        if end < self._not_before and imports == self._imports_seen:
            return False
        every = park.steps(hours=self._config.refit.every_hours)
        if engine.model and end - engine.model.end < every and not engine.is_outdated(imports):
            return False
        lacking = LEAST_DAYS * park.per_day - self._store.intervals_with_power(first, end)
        self._imports_seen = imports
        wait = min(every, park.steps(hours=RECHECK_HOURS))
        self._not_before = end + (min(lacking, wait) if lacking > 0 else wait)
        return lacking <= 0

    def _start(self, origin: int, monotonic: float) -> None:
        self._started = monotonic
        environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "windcast.service.worker", str(origin)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                process_group=0,  # Ctrl-C is for the daemon, which then ends the worker
            )
        except OSError as error:
            self._finish("failure", f"cannot start the worker: {error}", monotonic)
            return
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(self._config.model_dump_json().encode() + b"\n")
            self._process.stdin.flush()
        log.info("refit started in process %d", self._process.pid)

    def _watch(self, process: subprocess.Popen[bytes], monotonic: float) -> None:
        if process.poll() is None:
            if monotonic - self._started > TIMEOUT_SECONDS:
                self.stop()
                self._finish("failure", f"no result in {duration(TIMEOUT_SECONDS)}", monotonic)
            return
        assert process.stdout
        result, _, message = process.stdout.read().decode(errors="replace").strip().partition(" ")
        self.stop()
        if result not in REFIT_RESULTS:
            code = process.returncode
            ending = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            result, message = "failure", f"the worker {ending}"
        self._finish(result, message, monotonic)

    def _finish(self, result: str, message: str, monotonic: float) -> None:
        seconds = monotonic - self._started
        self._metrics.refits.labels(result).inc()
        self._metrics.refit_time.set(seconds)
        if result == "failure":
            wait = min(RETRY_SECONDS[0] * 2 ** min(self._failures, 20), RETRY_SECONDS[1])
            self._failures += 1
            self._retry_at, self._not_before = monotonic + wait, 0
            log.error("refit failed: %s; trying again in %s", message, duration(wait))
        else:
            self._failures = 0
            level = logging.INFO if result == "success" else logging.WARNING
            log.log(level, "refit ended after %s: %s", duration(seconds), message)

    def stop(self) -> None:
        if self._process is not None:
            with suppress(BrokenPipeError), self._process as process:
                process.kill()
            self._process = None
