"""The residual method against an operator who clears both markets of each scenario together."""

from dataclasses import replace
from functools import partial

from mkt.bidding.blocks.search import Search, with_fallback
from mkt.bidding.problem import Problem
from mkt.bidding.residual import walking
from mkt.bidding.residual.binaries import joint as joint_binaries
from mkt.bidding.residual.promising import among_cells, as_price_taker
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.tracing import Reach, Residual
from mkt.market.shortcuts.layers import layered
from mkt.solver import deadline
from mkt.solver.milp import Limits
from mkt.solver.pieces import within_gap
from mkt.solver.surface import NEIGHBOURING, Cell


def search_joint(problem: Problem, limits: Limits) -> Search:
    reach, surfaces = Reach(problem), None
    if layered(problem.system, problem.scenarios, problem.system.at_cost):
        deadline.check()
        price = problem.clearing.auctions[0].some_prices(problem.system.at_cost, problem.own)
        if (known := limits.known) is not None and not problem.contract.any():
            # The firm's sales only move the prices against it.
            bound = float(problem.scenarios.probability @ as_price_taker(problem, price[:, :, problem.node[0]]))
            if within_gap(bound, known, limits):
                return Search(None, max(bound, known), proven=True)
        surfaces = walking.cells(problem, reach, price)
    surfaces = surfaces or traced(problem, reach)
    promising = partial(among_cells, problem, surfaces, 2 * NEIGHBOURING * reach.tolerance)
    by_regimes = partial(promising, partial(joint_regimes.search, problem, reach.tolerance))
    search = with_fallback(by_regimes, partial(joint_binaries.search, problem, surfaces, reach), limits)
    clear_of_ties = partial(promising, partial(joint_regimes.clear_of_ties, problem, reach.tolerance), limits)
    return replace(search, clear_of_ties=search.clear_of_ties or clear_of_ties)


def traced(problem: Problem, reach: Reach) -> list[list[Cell]]:
    residual, surfaces = Residual(problem, problem.clearing.auctions[0], reach), []
    for scenario in range(len(problem.scenarios)):
        residual.select(scenario)
        surfaces.append(residual.cells(reach.around(-reach.margin, reach.capacity + reach.margin)))
    return surfaces
