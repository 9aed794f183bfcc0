"""Who is paid what. Every array is scenario × stage × block, unless it says otherwise."""

import numpy as np

from mkt.arrays import Floats
from mkt.market.market import DAY_AHEAD, DOWN, SELLS, UP, Market


def by_stage(by_offer: Floats) -> Floats:
    """From scenario × offer × block."""
    return np.stack([by_offer[:, DAY_AHEAD], by_offer[:, UP] + by_offer[:, DOWN]], axis=1)


def sales(market: Market, schedule: Floats) -> Floats:
    """Sold in each stage; negative when bought back."""
    return by_stage(SELLS * schedule[:, market.offer_columns])


def costs(market: Market, schedule: Floats) -> Floats:
    """True costs, whatever was offered. Regulating down saves the down cost."""
    return by_stage(SELLS * market.costs.prices * schedule[:, market.offer_columns])


def revenues(market: Market, schedule: Floats, price: Floats) -> Floats:
    """Each sale is paid the price of its node and stage."""
    return sales(market, schedule) * price[:, :, market.blocks.node]


def own_sales(market: Market, schedule: Floats) -> Floats:
    """The strategic firm's sales, as scenario × stage × node."""
    at_node = market.blocks.node[market.own, None] == np.arange(market.balance_rows.shape[1])
    return np.asarray(sales(market, schedule)[:, :, market.own] @ at_node)


def own_profit(market: Market, schedule: Floats, price: Floats) -> Floats:
    """The strategic firm's profit, as scenario × stage."""
    return np.asarray((revenues(market, schedule, price) - costs(market, schedule))[:, :, market.own].sum(axis=2))


def unserved(market: Market, schedule: Floats) -> Floats:
    """Scenario × stage × node; negative when dumped."""
    return market.by_stage(schedule, "unserved") - market.by_stage(schedule, "dumped")


def both_ways(market: Market, schedule: Floats) -> bool:
    """Whether the strategic firm regulates up and down at one node in any scenario."""
    node = market.blocks.node[market.own]
    up, down = (schedule[:, market.offer_columns[way, market.own]] @ (node[:, None] == node) for way in (UP, DOWN))
    return bool((np.minimum(up, down) > market.volume_tolerance).any())
