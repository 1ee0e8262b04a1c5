"""A market's days and its moments of bidding, in seconds since 1970."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from windcast.common.errors import InputError, quoted
from windcast_model.arrays import Ints

DAY = timedelta(days=1)


def day_of(seconds: float, zone: str) -> date:
    return datetime.fromtimestamp(seconds, ZoneInfo(zone)).date()


def midnight(day: date, zone: str) -> int:
    return int(datetime.combine(day, time(), ZoneInfo(zone)).timestamp())


def local_iso(seconds: int, zone: str) -> str:
    return datetime.fromtimestamp(seconds, ZoneInfo(zone)).isoformat()


def block_edges(day: date, zone: str, block_seconds: int) -> Ints:
    """From local midnight to the next, which is 23 or 25 hours away when the clocks change."""
    start, end = midnight(day, zone), midnight(day + DAY, zone)
    return np.append(np.arange(start, end, block_seconds), end)


def bid_moment(day: date, bid_time: str, zone: str) -> int:
    """On the day before. A time that comes twice is the first, and a skipped one an hour later."""
    local = datetime.combine(day - DAY, time.fromisoformat(bid_time), ZoneInfo(zone))
    return int(local.timestamp())


def bid_days(after: int, until: int, bid_time: str, zone: str) -> Iterator[tuple[date, int]]:
    """The days whose bids are due after one moment and up to another, each with its moment."""
    day = day_of(after, zone)
    while (moment := bid_moment(day, bid_time, zone)) <= until:
        if moment > after:
            yield day, moment
        day += DAY


def parse_day(text: str, flag: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if not 1971 < day.year < 2200:
        raise InputError(f"{flag}: {quoted(text)} is not a day; write 2015-01-31")
    return day
