"""A firm at several nodes that knows the period, in a market for energy and perhaps one for redispatch after it.

It sells x at the prices p, and ends at y, paid the nodes' prices λ for the change: p·x + λ·(y − x) − cost(y). For given
λ the best x is found exactly, and for given x the best y. The search takes turns at those, so it proves nothing. But λ
is never below its lowest, which bounds the profit by the best x at those prices and the best y after no sale.
"""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.network import NOTHING_KNOWN, Effort, KnownMarket
from mkt.bidding.network.rivals import RivalMarket
from mkt.market.bids import by_cost

MOST_TURNS = 4


@dataclass(frozen=True)
class StageTrade:
    """By block of the firm: its volume, and the price of its node or zone. The profit is net of some cost."""

    volume: Floats
    price: Floats
    profit: float
    bound: float


@dataclass(frozen=True)
class OwnMarket:
    """One stage's market without the firm. `area` is the place of each block's price among the stage's."""

    rivals: RivalMarket
    area: Ints
    effort: Effort

    def best(self, cost: Floats, contract: Floats) -> StageTrade:
        """Both are by block."""
        rivals, costs = self.rivals, self.rivals.program.cost.copy()
        costs[0, rivals.own] = cost
        priced = RivalMarket(
            replace(rivals.program, cost=costs), rivals.own, rivals.priced, rivals.reach, rivals.tolerance
        )
        by_area = np.bincount(self.area, contract, len(rivals.priced))[None].astype(float)
        found = KnownMarket(priced).best(by_area, np.array([NOTHING_KNOWN]), self.effort)
        if not len(found.found):
            price = self.without_firm
            return StageTrade(0 * cost, price, float(-price @ contract), float(found.bound[0]))
        return StageTrade(found.volumes[0], found.prices[0, self.area], float(found.profit[0]), float(found.bound[0]))

    @property
    def without_firm(self) -> Floats:
        """Some prices, by block."""
        prices = self.rivals.prices_at(0, np.zeros((1, len(self.rivals.places))))[0]
        return np.asarray(prices @ self.rivals.sold)

    @property
    def lowest(self) -> Floats:
        """The prices below which the firm cannot bring those of its blocks."""
        areas, place = np.unique(self.area, return_inverse=True)
        return np.asarray(KnownMarket(self.rivals).price_band(0, areas)[0, place])


@dataclass(frozen=True)
class Trades:
    """`worth` is what each block's sale of energy gives up. Without a market for redispatch there is no `output`."""

    sale: StageTrade
    worth: Floats
    output: StageTrade | None
    profit: float
    bound: float


def best_trades(energy: OwnMarket, redispatch: OwnMarket | None, cost: Floats, contract: Floats) -> Trades:
    """The profit leaves out what the contract's buyers pay."""
    if redispatch is None:
        sale = energy.best(cost, contract)
        return Trades(sale, cost, None, sale.profit, sale.bound)
    alone, lowest, found = redispatch.best(cost, 0 * cost), redispatch.lowest, list[Trades]()
    bound = alone.bound + energy.best(lowest, contract).bound
    for start in (alone.price, lowest, cost):
        worth = start
        for _ in range(MOST_TURNS):
            sale = energy.best(worth, contract)
            sale = replace(sale, volume=_cheapest_first(sale.volume, cost, redispatch))
            if any(np.allclose(sale.volume, earlier.sale.volume) for earlier in found):
                break
            output = redispatch.best(cost, sale.volume)
            worth = output.price
            found.append(
                Trades(sale, worth, output, float(sale.price @ (sale.volume - contract)) + output.profit, bound)
            )
    return max(found, key=lambda trades: trades.profit)


def _cheapest_first(volume: Floats, cost: Floats, market: OwnMarket) -> Floats:
    """The same at each node, so that the redispatch need not move one of its blocks against another."""
    ordered = volume.copy()
    for here in market.area == np.unique(market.area)[:, None]:
        ordered[here] = by_cost(cost[here], market.rivals.most[:, here], volume[here].sum(keepdims=True))[0]
    return ordered
