"""From a method's plan to the optimistic result: the same dispatch, from the offers that are nearest to cost."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.bidding.blocks.search import Plan, add_offer_prices
from mkt.bidding.problem import Play, Problem
from mkt.bounds import DECIMALS
from mkt.errors import InfeasibleError
from mkt.market.bids import DAY_AHEAD, SELLS, Bids
from mkt.market.clearing.auction import Auction
from mkt.solver.builder import Builder
from mkt.solver.lp import Solver


def realised(problem: Problem, plan: Plan, *, boldest: bool = False) -> Play:
    """With the dispatch fixed, the offers and prices that support it are a polyhedron, so the rest is linear.

    Earn the most; then offer each block in full if the revenue holds; then move the prices towards cost.
    The `boldest` prices move away from it instead, and so set what the auction pays where it has a range.
    """
    tolerance, schedule = problem.system.volume_tolerance, plan.schedule
    if not plan.complete:
        schedule = problem.clearing.completed(schedule, problem.columns.ravel(), route=False)
    sold = schedule[:, problem.columns[DAY_AHEAD]]
    quantity = (
        np.round(sold.max(axis=0), DECIMALS).clip(0, problem.capacity)
        if problem.withholding
        else problem.capacity.copy()
    )
    model = Builder()
    offers = add_offer_prices(model, problem)
    prices, sale_rows = _add_supporting_prices(model, problem, schedule, offers, quantity)
    model.gain(
        problem.scenarios.probability[:, None, None] * problem.sales(schedule)[:, problem.clearing.stage_numbers],
        prices,
    )
    distance = model.variables(offers.shape, 0.0, np.inf)
    for sign in (1.0, -1.0):
        model.each([(1.0, distance), (-sign, offers)], lower=-sign * problem.costs.prices)

    solver = Solver(model.program())
    best = solver.solve_within(problem.rules.price_tolerance)
    for block in np.flatnonzero(quantity < problem.capacity):
        before = solver.row_bounds
        upper = before[1].copy()
        upper[sale_rows[sold[:, block] < problem.capacity[block] - tolerance, block]] = 0.0
        solver.set_row_bounds(before[0], upper)
        try:
            holds = solver.solve().value <= best.value + problem.rules.price_tolerance * problem.capacity.sum()
        except InfeasibleError:
            holds = False
        if holds:
            quantity[block] = problem.capacity[block]
        else:
            solver.set_row_bounds(*before)
    solver.keep_optimal(solver.solve())
    nearness = np.zeros(len(solver.cost))
    nearness[offers if boldest else distance] = -SELLS if boldest else 1.0
    point = np.round(solver.solve(nearness).point, DECIMALS) + 0.0
    price = np.zeros((len(schedule), *problem.system.matrices.balance_rows.shape))
    price[:, problem.clearing.stage_numbers] = point[prices]
    return problem.play(Bids(point[offers], quantity), schedule, price)


def _add_supporting_prices(
    model: Builder, problem: Problem, schedule: Floats, offers: Ints, quantity: Floats
) -> tuple[Ints, Ints]:
    """The prices, as scenario × stage × node, and the rows of the firm's day-ahead sales, as scenario × block."""
    unpriced = problem.submitted(replace(problem.costs, prices=np.zeros(offers.shape), quantity=quantity))
    sale_rows = model.row_count + problem.clearing.auctions[0].columns_of(problem.own)[:, DAY_AHEAD]
    prices = []
    for auction in problem.clearing.auctions:
        face = auction.program(unpriced, schedule).dual_face(auction.point(schedule), problem.system.volume_tolerance)
        duals = model.variables(len(face.lower), face.lower, face.upper)
        model.products(
            [(face.matrix, duals), (-_offer_costs(problem, auction), offers)], face.row_lower, face.row_upper
        )
        prices.append(duals[auction.price_rows])
    return np.concatenate(prices, axis=1), sale_rows


def _offer_costs(problem: Problem, auction: Auction) -> Sparse:
    """The matrix that turns the firm's offer prices, flattened, into the programme's costs."""
    columns = auction.columns_of(problem.own)
    scenario, offer, block = np.nonzero(columns >= 0)
    entries = columns[scenario, offer, block], offer * len(problem.own) + block
    return sparse.coo_array(
        (SELLS[offer, 0], entries), shape=(len(columns) * len(auction.section.columns), columns[0].size)
    )
