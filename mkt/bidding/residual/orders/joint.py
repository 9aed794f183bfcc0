"""The joint design, by branching on the order of the scenarios' prices. docs/residual-method.md says why that works."""

import numpy as np

from mkt.bidding.blocks.search import Search
from mkt.bidding.problem import Problem
from mkt.bidding.residual.orders.pairs import faces_of
from mkt.bidding.residual.orders.relaxation import Relaxation
from mkt.bidding.residual.orders.splits import Splitter
from mkt.bidding.residual.tracing import Reach
from mkt.errors import SolverError
from mkt.solver.milp import Limits
from mkt.solver.surface import Cell
from mkt.solver.tree import Tree


def search(problem: Problem, surfaces: list[list[Cell]], reach: Reach, limits: Limits) -> Search | None:
    """None if the faces do not suit it, if HiGHS fails, or if no offers seem to be allowed."""
    if not (faces := faces_of(surfaces, reach)):
        return None
    relaxation = Relaxation(problem, faces)
    splitter = Splitter(relaxation)
    tree = Tree(relaxation.solve, splitter.splits, limits, problem.money_tolerance)
    try:
        proven = tree.search(relaxation.root)
    except SolverError:
        return None
    if tree.best:
        return Search(splitter.plan(tree.best), tree.bound, proven, value=tree.value)
    return Search(None, tree.bound, proven) if tree.bound > -np.inf else None
