"""Quantities in whole lots. They cost the firm little but the search much, so it may leave them to the end."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace

import numpy as np

from mkt.arrays import Ints
from mkt.bidding.problem import Problem
from mkt.errors import InfeasibleError
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.milp import PRESOLVED, Limits, Optimum, maximise

FINEST_GAP = 1e-5  # rounding to lots seldom stays within a finer one
GAP_SHARE, TIME_SHARE = 0.5, 0.9  # for the search without lots


def add_lots(model: Builder, problem: Problem, quantity: Ints) -> None:
    lot = problem.rules.lot
    most = np.floor((problem.capacity + problem.system.volume_tolerance) / lot)
    model.each([(1.0, quantity), (-lot, model.variables(len(quantity), 0, most, integer=True))], 0, 0)


def with_lots_last(model: Builder, problem: Problem, quantity: Ints, limits: Limits) -> Optimum:
    """The optimum without lots is a bound. With its binaries kept, or else its quantities rounded down, some lots
    mostly come within the gap of it."""
    with deadline.within(TIME_SHARE * deadline.seconds_left(limits.seconds)):
        free = maximise(model, replace(limits, gap=GAP_SHARE * limits.gap), tuning=PRESOLVED)
    if free.point is None:
        return free
    binaries, best = np.flatnonzero(model.integer), Optimum(None, -np.inf, free.bound, proven=False)
    add_lots(model, problem, quantity)
    lots = np.floor((free.point[quantity] + problem.system.volume_tolerance) / problem.rules.lot)
    for columns, values in ((binaries, free.point[binaries].round()), (quantity, lots * problem.rules.lot)):
        (kept := deepcopy(model)).each([(1.0, columns)], values, values)
        with suppress(InfeasibleError, deadline.OutOfTimeError):
            rounded = maximise(kept, Limits(seconds=limits.seconds), tuning=PRESOLVED)
            best = max(best, replace(rounded, bound=free.bound, proven=False), key=lambda found: found.value)
        if best.point is not None and free.bound - best.value <= limits.gap * abs(best.value):
            return replace(best, proven=True)
    with suppress(deadline.OutOfTimeError):
        whole = maximise(model, limits, tuning=PRESOLVED, start=lambda: best.point)
        better = max(whole, best, key=lambda found: found.value)
        return replace(better, bound=min(whole.bound, free.bound), proven=whole.proven)
    return best
