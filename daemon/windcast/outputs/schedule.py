"""The park's energy in the market's blocks and days."""

from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from windcast.common.times import iso
from windcast.config.products import MarketSection
from windcast.outputs.payloads import Payload, rounded, statistics
from windcast_model.arrays import Floats, Ints
from windcast_model.forecast import Forecast, summarise
from windcast_model.products.energy import best_bid_level, energy_kwh

DAY_NAMES = ("today", "tomorrow")


def block_edges(day: date, zone: ZoneInfo, block_seconds: int) -> Ints:
    """From local midnight to the next, which is 23 or 25 hours away when the clocks change."""
    start, end = (
        int(datetime.combine(day + timedelta(days=k), time(), zone).timestamp()) for k in (0, 1)
    )
    return np.append(np.arange(start, end, block_seconds), end)


def schedule(
    forecast: Forecast, measured: Floats, market: MarketSection, levels: list[float]
) -> Payload:
    """`measured` is the power (interval, turbine) of at least the 25 hours up to the origin.

    A block or a day that has begun adds what was measured to what is forecast.
    """
    step, zone = forecast.park.step_seconds, ZoneInfo(market.timezone)
    start = (forecast.origin + 1) * step
    begin, end = start - len(measured) * step, start + forecast.park.horizon * step
    total = forecast.power.sum(axis=1)
    past = np.column_stack([np.nansum(measured, axis=1), np.isnan(measured).any(axis=1)])

    def energies(edges: Ints) -> tuple[Floats, Floats, list[bool]]:
        """Paths (span, path), their measured part, and whether nothing is left out."""
        known, gaps = energy_kwh(past, begin, step, edges).T
        complete = (gaps < 1e-9) & (edges[1:] <= end)
        return known[:, None] + energy_kwh(total, start, step, edges), known, complete.tolist()

    def local(seconds: int) -> str:
        return datetime.fromtimestamp(seconds, zone).isoformat()

    today = datetime.fromtimestamp(start, zone).date()
    days = [
        block_edges(today + timedelta(days=k), zone, 60 * market.block_minutes) for k in range(4)
    ]
    edges = np.unique(np.concatenate(days))
    edges = edges[(edges >= edges[edges <= start][-1]) & (edges <= end)]
    paths, _, complete = energies(edges)
    bid: dict[str, Any] = {"bid_level": None, "bid_kwh": None}
    if market.shortfall_cost and market.surplus_cost:
        level = best_bid_level(market.shortfall_cost, market.surplus_cost)
        bid = {
            "bid_level": round(level, 6),
            "bid_kwh": rounded(summarise(paths, [level]).quantiles[0], 1),
        }
    day_paths, day_measured, day_complete = energies(np.array([day[0] for day in days[:3]]))
    by_day = summarise(day_paths, levels)
    return {
        "timezone": market.timezone,
        "block_minutes": market.block_minutes,
        "levels": levels,
        "blocks": {
            "start": [iso(edge) for edge in edges[:-1].tolist()],
            "local_start": [local(edge) for edge in edges[:-1].tolist()],
            "complete": complete,
            "energy_kwh": statistics(summarise(paths, levels), (), 1),
            **bid,
        },
        "days": {
            name: {
                "date": (today + timedelta(days=k)).isoformat(),
                "blocks": len(days[k]) - 1,
                "complete": day_complete[k],
                "measured_kwh": rounded(day_measured[k], 1),
                "energy_kwh": statistics(by_day, (k,), 1),
            }
            for k, name in enumerate(DAY_NAMES)
        },
    }
