"""A firm's best day-ahead sales over a few linked periods, with its rivals' stores as part of the market it faces."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.network import QUICK, Effort, KnownMarket
from mkt.bidding.network.rivals import RivalMarket
from mkt.market.clearing.linked import LinkedAuction
from mkt.market.storage import Operation

FEW_PERIODS = 6  # up to so many, the search gets its whole effort
MOST_COLUMNS = 12_000  # of the linked auction; beyond, even its first bound takes too long


@dataclass(frozen=True)
class LinkedSales:
    """`sold` are the plants' sales and `price` the prices, as period × node. The `operation` is that of all the stores,
    but only the firm's are filled in. The profits are per hour, summed, and leave out what a contract's buyers pay."""

    sold: Floats | None
    price: Floats
    operation: Operation
    bound: float


def best_sales(auction: LinkedAuction, own: Ints, contract: Floats, known: float, effort: Effort) -> LinkedSales | None:
    """None for a market that is too large. Nothing is `sold` if no sales beat the `known` profit."""
    system, count = auction.system, len(auction.scenarios)
    if count * len(auction.section.columns) > MOST_COLUMNS:
        return None
    program, columns = auction.program(system.at_cost, auction.empty).as_cases(), auction.controlled_by(own)
    rivals = RivalMarket(program, columns, auction.price_rows.ravel(), auction.reach, system.volume_tolerance)
    effort = effort if count <= FEW_PERIODS else QUICK
    best = KnownMarket(rivals).best(contract.reshape(1, -1), np.array([known]), effort)
    point = np.zeros(program.matrix.shape[1])
    point[columns] = np.nan_to_num(best.volumes[0]).clip(min=0)
    plants = np.setdiff1d(own, system.stores.block)
    sold = point[auction.columns_of(plants)[:, 0]] @ np.eye(system.nodes)[system.blocks.node[plants]]
    price = best.prices.reshape(count, -1)
    return LinkedSales(sold if len(best.found) else None, price, auction.operation(point), float(best.bound[0]))
