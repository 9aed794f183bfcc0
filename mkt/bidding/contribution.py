"""A bound on the firm's profit that needs no search: what the market would cost more without the firm.

The others' least cost C is convex in the firm's sales z, and the prices are minus a slope of it. So the revenue is at
most C(0) − C(z), and the profit at most C(0) less the least cost with the firm offering at cost. With a forward
sale, its volume takes the place of 0.
"""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DOWN, SELLS, UP, Bids
from mkt.market.clearing.auction import Auction, offered_costs
from mkt.market.parts import Scenarios
from mkt.market.support import RESIDUAL_DEMAND
from mkt.market.system import System
from mkt.solver.lp import Solver


def contribution(problem: Problem) -> float:
    system, scenarios, clearing = problem.system, problem.scenarios, problem.clearing
    if not RESIDUAL_DEMAND.covers(system, problem.own):  # an added row has a price of its own
        forward = np.minimum(problem.contract * system.rules.floor, problem.contract * system.rules.cap).sum(axis=1)
        return float(
            system.rules.spread * problem.sizes.sum() + problem.contract_value - scenarios.probability @ forward
        )
    present, stages = problem.submitted(problem.costs), clearing.auctions[0].stages
    uncontracted = replace(scenarios, demand=scenarios.demand - problem.contract)
    without = least_cost(system, uncontracted, present.without(problem.own, *range(3)), stages, clearing.booked)
    saved = without - least_cost(system, scenarios, present, stages, clearing.booked)
    first = float(scenarios.probability @ saved) + problem.contract_value
    if len(clearing.auctions) == 1:
        return first
    return first + after_any_schedule(system, scenarios, problem.own)


def least_cost(
    system: System, scenarios: Scenarios, bids: Bids, stages: tuple[str, ...] = STAGES[:1], booked: Floats | None = None
) -> Floats:
    """That of one auction, by scenario, at the offered prices."""
    auction, matrices = Auction(system, stages, scenarios), system.matrices
    booked, columns = np.zeros((len(scenarios), matrices.width)) if booked is None else booked, auction.section.columns
    if merit := auction.merit_order(bids, booked):
        schedule = merit.schedule()
    else:
        schedule, point = booked.copy(), Solver(auction.program(bids, booked)).solve().point
        schedule[:, columns] = point[: len(booked) * len(columns)].reshape(len(booked), -1)
    prices, total = offered_costs(system, bids, len(booked)), np.zeros(len(booked))
    for curve in bids.curves:
        if (delivering := matrices.offer_columns[curve.offer, curve.blocks])[0] in columns:
            total += SELLS[curve.offer] * (curve.price * curve.filled(schedule[:, delivering].sum(axis=1))).sum(axis=1)
            prices[:, delivering] = 0.0
    return np.asarray(total + np.vecdot(schedule[:, columns], prices[:, columns]))


def intraday_bound(system: System, scenarios: Scenarios, own: Ints) -> float:
    """For one of the periods that stores link. A store that regulates does so at a value that is not known."""
    if system.blocks.ramp[:, system.stores.block].any():
        return float(system.rules.spread * system.blocks.sizes[1:, own].sum())
    return after_any_schedule(system, scenarios, own)


def after_any_schedule(system: System, scenarios: Scenarios, own: Ints) -> float:
    """The same for an intraday market whose day-ahead schedule is not known.

    Without the firm it costs no more than leaving every deficit unserved and dumping every surplus. With it, it costs
    no less than on one node where everybody has all their ramp, which by duality any single price bounds.
    """
    rules, imbalance, costs, reach = system.rules, scenarios.imbalance, system.blocks.costs, system.reach(scenarios)
    forced = (scenarios.forecast.clip(max=reach) - scenarios.available).clip(min=0)  # down, by the weather
    dearest = np.where(imbalance > 0, rules.cap, rules.floor) * imbalance
    prices = np.unique([rules.floor, rules.cap, *costs[UP], *costs[DOWN]])[:, None]
    up, down = system.blocks.sizes[[UP, DOWN]].clip(max=reach)
    rents = (prices - costs[UP]).clip(min=0) @ up + (costs[DOWN] - prices).clip(min=0) @ down
    least = (prices * imbalance.sum(axis=1) - rents[:, None]).max(axis=0)
    saved = dearest.sum(axis=1) + rules.spread * forced.sum(axis=1) - least
    most = rules.spread * system.blocks.sizes[1:, own].sum()
    return float(scenarios.probability @ saved.clip(max=most))
