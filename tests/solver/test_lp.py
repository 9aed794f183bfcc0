"""A HiGHS instance that served one programme must not carry anything over to the next."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from mkt.errors import InfeasibleError, SolverError
from mkt.solver import lp
from mkt.solver.program import Program


def tied(seed, rows=20, columns=60):
    """With a host of optima, so that the one that is found depends on the solver's state."""
    draw = np.random.default_rng(seed)
    matrix = sparse.csc_array(draw.random((rows, columns)) < 0.2, dtype=float)
    need = matrix @ np.full(columns, 0.5)
    return Program(matrix, matrix.T @ np.ones(rows), np.zeros(columns), np.ones(columns), need, need)


def test_a_used_instance_finds_the_same_optimum_as_a_new_one(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lp, "lent", lambda owner: None)
        expected = [lp.Solver(tied(seed)).solve().point for seed in range(10)]
    used = []
    for seed in [*range(10), *range(10)[::-1]]:
        solver = lp.Solver(tied(seed))
        used.append(solver._highs)
        solution = solver.solve()
        solver.set_bounds(np.ones(60), np.ones(60))
        with pytest.raises(InfeasibleError):
            solver.solve()
        del solver
        np.testing.assert_array_equal(solution.point, expected[seed])
    assert len(set(map(id, used))) < 10


def test_two_solvers_never_share_an_instance_nor_inherit_an_option():
    with pytest.raises(SolverError, match="Iteration limit"):
        lp.Solver(tied(0), simplex_iteration_limit=0).solve()
    program = tied(1)
    first, second = lp.Solver(program), lp.Solver(replace(program, cost=2 * program.cost))
    assert (first.solve().value, second.solve().value) == pytest.approx(np.array([1, 2]) * program.row_lower.sum())


def test_reduced_costs_are_the_costs_less_the_duals_of_a_column():
    program, duals = tied(2), np.arange(20.0)
    for matrix in (program.matrix, program.matrix.tocsr()):
        expected = program.cost - duals @ matrix.toarray()
        np.testing.assert_allclose(replace(program, matrix=matrix).reduced_costs(duals), expected)
