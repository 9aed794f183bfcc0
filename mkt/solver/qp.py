"""Convex quadratic programmes whose squares are of single columns, solved exactly by linear programmes.

Markets are degenerate and mostly linear, which suits the simplex method far better than HiGHS's active-set method.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats
from mkt.errors import SolverError
from mkt.solver.lp import Solver
from mkt.solver.program import Program

WIDENING = 4.0  # each chord reaches this many times as far from the centre as the one before
SHORTEST_CHORD = 1e-6
AT_BOUND = 1e-9
GUESS_TOLERANCE = 1e-9  # the guess must be better than the tolerance of the conditions that it has to meet
SMALLEST_ENTRY = 1e-12  # HiGHS drops smaller entries of a matrix, and by default those up to 1e-9
MOST_ROUNDS = 60


def minimise(program: Program, curvature: Floats) -> Floats:
    """The point with the least cost·z + ½ Σ curvature × z². The columns that are squared must be bounded.

    Each round replaces the squares by chords, which are shortest near the last round's point. That only serves to guess
    which bounds bind. The answer is a point that meets the true optimality conditions with those bounds binding.
    """
    squared, size = np.flatnonzero(curvature), len(curvature)
    if not len(squared):
        return Solver(program).solve().point
    chords = _with_chords(program, curvature)
    solver = Solver(chords, dual_feasibility_tolerance=GUESS_TOLERANCE)
    centre = np.clip(0.0, program.lower, program.upper)
    for _ in range(MOST_ROUNDS):
        solver.set_row_bounds(*(np.append(ends, centre[squared]) for ends in (program.row_lower, program.row_upper)))
        centre = solver.solve(np.append(program.cost + curvature * centre, chords.cost[size:])).point[:size]
        with suppress(SolverError):
            exact = Solver(_conditions(program, curvature, centre), small_matrix_value=SMALLEST_ENTRY).solve()
            return np.clip(exact.point[:size], program.lower, program.upper)
    raise SolverError(f"A quadratic programme was not solved in {MOST_ROUNDS} rounds.")


def _with_chords(program: Program, curvature: Floats) -> Program:
    """Further rows, z − Σ steps = centre, with steps either way whose costs add up to ½ curvature × (z − centre)²."""
    squared = np.flatnonzero(curvature)
    widest = max((program.upper - program.lower)[squared].max(), 1.0)
    ends = SHORTEST_CHORD * WIDENING ** np.arange(np.log(widest / SHORTEST_CHORD) / np.log(WIDENING) + 1)
    lengths = np.diff(ends, prepend=0.0)
    slopes = np.outer(curvature[squared], np.tile(ends - lengths / 2, 2)).ravel()
    steps = sparse.kron(sparse.eye_array(len(squared)), np.repeat([[-1.0, 1.0]], len(ends), axis=1))
    chosen = sparse.eye_array(len(curvature), format="csr")[squared]
    return Program(
        sparse.block_array([[program.matrix, None], [chosen, steps]], format="csc"),
        np.append(program.cost, slopes),
        np.append(program.lower, np.zeros(len(slopes))),
        np.append(program.upper, np.tile(lengths, 2 * len(squared))),
        *(np.append(bounds, np.zeros(len(squared))) for bounds in (program.row_lower, program.row_upper)),
    )


def _conditions(program: Program, curvature: Floats, guess: Floats) -> Program:
    """The optimality conditions in the columns and the row duals. They are linear once it is said which bounds bind."""
    duals = program.dual_face(guess, AT_BOUND)
    lower, upper = _binding(program.lower, program.upper, guess)
    row_lower, row_upper = _binding(program.row_lower, program.row_upper, program.matrix @ guess)
    return Program(
        sparse.block_array([[program.matrix, None], [sparse.diags_array(-curvature), duals.matrix]], format="csc"),
        np.zeros(len(guess) + len(duals.cost)),
        np.append(lower, duals.lower),
        np.append(upper, duals.upper),
        np.append(row_lower, duals.row_lower),
        np.append(row_upper, duals.row_upper),
    )


def _binding(lower: Floats, upper: Floats, values: Floats) -> tuple[Floats, Floats]:
    at_lower = values <= lower + AT_BOUND
    return np.where((values >= upper - AT_BOUND) & ~at_lower, upper, lower), np.where(at_lower, lower, upper)


def linearised(program: Program, curvature: Floats, point: Floats) -> Program:
    """The linear programme of the slopes at a point. It has the same duals, if that point is the optimum."""
    return replace(program, cost=program.cost + curvature * point)
