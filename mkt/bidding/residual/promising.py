"""Bounds on what the firm can earn with any offers, by which most of the rivals' cells need no closer look.

Its cost of some sales is at least their worth at any prices q, less what it would earn as a price taker at q. So in a
cell with prices p it earns at most that profit, and the most of (p − q) · sales at a corner.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.blocks.search import Search
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes.volumes import padded
from mkt.market.shortcuts.layers.slices import slices_of
from mkt.solver.milp import Limits
from mkt.solver.polygons import Point, Polygon
from mkt.solver.regions import with_best_of_others
from mkt.solver.surface import Cell

MANY_CELLS = 200  # with fewer, a look at all of them is quicker
MORE_CELLS = 3  # from the cells that reach one aim to those that reach the next
MOST_SIFTED_BLOCKS = 4  # the prices q grow with their square
AT_ONCE = 256  # cells whose neighbours are looked for


def as_price_taker(problem: Problem, price: Floats) -> Floats:
    """The firm's profit by scenario, at prices given as … × scenario × stage."""
    own = slices_of(problem.system.blocks, problem.scenarios, problem.own)
    margin = np.max(own.margins(price[..., :1], price[..., 1:]), axis=0).clip(min=0)
    return np.asarray((own.size * margin).sum(axis=-1) + problem.contract_value)


def worth_sifting(problem: Problem, cells: int) -> bool:
    """A forward sale would have the firm wish for a lower price than that of the cell."""
    plain = not (problem.updating or problem.contract.any()) and len(problem.own) <= MOST_SIFTED_BLOCKS
    return plain and cells > MANY_CELLS


def prospects(
    problem: Problem, scenario: Ints, prices: Sequence[Point], sales: Sequence[Polygon], blur: float
) -> Floats:
    """For each cell, the most that the firm could expect with it, if each other scenario gave it its best.

    The sales may lie up to `blur` outside the cell.
    """
    price, corners, most = np.array(prices), padded(sales).transpose(2, 1, 0).copy(), np.full(len(scenario), np.inf)
    kinks = _kinks(problem)
    for kink, profit in zip(kinks, as_price_taker(problem, kinks[:, None]), strict=True):
        above = (price - kink).T
        beyond = (above[0] * corners[0] + above[1] * corners[1]).max(axis=0) + blur * np.abs(above).sum(axis=0)
        np.minimum(most, profit[scenario] + beyond, out=most)
    return with_best_of_others(scenario, problem.scenarios.probability[scenario] * most) + problem.money_tolerance


def from_the_top(most: Floats, search: Callable[[Bools, Limits], Search | None], limits: Limits) -> Search | None:
    """A search among the cells whose prospects reach the known profit, or each scenario's best.

    Where those are many, it first aims at a profit that only a few reach. Offers that earn that are the best of all.
    """
    known = -np.inf if limits.known is None else limits.known
    falling, count = np.sort(most[most > known])[::-1], MANY_CELLS * MORE_CELLS
    while count * MORE_CELLS < len(falling):
        found = search(most >= falling[count], replace(limits, known=float(falling[count])))
        if found is None or found.plan or not found.proven:
            return found
        count = max(1, count) * MORE_CELLS
    return search(most >= min(known, most.max()), limits)


def _kinks(problem: Problem) -> Floats:
    """The pairs of prices at which two of a price taker's choices change at once."""
    cost, later = problem.costs.prices[0], problem.costs.prices[1:].ravel()
    spread = (cost - problem.costs.prices[1:]).ravel()
    pairs = [(cost[:, None], later), (cost[:, None], cost[:, None] - spread), (later + spread[:, None], later)]
    return np.unique(np.hstack([np.reshape(np.broadcast_arrays(*pair), (2, -1)) for pair in pairs]).T, axis=0)


def among_cells(
    problem: Problem,
    surfaces: list[list[Cell]],
    near: float,
    search: Callable[[list[list[Cell]], Limits], Search | None],
    limits: Limits,
) -> Search | None:
    """A joint search among the cells that may pay, and those `near` them."""
    cells = [cell for surface in surfaces for cell in surface]
    if limits.known is None or not worth_sifting(problem, len(cells)):
        return search(surfaces, limits)
    scenario = np.repeat(np.arange(len(surfaces)), list(map(len, surfaces)))
    prices, sales = [(cell.plane.x_price, cell.plane.y_price) for cell in cells], [cell.corners for cell in cells]
    with_neighbours = partial(_with_neighbours, surfaces, scenario, padded(sales), near)
    most = prospects(problem, scenario, prices, sales, near)
    return from_the_top(most, lambda paying, limits: search(with_neighbours(paying), limits), limits)


def _with_neighbours(
    surfaces: list[list[Cell]], scenario: Ints, corners: Floats, near: float, paying: Bools
) -> list[list[Cell]]:
    """On an edge or a corner, one of the cells that meet pays most."""
    kept = []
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
