"""An auction of the built-in designs, as the market that a firm knows."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.network import KnownMarket
from mkt.bidding.network.rivals import RivalMarket
from mkt.bidding.problem import Firm
from mkt.market.bids import DAY_AHEAD, DOWN, UP, Bids, Curve
from mkt.market.clearing.auction import Auction
from mkt.market.support import MONOTONE

BEYOND = 1000  # tolerances of further demand at every node, which puts a price at the end of any range


def rivals_in(auction: Auction, bids: Bids, booked: Floats, own: Ints) -> RivalMarket:
    """The firm's own `bids` are at cost. Its columns are by offer and then block, and its places by stage and node."""
    system, program, columns = auction.system, auction.cases(bids, booked), auction.columns_of(own)[0]
    if auction.stage_numbers[0]:
        sold = booked[:, system.matrices.offer_columns[DAY_AHEAD]]
        program.upper[:, columns[[UP, DOWN]]] = system.blocks.room(sold, auction.scenarios.available)[..., own]
    priced = auction.price_rows[0].ravel()
    return RivalMarket(program, columns[columns >= 0], priced, auction.reach, system.volume_tolerance)


def known_market(auction: Auction, rivals: RivalMarket, firm: Firm) -> KnownMarket:
    """A firm that must offer all that it has, near its cost, cannot leave a plant idle at any price."""
    if not firm.held_near_cost or auction.stage_numbers != [0]:
        return KnownMarket(rivals)
    assert firm.max_markup is not None
    ceilings = rivals.program.cost[:, rivals.own] + firm.max_markup
    return KnownMarket(rivals, ceilings.clip(max=auction.system.rules.cap))


def price_band(auction: Auction, bids: Bids, own: Ints) -> Floats | None:
    """[lowest, highest] × scenario × node, day-ahead. Without loop flows, no sale by the firm raises any price."""
    if auction.stage_numbers != [0] or not MONOTONE.covers(auction.system):
        return None
    ends, others = (left_by(auction, own, -1.0), left_by(auction, own[:0], 1.0)), bids.without(own, DAY_AHEAD)
    return np.array([market.any_prices(others) for market in ends])


def left_by(auction: Auction, running: Ints, more: float = 0.0) -> Auction:
    """For the demand that is left if some blocks sell all that they have. It is a hair higher if `more` is 1, and a
    hair lower if it is −1."""
    system, scenarios = auction.system, auction.scenarios
    sold = scenarios.forecast[:, running].clip(max=auction.reach) @ np.eye(system.nodes)[system.blocks.node[running]]
    demand = scenarios.demand - sold + more * BEYOND * system.volume_tolerance
    return Auction(system, auction.stages, replace(scenarios, demand=demand))


def fixed_sales(node: Ints, own: Ints, sales: Floats, floor: float) -> list[Curve]:
    """Day-ahead curves that sell so much at each of a firm's nodes, as scenario × such node, at any price."""
    nodes = np.unique(node[own])
    return [Curve.fixed(own[node[own] == one], sale, floor) for one, sale in zip(nodes, sales.T, strict=True)]
