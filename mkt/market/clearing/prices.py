"""The prices that support a schedule, their ranges, and the rule that picks one set of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints, Sparse
from mkt.solver.lp import Solution, Solver
from mkt.solver.optima import OptimalDuals
from mkt.solver.program import Program

FEW_PRICES = 16  # with more, it pays to find out first in which directions they can move at all
EITHER_SIMPLEX = 0  # only the objective changes between solves, which suits the primal method
DIRECTION_DECIMALS = 6  # decimals to which two directions must agree


class PriceSet(ABC):
    """Prices, as groups × prices, that follow from the feasible points of a programme."""

    def __init__(self, solver: Solver, shape: tuple[int, ...], tolerance: float) -> None:
        self._solver, self._shape, self._tolerance = solver, shape, tolerance
        self._deciding = list(range(shape[1]))  # the prices that settle all the others, in order
        self._ends: list[Solution] = []  # those of which the rule has last taken the mean

    @abstractmethod
    def _prices(self, solution: Solution) -> Floats: ...

    @abstractmethod
    def _minimise(self, weights: Floats) -> Solution: ...

    def best(self, weights: Floats) -> Floats:
        """Some supporting prices that maximise Σ weight × price."""
        return self._prices(self._minimise(-weights))

    def choose(self, rule: str, favour: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The rule's prices, and each price's own lowest and highest value.

        With `favour`, the rule chooses only among the prices that maximise Σ favour × price.
        """
        low, high = self._ranges()
        if self._same(low, high):
            return low, low, low
        return self._chosen(low, high, rule, favour), low, high

    def _chosen(self, low: Floats, high: Floats, rule: str, favour: Floats | None) -> Floats:
        with self._solver.restoring():
            if favour is not None:
                self._solver.keep_optimal(self._minimise(-favour))
            ends = [(1.0, low)] * (rule != "highest") + [(-1.0, high)] * (rule != "lowest")
            self._ends = [self._extreme(sign, end) for sign, end in ends]
        return np.asarray(np.clip(np.mean(list(map(self._prices, self._ends)), axis=0), low, high))

    def settled(self, count: int) -> Floats | None:
        """Some supporting prices, if each group's first `count` are the same in all of them."""
        low, high = self._far_apart(count)
        return low if self._same(low[:, :count], high[:, :count]) else None

    def _far_apart(self, count: int) -> tuple[Floats, Floats]:
        # Weights with no whole-number relation: their minimum and maximum meet only where the prices are unique.
        irregular = 2 + np.sin(np.arange(1.0, self._shape[1] + 1))
        irregular[count:] = 0.0
        return self.best(-irregular), self.best(irregular)

    def _ranges(self) -> tuple[Floats, Floats]:
        low, high = self._far_apart(self._shape[1])
        if self._same(low, high):
            return low, low
        if self._shape[0] == 1 and len(self._deciding) > FEW_PRICES:
            return self._ranges_by_direction([low[0], high[0]])
        for position in self._deciding:
            alone = self._alone(position)
            low[:, position], high[:, position] = self.best(-alone)[:, position], self.best(alone)[:, position]
        return low, high

    def _ranges_by_direction(self, corners: list[Floats]) -> tuple[Floats, Floats]:
        """Many prices have few degrees of freedom. Prices that move in proportion reach their extremes together."""
        draw, span = np.random.default_rng(0), np.zeros((len(corners[0]), 0))
        while True:
            before = span.shape[1]
            for corner in corners[-2:]:
                new = corner - corners[0]
                for _ in range(2):  # once leaves rounding along the span, which would pass for a new direction
                    new -= span @ (span.T @ new)
                if np.abs(new).max() > self._tolerance:
                    span = np.column_stack([span, new / np.linalg.norm(new)])
            if span.shape[1] == before:
                break
            across = draw.normal(size=len(span))
            across -= span @ (span.T @ across)
            corners += [self.best(across)[0], self.best(-across)[0]]
        moving = np.flatnonzero(np.ptp(corners, axis=0) > self._tolerance)
        directions = span[moving] / np.linalg.norm(span[moving], axis=1, keepdims=True)
        first = np.sort(np.unique(directions.round(DIRECTION_DECIMALS) + 0.0, axis=0, return_index=True)[1])
        low, high, self._deciding, left = np.min(corners, axis=0), np.max(corners, axis=0), [], np.eye(span.shape[1])
        for position, direction in zip(moving[first].tolist(), directions[first], strict=True):
            low = np.minimum(low, self.best(-self._alone(position))[0])
            high = np.maximum(high, self.best(self._alone(position))[0])
            if (size := np.linalg.norm(new := left @ direction)) > 10.0**-DIRECTION_DECIMALS:
                left -= np.outer(new, new) / size**2
                self._deciding.append(position)
        return low[None], high[None]

    def _extreme(self, sign: float, end: Floats) -> Solution:
        """The least (sign 1) or greatest (sign −1) sum of the prices, ties going by listed order."""
        with self._solver.restoring():
            solution = self._minimise(np.full(self._shape[1], sign))
            for position in self._tied(solution):
                if self._same(self._prices(solution), end):
                    break
                self._solver.keep_optimal(solution)
                solution = self._minimise(sign * self._alone(position))
        return solution

    def _tied(self, solution: Solution) -> list[int]:
        """The deciding prices that may differ among the optima of the objective just solved."""
        return self._deciding

    def _alone(self, position: int) -> Floats:
        return np.asarray(np.arange(self._shape[1]) == position, dtype=float)

    def _same(self, first: Floats, second: Floats) -> bool:
        return bool(np.abs(first - second).max() <= self._tolerance)


