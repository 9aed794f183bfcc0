"""The same search as a mixed-integer model, for the markets of many nodes in which HiGHS's cuts pay."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats
from mkt.bidding.network.branching import GAP, BestPoint
from mkt.bidding.network.hull import Hull
from mkt.errors import SolverError
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.lp import Solver
from mkt.solver.milp import Limits, maximise

MARGIN = 1e-5  # of a profit, a price or a volume, for rounding
WIDER = 0.05  # MW or a price, by which a limit is widened: steps that are far shorter upset HiGHS's search
PRIMAL_SIMPLEX = 4  # which stays feasible when only the objective changes


def by_binaries(hull: Hull, best: BestPoint, work: float) -> BestPoint:
    """It stops after so much `work`, in branches × rows, so that every machine finds the same."""
    try:
        hull = narrowed(hull, best.profit)
        model, weights = _in_steps(hull)
        found = maximise(model, Limits(GAP, branches=1 + int(work / model.row_count)))
    except (SolverError, deadline.OutOfTimeError):
        return best
    if found.bound < best.profit - MARGIN * (1 + abs(best.profit)):  # it has lost a solution that is known
        return best
    if found.point is not None and found.value > best.profit:
        point = weights @ found.point[: weights.shape[1]]
        if not len(hull.strays(point[: len(hull.corners)])[0]):
            best = replace(best, point=point[len(hull.corners) :], profit=found.value)
    return replace(best, bound=min(best.bound, max(best.profit, found.bound)))


def narrowed(hull: Hull, profit: float) -> Hull:
    """With the prices and volumes that the hull allows for at least this profit. That closes the open ends."""
    program, corners = hull.program, hull.corners
    least = np.array([profit - MARGIN * (1 + abs(profit))])
    solver = Solver(program.with_rows(sparse.csr_array(-program.cost[None]), least), simplex_strategy=PRIMAL_SIMPLEX)
    reached = np.full((2, 2, len(corners.first)), -np.inf)  # [down, up] × [volume, price] × group, signed by the way
    limits, along = -reached, (corners.volume, corners.price)
    for way, sign, ends in ((0, -1.0, corners.first), (1, 1.0, corners.last)):
        for group, term in np.ndindex(len(ends), 2):
            fixed = along[term][corners.first[group]] == along[term][corners.last[group]]
            if fixed or reached[way, term, group] >= sign * along[term][ends[group]] - MARGIN:
                continue
            deadline.check()
            cost = np.zeros(len(program.cost))
            cost[: len(corners)] = -sign * hull.terms[term] * (corners.group == group)
            with suppress(SolverError):  # it has no limit
                means = hull.means(solver.solve(cost).point[: len(corners)])[:2]
                reached = np.maximum(reached, [-means, means])
                limits[way, term, group] = sign * means[term, group] + WIDER + MARGIN * abs(means[term, group])
    corners = corners.sold_within(-limits[0, 0], limits[1, 0]).priced_within(-limits[0, 1], limits[1, 1])
    return replace(hull, corners=corners)


def _in_steps(hull: Hull) -> tuple[Builder, sparse.csc_array]:
    """Each corner's variable is the share of the step before it that is taken. A binary lets a step start only once the
    one before is whole. Also the hull's columns, as multiples of the model's first ones."""
    program, group, closed = hull.program, hull.corners.group, hull.terms[2] > 0
    width, steps = len(program.cost), 1 + np.flatnonzero((group[1:] == group[:-1]) & closed[1:] & closed[:-1])
    earlier = sparse.coo_array((np.ones(len(steps)), (steps - 1, steps)), shape=(width, width))
    weights = sparse.csc_array(sparse.eye_array(width) - earlier)
    upper: Floats = program.upper.copy()
    upper[np.flatnonzero(closed)] = 1.0
    model = Builder()
    model.including(replace(program, matrix=program.matrix @ weights, cost=program.cost @ weights, upper=upper))
    followed = steps[np.isin(steps + 1, steps)]
    whole = model.binaries(len(followed))
    model.each([(1.0, followed), (-1.0, whole)], lower=0.0)
    model.each([(1.0, whole), (-1.0, followed + 1)], lower=0.0)
    return model, weights
