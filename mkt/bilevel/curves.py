"""The residual demand that a firm faces around an outcome, for pictures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mkt.arrays import Floats
from mkt.bilevel.polygons import Point
from mkt.bilevel.problem import Problem
from mkt.bilevel.surface import Plane, explore
from mkt.market.auction import Auction
from mkt.market.market import DOWN, UP
from mkt.market.settlement import own_sales
from mkt.solver.lp import Solver

MARGIN = 0.1  # of the firm's capacity at the node
Step = tuple[int, int, float, float, float]  # stage, node, from MW, to MW, price


def residual_demand(problem: Problem, schedule: Floats, scenario: int) -> Iterator[Step]:
    """The price at each of the firm's nodes as its sale in one stage varies, with all its other sales as they are."""
    market, row = problem.market, schedule[[scenario]]
    sales = own_sales(market, row)[0]
    for stages in problem.clearing.sessions:
        auction = Auction(market, stages, problem.scenarios.only(scenario))
        program, point = auction.program(market.costs, row), auction.point(row)
        own = np.isin(np.arange(len(point)), auction.own_columns)
        solver = Solver(
            replace(program, lower=np.where(own, point, program.lower), upper=np.where(own, point, program.upper))
        )
        for place, stage in enumerate(auction.stage_numbers):
            for node in np.unique(problem.node[problem.capacity > 0]).tolist():
                sizes, balance = problem.sizes[:, problem.node == node].sum(axis=1), auction.price_rows[0, place, node]

                def tangent(
                    at: Point, balance: int = balance, now: float = sales[stage, node], solver: Solver = solver
                ) -> Plane:
                    shift = (np.arange(len(solver.row_bounds[0])) == balance) * (now - at[0])
                    with solver.restoring():
                        solver.set_row_bounds(*(bounds + shift for bounds in solver.row_bounds))
                        solution = solver.solve()
                    return Plane(
                        solution.value + solution.duals[balance] * at[0], solution.duals[balance], 0.0, solution
                    )

                margin = MARGIN * sizes[0]
                ends = (-sizes[DOWN] - margin, sizes[UP] + margin) if stage else (-margin, sizes[0] + margin)
                cells = explore(
                    tuple((end, 0.0) for end in ends), tangent, market.volume_tolerance, market.rules.price_tolerance
                )
                yield from sorted(
                    (stage, node, min(cell.corners)[0], max(cell.corners)[0], cell.plane.x_price) for cell in cells
                )
