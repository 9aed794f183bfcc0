"""The joint design as a mixed-integer model: each scenario picks sales and prices that the rivals' cost allows."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.blocks.search import Plan, Search, add_costs, add_forward, add_offer_prices, add_quantities
from mkt.bidding.problem import Problem
from mkt.bidding.residual.binaries.acceptance import add_accepted_volumes
from mkt.bidding.residual.tracing import Reach
from mkt.market.bids import DAY_AHEAD, DOWN, UP, Bids
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.milp import Limits, maximise
from mkt.solver.polygons import clip
from mkt.solver.surface import Cell, touching


def search(problem: Problem, surfaces: list[list[Cell]], reach: Reach, limits: Limits) -> Search:
    model, count = Builder(), len(surfaces)
    offers, quantity = add_offer_prices(model, problem), add_quantities(model, problem)
    sales, prices = np.zeros((2, count, 2), dtype=int)
    reachable = []
    for scenario, (cells, probability) in enumerate(zip(surfaces, problem.scenarios.probability, strict=True)):
        deadline.check()
        sales[scenario], prices[scenario] = _add_rivals(model, cells, reach, probability)
        reachable.append(np.array([(cell.plane.x_price, cell.plane.y_price) for cell in cells]))
    volumes = add_accepted_volumes(model, problem, offers, quantity, prices, reachable)
    each = np.arange(count)
    model.sums(count, [(each[:, None], 1.0, volumes[:, DAY_AHEAD]), (each, -1.0, sales[:, 0])], 0, 0)
    regulation = [(each[:, None], 1.0, volumes[:, UP]), (each[:, None], -1.0, volumes[:, DOWN])]
    model.sums(count, [*regulation, (each, -1.0, sales[:, 1])], 0, 0)
    add_costs(model, problem, volumes, [DAY_AHEAD, UP, DOWN])
    add_forward(model, problem, prices[:, :1])
    optimum = maximise(model, limits)
    if (point := optimum.point) is None:
        return Search(None, optimum.bound, optimum.proven)
    plan = Plan(Bids(point[offers], point[quantity]), problem.schedule_of(point[volumes]))
    return Search(plan, optimum.bound, optimum.proven, value=optimum.value)


def _add_rivals(model: Builder, cells: list[Cell], reach: Reach, probability: float) -> tuple[Ints, Ints]:
    """One scenario's sales (x, y) and its two prices, with the revenue as a gain.

    The sales are a mix of corners, and the prices a mix of planes that all touch all those corners. A weight on each
    touching pair gives both mixes, and makes the revenue linear.
    """
    tolerance = reach.tolerance
    reachable = [corner for cell in cells for corner in clip(cell.corners, reach.sides(), tolerance)]
    corners, touches = touching(cells, reachable, tolerance)
    slopes = np.array([(cell.plane.x_price, cell.plane.y_price) for cell in cells])
    corner, plane = np.nonzero(touches)
    weight = model.variables(len(corner))
    model.sums(1, [(0, 1.0, weight)], 1, 1)
    active, each = model.binaries(len(cells)), np.arange(len(cells))
    model.sums(len(cells), [(plane, 1.0, weight), (each, -1.0, active)], upper=0)
    pair, missed = np.nonzero(~touches[corner])
    model.sums(len(cells), [(missed, 1.0, weight[pair]), (each, 1.0, active)], upper=1)
    model.gain(probability * (corners[corner] * slopes[plane]).sum(axis=1), weight)

    def mix(values: Floats) -> Ints:
        mixed = model.variables(2, values.min(axis=0), values.max(axis=0))
        model.sums(2, [(np.arange(2), values, weight[:, None]), (np.arange(2), -1.0, mixed)], 0, 0)
        return mixed

    return mix(corners[corner]), mix(slopes[plane])