class SupportingPrices(PriceSet):
    """All the prices at which a least-cost point is an equilibrium.

    `rows` are the programme's balance rows, as groups × prices. Groups must be independent, as separately cleared
    scenarios are, so that one solve serves them all. Where rows count by their probabilities, `weighted` is the matrix
    with each entry scaled so. `limits` bound the prices of a market that has no slacks to do so. A `linked` market,
    or any large one, has many rows that are mere bounds. In a `lattice`, the lowest prices clear together, and so do
    the highest. `conditions` are further rows on the duals: a matrix, and the least that each product may be.
    """

    def __init__(
        self,
        program: Program,
        point: Floats,
        rows: Ints,
        volume_tolerance: float,
        price_tolerance: float,
        *,
        weighted: Sparse | None = None,
        limits: tuple[float, float] | None = None,
        linked: bool = False,
        lattice: bool = False,
        conditions: tuple[Sparse, Floats] | None = None,
    ):
        face = program.dual_face(point, volume_tolerance)
        if weighted is not None:
            face = replace(face, matrix=weighted.T)
        if limits is not None:
            face.lower[rows], face.upper[rows] = limits
        face = face.tightened() if linked else face
        if conditions is not None:
            face = face.with_rows(*conditions)
        super().__init__(Solver(face, simplex_strategy=EITHER_SIMPLEX), rows.shape, price_tolerance)
        self._rows, self._size = rows, len(program.row_lower)
        if lattice:
            self._deciding = []

    def others(self, price: Floats, rows: Ints, limit: float) -> tuple[Floats, Floats]:
        """The lowest and highest duals of some other rows that go with these prices, within ± a limit."""
        lower, upper, cost = *(bounds.copy() for bounds in self._solver.bounds), np.zeros(self._size)
        lower[rows], upper[rows] = lower[rows].clip(-limit, limit), upper[rows].clip(-limit, limit)
        lower[self._rows], upper[self._rows], cost[rows] = price, price, 1.0
        with self._solver.restoring():
            self._solver.set_bounds(lower, upper)
            return self._solver.solve(cost).point[rows], self._solver.solve(-cost).point[rows]

    def _prices(self, solution: Solution) -> Floats:
        return solution.point[self._rows]

    def _minimise(self, weights: Floats) -> Solution:
        cost = np.zeros(self._size)
        cost[self._rows] = weights
        return self._solver.solve_within(self._tolerance, cost)


