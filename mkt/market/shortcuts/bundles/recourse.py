"""Intraday markets that differ only in their limits, and the bundles of them that meet the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.market.parts import Scenarios
from mkt.solver.lp import Solver
from mkt.solver.program import Program

BOUNDS = ("lower", "upper", "row_lower", "row_upper")
MANY = 30  # scenarios, from which bundling them can pay


@dataclass(frozen=True)
class Recourse:
    """One matrix and one cost for all the scenarios. The bounds of `each` have a row for each scenario."""

    each: Program

    @staticmethod
    def of(program: Program, count: int, first_row: int = 0, first_column: int = 0) -> "Recourse":
        """From the scenarios side by side, after any rows and columns that they share."""
        lower, upper = (bounds[first_column:].reshape(count, -1) for bounds in (program.lower, program.upper))
        least, most = (bounds[first_row:].reshape(count, -1) for bounds in (program.row_lower, program.row_upper))
        one = program.part(first_row + np.arange(least.shape[1]), first_column + np.arange(lower.shape[1]))
        return Recourse(Program(one.matrix, one.cost, lower, upper, least, most))

    def only(self, scenario: int) -> Program:
        return replace(self.each, **{name: getattr(self.each, name)[scenario] for name in BOUNDS})

    def after(self, booked: Floats) -> "Recourse":
        """With what the day-ahead schedule takes of each row."""
        each = self.each
        return Recourse(replace(each, row_lower=each.row_lower - booked, row_upper=each.row_upper - booked))

    def solved(self, ties: Sequence[Floats], order: Ints) -> Floats:
        """Scenario × column: least cost, then each of `ties`. Each solve starts from the last, so order them alike."""
        points, solver = np.empty(self.each.lower.shape), Solver(self.only(0))
        for scenario in order.tolist():
            program = self.only(scenario)
            solver.set_bounds(program.lower, program.upper)
            solver.set_row_bounds(program.row_lower, program.row_upper)
            points[scenario] = solver.break_ties(solver.solve(program.cost), *ties).point
        return np.asarray(np.clip(points, self.each.lower, self.each.upper))

    def bundles(self, points: Floats, tolerance: float) -> Ints:
        """A number for each scenario, shared by those that meet the same limits. The same duals support them all."""
        each, points = self.each, points.reshape(self.each.lower.shape)
        activity = points @ each.matrix.T
        met = (
            points <= each.lower + tolerance,
            points >= each.upper - tolerance,
            activity <= each.row_lower + tolerance,
            activity >= each.row_upper - tolerance,
        )
        return numbered(np.packbits(np.hstack(met), axis=1))

    def means(self, bundle: Ints, chance: Floats) -> dict[str, Floats]:
        """Each bundle's expected bounds, side by side. Where one of its scenarios has no bound, it has none."""
        chance = np.where(totals(bundle, chance)[bundle] > 0, chance, 1.0)
        members, weights = (
            sparse.csr_array((shares, (bundle, np.arange(len(bundle)))))
            for shares in (np.ones(len(bundle)), chance / totals(bundle, chance)[bundle])
        )
        first, means = np.unique(bundle, return_index=True)[1], {}
        for name, none in zip(BOUNDS, (-np.inf, np.inf) * 2, strict=True):
            bounds = getattr(self.each, name)
            finite = np.where(np.isfinite(bounds), bounds, 0.0)
            mean = finite[first] + weights @ (finite - finite[first[bundle]])  # equal bounds are not rounded
            means[name] = np.where(members @ np.isinf(bounds) > 0, none, mean).ravel()
        return means


def scarcest_first(scenarios: Scenarios) -> Ints:
    """An order in which neighbours mostly meet the same limits."""
    return np.argsort(scenarios.available.sum(axis=1) - scenarios.imbalance.sum(axis=1), kind="stable")


def totals(bundle: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(bundle, values), dtype=float)


def numbered(rows: Ints) -> Ints:
    """Equal rows get equal numbers, from 0 in order of appearance."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows])
