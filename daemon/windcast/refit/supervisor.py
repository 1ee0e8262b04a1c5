"""Runs refits as processes that the daemon can lose."""

import logging
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from windcast.config import Config
from windcast.refit.schedule import Order, Schedule
from windcast.service.metrics import REFIT_RESULTS, Metrics
from windcast.storage.store import Store
from windcast.times import duration

log = logging.getLogger(__name__)

RETRY_SECONDS = (2, 6 * 3600)  # the first wait after a failure, which triples, and the longest


class Supervisor:
    def __init__(self, config: Config, store: Store, metrics: Metrics) -> None:
        self._config, self._metrics, self._schedule = config, metrics, Schedule(config, store)
        self._job: tuple[subprocess.Popen[bytes], Order] | None = None
        self._started = self._retry_at = 0.0
        self._failures = 0

    @property
    def running(self) -> bool:
        return self._job is not None

    def tick(self, origin: int, model: str | None, notes: dict[str, Any], monotonic: float) -> None:
        """`model` and `notes` are the id and the notes of the model in use."""
        if self._job is not None:
            self._watch(*self._job, monotonic)
        elif monotonic >= self._retry_at and (order := self._schedule.due(origin, model, notes)):
            self._start(order, monotonic)
        self._metrics.refit_running.set(self.running)

    def _start(self, order: Order, monotonic: float) -> None:
        self._started = monotonic
        try:
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "windcast.refit.worker",
                    str(order.end),
                    order.rival or "",
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={key: value for key, value in os.environ.items() if key != "NOTIFY_SOCKET"},
                process_group=0,  # Ctrl-C is for the daemon, which then ends the worker
            )
        except OSError as error:
            self._finish(order, "failure", f"cannot start the worker: {error}", monotonic)
            return
        self._job = process, order
        assert process.stdin
        with suppress(BrokenPipeError):
            process.stdin.write(self._config.model_dump_json(exclude_none=True).encode() + b"\n")
            process.stdin.flush()
        log.info("refit started in process %d", process.pid)

    def _watch(self, process: subprocess.Popen[bytes], order: Order, monotonic: float) -> None:
        if process.poll() is None:
            if monotonic - self._started > (limit := 60 * self._config.refit.timeout_minutes):
                self.stop()
                self._finish(order, "failure", f"no result in {duration(limit)}", monotonic)
            return
        assert process.stdout
        result, _, message = process.stdout.read().decode(errors="replace").strip().partition(" ")
        self.stop()
        if result not in REFIT_RESULTS:
            code = process.returncode
            ending = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
            result, message = "failure", f"the worker {ending}"
        self._finish(order, result, message, monotonic)

    def _finish(self, order: Order, result: str, message: str, monotonic: float) -> None:
        seconds = monotonic - self._started
        self._metrics.refits.labels(result).inc()
        self._metrics.refit_time.set(seconds)
        if result == "failure":
            wait = min(RETRY_SECONDS[0] * 3 ** min(self._failures, 20), RETRY_SECONDS[1])
            self._failures, self._retry_at = self._failures + 1, monotonic + wait
            log.error("refit failed: %s; trying again in %s", message, duration(wait))
            return
        self._failures = 0
        level = logging.INFO if result == "success" else logging.WARNING
        log.log(level, "refit ended after %s: %s", duration(seconds), message)
        self._schedule.settle(order, fitted=result == "success")

    def stop(self) -> None:
        if self._job is not None:
            with suppress(BrokenPipeError), self._job[0] as process:
                process.kill()
            self._job = None
