"""One hour of a simulation, in the six steps of Rintamäki, Siddiqui and Salo."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding import best_response
from mkt.bidding.certificate import certify
from mkt.bidding.problem import Firm, Response, SearchOptions
from mkt.errors import InfeasibleError
from mkt.market import settlement
from mkt.market.bids import STAGES, Bids
from mkt.market.clearing.sessions import INTRADAY_ONLY, Clearing, Sessions
from mkt.market.designs import DESIGNS, Design, sold_ahead
from mkt.market.system import Outcome, Scenarios, System
from mkt.market.timeline import Timeline
from mkt.scenarios.past import Past
from mkt.studies.offering.records import Played

DECIMALS = 9
EPOCH_HOURS = 2**31  # keeps the hours before 1970 positive, as seeds must be


@dataclass(frozen=True)
class Simulator:
    """All that a worker needs. Nothing in it depends on which hours were played before."""

    timeline: Timeline
    past: Past
    firm: Firm
    search: SearchOptions
    cost_noise: float
    designs: tuple[str, ...]
    forward: Floats  # the share that each firm sells ahead

    @property
    def hourly_designs(self) -> tuple[str, ...]:
        """Those that need scenarios. The others' hours are cleared side by side, which is twenty times quicker."""
        return tuple(name for name in self.designs if DESIGNS[name].strategic or DESIGNS[name].foresees)

    @cached_property
    def own(self) -> Ints:
        return self.timeline.system.blocks_of(*self.firm.names)

    def realised(self, positions: Ints) -> tuple[System, Scenarios]:
        """Several hours as they really were, one in each row."""
        system = self.timeline.at(positions)
        return system, system.facing(
            np.ones(len(positions)), self.past.demand[positions], self.past.imbalance[positions]
        )


def at_cost(simulator: Simulator, design: Design, positions: Ints) -> Outcome:
    """For a design that needs no scenarios."""
    system, real = simulator.realised(positions)
    return design.intraday(system, system.at_cost, real, design.day_ahead(system, system.at_cost, real, real))


class Hour:
    """All designs get the same scenarios and the same draws."""

    def __init__(self, simulator: Simulator, position: int) -> None:
        self.simulator, self.past, self.position = simulator, simulator.past, position
        self.system = simulator.timeline.at(position)
        self.real = self.system.facing(np.ones(1), self.past.demand[position], self.past.imbalance[position])
        self._planned: Response | None = None  # for an earlier design
        # Designs often book the same schedule. The revised offers and what they get are then the same too.
        self._revisions: dict[bytes, Response | None] = {}
        self._regulated: dict[bytes, Outcome] = {}

    @cached_property
    def errors(self) -> Floats:
        """By how much the producer misjudges each block's cost, throughout an hour."""
        stamp = self.past.hour_of(self.position) + EPOCH_HOURS
        draws = np.random.default_rng([self.past.seed, stamp]).uniform(-1, 1, len(self.system.blocks))
        draws[self.simulator.own] = 0.0
        return self.simulator.cost_noise * draws

    @cached_property
    def believed(self) -> System:
        return self.hedged.believing(self.errors)

    @cached_property
    def hedged(self) -> System:
        """With the hour's forward sales. Where nobody plans, they are made on the real demand."""
        if not self.simulator.forward.any():
            return self.system
        return sold_ahead(self.system, self.simulator.forward, self.scenarios if self.past.learns else self.real)

    @cached_property
    def scenarios(self) -> Scenarios:
        if self.simulator.firm.bidding == "portfolio":
            probability, errors, imbalances, outlook = self.past.grid(self.position)
            return self.system.facing(probability, self.past.forecast[self.position] + errors, imbalances, outlook)
        probability, errors, imbalances = self.past.outlook(self.position)
        return self.system.facing(probability, self.past.forecast[self.position] + errors, imbalances)

    @cached_property
    def updated_scenarios(self) -> Scenarios:
        probability, imbalances = self.past.update(self.position, for_curves=self.simulator.firm.bidding == "portfolio")
        return self.system.facing(probability, self.real.demand, imbalances, np.zeros(len(probability), dtype=int))

    def play(self, design: Design) -> Played:
        """The firm plans on what it believes, and is paid what the real auctions give."""
        if not design.strategic:
            bids = self.system.at_cost
            return Played(
                bids,
                self._intraday(design, bids, design.day_ahead(self.system, bids, self.real, self.updated_scenarios)),
            )
        firm, search, own = self.simulator.firm, self.simulator.search, self.simulator.own
        planned = best_response(self.believed, design, firm, self.scenarios, replace(search, start=self._planned))
        self._planned, offers = self._planned or planned, self._for_real_demand(planned)
        bids = self.system.at_cost.changed(own, offers)
        day_ahead = design.day_ahead(self.system, bids, self.real, self.real)
        self._certify(design.sessions[:1], bids, day_ahead)
        booked = day_ahead.schedule[:, self.system.matrices.layout(STAGES[:1]).columns].round(DECIMALS) + 0.0
        if (key := booked.tobytes()) not in self._revisions:
            self._revisions[key] = self._revised(design, day_ahead)
        if not (revised := self._revisions[key]):
            return Played(bids, self._intraday(design, bids, day_ahead), (planned,))
        last = bids.changed(own, offers.revised(self._for_real_demand(revised)))
        if key not in self._regulated:
            self._regulated[key] = self._intraday(design, last, day_ahead)
        return Played(last, self._regulated[key].after(day_ahead), (planned, revised), bids)

    def _for_real_demand(self, plan: Response) -> Bids:
        """Of intraday curves that depend on the day-ahead demand, those for the scenario nearest to the real one."""
        distance = np.abs(plan.problem.scenarios.demand - self.real.demand).sum(axis=1)
        return plan.play.offers.some(distance.argmin(keepdims=True))

    def _revised(self, design: Design, day_ahead: Outcome) -> Response | None:
        firm, search = self.simulator.firm, self.simulator.search
        if "intraday" not in firm.markets:
            return None
        try:
            return best_response(self.believed, design, firm, self.updated_scenarios, search, booked=day_ahead.schedule)
        except InfeasibleError:
            # Under a cap on the mark-up, every allowed offer may regulate both ways. The first offers then stand.
            if firm.max_markup is None:
                raise
            return None

    def _intraday(self, design: Design, bids: Bids, day_ahead: Outcome) -> Outcome:
        outcome = design.intraday(self.system, bids, self.real, day_ahead)
        self._certify(INTRADAY_ONLY, bids, outcome, day_ahead.schedule)
        return outcome

    def _certify(self, sessions: Sessions, bids: Bids, outcome: Outcome, booked: Floats | None = None) -> None:
        clearing, own = Clearing(self.system, sessions, self.real, booked), self.simulator.own
        profit = settlement.profit(self.system, outcome.schedule, outcome.price, own)[0, clearing.stage_numbers].sum()
        certify(clearing, bids, outcome.schedule, outcome.price, own, profit)
