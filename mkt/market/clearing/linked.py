"""The day-ahead auction of several periods that stores link: one more family of rows in the same programme.

The programme settles what the stores do. Around that, each period is an ordinary auction, with its tie rule.
"""

from dataclasses import replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.formulation.matrices import STAGES
from mkt.market import settlement
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.auction import Auction, naming_unmet
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.storage import Operation
from mkt.market.support import MONOTONE
from mkt.market.system import System
from mkt.solver.builder import Builder
from mkt.solver.lp import Solver
from mkt.solver.program import Program

MOST_VALUE = 1e3  # times the price limits; only an unbounded value of stored energy reaches it


class LinkedAuction(Auction):
    """Each row of the scenarios is a period. The auction runs the stores at cost, but for those that are `held`:
    their owner has `scheduled` them, at any price."""

    def __init__(
        self, system: System, scenarios: Scenarios, held: Bools | None = None, scheduled: Operation | None = None
    ) -> None:
        super().__init__(system, STAGES[:1], scenarios)
        stores, first = system.stores, np.arange(len(scenarios))[:, None] * len(self.section.columns)
        self.free = np.ones(len(stores), dtype=bool) if held is None else ~held
        self._scheduled = scheduled or Operation(*np.zeros((2, len(scenarios), len(stores))))
        self._discharged = self.columns_of(stores.block)[:, DAY_AHEAD]
        self._charged = first + self.section.find_columns(self.matrices.named("charged"))
        self._built: tuple[Bids, Program] | None = None
        self._level_rows = np.zeros((len(scenarios), 0), dtype=int)
        self.empty = np.zeros((len(scenarios), self.matrices.width))

    def traded_by(self, blocks: Ints) -> Ints:
        return np.append(super().traded_by(blocks), self._charged[:, np.isin(self.system.stores.block, blocks)])

    def controlled_by(self, blocks: Ints) -> Ints:
        """Their trades' columns, and those of their stores' levels. The auction must run all the stores."""
        matrix = self.program(self.system.at_cost, self.empty).matrix.tocsr()
        levels = self._level_rows[:, np.isin(self.system.stores.block, blocks)].ravel()
        return np.union1d(self.traded_by(blocks), matrix[levels].indices)

    def operation(self, point: Floats) -> Operation:
        return Operation(point[self._discharged], point[self._charged])

    def program(self, bids: Bids, schedule: Floats, *, ties: bool = False) -> Program:
        if self._built is None or self._built[0] is not bids:
            apart, stores, free = super().program(bids, schedule), self.system.stores, self.free
            apart.upper[self._charged] = stores.charge
            lower = apart.lower.copy()
            for columns, values in zip((self._discharged, self._charged), vars(self._scheduled).values(), strict=True):
                lower[columns[:, ~free]] = apart.upper[columns[:, ~free]] = values[:, ~free]
            (builder := Builder()).including(replace(apart, lower=lower))
            self._level_rows = stores.some(free).add_levels(
                builder, self._discharged[:, free], self._charged[:, free], self.system.hours
            )
            self._built = bids, builder.program()
        return self._built[1]

    def point(self, schedule: Floats, bids: Bids | None = None) -> Floats:
        point, free = super().point(schedule, bids), self.free
        operation = Operation(point[self._discharged[:, free]], point[self._charged[:, free]])
        return np.append(point, self.system.stores.some(free).point(operation, self.system.hours))

    def schedule(self, bids: Bids) -> Floats:
        """Least cost. Among such schedules the stores move least."""
        operation = self._scheduled
        if self.free.any():
            solver = Solver(program := self.program(bids, self.empty), presolve="off")
            moved = np.zeros(len(program.cost))
            moved[self._discharged] = moved[self._charged] = 1.0
            with naming_unmet(program, self.added_rows(self.section)):
                cheapest = solver.solve()
            point = np.clip(solver.break_ties(cheapest, moved).point, program.lower, program.upper)
            operation = self.operation(point)
        schedule = self._around(operation).clear(bids, self.empty)
        schedule[:, self.matrices.offer_columns[DAY_AHEAD, self.system.stores.block]] = operation.discharged
        schedule[:, self.matrices.named("charged")] = operation.charged
        return schedule

    def _around(self, operation: Operation) -> Auction:
        system, forecast = self.system, self.scenarios.forecast.copy()
        forecast[:, system.stores.block] = 0.0
        demand = self.scenarios.demand - system.at_nodes(operation.net)
        return Auction(system, self.stages, replace(self.scenarios, demand=demand, forecast=forecast))

    def priced(self, bids: Bids, schedule: Floats, weights: Floats | None = None) -> Outcome:
        """Prices by the case's rule; with `weights` by period and node, among those that maximise Σ weight × price.

        A free store's value is what one more MWh in it would save. Of a range that fits, it is the one nearest to 0.
        """
        system, rules = self.system, self.system.rules
        prices, value = np.zeros((3, len(schedule), len(STAGES), system.nodes)), np.zeros(self._charged.shape)
        if not self.free.any():
            around, rest = self._around(settlement.operation(system, schedule)), schedule.copy()
            rest[:, self.matrices.offer_columns[DAY_AHEAD, system.stores.block]] = 0.0
            rest[:, self.matrices.named("charged")] = 0.0
            prices[:, :, 0] = around.supporting(bids, rest).choose(rules.price_rule, weights)
            return Outcome(self.matrices, schedule, prices[0], prices[1], prices[2], value)
        supporting = SupportingPrices(
            self.program(bids, schedule),
            self.point(schedule, bids),
            self.price_rows.reshape(1, -1),
            system.volume_tolerance,
            rules.price_tolerance,
            linked=True,
            lattice=MONOTONE.covers(system),
        )
        chosen = supporting.choose(rules.price_rule, None if weights is None else weights.reshape(1, -1))
        prices[:, :, 0] = np.reshape(chosen, (3, len(schedule), system.nodes))
        limit = MOST_VALUE * max(abs(rules.floor), abs(rules.cap))
        value[:, self.free] = -np.clip(0.0, *supporting.others(chosen[0], self._level_rows, limit))
        return Outcome(self.matrices, schedule, prices[0], prices[1], prices[2], value)


class LinkedClearing(Clearing):
    """The linked auction, where any other can stand."""

    def __init__(
        self, system: System, scenarios: Scenarios, held: Bools | None = None, scheduled: Operation | None = None
    ) -> None:
        super().__init__(system, DAY_AHEAD_ONLY, scenarios)
        self.auction = self.auctions[0] = LinkedAuction(system, scenarios, held, scheduled)

    def schedule(self, bids: Bids, *, against_markups: bool = False, route: bool = True) -> Floats:
        return self.auction.schedule(bids)

    def priced(self, bids: Bids, schedule: Floats, weights: Floats | None = None) -> Outcome:
        return self.auction.priced(bids, schedule, None if weights is None else weights[:, 0])
