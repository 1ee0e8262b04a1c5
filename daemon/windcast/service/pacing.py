"""Holds a forecast back until the messages pause, so that a backlog gives one and not hundreds."""

PAUSE_SECONDS = 0.005
BACKLOG_PAUSE_SECONDS = 0.3  # where there are signs of a backlog, which brokers send in bursts
LONGEST_DELAY_SECONDS = 10  # if the messages never pause


class Pacer:
    """All times are by the monotonic clock."""

    def __init__(self) -> None:
        self._last_change = 0.0
        self._waiting_since: float | None = None
        self._settled: object = None  # the connection whose backlog has been read

    @property
    def is_waiting(self) -> bool:
        return self._waiting_since is not None

    def has_read_backlog(self, connection: object) -> bool:
        return connection is not None and connection is self._settled

    def note_change(self, now: float) -> None:
        """Something was stored that bears on the forecast."""
        self._last_change = now

    def may_send(self, now: float, connection: object, *, due: bool, in_step: bool) -> bool:
        """`in_step` says that the due forecast directly follows the last one."""
        fresh = connection is not None and connection is not self._settled
        if not (due or fresh):
            self._waiting_since = None
            return True
        if self._waiting_since is None:
            self._waiting_since = now
        pause = PAUSE_SECONDS if in_step and not fresh else BACKLOG_PAUSE_SECONDS
        quiet_since = max(self._last_change, self._waiting_since) if fresh else self._last_change
        if now - quiet_since < pause and now - self._waiting_since < LONGEST_DELAY_SECONDS:
            return False
        self._waiting_since, self._settled = None, connection
        return True
