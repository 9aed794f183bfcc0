"""Which of an auction's least-cost schedules is taken."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.formulation.stages import Stage
from mkt.market.clearing.ties import ranks
from mkt.market.sequence.programs import OFFERS, AuctionBlock, StageBids, padded
from mkt.market.sequence.situation import Situation
from mkt.market.sequence.staged import StageNumbers
from mkt.solver.lp import Solution, Solver
from mkt.solver.optima import TIED, evenly, ties_in
from mkt.solver.program import Program

SLACKS = ("unserved", "dumped")
# An offer goes before a slack, a buyer and a seller at one price do trade, and as little as possible is moved.
EFFORT = {
    **dict.fromkeys((*SLACKS, "short_up", "short_down"), 8.0),
    **dict.fromkeys(("up", "down", "held_up", "held_down", "charged", "charged_more", "charged_less"), 1.0),
    "bought": -2.0,
}
LEAST_NEED = 1.0  # MW: a node without demand takes a share of a shortage as if it had so much


@dataclass(frozen=True)
class TieOrder:
    """Each array is row × column. The `objectives` are minimised in turn. Then the `shared` columns get equal shares of
    their bounds, and the slacks of their nodes' `needs`, as far as the grid allows. Last, flows take the shortest
    paths."""

    objectives: list[Floats]
    shared: Floats
    needs: Floats
    routed: Floats

    @classmethod
    def of(
        cls, block: AuctionBlock, at_cost: dict[Stage, StageNumbers], bids: dict[Stage, StageBids], situation: Situation
    ) -> "TieOrder":
        first, effort, listed, shared, routed = np.zeros((5, len(block.section.columns)))
        true_cost, needs = block.costs(at_cost, situation), np.zeros((len(situation), len(first)))
        for (stage, name), columns in block.columns.items():
            effort[columns] = EFFORT.get(name, 0.0)
            if name in (*OFFERS, "bought"):
                listed[columns], shared[columns] = ranks(len(columns)), 1.0
            if name in OFFERS and (own := bids[stage].first) is not None:
                first[columns[own]] = -1.0
            if name.startswith("held_"):  # the dearest are held up, and the cheapest down
                true_cost[:, columns] = at_cost[stage]["cost"] * (-1 if name == "held_up" else 1)
            elif name == "sold":
                effort[columns[situation.system.stores.block]] = 1.0
            elif name in SLACKS:
                needs[:, columns] = np.abs(at_cost[stage]["demand"]).clip(min=LEAST_NEED)
            elif name == "tie_carried":
                routed[columns] = np.repeat(1 + ranks(len(columns) // 2) / (len(columns) + 2) ** 2, 2)
        changed = any(one.numbers or one.curve for one in bids.values())
        pro_rata = block.market.pro_rata
        objectives = [*[first] * bool(first.any()), *[true_cost] * changed, effort, *[listed] * (not pro_rata)]
        each = [np.broadcast_to(values, needs.shape) for values in (shared * pro_rata, routed, *objectives)]
        return cls(each[2:], each[0], needs, each[1])

    def settled(
        self, solver: Solver, program: Program, solution: Solution, rows: Ints, reach: float, tolerance: float
    ) -> Floats:
        """The point, for a programme of some rows. No offer is shared out as if it were larger than `reach`."""
        for objective in self.objectives:
            if not len(ties_in(solver, solution)):
                return solution.point
            solution = solver.break_ties(solution, padded(objective[rows], program), zero=TIED)
        needs, routed = padded(self.needs[rows], program), padded(self.routed[rows], program)
        sizes = np.where(padded(self.shared[rows], program) > 0, program.upper.clip(max=reach), 0.0)
        if (solution.point[needs > 0] > tolerance).any():
            sizes += needs
        if not sizes.any():
            return solver.break_ties(solution, routed, zero=TIED).point if routed.any() else solution.point
        point = np.clip(evenly(solver, program.matrix, solution, sizes), program.lower, program.upper)
        if not routed.any():
            return point
        held = (sizes > 0) | (needs > 0)
        solver.keep_optimal(solution, TIED)
        solver.set_bounds(*(np.where(held, point, bound) for bound in solver.bounds))
        return solver.solve(routed).point
