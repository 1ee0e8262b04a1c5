"""The market that a backtest bids in."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import pandas as pd
from pydantic import ValidationError

from windcast.common.errors import InputError
from windcast.common.market_days import DAY, bid_days, midnight
from windcast.config.products import MarketSection
from windcast.inputs.costs import cost_table, row_seconds
from windcast_model.products.bids import CostTable
from windcast_model.weather import Weather

_FLAGS = {"timezone": "market-timezone"}


@dataclass(frozen=True)
class BidDay:
    day: date
    origin: int  # the last interval to end by the bid's moment
    costs: CostTable  # as far as they were known then


@dataclass(frozen=True)
class Market:
    settings: MarketSection
    costs: pd.DataFrame  # rows of `inputs.costs`
    rivals: Weather  # scored, and no input

    @cached_property
    def final_costs(self) -> CostTable:
        return cost_table(self.costs, 60 * self.settings.block_minutes)

    def days(self, first_origin: int, last_origin: int, step: int) -> list[BidDay]:
        settings, block = self.settings, 60 * self.settings.block_minutes
        try:
            settings.require_reach(step, 0)
        except ValueError as error:
            raise InputError(str(error).replace("market.bid_time", "--bid-time")) from None
        dated, length = self.costs.dropna(subset="available_at"), row_seconds(self.costs, block)
        span = (first_origin + 1) * step - 1, (last_origin + 2) * step - 1
        found = []
        for day, moment in bid_days(*span, settings.bid_time or "", settings.timezone):
            near = dated["start"].between(moment - length, midnight(day + DAY, settings.timezone))
            known = dated[near & (dated["available_at"] <= moment)]
            found.append(BidDay(day, moment // step - 1, cost_table(known, block, length)))
        if not found:
            raise InputError(
                "--bid-time: no bid falls between the origins; give an earlier --start"
            )
        return found


def parse_market(costs: pd.DataFrame, rivals: Weather, **given: object) -> Market | None:
    """`given` are the keys of the config's [market]; None leaves the default."""
    given = {key: value for key, value in given.items() if value is not None}
    if "bid_time" not in given:
        if given or len(costs) or rivals:
            raise InputError("costs, rivals and the market's zone and blocks need --bid-time")
        return None
    try:
        return Market(MarketSection.model_validate(given), costs, rivals)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]) if first["loc"] else "shortfall_cost"
        flag = "--" + _FLAGS.get(key, key).replace("_", "-")
        raise InputError(f"{flag}: {first['msg'].removeprefix('Value error, ')}") from None
