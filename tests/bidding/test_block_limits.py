"""A block's limits, wherever they are restated for speed, allow exactly what the market's rows allow.

All limits are whole numbers, so a grid of halves has points on each limit and on both sides of it.
"""

from itertools import product

import numpy as np
from support.cases import awkward, seeds

from mkt.bidding.residual.regimes.volumes import NORMALS, QUANTITY, blocks_of
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.auction import Auction

POINTS = np.array(list(product(np.arange(-0.5, 9, 0.5), repeat=3)))  # sold, up, down


def allowed(problem, block, bids, scenarios):
    """Which points keep the bounds of a block's columns, and every row that holds no other column."""
    auction = Auction(problem.system, STAGES, scenarios)
    program = auction.program(bids, np.zeros((1, problem.system.matrices.width)))
    columns, matrix = auction.columns_of(np.array([block])).ravel(), program.matrix.toarray()
    rows = ~np.delete(matrix, columns, axis=1).any(axis=1)
    values = np.hstack([POINTS, POINTS @ matrix[rows][:, columns].T])
    lower = np.append(program.lower[columns], program.row_lower[rows])
    upper = np.append(program.upper[columns], program.row_upper[rows])
    return ((lower <= values) & (values <= upper)).all(axis=1)


def at_full_capacity(problem):
    return problem.system.facing(np.ones(1), 0, 0)


@seeds(12, 200)
def test_the_sizes_are_the_most_that_the_market_accepts(problems, seed):
    problem = problems(awkward(seed))["joint"]
    system = problem.system
    for block in np.flatnonzero(~system.blocks.weather_driven):
        points = POINTS[allowed(problem, block, system.at_cost, at_full_capacity(problem))]
        assert points.max(axis=0).tolist() == system.blocks.sizes[:, block].tolist()


@seeds(12, 200)
def test_the_room_is_how_far_the_market_lets_a_block_regulate_one_way(problems, seed):
    problem = problems(awkward(seed))["joint"]
    system, scenarios = problem.system, problem.scenarios.only(0)
    for block in range(len(system.blocks)):
        points = POINTS[allowed(problem, block, system.at_cost, scenarios)]
        for sold in np.unique(points[:, DAY_AHEAD]):
            up, down = points[points[:, DAY_AHEAD] == sold, 1:].T
            room = system.blocks.room(np.full(len(system.blocks), sold), scenarios.available[0])[:, block]
            assert room.tolist() == [up[down == 0].max(initial=0), down[up == 0].max()]


@seeds(12, 200)
def test_the_regimes_polytope_is_the_markets(problems, seed):
    problem, draw = problems(awkward(seed, own_units=2))["joint"], np.random.default_rng(seed)
    quantity = draw.integers(0, problem.capacity + 1).astype(float)
    bids = problem.submitted(Bids(problem.costs.prices, quantity))
    for number, block, offered in zip(problem.own, blocks_of(problem), quantity, strict=True):
        bounds, expected = block.bounds, allowed(problem, number, bids, at_full_capacity(problem))
        bounds[QUANTITY] += offered
        for limits in (block.limits, slice(None)):  # those that are left out cut nothing off
            np.testing.assert_array_equal((bounds[limits] >= POINTS @ NORMALS[limits].T).all(axis=1), expected)
