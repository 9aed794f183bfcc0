"""Bounds on what the firm can earn with any offers, by which most of the rivals' cells need no closer look.

Its cost of some sales is at least their worth at any prices q, less what it would earn as a price taker at q. So in a
cell with prices p it earns at most that profit, and the most of (p − q) · sales at a corner.
"""

from collections.abc import Sequence

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes.volumes import padded
from mkt.market.layers.slices import slices_of
from mkt.solver.polygons import Point, Polygon
from mkt.solver.regions import may_beat
from mkt.solver.surface import Cell

MANY_CELLS = 200  # with fewer, a look at all of them is quicker
MOST_BLOCKS = 4  # the prices q grow with their square
AT_ONCE = 256  # cells whose neighbours are looked for


def as_price_taker(problem: Problem, price: Floats) -> Floats:
    """The firm's profit by scenario, at prices given as … × scenario × stage."""
    own = slices_of(problem.system.blocks, problem.scenarios, problem.own)
    margin = np.max(own.margins(price[..., :1], price[..., 1:]), axis=0).clip(min=0)
    return np.asarray((own.size * margin).sum(axis=-1) + problem.contract_value)


def worth_sifting(problem: Problem, cells: int) -> bool:
    """A forward sale would have the firm wish for a lower price than that of the cell."""
    plain = not (problem.updating or problem.contract.any()) and len(problem.own) <= MOST_BLOCKS
    return plain and cells > MANY_CELLS


def may_pay(
    problem: Problem, scenario: Ints, prices: Sequence[Point], sales: Sequence[Polygon], known: float, blur: float
) -> Bools:
    """The cells in which the firm could reach a known profit, if each other scenario gave it its best.

    The sales may lie up to `blur` outside the cell.
    """
    price, corners, most = np.array(prices), padded(sales).transpose(2, 1, 0).copy(), np.full(len(scenario), np.inf)
    kinks = _kinks(problem)
    for kink, profit in zip(kinks, as_price_taker(problem, kinks[:, None]), strict=True):
        above = (price - kink).T
        beyond = (above[0] * corners[0] + above[1] * corners[1]).max(axis=0) + blur * np.abs(above).sum(axis=0)
        np.minimum(most, profit[scenario] + beyond, out=most)
    return may_beat(known - problem.money_tolerance, scenario, problem.scenarios.probability[scenario] * most, [])


def _kinks(problem: Problem) -> Floats:
    """The pairs of prices at which two of a price taker's choices change at once."""
    cost, later = problem.costs.prices[0], problem.costs.prices[1:].ravel()
    spread = (cost - problem.costs.prices[1:]).ravel()
    pairs = [(cost[:, None], later), (cost[:, None], cost[:, None] - spread), (later + spread[:, None], later)]
    return np.unique(np.hstack([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs]).T, axis=0)


def sifted(problem: Problem, surfaces: list[list[Cell]], known: float | None, near: float) -> list[list[Cell]]:
    """The cells that may pay, and those `near` them. On an edge or a corner, one of the cells that meet pays most."""
    cells = [cell for surface in surfaces for cell in surface]
    if known is None or not worth_sifting(problem, len(cells)):
        return surfaces
    scenario = np.repeat(np.arange(len(surfaces)), list(map(len, surfaces)))
    prices, sales = [(cell.plane.x_price, cell.plane.y_price) for cell in cells], [cell.corners for cell in cells]
    paying, corners, kept = may_pay(problem, scenario, prices, sales, known, near), padded(sales), []
    corners = np.concatenate([corners, corners.sum(axis=2, keepdims=True)], axis=2)
    for number, surface in enumerate(surfaces):
        low, high = corners[scenario == number].min(axis=1).T, corners[scenario == number].max(axis=1).T
        chosen, touched = np.flatnonzero(paying[scenario == number]), np.zeros(len(surface), dtype=bool)
        touched[chosen], chosen = True, chosen[np.argsort(low[0, chosen])]
        for some in (chosen[at : at + AT_ONCE] for at in range(0, len(chosen), AT_ONCE)):
            rest = np.flatnonzero(
                ~touched & (low[0] <= high[0, some].max() + near) & (high[0] >= low[0, some[0]] - near)
            )
            meets = (low[:, None, rest] <= high[:, some, None] + near) & (
                high[:, None, rest] >= low[:, some, None] - near
            )
            touched[rest] = meets.all(axis=0).any(axis=0)
        kept.append([surface[place] for place in np.flatnonzero(touched).tolist()])
    return kept
