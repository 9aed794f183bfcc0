"""The prices that support a schedule, their ranges, and the rule that picks one set of them."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.solver.lp import Solution, Solver
from mkt.solver.program import Program


class SupportingPrices:
    """All the prices at which a least-cost point is an equilibrium.

    `rows` are the programme's balance rows, as groups × prices. Groups must be independent, as separately cleared
    scenarios are, so that one solve serves them all.
    """

    def __init__(self, program: Program, point: Floats, rows: Ints, volume_tolerance: float, price_tolerance: float):
        self._solver = Solver(program.dual_face(point, volume_tolerance))
        self._rows, self._size, self._tolerance = rows, len(program.row_lower), price_tolerance

    def best(self, weights: Floats) -> Floats:
        """Some supporting prices that maximise Σ weight × price."""
        return self._minimise(-weights).point[self._rows]

    def choose(self, rule: str, favour: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        """The rule's prices, and each price's own lowest and highest value.

        With `favour`, the rule chooses only among the prices that maximise Σ favour × price.
        """
        low, high = self._ranges()
        if self._same(low, high):
            return low, low, low
        with self._solver.restoring():
            if favour is not None:
                self._solver.keep_optimal(self._minimise(-favour))
            ends = [(1.0, low)] * (rule != "highest") + [(-1.0, high)] * (rule != "lowest")
            price = np.mean([self._extreme(sign, end) for sign, end in ends], axis=0)
        return np.clip(price, low, high), low, high

    def _ranges(self) -> tuple[Floats, Floats]:
        # Weights with no whole-number relation: their minimum and maximum meet only where the prices are unique.
        irregular = 2 + np.sin(np.arange(1.0, self._rows.shape[1] + 1))
        low, high = self.best(-irregular), self.best(irregular)
        if self._same(low, high):
            return low, low
        for position, alone in enumerate(np.eye(self._rows.shape[1])):
            low[:, position], high[:, position] = self.best(-alone)[:, position], self.best(alone)[:, position]
        return low, high

    def _extreme(self, sign: float, end: Floats) -> Floats:
        """The least (sign 1) or greatest (sign −1) sum of the prices, ties going by listed order."""
        with self._solver.restoring():
            solution = self._minimise(np.full(self._rows.shape[1], sign))
            for alone in np.eye(self._rows.shape[1]):
                if self._same(solution.point[self._rows], end):
                    break
                self._solver.keep_optimal(solution)
                solution = self._minimise(sign * alone)
        return solution.point[self._rows]

    def _minimise(self, weights: Floats) -> Solution:
        cost = np.zeros(self._size)
        cost[self._rows] = weights
        return self._solver.solve(cost)

    def _same(self, first: Floats, second: Floats) -> bool:
        return bool(np.abs(first - second).max() <= self._tolerance)
