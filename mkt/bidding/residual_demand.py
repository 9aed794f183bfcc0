"""The residual demand that a firm faces around an outcome, for pictures."""

from collections.abc import Iterator

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.problem import Problem
from mkt.market.bids import DAY_AHEAD, DOWN, UP
from mkt.market.clearing.auction import Auction, trace
from mkt.solver.lp import Solver

SHOWN_BEYOND = 0.1  # of the firm's capacity at the node
CurveStep = tuple[int, int, float, float, float]  # stage, node, from MW, to MW, price


def residual_demand(problem: Problem, schedule: Floats, scenario: int) -> Iterator[CurveStep]:
    """The price at each of the firm's nodes as its sale in one stage varies, with all its other sales as they are."""
    system, row = problem.system, schedule[[scenario]]
    sales = problem.sales(row)[0]
    for stages in problem.clearing.sessions:
        auction = Auction(system, stages, problem.scenarios.only(scenario))
        offers = (UP, DOWN) if auction.stage_numbers[0] else (DAY_AHEAD,)
        others = system.at_cost.without(problem.own, *offers)
        merit = auction.merit_order(others, row) if len(set(problem.node)) == 1 else None
        program, point = auction.program(system.at_cost, row), auction.point(row)
        own = np.isin(np.arange(len(point)), auction.columns_of(problem.own))
        solver = Solver(program.holding(own, point))
        for place, stage in enumerate(auction.stage_numbers):
            for node in np.unique(problem.node[problem.capacity > 0]).tolist():
                sizes, balance = problem.sizes[:, problem.node == node].sum(axis=1), auction.price_rows[0, place, node]
                margin, now = SHOWN_BEYOND * sizes[0], sales[stage, node]
                least, most = (-sizes[DOWN] - margin, sizes[UP] + margin) if stage else (-margin, sizes[0] + margin)
                if merit:
                    found = merit.staircase(node)
                    steps = _steps(found.prices[0], found.volumes[0].clip(least, most), system.volume_tolerance)
                else:
                    found = trace(solver, int(balance), least - now, most - now, system)
                    steps = _steps(found.prices, found.volumes + now, 0.0)
                yield from sorted((stage, node, *step) for step in steps)


def _steps(prices: Floats, volumes: Floats, narrowest: float) -> Iterator[tuple[float, float, float]]:
    """From, to and price. Levels at one price are one step."""
    first = np.flatnonzero(np.diff(prices, prepend=-np.inf) > 0)
    ends = np.append(volumes[first], volumes[-1])
    steps = zip(ends[1:], ends[:-1], prices[first], strict=True)
    return (step for step in steps if step[1] - step[0] > narrowest)
