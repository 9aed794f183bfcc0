"""Maximising a mixed-integer model, in a way that does not depend on the units of its data."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats
from mkt.errors import InfeasibleError, SolverError
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.highs import FEASIBLE, Option, Status, load, run
from mkt.solver.lp import Solver
from mkt.solver.program import Program

# A binary that is 1e-6 from whole, times a block's size, lets real money through; hence tighter than the default.
INTEGRALITY = 1e-8
# What the search takes for zero. At the default of 1e-9, so near the integrality tolerance, it can cut off the optimum.
EPSILON = 1e-12
# With this presolve rule, HiGHS 1.16 calls a worse point optimal in about one robust sequential model in a hundred.
AGGREGATOR = 1 << 12
COLUMN_SIZE = 16.0
ROW_SIZE = 16.0
OBJECTIVE_SIZE = 1e4
ABSOLUTE_GAP = 1e-7  # in the scaled objective
Mixed = tuple[Program, Bools]  # a minimisation, and which of its columns are integers
ENDINGS = Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit  # the last is also that on branches
# On models this small, presolve, sub-MIP heuristics and restarts take longer than the search that they shorten.
QUICK: dict[str, Option] = {
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
}


@dataclass(frozen=True)
class Limits:
    """When a search may stop. `known` is a value that the caller can reach without one."""

    gap: float = 1e-8
    seconds: float | None = None
    known: float | None = None
    branches: int | None = None


@dataclass(frozen=True)
class Optimum:
    """The best point found, its value, and the most that any point could reach.

    There is no point if time ran out first, or if none can beat the known value.
    """

    point: Floats | None
    value: float
    bound: float
    proven: bool


def maximise(model: Builder | Mixed, limits: Limits, *, quick: bool = True) -> Optimum:
    """Search, then fix the integers and solve the rest again, so that the point meets every row without their slack."""
    original, integer = (model.program(), model.integer) if isinstance(model, Builder) else model
    program, column_unit, objective_unit = scaled(original, integer)
    if limits.known is not None:
        with suppress(SolverError):  # the search itself says what is wrong
            bound = -Solver(program, time_limit=deadline.seconds_left(limits.seconds)).solve().value * objective_unit
            if bound - limits.known <= limits.gap * max(1.0, abs(limits.known)):
                return Optimum(None, -np.inf, bound, proven=True)
    options: dict[str, Option] = {
        "mip_rel_gap": limits.gap,
        "mip_abs_gap": ABSOLUTE_GAP,
        "mip_feasibility_tolerance": INTEGRALITY,
        "small_matrix_value": EPSILON,
        "presolve_rule_off": AGGREGATOR,
        **(QUICK if quick else {}),
        **({"mip_max_nodes": limits.branches} if limits.branches else {}),
    }
    deadline.check()
    highs = load(program, integer, **options, time_limit=deadline.seconds_left(limits.seconds))
    status = run(highs)
    if status not in ENDINGS:
        # One verdict is not final on a model whose every solution sits on a tie.
        presolve = "on" if options.get("presolve") == "off" else "off"
        options |= {"presolve": presolve, "time_limit": deadline.seconds_left(limits.seconds)}
        highs = load(program, integer, **options)
        status = run(highs)
    info = highs.getInfo()
    if status not in ENDINGS:
        kind = InfeasibleError if status == Status.kInfeasible else SolverError
        raise kind(f"The search ended with the status '{highs.modelStatusToString(status)}'.")
    proven = status == Status.kOptimal
    bound = info.mip_dual_bound if integer.any() else (info.objective_function_value if proven else -np.inf)
    if info.primal_solution_status != FEASIBLE:
        return Optimum(None, -np.inf, -bound * objective_unit, proven=False)
    point = _with_whole_integers(program, integer, np.array(highs.getSolution().col_value)) * column_unit
    return Optimum(point, float(-original.cost @ point), -bound * objective_unit, proven)


def _with_whole_integers(program: Program, integer: Bools, point: Floats) -> Floats:
    whole = np.round(point)
    fixed = replace(
        program, lower=np.where(integer, whole, program.lower), upper=np.where(integer, whole, program.upper)
    )
    try:
        return Solver(fixed).solve().point
    except InfeasibleError:
        # The point is feasible only within the search's tolerance. Whoever reports it certifies it first.
        return np.where(integer, whole, point)


def scaled(program: Program, integer: Bools) -> tuple[Program, Floats, float]:
    """Rescale by powers of two, which loses no digits, so that HiGHS's absolute tolerances act as relative ones."""
    size = np.maximum(np.abs(program.lower), np.abs(program.upper))
    column_unit = np.where(integer | (size <= 1), 1.0, _power_of_two(size / COLUMN_SIZE))
    matrix = program.matrix
    values = matrix.data * np.repeat(column_unit, np.diff(matrix.indptr))
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.indices, np.abs(values))
    row_unit = np.where(largest == 1, 1.0, _power_of_two(largest / ROW_SIZE))
    cost = program.cost * column_unit
    objective_unit = float(_power_of_two(np.abs(cost).max(keepdims=True, initial=0.0) / OBJECTIVE_SIZE)[0])
    rescaled = Program(
        sparse.csc_array((values / row_unit[matrix.indices], matrix.indices, matrix.indptr), shape=matrix.shape),
        cost / objective_unit,
        program.lower / column_unit,
        program.upper / column_unit,
        program.row_lower / row_unit,
        program.row_upper / row_unit,
    )
    return rescaled, column_unit, objective_unit


def _power_of_two(sizes: Floats) -> Floats:
    usable = np.isfinite(sizes) & (sizes > 0)
    return np.asarray(2.0 ** np.round(np.log2(np.where(usable, sizes, 1.0))))