class MappedPrices(PriceSet):
    """One group of prices, which are origin + mapping × the programme's point."""

    def __init__(self, solver: Solver, origin: Floats, mapping: Sparse, tolerance: float) -> None:
        super().__init__(solver, (1, len(origin)), tolerance)
        self._origin, self._mapping, self._weighing = origin, mapping, mapping.T

    def ranges(self) -> tuple[Floats, Floats, Bools]:
        """Each price's lowest and highest value, and whether it is one of those that settle all the others."""
        (low,), (high,) = self._ranges()
        return low, high, np.isin(np.arange(len(low)), self._deciding) & (high - low > self._tolerance)

    def among(self, low: Floats, high: Floats, deciding: Bools, rule: str, favour: Floats | None) -> Floats:
        """The rule's prices, where the `ranges` are known."""
        self._deciding = np.flatnonzero(deciding).tolist()
        return self._chosen(low, high, rule, favour)

    def chosen_point(self) -> Floats:
        """That behind the prices which `choose` gave. If they were unique, any will do, such as 0."""
        return np.asarray(np.mean([end.point for end in self._ends] or [0 * self._solver.cost], axis=0))

    def _tied(self, solution: Solution) -> list[int]:
        """Prices are all settled if a random sum of them is. So a few solves spare one for each."""
        self._solver.keep_optimal(solution)
        draw, start, settled = np.random.default_rng(0), self._prices(solution), np.zeros(self._shape, dtype=bool)
        settled[:, self._deciding] = True
        while True:
            weights = settled * draw.normal(size=self._shape)
            moved = np.ptp([start, self.best(weights), self.best(-weights)], axis=0) > self._tolerance
            if not (moved & settled).any():
                return [position for position in self._deciding if not settled[0, position]]
            settled &= ~moved

    def _prices(self, solution: Solution) -> Floats:
        return np.asarray(self._origin + self._mapping @ solution.point)[None]

    def _minimise(self, weights: Floats) -> Solution:
        return self._solver.solve(self._weighing @ weights.ravel())


@dataclass(frozen=True)
class PriceRanges:
    """The same, where the lowest prices clear together, and so do the highest. The `general` way does the rest."""

    low: Floats
    high: Floats
    tolerance: float
    general: Callable[[], SupportingPrices]

    def best(self, weights: Floats) -> Floats:
        rising, falling = (
            ((self.high - self.low > self.tolerance) & wish).any(axis=1) for wish in (weights > 0, weights < 0)
        )
        return (
            self.general().best(weights)
            if (rising & falling).any()
            else np.where(np.reshape(rising, (-1, 1)), self.high, self.low)
        )

    def choose(self, rule: str, favour: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        price = by_rule(rule, self.low, self.high)
        if favour is not None and ((self.high - self.low > self.tolerance) & (favour != 0)).any():
            if self.low.shape[1] > 1:
                return self.general().choose(rule, favour)
            price = np.where(favour != 0, self.best(favour), price)
        return price, self.low, self.high


Prices = SupportingPrices | PriceRanges


def chosen_duals(duals: OptimalDuals, rows: Ints, rule: str, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """All the duals, with the rule's prices in some `rows`; and each of those prices' lowest and highest value.

    Directions that share no limit and no price are settled apart, so each programme is tiny.
    """
    from scipy.sparse.csgraph import connected_components  # slow to import

    steps, mapping = duals.steps, sparse.csr_array(duals.directions)[rows]
    touching = abs(sparse.vstack([steps.matrix, mapping], format="csr"))
    part = connected_components(touching.T @ touching, directed=False)[1]
    step, low, high = np.zeros(len(part)), duals.origin[rows], duals.origin[rows]
    limit_part, price_part = (_part_of_rows(matrix, part) for matrix in (steps.matrix, mapping))
    for number in np.unique(price_part[price_part >= 0]):
        own, limits, moving = (np.flatnonzero(parts == number) for parts in (part, limit_part, price_part))
        bounds = steps.lower[own], steps.upper[own], steps.row_lower[limits], steps.row_upper[limits]
        solver = Solver(
            Program(steps.matrix[limits][:, own], steps.cost[own], *bounds), simplex_strategy=EITHER_SIMPLEX
        )
        prices = MappedPrices(solver, duals.origin[rows[moving]], mapping[moving][:, own], tolerance)
        (low[moving],), (high[moving],) = prices.choose(rule)[1:]
        step[own] = prices.chosen_point()
    return duals.origin + duals.directions @ step, low, high


def _part_of_rows(matrix: Sparse, part: Ints) -> Ints:
    """That of the directions in each row; −1 for a row without any."""
    first = np.pad(part[matrix.indices], (0, 1))[matrix.indptr[:-1]]
    return np.where(np.diff(matrix.indptr) > 0, first, -1)


def by_rule(rule: str, lowest: Floats, highest: Floats) -> Floats:
    return {"lowest": lowest, "highest": highest, "midpoint": (lowest + highest) / 2}[rule]
