"""Moving volume from one of a firm's curves to another, which changing one curve at a time cannot do without a loss."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.ascent.positions import Position, Positioning
from mkt.bidding.network import SHAVED
from mkt.market.bids import SELLS

SHARES = np.array([0.0, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0])  # of what can be moved, each way
CurveKey = tuple[int, int]  # its offer, and its place among the firm's nodes


def pairs(positions: Positioning) -> Iterator[tuple[CurveKey, CurveKey]]:
    """Of one kind at two nodes, or of two markets at one."""
    for one, other in combinations(positions.curves, 2):
        if one[0] == other[0] or (one[1] == other[1] and not one[0]):
            yield one, other


def exchanged(
    positions: Positioning,
    position: Position,
    pair: tuple[CurveKey, CurveKey],
    later: Callable[[Ints, Floats], Floats] | None,
) -> Position:
    """Each scenario takes the best of some moves that keep its total sale. `later` values some rows' volumes."""
    problem, count, rivals = positions.problem, len(position.volumes), positions.rivals
    sizes = (problem.blocks.sizes @ positions.at_node).clip(max=positions.auction.reach)
    direction = np.zeros(sizes.shape)
    direction[pair[0]], direction[pair[1]] = SELLS[pair[0][0], 0], -SELLS[pair[1][0], 0]
    moves = []
    for way in (direction, -direction):
        room = np.where(way > 0, sizes - position.volumes, position.volumes)[:, way != 0].min(axis=1)
        moves.append(np.multiply.outer(np.outer(room, SHARES), way))
    tries = position.volumes[:, None] + np.hstack(moves)
    rows, volumes = np.arange(count).repeat(tries.shape[1]), tries.reshape(-1, *sizes.shape)
    volumes = positions.deliverable(volumes.clip(min=0), rows)
    sales = positions.sales(volumes)
    open_ = sales - positions.contract[rows][:, positions.stages].reshape(sales.shape)
    shaved = sales - SHAVED * open_
    prices = np.vstack([rivals.prices_at(row, shaved[rows == row]) for row in range(count)])
    profit = np.vecdot(prices, open_) - positions.spent(volumes, rows) + (later(rows, volumes) if later else 0.0)
    profit[rows.searchsorted(np.arange(count))] += problem.money_tolerance  # a move must pay
    best = tries.shape[1] * np.arange(count) + profit.reshape(count, -1).argmax(axis=1)
    found = position.prices.copy()
    found[:, positions.stages] = prices[best].reshape(count, len(positions.stages), -1)
    return Position(volumes[best], found)
