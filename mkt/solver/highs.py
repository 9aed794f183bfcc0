"""Handing a programme to HiGHS, with every return value checked."""

import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from mkt.arrays import Bools
from mkt.errors import SolverError
from mkt.solver.program import Program

Option = bool | int | float | str
Status = highspy.HighsModelStatus
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_idle: deque[Any] = deque(maxlen=8)


def version() -> str:
    return f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}.{highspy.HIGHS_VERSION_PATCH}"


def checked(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}.")


def set_options(highs: Any, **options: Option) -> None:
    """HiGHS ignores a misspelt option unless its return value is read."""
    for name, value in options.items():
        checked(highs.setOptionValue(name, value), f"set the option {name} to {value}")


def lent(owner: object) -> Any:
    """An instance that serves another once its owner is gone, since making one takes as long as a small solve.

    Its model, basis and random numbers start afresh. Its options and its clock do not, so it suits no time limit.
    """
    try:
        highs = _idle.pop()
    except IndexError:
        highs = highspy.Highs()  # type: ignore[no-untyped-call]
    weakref.finalize(owner, _take_back, highs).atexit = False
    return highs


def _take_back(highs: Any) -> None:
    highs.clearModel()
    _idle.append(highs)


def load(program: Program, integer: Bools | None = None, into: Any = None, **options: Option) -> Any:
    """A silent, single-threaded HiGHS instance that holds the programme. By default it is a new one."""
    highs = highspy.Highs() if into is None else into  # type: ignore[no-untyped-call]
    set_options(highs, output_flag=False, threads=1, **options)
    matrix = program.matrix if program.matrix.format in ("csc", "csr") else program.matrix.tocsc()
    layout = highspy.MatrixFormat.kColwise if matrix.format == "csc" else highspy.MatrixFormat.kRowwise
    rows, columns = matrix.shape
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(layout),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32),
    )
    checked(status, "load the model")
    return highs


def as_mps(lp: Path) -> Path:
    """The model of an .lp file, written beside it."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    set_options(highs, output_flag=False)
    checked(highs.readModel(str(lp)), "read the model")
    checked(highs.writeModel(str(lp.with_suffix(".mps"))), "write the model")
    return lp.with_suffix(".mps")


def run(highs: Any) -> Any:
    """Solve, and return the model's status."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # HiGHS has one thread pool per process, and refuses a size other than the one that another library chose.
        set_options(highs, threads=0)
        highs.run()
    return highs.getModelStatus()


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """The first solve fixes the size of HiGHS's pool, and a later one that asks for another size fails.

    So the pool is given up on leaving, and the caller's next solve makes its own.
    """
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
