"""One unit's best robust offers once the day-ahead market has cleared, without a search.

In each scenario the blocks are taken in order, so the profit is a sum of one term for each block, which depends on that
block's price alone. Only the order of the prices ties the blocks together. Up and down are chosen apart.
"""

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.blocks.search import Plan, Search
from mkt.bidding.problem import Problem
from mkt.bidding.residual.binaries.offer_prices import equals_any, offer_levels
from mkt.bidding.residual.tracing import Reach
from mkt.market.bids import DOWN, SELLS, UP, Bids, in_order
from mkt.market.clearing.staircase import Staircase
from mkt.solver.milp import Limits
from mkt.solver.pieces import within_gap


def search(problem: Problem, reach: Reach, limits: Limits) -> Search | None:
    """None if a merit order does not suit the market, or if the offers would tie with a rival's or cross."""
    bids = problem.system.at_cost.without(problem.own, UP, DOWN)
    merit = problem.clearing.auctions[0].merit_order(bids, problem.clearing.booked)
    if merit is None or len(set(problem.unit)) > 1 or not problem.free[UP]:
        return None
    stairs, prices, value = merit.staircase(int(problem.node[0])), problem.costs.prices.copy(), 0.0
    near = stairs.volumes.clip(-reach.down - reach.margin, reach.up + reach.margin)
    rivals = np.unique(stairs.prices[near[:, :-1] - near[:, 1:] > reach.tolerance])
    for offer, seen in ((UP, stairs), (DOWN, stairs.mirrored)):
        if (found := _best(problem, offer, seen, rivals)) is None:
            return None
        prices[offer], value = SELLS[offer] * found[0], value + found[1]
    selling, buying = (prices[offer, problem.sizes[offer] > reach.tolerance] for offer in (UP, DOWN))
    if selling.min(initial=np.inf) <= buying.max(initial=-np.inf):
        return None
    if (known := limits.known) is not None and within_gap(value, known, limits):
        return Search(None, max(value, known), proven=True, bound_on_all=np.inf)
    plan = Plan(Bids(prices, problem.capacity), problem.clearing.booked)
    return Search(plan, value, proven=True, value=value, bound_on_all=np.inf)


def _best(problem: Problem, offer: int, stairs: Staircase, rivals: Floats) -> tuple[Floats, float] | None:
    """The blocks' prices, as for a sale, and their expected profit."""
    same, tolerance = problem.rules.price_tolerance, problem.system.volume_tolerance
    allowed = offer_levels(problem, offer, rivals.tolist(), robust=True)
    levels, sizes, cost = allowed.values, problem.sizes[offer], SELLS[offer] * problem.costs.prices[offer]
    if equals_any(levels, SELLS[offer] * rivals, same).any():
        return None
    ends, probability = np.append(0.0, np.cumsum(sizes)), problem.scenarios.probability
    left = stairs.volumes[:, np.searchsorted(stairs.prices[0], levels)]  # scenario × level
    beyond = left > ends[:, None, None] + tolerance  # the first so many blocks are taken in full, and more is wanted
    lowest = stairs.prices[0, (stairs.volumes[:, 1:] <= ends[:, None, None] + tolerance).argmax(axis=2)]
    full = lowest * ends[:, None] - np.append(0.0, np.cumsum(sizes * cost))[:, None]
    sold = left.clip(0, ends[-1])
    at_own_price = (beyond[:-1] & ~beyond[1:]) * (levels * sold - in_order(sizes, sold) @ cost)
    terms = probability @ (np.diff(beyond * full[:, :, None], axis=0) + at_own_price)  # block × level
    permitted = (levels >= allowed.lowest[:, None] - same) & (levels <= allowed.highest[:, None] + same)
    totals = np.where(permitted, terms, -np.inf)
    for block in range(1, len(sizes)):
        totals[block] += np.maximum.accumulate(totals[block - 1])
    chosen = [len(levels) - 1]
    for block in range(len(sizes))[::-1]:  # of equally good levels, that nearest to cost
        open_ = totals[block, : chosen[-1] + 1]
        best = np.flatnonzero(open_ >= open_.max() - same * tolerance - 1e-12 * abs(open_.max()))
        chosen.append(int(best[np.abs(levels[best] - cost[block]).argmin()]))
    return (levels[chosen[:0:-1]], float(totals[-1].max())) if np.isfinite(totals[-1].max()) else None
