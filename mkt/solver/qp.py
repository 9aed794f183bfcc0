"""Convex quadratic programmes whose squares are of single columns."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats
from mkt.errors import SolverError
from mkt.solver.highs import Status, add_squares, load, run
from mkt.solver.lp import Solver
from mkt.solver.program import Program

ITERATIONS_PER_COLUMN = 50  # the active-set method can cycle


def minimise(program: Program, curvature: Floats) -> Floats:
    """The point with the least cost·z + ½ Σ curvature × z². The columns that are squared must be bounded."""
    if not curvature.any():
        return Solver(program).solve().point
    # HiGHS regularises by default, which would shift the prices.
    highs = load(program, qp_regularization_value=0.0, qp_iteration_limit=ITERATIONS_PER_COLUMN * len(curvature))
    add_squares(highs, curvature)
    if (status := run(highs)) != Status.kOptimal:
        raise SolverError(f"A quadratic programme ended with the status '{highs.modelStatusToString(status)}'.")
    return np.array(highs.getSolution().col_value)


def linearised(program: Program, curvature: Floats, point: Floats) -> Program:
    """The linear programme of the slopes at a point. It has the same duals, if that point is the optimum."""
    return replace(program, cost=program.cost + curvature * point)


def with_sums(program: Program, sums: sparse.sparray, most: float) -> Program:
    """The programme with one more column for each row of `sums`, equal to that row times the other columns."""
    count = sums.shape[0]
    matrix = sparse.block_array([[program.matrix, None], [sums, -sparse.eye_array(count)]], format="csc")
    parts = (
        (program.cost, 0.0),
        (program.lower, -most),
        (program.upper, most),
        (program.row_lower, 0.0),
        (program.row_upper, 0.0),
    )
    return Program(matrix, *(np.append(values, np.full(count, more)) for values, more in parts))
