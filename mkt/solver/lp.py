"""A linear programme that stays in HiGHS and is re-solved, warm, after changes of costs and bounds."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from highspy import HighsBasis
from highspy import HighsBasisStatus as BasisStatus
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.errors import InfeasibleError, SolverError
from mkt.solver.highs import Option, Status, checked, lent, load, run, set_options
from mkt.solver.program import Program

Ends = tuple[Floats, Floats]
Statuses = tuple[list[BasisStatus], list[BasisStatus]]
ZERO_DUAL = 2e-7  # just above HiGHS's own dual feasibility tolerance
GIVING_WAY = 4  # tolerances; along a path of lines, several offers can each be off by one
PRESOLVE_FROM = 20_000  # columns; on smaller models presolve costs more than it saves


class Solution:
    """An optimum. The arrays are copied out of HiGHS only when asked for."""

    def __init__(self, value: float, raw: Any) -> None:
        self.value = value
        self._raw = raw

    @cached_property
    def point(self) -> Floats:
        return np.array(self._raw.col_value)

    @cached_property
    def reduced_costs(self) -> Floats:
        return np.array(self._raw.col_dual)

    @cached_property
    def duals(self) -> Floats:
        """The rise in cost per unit rise of each row's bounds."""
        return np.array(self._raw.row_dual)


class Solver:
    def __init__(self, program: Program, **options: Option) -> None:
        rows, columns = program.matrix.shape
        large = columns >= PRESOLVE_FROM
        usual: dict[str, Option] = {"presolve": "on" if large else "off", "solver": "simplex"}
        self._highs = load(program, None, None if large or options else lent(self), **usual | options)
        self._columns = np.arange(columns, dtype=np.int32)
        self._rows = np.arange(rows, dtype=np.int32)
        self.cost = program.cost
        self.bounds: Ends = program.lower, program.upper
        self.row_bounds: Ends = program.row_lower, program.row_upper

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.bounds = lower, upper
        checked(self._highs.changeColsBounds(len(lower), self._columns, lower, upper), "change bounds")

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self.row_bounds = lower, upper
        checked(self._highs.changeRowsBounds(len(lower), self._rows, lower, upper), "change row bounds")

    def add_rows(self, matrix: Sparse) -> None:
        """New rows, given row by row, without bounds as yet."""
        free = np.full(matrix.shape[0], np.inf)
        entries = matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        checked(self._highs.addRows(len(free), -free, free, *entries), "add rows")
        self.row_bounds = np.append(self.row_bounds[0], -free), np.append(self.row_bounds[1], free)
        self._rows = np.arange(len(self.row_bounds[0]), dtype=np.int32)

    def solve(self, cost: Floats | None = None) -> Solution:
        """Minimise a new objective, or the last one."""
        highs = self._highs
        if cost is not None:
            self.cost = cost
            checked(highs.changeColsCost(len(cost), self._columns, cost), "change costs")
        status = run(highs)
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kTimeLimit):
            # A warm start can stall where a cold one does not.
            highs.clearSolver()
            set_options(highs, presolve="on")
            status = run(highs)
        if status != Status.kOptimal:
            kind = InfeasibleError if status == Status.kInfeasible else SolverError
            raise kind(f"A linear programme ended with the status '{highs.modelStatusToString(status)}'.")
        return Solution(highs.getObjectiveValue(), highs.getSolution())

    def solve_within(self, tolerance: float, cost: Floats | None = None) -> Solution:
        """For a programme over the prices that support a schedule. Offers within the tolerance count as equal when they
        are accepted, so no prices may support it exactly. The limits then give way by that much."""
        try:
            return self.solve(cost)
        except InfeasibleError:
            slack = GIVING_WAY * tolerance
            self.set_bounds(self.bounds[0] - slack, self.bounds[1] + slack)
            self.set_row_bounds(self.row_bounds[0] - slack, self.row_bounds[1] + slack)
            return self.solve(cost)

    def basis(self) -> Ints:
        """Of the last optimum: each basic variable's column, or the number of columns plus its row."""
        status, found = self._highs.getBasicVariables()
        checked(status, "give the basis")
        return np.asarray(np.where(found < 0, len(self._columns) - 1 - found, found))

    def statuses(self) -> Statuses:
        """Of the last optimum: where each column and each row stands."""
        found = self._highs.getBasis()
        return found.col_status, found.row_status

    def start_from(self, parts: list[Statuses]) -> None:
        """The optima of the blocks that the programme starts with. The rows that link those start out slack."""
        basis = HighsBasis()
        (columns, rows) = ([one for part in side for one in part] for side in zip(*parts, strict=True))
        basis.col_status = columns + [BasisStatus.kLower] * (len(self._columns) - len(columns))
        basis.row_status = rows + [BasisStatus.kBasic] * (len(self._rows) - len(rows))
        checked(self._highs.setBasis(basis), "take a basis")

    def inverse_row(self, place: int) -> Floats:
        """The row of the basis's inverse that belongs to a place in the `basis`."""
        status, row = self._highs.getBasisInverseRow(place)
        checked(status, "invert the basis")
        return np.asarray(row)

    def solved_by_basis(self, column: Floats) -> Floats:
        status, found = self._highs.getBasisSolve(column)
        checked(status, "solve by the basis")
        return np.asarray(found)

    def keep_optimal(self, solution: Solution, zero: float = ZERO_DUAL) -> None:
        """Shrink the feasible set to the optima of the objective just solved, so that another can break the ties.

        By complementary slackness those are the points that keep every column and row with a non-zero dual at its
        bound. Unlike a row that pins the objective, this needs no slack that a later objective could exploit.
        """
        self.set_bounds(*_tight(self.bounds, solution.reduced_costs, zero))
        self.set_row_bounds(*_tight(self.row_bounds, solution.duals, zero))

    def break_ties(self, solution: Solution, *objectives: Floats, zero: float = ZERO_DUAL) -> Solution:
        """Minimise each objective in turn, among the optima of all before it."""
        for objective in objectives:
            bounds, row_bounds = self.bounds, self.row_bounds
            self.keep_optimal(solution, zero)
            try:
                solution = self.solve(objective)
            except InfeasibleError:  # a dual of the wrong sign, at the edge of the tolerance, pinned the wrong bound
                self.set_bounds(*bounds)
                self.set_row_bounds(*row_bounds)
                self.keep_optimal(solution, 10 * zero)
                solution = self.solve(objective)
        return solution

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Undo, on leaving, every change of bounds made inside."""
        bounds, row_bounds = self.bounds, self.row_bounds
        try:
            yield
        finally:
            self.set_bounds(*bounds)
            self.set_row_bounds(*row_bounds)


def least_excess(program: Program, rows: Ints) -> Floats:
    """By how much the upper limits of some rows must rise, the least in all, for the programme to be feasible."""
    count, width = len(rows), len(program.cost)
    excess = sparse.coo_array((-np.ones(count), (rows, np.arange(count))), shape=(len(program.row_lower), count))
    elastic = Program(
        sparse.hstack([program.matrix, excess], format="csc"),
        np.append(np.zeros(width), np.ones(count)),
        np.append(program.lower, np.zeros(count)),
        np.append(program.upper, np.full(count, np.inf)),
        program.row_lower,
        program.row_upper,
    )
    return Solver(elastic).solve().point[width:]


def _tight(bounds: Ends, duals: Floats, zero: float) -> Ends:
    lower, upper = bounds
    at_upper = (duals < -zero) & np.isfinite(upper)
    at_lower = (duals > zero) & np.isfinite(lower)
    return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
