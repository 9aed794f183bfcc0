"""A linear programme with many rows that are switched on and off. HiGHS holds only those that have mattered of late."""

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InfeasibleError
from mkt.solver.builder import Builder
from mkt.solver.highs import Option
from mkt.solver.lp import Solver
from mkt.solver.milp import INTEGRALITY, scaled
from mkt.solver.program import Program

MORE_ROWS = 100  # may be loaded before the idle ones are dropped
RECENT = 20  # solves
# The programme is scaled already, and a re-solve takes too few steps to repay exact edge weights.
SETTINGS: dict[str, Option] = {
    "primal_feasibility_tolerance": INTEGRALITY,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}


class Switched:
    _loaded: Ints  # the rows that HiGHS holds, in its order
    _most: int

    def __init__(self, model: Builder, always: int) -> None:
        """The rows after the first `always` are the switched ones, and have only a lower bound."""
        self._program, self._column_unit, self._objective_unit = scaled(model.program(), model.integer)
        self._matrix, self._always = sparse.csr_array(self._program.matrix), np.ones(always, dtype=bool)
        self._solves, self._last_needed = 0, np.full(model.row_count, -np.inf)
        self._last_needed[:always] = np.inf
        self._reload()

    def maximise(self, zero: Ints, on: Bools, enough: float) -> tuple[float, Floats | None]:
        """With some columns at zero. A bound of no more than `enough` comes without a point."""
        if len(self._loaded) > self._most:
            self._reload()
        program, solver, upper = self._program, self._solver, self._program.upper.copy()
        upper[zero] = 0.0
        solver.set_bounds(program.lower, upper)
        lower = np.where(np.append(self._always, on), program.row_lower, -np.inf)
        while True:
            solver.set_row_bounds(lower[self._loaded], solver.row_bounds[1])
            try:
                solution = solver.solve()
            except InfeasibleError:
                return -np.inf, None
            if (value := -solution.value * self._objective_unit) <= enough:
                return value, None
            broken = self._matrix @ solution.point < lower - INTEGRALITY
            broken[self._loaded] = False
            new, self._solves = np.flatnonzero(broken), self._solves + 1
            needed = np.append(self._loaded[solution.duals > 0], new)
            self._last_needed[needed] = self._last_needed[needed].clip(min=self._solves)
            if not len(new):
                return value, solution.point * self._column_unit
            solver.add_rows(self._matrix[new])
            self._loaded = np.append(self._loaded, new)

    def _reload(self) -> None:
        program, rows = self._program, np.flatnonzero(self._last_needed > self._solves - RECENT)
        bounds = program.lower, program.upper, program.row_lower[rows], program.row_upper[rows]
        self._solver = Solver(Program(self._matrix[rows], program.cost, *bounds), **SETTINGS)
        self._loaded, self._most = rows, len(rows) + MORE_ROWS
