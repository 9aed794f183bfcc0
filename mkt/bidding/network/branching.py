"""A branch and bound on the hull: a staircase whose weights stray is cut in two at a corner."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.network.hull import NO_WEIGHT, Hull
from mkt.errors import InfeasibleError
from mkt.solver import deadline
from mkt.solver.lp import Solution, Solver

GAP = 1e-6  # of the profit
LEAST_GAP = 1e-4  # in money
FEW_WAITING = 6  # branches: a search with fewer ends before trimming them would pay
MOST_CLIMBED = 20  # steps


@dataclass(frozen=True)
class BestPoint:
    """The `point` has the hull's columns after the weights. It is None if nothing beat the profit that was known."""

    point: Floats | None
    profit: float
    bound: float

    @property
    def enough(self) -> float:
        """A bound that leaves nothing to search for."""
        return self.profit + max(GAP * abs(self.profit), LEAST_GAP)

    @property
    def proven(self) -> bool:
        return self.bound <= self.enough


@dataclass(frozen=True, order=True)
class _Branch:
    """Each group keeps to the corners from `first` to `last`."""

    least_loss: float
    first: Ints = field(compare=False)
    last: Ints = field(compare=False)


class HullSearch:
    """It follows one half of each cut down, and then starts again from the highest bound.

    `relaxed` is the point of the whole hull.
    """

    def __init__(self, hull: Hull, known: float) -> None:
        self.hull, self._solver = hull, Solver(hull.program)
        self._best, self._closed, self._waiting = BestPoint(None, known, np.inf), known, list[_Branch]()
        self._number, solution = np.arange(len(hull.corners)), self._solver.solve()
        self.relaxed = solution.point[len(hull.corners) :]
        self._next = self._cut(_Branch(-np.inf, hull.corners.first, hull.corners.last), solution)

    @property
    def best(self) -> BestPoint:
        open_bounds = [-one.least_loss for one in (self._next, *self._waiting[:1]) if one]
        return replace(self._best, bound=max(self._closed, self._best.profit, *open_bounds))

    def branch(self, most: int) -> None:
        for _ in range(most):
            if self._next is None or -self._next.least_loss <= self._best.enough:
                if not self._waiting or -self._waiting[0].least_loss <= self._best.enough:
                    return
                self._closed = max(self._closed, -self._next.least_loss) if self._next else self._closed
                self._next = heapq.heappop(self._waiting)
            if not deadline.seconds_left():
                return
            solution = self._solved(self._next.first, self._next.last)
            self._next = self._cut(self._next, solution) if solution else None

    def _cut(self, branch: _Branch, solution: Solution) -> _Branch | None:
        """The half to go on with, if the branch is not settled."""
        hull, bound = self.hull, -solution.value
        if bound <= self._best.enough:
            self._closed = max(self._closed, bound)
            return None
        weights, point = solution.point[: len(hull.corners)], solution.point[len(hull.corners) :]
        if not len((strays := hull.strays(weights))[0]):
            self._best = BestPoint(point, bound, np.inf)
            return None
        branch = _Branch(-bound, branch.first, branch.last)
        if len(self._waiting) >= FEW_WAITING:
            branch = _affordable(hull, branch, solution, self._best.profit)
        heavier, lighter = _halves(hull, weights, strays, branch)
        heapq.heappush(self._waiting, lighter)
        return heavier

    def _solved(self, first: Ints, last: Ints) -> Solution | None:
        """With each group between two of its corners; None if no such point clears the market."""
        program, group, number = self.hull.program, self.hull.corners.group, self._number
        upper = program.upper.copy()
        upper[: len(group)][(number < first[group]) | (number > last[group])] = 0.0
        self._solver.set_bounds(program.lower, upper)
        try:
            return self._solver.solve()
        except InfeasibleError:
            return None

    def climb(self, prices: Floats) -> None:
        """From the steps of some prices, by group. With every group on one step, the hull is exact.

        Those that end on a corner then take its other step, if that promises more.
        """
        hull, corners, reached = self.hull, self.hull.corners, -np.inf
        steps = corners.steps_at(prices)
        for _ in range(MOST_CLIMBED):
            if (solution := self._solved(*steps)) is None or (-solution.value <= reached + LEAST_GAP):
                return
            reached, weights = -solution.value, solution.point[: len(corners)]
            if reached > self._best.profit:
                self._best = BestPoint(solution.point[len(corners) :], reached, np.inf)
            first, last = hull.spanned(weights > NO_WEIGHT)
            down, up = (last == steps[0]) & (first > corners.first), (first == steps[1]) & (last < corners.last)
            down &= solution.reduced_costs[first - 1] < -LEAST_GAP
            up &= (solution.reduced_costs[last + up] < -LEAST_GAP) & ~down
            moved = down | up
            if not moved.any():
                return
            steps = np.where(moved, first - down, steps[0]), np.where(moved, last + up, steps[1])


def _affordable(hull: Hull, branch: _Branch, solution: Solution, profit: float) -> _Branch:
    """Without the outer steps at either end of which some weight would cost more than is left to gain."""
    count, bound = len(hull.corners), -solution.value
    cheap = solution.reduced_costs[:count] * hull.terms[2] < bound - profit
    number, group = np.arange(count), hull.corners.group
    allowed = (number >= branch.first[group]) & (number <= branch.last[group])
    first, last = hull.spanned(allowed & cheap | (solution.point[:count] > NO_WEIGHT))
    return _Branch(-bound, np.maximum(first - 1, branch.first), np.minimum(last + 1, branch.last))


def _halves(hull: Hull, weights: Floats, strays: tuple[Ints, Ints, Ints], whole: _Branch) -> tuple[_Branch, _Branch]:
    """Of the group that overstates the revenue most, at the corner nearest to its mean. The heavier half is first."""
    volume, price, _, product = hull.means(weights)[:, strays[0]]
    worst = np.abs(product - price * volume).argmax()
    group, first, last = (int(values[worst]) for values in strays)
    distance = np.zeros(last - first - 1)
    for along, mean in ((hull.corners.price, price[worst]), (hull.corners.volume, volume[worst])):
        away = np.abs(along[first + 1 : last] - mean)
        distance += away / (away.max() + NO_WEIGHT)
    corner = first + 1 + int(distance.argmin())
    below = _Branch(whole.least_loss, whole.first, whole.last.copy())
    above = _Branch(whole.least_loss, whole.first.copy(), whole.last)
    below.last[group] = above.first[group] = corner
    return (above, below) if weights[corner + 1 : last + 1].sum() > weights[first:corner].sum() else (below, above)
