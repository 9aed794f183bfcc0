"""The rivals and the network, compressed into their least cost as a function of what one node's firm sells.

`x` is the firm's day-ahead sale and `y` its intraday sale. The function's slopes are the prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DOWN, UP
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.ties import tie_rule
from mkt.solver.lp import Solution, Solver
from mkt.solver.polygons import HalfPlane, Point, Polygon, box, clip
from mkt.solver.program import Program
from mkt.solver.surface import Cell, Plane, explore

MARGIN = 1e-4  # of the firm's capacity: how far beyond its reach pieces are looked for
FINENESS = 0.1  # corners are placed to this share of the market's volume tolerance


@dataclass(frozen=True)
class Segment:
    """A stretch of x with one day-ahead price, along which the rivals' schedule is affine."""

    start: float
    end: float
    price: float
    schedule: Floats  # at x = 0, extrapolated
    slope: Floats


class Reach:
    """The sales that the firm can make."""

    def __init__(self, problem: Problem, least_margin: float = 0.0) -> None:
        self.capacity = float(problem.capacity.sum())
        self.up, self.down = float(problem.sizes[UP].sum()), float(problem.sizes[DOWN].sum())
        self.updating = problem.updating
        self.tolerance = FINENESS * problem.system.volume_tolerance
        self.margin = max(MARGIN * self.capacity, 1000 * self.tolerance, least_margin)
        self.limits = self.sides()

    def sides(self, margin: float = 0.0) -> list[HalfPlane]:
        ramps = [(0.0, 1.0, self.up + margin), (0.0, -1.0, self.down + margin)]
        if self.updating:
            return ramps
        sale = [(1.0, 0.0, self.capacity + margin), (-1.0, 0.0, margin)]
        return [*ramps, *sale, (1.0, 1.0, self.capacity + 2 * margin), (-1.0, -1.0, 2 * margin)]

    def around(self, start: float, end: float) -> Polygon:
        """A little more than the reach, between two values of x."""
        whole = box(start, end, -self.down - self.margin, self.up + self.margin)
        return clip(whole, self.sides(self.margin), self.tolerance)


class Residual:
    """One auction without the firm, re-solved warm as the firm's sales shift its rows."""

    def __init__(self, problem: Problem, auction: Auction, reach: Reach, *, ties: bool = False) -> None:
        system, count = problem.system, len(problem.scenarios)
        self.section, self.reach, self._system = system.matrices.section(auction.stages, ties=ties), reach, system
        stacked = auction.program(system.at_cost, problem.clearing.booked, ties=ties)
        parts = (stacked.cost, stacked.lower, stacked.upper, stacked.row_lower, stacked.row_upper)
        self._parts = [values.reshape(count, -1) for values in parts]
        own = self.section.find_columns(problem.columns.ravel())
        self._parts[2][:, own[own >= 0]] = 0.0
        self._solver = Solver(Program(self.section.matrix, *(values[0] for values in self._parts)))
        self._cost = self._parts[0][0]
        self._shifts = np.zeros((len(STAGES), len(self.section.rows)))  # of the rows' bounds, per MW of x and of y
        for stage in auction.stage_numbers:
            self._shifts[stage, self.section.find_rows(system.matrices.balance_rows[stage, problem.node[:1]])] = -1.0
        self._rows = self._parts[3][0], self._parts[4][0]

    def select(self, scenario: int, after: Segment | None = None) -> None:
        """Turn to a scenario, and for the intraday auction to a day-ahead segment."""
        _, lower, upper, row_lower, row_upper = (values[scenario] for values in self._parts)
        self._solver.set_bounds(lower, upper)
        booked = 0.0
        if after is not None:
            booked = self.section.coupling @ after.schedule
            self._shifts[0] = -(self.section.coupling @ after.slope)
        self._rows = row_lower - booked, row_upper - booked

    def cells(self, domain: Polygon, objective: Floats | None = None) -> list[Cell]:
        cost = self._cost if objective is None else objective
        origin: list[Floats] = []

        def tangent(point: Point) -> Plane:
            solution = self._solve(point, cost)
            if not origin:
                origin.append(solution.point)
            # The total cost is large and its changes small, so subtract the schedules first and keep the digits.
            value = float(cost @ (solution.point - origin[0]))
            x_price, y_price = (-(self._shifts @ solution.duals)).tolist()
            kept = None if objective is None else solution  # thousands of them would fill the memory
            return Plane(value + x_price * point[0] + y_price * point[1], x_price, y_price, kept)

        return explore(domain, tangent, self.reach.tolerance, self._system.rules.price_tolerance)

    def segments(self) -> list[Segment]:
        """The day-ahead auction, with ties among rivals settled as the plain auction settles them."""
        rule, reach = tie_rule(self._system.matrices), self.reach
        objectives = [weights[self.section.columns] for weights in (rule.priority, rule.moved, rule.placed)]
        found: list[Segment] = []
        for start, end, price, solution in self._pieces(-reach.margin, reach.capacity + reach.margin, self._cost):
            with self._solver.restoring():
                self._solver.keep_optimal(solution)
                found += self._settled(start, end, price, objectives)
        return found

    def _settled(self, start: float, end: float, price: float, objectives: list[Floats]) -> Iterator[Segment]:
        slack = tie_rule(self._system.matrices).placed[self.section.columns] > 0
        for left, right, _, solution in self._pieces(start, end, objectives[0]):
            inner = self._inset(left, right)
            ends = [self._solve((x, 0.0), objectives[0]).point for x in inner]
            if len(objectives) > 1 and max(point[slack].max() for point in ends) > self._system.volume_tolerance:
                with self._solver.restoring():
                    self._solver.keep_optimal(solution)
                    yield from self._settled(left, right, price, objectives[1:])
                continue
            rate = (ends[1] - ends[0]) / (inner[1] - inner[0]) if inner[1] > inner[0] else 0.0
            first, last = (np.clip(ends[0] + rate * (x - inner[0]), *self._solver.bounds) for x in (left, right))
            schedule, slope = np.zeros((2, self._system.matrices.width))
            slope[self.section.columns] = (last - first) / (right - left)
            schedule[self.section.columns] = first
            yield Segment(left, right, price, schedule - left * slope, slope)

    def _pieces(self, start: float, end: float, objective: Floats) -> list[tuple[float, float, float, Solution]]:
        """The stretches of x in which an objective's least value is linear, in order, with price and optimum."""
        left, right = self._inset(start, end)
        cells = sorted(self.cells(((left, 0.0), (right, 0.0)), objective), key=lambda cell: -cell.plane.x_price)
        breaks = [start, *(max(cell.corners)[0] for cell in cells[:-1]), end]
        planes = zip(pairwise(breaks), (cell.plane for cell in cells), strict=True)
        return [(*ends, plane.x_price, cast(Solution, plane.solution)) for ends, plane in planes]

    def _inset(self, start: float, end: float) -> tuple[float, float]:
        """Just inside a stretch: at its very ends, rounding can put x outside the optimal face that is being kept."""
        inset = min(4 * self.reach.tolerance, (end - start) / 2)
        return start + inset, end - inset

    def _solve(self, point: Point, objective: Floats) -> Solution:
        shift = point[0] * self._shifts[0] + point[1] * self._shifts[1]
        self._solver.set_row_bounds(self._rows[0] + shift, self._rows[1] + shift)
        return self._solver.solve(None if objective is self._solver.cost else objective)
