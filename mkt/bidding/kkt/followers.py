"""An auction's own matrices, arranged as the follower of the firm's offers.

The *decisions* are the market's columns, then the firm's quantities, then its prices by kind of offer and block.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from mkt.arrays import Floats
from mkt.bidding.kkt.ranges import Range, by_scenario, duals, rows_of, span
from mkt.bidding.problem import Problem
from mkt.formulation.conditions import Follower
from mkt.market.bids import DAY_AHEAD, SELLS
from mkt.market.clearing.auction import Auction


def with_offers(problem: Problem, volumes: Range) -> Range:
    """The range of all the decisions."""
    quantity = (0.0 if problem.withholding else 1.0) * problem.capacity, problem.capacity
    least, most = (
        np.hstack([market, np.tile(np.append(size, price), (len(market), 1))])
        for market, size, price in zip(volumes, quantity, problem.price_bounds, strict=True)
    )
    return least, most


def follower_of(problem: Problem, auction: Auction, within: Range, prices: Range | None, width: float) -> Follower:
    """`within` is the range of the decisions, and `prices` that of the prices, if it is known to be narrower."""
    matrices, section, rules = auction.matrices, auction.section, problem.rules
    program, (count, decisions) = by_scenario(auction, 0 * problem.clearing.booked), within[0].shape
    market = sparse.csr_array(matrices.program.matrix, copy=True)
    market.resize((market.shape[0], decisions))
    each = sparse.eye_array(decisions, format="csr")

    offer, block = np.nonzero(section.find_columns(problem.columns) >= 0)
    own = section.find_columns(problem.columns[offer, block])
    price_of_offer = matrices.width + len(problem.own) * (1 + offer) + block
    offers = sparse.csr_array((SELLS[offer, 0], (own, price_of_offer)), shape=(len(section.columns), decisions))
    cost = np.where(np.isin(section.columns, problem.columns), 0.0, program.cost)

    largest, spread = duals(problem, auction, width)
    balances, kirchhoff = rows_of(auction, "balance"), rows_of(auction, "kirchhoff")
    equations = np.append(balances, kirchhoff)
    need = program.row_upper[:, section.find_rows(equations)]
    lowest, highest = np.isfinite(need) * np.outer([-1, 1], largest[equations])[:, None]  # a line may be out
    lowest[:, : len(balances)], highest[:, : len(balances)] = prices or (rules.floor, rules.cap)

    # The limits: the market's other rows, the firm's quantities, and then each column's bounds.
    rows = np.setdiff1d(section.rows, equations)
    sales = np.flatnonzero((offer == DAY_AHEAD) & problem.withholding)
    sold = problem.columns[DAY_AHEAD, block[sales]]
    limits = sparse.vstack([market[rows], each[sold] - each[matrices.width + block[sales]]], format="csr")
    limit = np.hstack([program.row_upper[:, section.find_rows(rows)], np.zeros((count, len(sales)))])
    # One more MW offered earns at most the spread day-ahead, and the spread again by being bought back.
    most_value = np.isfinite(limit) * np.append(largest[rows], np.full(len(sales), len(auction.stages) * spread))

    earned = span(market[equations][:, section.columns].T, (lowest, highest))
    forgone, asked = span(limits[:, section.columns].T, (0 * most_value, most_value)), span(offers, within)
    dearest, cheapest = cost + asked[1] - earned[0] + forgone[1], cost + asked[0] - earned[1] + forgone[0]
    upper, bounded = program.upper.copy(), ~np.isin(section.columns, matrices.named("angle"))
    upper[:, own[sales]] = np.where(upper[:, own[sales]] < problem.capacity[block[sales]], upper[:, own[sales]], np.inf)
    limits = sparse.vstack([limits, -each[section.columns[bounded]], each[section.columns[bounded]]], format="csr")
    limit = np.hstack([limit, -program.lower[:, bounded], upper[:, bounded]])
    most_value = np.hstack([most_value, dearest[:, bounded], -cheapest[:, bounded]]).clip(min=0) * np.isfinite(limit)

    kept = np.isfinite(limit).any(axis=0)
    limits, limit, most_value = limits[kept], limit[:, kept], most_value[:, kept]
    most_slack = np.where(np.isfinite(limit), limit - span(limits, within)[0], 1.0).clip(min=0)
    sizes = {"column": len(section.columns), "equation": len(equations), "limit": limits.shape[0]}
    return Follower(
        "_and_".join(auction.stages),
        section.columns,
        cost,
        offers,
        market[equations][:, section.columns],
        _finite(need),
        (lowest, highest),
        limits,
        _finite(limit),
        most_value,
        most_slack,
        {name: pd.RangeIndex(size, name=name) for name, size in sizes.items()},
    )


def left_to_others(
    problem: Problem, auction: Auction, follower: Follower, within: Range
) -> tuple[Floats, Floats, bool]:
    """The need and the least room that the rivals and the network have, for `formulation.bilevel.left_for_firm`; and
    whether that room is their true one, whatever else is decided.

    After another auction, flows count from those that it booked.
    """
    matrices, need, limits = auction.matrices, follower.need.copy(), sparse.csc_array(follower.limits)
    others = np.zeros(limits.shape[1], dtype=bool)
    others[np.setdiff1d(follower.columns, problem.columns)] = True
    theirs = (abs(limits) @ others > 0) & (follower.most_value > 0)
    taken = limits @ sparse.diags_array(1.0 * ~others)
    if auction.stage_numbers[0]:
        need[:, problem.system.nodes :] = 0.0
        flows = matrices.columns["intraday.flow"], matrices.columns["day_ahead.flow"]
        taken += limits @ sparse.csc_array((np.ones(len(flows[0])), flows), shape=(len(others), len(others)))
    least, most = span(sparse.csr_array(taken), within)
    return need, np.where(theirs, follower.limit - most, 0.0), bool((least == most)[theirs].all())


def _finite(values: Floats) -> Floats:
    """What is infinite has no dual."""
    return np.where(np.isfinite(values), values, 0.0)
