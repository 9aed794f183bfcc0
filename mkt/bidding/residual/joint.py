"""The residual method against an operator who clears both markets of each scenario together."""

from dataclasses import replace
from functools import partial

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.blocks.search import Search, with_fallback
from mkt.bidding.problem import Problem
from mkt.bidding.residual import walking
from mkt.bidding.residual.binaries import joint as joint_binaries
from mkt.bidding.residual.regimes import joint as joint_regimes
from mkt.bidding.residual.tracing import Reach, Residual
from mkt.market.bids import Bids
from mkt.market.clearing.layers import layered, slices_of
from mkt.solver import deadline
from mkt.solver.milp import Limits
from mkt.solver.pieces import GAP_SHARE
from mkt.solver.surface import Cell

SAFE_GAP = 1e-4  # of the search with margins, whose answer is only a start


def search_joint(problem: Problem, limits: Limits) -> Search:
    reach, surfaces = Reach(problem), None
    if layered(problem.system, problem.scenarios):
        deadline.check()
        price = problem.clearing.auctions[0].some_prices(problem.system.at_cost, problem.own)
        if (known := limits.known) is not None and not problem.contract.any():
            bound = _as_price_taker(problem, price)
            if bound <= known + GAP_SHARE * limits.gap * max(1.0, abs(known)):
                return Search(None, max(bound, known), proven=True)
        surfaces = walking.cells(problem, reach, price)
    surfaces = surfaces or traced(problem, reach)
    by_regimes = partial(joint_regimes.search, problem, surfaces, reach.tolerance)
    search = with_fallback(by_regimes, partial(joint_binaries.search, problem, surfaces, reach), limits)

    def clear_of_ties() -> Bids | None:
        found = by_regimes(replace(limits, gap=max(limits.gap, SAFE_GAP), known=None), margins=True)
        return found.plan.offers if found and found.plan else None

    return replace(search, clear_of_ties=clear_of_ties)


def traced(problem: Problem, reach: Reach) -> list[list[Cell]]:
    residual, surfaces = Residual(problem, problem.clearing.auctions[0], reach), []
    for scenario in range(len(problem.scenarios)):
        residual.select(scenario)
        surfaces.append(residual.cells(reach.around(-reach.margin, reach.capacity + reach.margin)))
    return surfaces


def _as_price_taker(problem: Problem, price: Floats) -> float:
    """What the firm would earn if its sales left the prices as they are without it. They only move them against it."""
    own = slices_of(problem.system.blocks, problem.scenarios, problem.own)
    margin = np.max(own.margins(price[:, 0, own.node], price[:, 1, own.node]), axis=0).clip(min=0)
    return float(problem.scenarios.probability @ (own.size * margin).sum(axis=1)) + problem.contract_value
