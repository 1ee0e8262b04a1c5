"""Puts the daemon's parts together, and takes them apart again."""

import json
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from windcast import __version__
from windcast.broker.link import Link
from windcast.broker.topics import Topics
from windcast.config import Config
from windcast.service.daemon import Daemon, offline_status
from windcast.service.intake import subscriptions
from windcast.service.metrics import Metrics
from windcast.storage.store import Store
from windcast.storage.upkeep import sole_user
from windcast.weather.poller import polling
from windcast.web.routes import routes
from windcast.web.server import serving

log = logging.getLogger(__name__)


def run(
    config: Config, stop: threading.Event, system_time: Callable[[], float] = time.time
) -> None:
    topics, metrics = Topics(config), Metrics(config)
    filters = subscriptions(config) | {topics.status: 0}
    will = topics.status, offline_status(config, "connection lost")
    link = Link(config.mqtt, filters, session=config.session_id, will=will)
    with ExitStack() as stack:
        stack.enter_context(sole_user(config.storage.directory))
        store = stack.enter_context(Store(config.storage.directory, config.layout))
        # The session at the broker keeps the filters of earlier configs.
        earlier = json.loads(store.db.get("filters", "[]"))
        link.obsolete = [topic for topic in earlier if topic not in filters]
        if not filters.keys() <= set(earlier):
            store.db.set("filters", json.dumps([*link.obsolete[-20:], *filters]))
        fetched = stack.enter_context(polling(config.weather.open_meteo))
        daemon = Daemon(config, store, link, metrics, fetched, system_time)
        store.db.wait_for_writers(seconds=2)  # an import must not hold up the loop
        stack.enter_context(serving(config.http.address, routes(config, daemon, metrics)))
        log.info(
            "windcast %s forecasts %s on the %s clock; its page is http://%s/",
            __version__,
            config.park.name,
            config.clock.source,
            config.http.listen,
        )
        stack.enter_context(link)
        daemon.run(stop)
    log.info("stopped")
