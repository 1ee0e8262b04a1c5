"""Makes each day's bid once, and never changes it."""

import logging
from collections.abc import Callable
from datetime import date

from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.common.market_days import DAY, bid_days, bid_moment, day_of, midnight
from windcast.config import Config
from windcast.outputs.messages import header
from windcast.outputs.payloads import encode
from windcast.outputs.schedule import bid
from windcast.service.clock import ParkClock
from windcast.service.metrics import Metrics
from windcast.storage.market import keep_bid, stored_bid, stored_costs
from windcast.storage.store import Store
from windcast_model.forecast import Forecast

log = logging.getLogger(__name__)

LATE_SECONDS = 120
MOST_MISSED_DAYS = 31  # whose bids are made up for


class Bidder:
    def __init__(
        self, config: Config, store: Store, link: Link, clock: ParkClock, metrics: Metrics
    ) -> None:
        self._config, self._store, self._link = config, store, link
        self._clock, self._metrics, self._topic = clock, metrics, Topics(config).bid
        self._time, self._zone = config.market.bid_time or "", config.market.timezone
        self._handled = store.meta.bids_until
        self._awake_since: int | None = None  # by the park's clock
        self._unstored: dict[date, bytes] = {}
        if self._time and (latest := stored_bid(store.db)):
            link.outbox.put(self._topic, latest)  # the broker may have lost it

    def tend(self, origin: int, forecast_from: Callable[[int], Forecast], *, awake: bool) -> None:
        """Make the bids that are due.

        Until the daemon is `awake`, the broker may still hold readings that a late bid needs.
        """
        if not self._time:
            return
        present = self._clock.present()
        if self._awake_since is None and awake:
            self._awake_since = present
        for day, moment in self._due(present):
            if self._is_late(moment, present) and self._awake_since is None:
                return
            if day not in self._unstored and stored_bid(self._store.db, day) is None:
                # From what was known at the moment, however much later it is now.
                then = min(origin, moment // self._store.park.step_seconds - 1)
                self._make(day, forecast_from(then), late=self._is_late(moment, present))
            self._handled = moment
        self._keep()

    def _due(self, present: int) -> list[tuple[date, int]]:
        """Tomorrow's, and those that were missed. What was imported had no bids to miss."""
        tomorrow = bid_moment(day_of(present, self._zone) + DAY, self._time, self._zone)
        if not 0 < self._handled <= present:  # the first start, or the clock was set back
            self._handled = min(present, tomorrow - 1)
        missed_since = max(self._store.meta.imported_until, present - MOST_MISSED_DAYS * 86400)
        since = max(self._handled, min(missed_since, tomorrow - 1))
        return list(bid_days(since, present, self._time, self._zone))

    def _is_late(self, moment: int, present: int) -> bool:
        if self._clock.is_live:
            return present - moment > LATE_SECONDS
        return (self._awake_since or present) - moment >= self._store.park.step_seconds

    def _make(self, day: date, forecast: Forecast, *, late: bool) -> None:
        config, (start, until) = self._config, (midnight(x, self._zone) for x in (day, day + DAY))
        costs = stored_costs(self._store.db, start, until)
        body = bid(forecast, day, config.market, config.forecast.levels, costs)
        payload = encode(header(config, forecast, self._clock.now) | body | {"late": late})
        self._unstored[day] = payload
        try:
            self._keep()  # first, so that no restart can follow it with another
        finally:
            self._link.outbox.put(self._topic, payload)
            self._link.flush()
            self._metrics.bids.labels("late" if late else "on_time").inc()
            log.log(logging.WARNING if late else logging.INFO, "bid for %s%s", day, ", late" * late)

    def _keep(self) -> None:
        for day, payload in list(self._unstored.items()):
            keep_bid(self._store.db, day, midnight(day + DAY, self._zone), payload)
            del self._unstored[day]
        if self._store.meta.bids_until != self._handled:
            self._store.meta.bids_until = self._handled
