"""The best schedule of a firm's stores at one node, against rivals that are not linked in time.

Each period takes one piece of its revenue: a binary for each, beside the rows of the levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.path import within_reach
from mkt.bidding.portfolio.steps import Supply
from mkt.bidding.storage.revenue import Revenue, RevenuePieces
from mkt.bounds import CURVES_GAP
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.staircase import Staircase
from mkt.market.parts import Scenarios
from mkt.market.storage import Operation, Stores
from mkt.market.system import System
from mkt.solver.builder import Builder
from mkt.solver.lp import Solver
from mkt.solver.milp import Limits, maximise

FEW_PIECES = 150  # with more, the search stops at CURVES_GAP


@dataclass(frozen=True)
class Scheduled:
    """No schedule earns more than `bound`."""

    operation: Operation
    profit: float
    bound: float
    proven: bool

    @property
    def gap(self) -> float:
        return max(self.bound - self.profit, 0.0) / max(1.0, abs(self.profit))


@dataclass(frozen=True)
class Owned:
    """Some stores through some periods, with the `capacity` and `cost` of discharging as period × store."""

    stores: Stores
    capacity: Floats
    cost: Floats
    hours: float

    @classmethod
    def of(cls, system: System, scenarios: Scenarios, stores: Ints) -> "Owned":
        some = system.stores.some(stores)
        return cls(some, scenarios.forecast[:, some.block], system.blocks.costs[:, DAY_AHEAD, some.block], system.hours)


def pieces_at(
    market: tuple[System, Scenarios],
    bids: Bids,
    plants: Ints,
    owned: Owned,
    contract: Floats,
    paid: Floats,
    clearance: float,
) -> RevenuePieces:
    """`market` has no stores, and `plants` are the firm's blocks at one node.

    A sale stays `clearance` MW from the corners of the staircase, so that it is sure of its price.
    """
    (system, scenarios), count = market, len(owned.cost)
    supply = Supply.of(system.blocks.costs[:, DAY_AHEAD, plants], scenarios.forecast[:, plants])
    least, most = np.full(count, -owned.stores.charge.sum()), owned.capacity.sum(axis=1)
    lowest, highest = least - 1 - 2 * clearance, most + supply.total + 1 + 2 * clearance
    whole = Auction(system, STAGES[:1], scenarios).staircase(
        bids.without(plants, DAY_AHEAD),
        np.zeros((count, system.matrices.width)),
        int(system.blocks.node[plants[0]]),
        float(lowest.min()),
        float(highest.max()),
    )
    volumes = whole.volumes.copy()  # beyond its ends, more is dumped or goes unserved
    volumes[:, 0], volumes[:, -1] = np.maximum(volumes[:, 0], highest), np.minimum(volumes[:, -1], lowest)
    near = within_reach(
        Staircase(whole.prices[:, None], volumes[:, None]),
        lowest,
        highest,
        np.full(count, -np.inf),
        system.volume_tolerance,
    )
    volumes = near.volumes[:, 0] - np.clip(near.volumes[:, 0] - contract[:, None], -clearance, clearance)
    return Revenue(Staircase(near.prices[:, 0], volumes), supply, contract, paid, least, most).pieces()


def best_schedule(pieces: RevenuePieces, owned: Owned, limits: Limits) -> Scheduled:
    """The relaxation, rounded, is mostly near enough to its own bound. Otherwise the search goes on from the start."""
    builder, shape, period = Builder(), owned.cost.shape, pieces.period
    discharged, charged = builder.variables(shape, 0, owned.capacity), builder.variables(shape, 0, owned.stores.charge)
    owned.stores.add_levels(builder, discharged, charged, owned.hours)
    piece, corner = np.nonzero(np.diff(pieces.output, axis=1, prepend=-np.inf) > 0)
    chosen, weight, each = builder.binaries(len(period)), builder.variables(len(piece)), np.arange(shape[0])[:, None]
    builder.sums(shape[0], [(period, 1, chosen)], 1, 1)
    builder.sums(len(period), [(piece, 1, weight), (np.arange(len(period)), -1, chosen)], 0, 0)
    output = period[piece], pieces.output[piece, corner], weight
    builder.sums(shape[0], [output, (each, -1, discharged), (each, 1, charged)], 0, 0)
    # Implied once the pieces are whole. Without it the relaxation mixes charging with discharging, and loses no energy.
    builder.sums(shape[0], [(output[0], output[1].clip(min=0), weight), (each, -1, discharged)], upper=0)
    builder.gain(pieces.profit[piece, corner], weight)
    builder.gain(-owned.cost, discharged)
    limits = replace(limits, gap=max(limits.gap, CURVES_GAP * (len(period) > FEW_PIECES)))
    program = builder.program()
    solver, moved = Solver(program, presolve="off"), np.zeros(len(program.cost))
    moved[discharged] = moved[charged] = 1.0

    def taking(taken: Ints) -> tuple[Operation, float]:
        """Of equal schedules, the one that moves least."""
        with solver.restoring():
            upper = program.upper.copy()
            upper[chosen] = np.isin(np.arange(len(period)), taken)
            solver.set_bounds(program.lower, upper)
            point = np.clip(solver.break_ties(solver.solve(program.cost), moved).point, program.lower, upper)
        return Operation(point[discharged], point[charged]), float(-program.cost @ point)

    relaxed = solver.solve()
    rounded = taking(pieces.best_at((relaxed.point[discharged] - relaxed.point[charged]).sum(axis=1)))
    if (found := Scheduled(*rounded, -relaxed.value, True)).gap <= limits.gap:
        return found
    optimum = maximise(builder, limits)
    if optimum.point is not None and optimum.value > found.profit:
        rounded = taking(np.flatnonzero(optimum.point[chosen] > 0.5))
    return Scheduled(*rounded, min(found.bound, optimum.bound), optimum.proven)
