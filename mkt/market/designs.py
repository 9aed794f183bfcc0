"""The market designs, by name: how bids are cleared and settled, and whether the firm under study chooses its own."""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats
from mkt.market import settlement
from mkt.market.bids import Bids
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, IN_TURN, INTRADAY_ONLY, TOGETHER, Clearing, Sessions
from mkt.market.forward import Forward
from mkt.market.layers.prices import SettledPrices
from mkt.market.prices import SupportingPrices
from mkt.market.system import Outcome, Scenarios, System


@dataclass(frozen=True)
class Design:
    sessions: Sessions
    strategic: bool = False
    revenues: settlement.Revenues = settlement.revenues
    foresees: bool = False  # the day-ahead market is cleared against scenarios of the imbalance

    @property
    def at_cost(self) -> "Design":
        """The same clearing without strategy, against which a gain is measured."""
        return replace(self, strategic=False)

    @property
    def has_intraday(self) -> bool:
        return "intraday" in self.sessions[-1]

    def clear(self, system: System, bids: Bids, scenarios: Scenarios) -> Outcome:
        """Each scenario's outcome."""
        return Clearing(system, self.sessions, scenarios).clear(bids)

    def day_ahead(self, system: System, bids: Bids, real: Scenarios, expected: Scenarios) -> Outcome:
        """What is booked before the imbalance is known. An operator who clears both markets together foresees it.

        That operator's intraday prices are never paid, so they may be any that support the schedule.
        """
        clearing = Clearing(system, self.sessions[:1], real)
        schedule = clearing.schedule(bids)
        prices = clearing.auctions[0].supporting(bids, schedule) if len(clearing.stages) > 1 else None
        if isinstance(prices, SupportingPrices | SettledPrices) and (price := prices.settled(system.nodes)) is not None:
            return Outcome(schedule, *np.stack([price.reshape(len(real), -1, system.nodes)] * 3))
        return clearing.priced(bids, schedule)

    def intraday(self, system: System, bids: Bids, real: Scenarios, day_ahead: Outcome) -> Outcome:
        return Clearing(system, INTRADAY_ONLY, real, day_ahead.schedule).clear(bids).after(day_ahead)


@dataclass(frozen=True)
class Stochastic(Design):
    """One day-ahead schedule of least expected cost, for all the scenarios that look the same day-ahead."""

    def clear(self, system: System, bids: Bids, scenarios: Scenarios) -> Outcome:
        groups = scenarios.outlooks
        outcomes = [_two_stage(system, scenarios.some(group).unforecast(system), bids) for group in groups]
        return Outcome.gathered(groups, outcomes)

    def day_ahead(self, system: System, bids: Bids, real: Scenarios, expected: Scenarios) -> Outcome:
        return _two_stage(system, expected, bids).some(np.zeros(1, dtype=int))


def _two_stage(system: System, scenarios: Scenarios, bids: Bids) -> Outcome:
    from mkt.market.clearing.two_stage import TwoStage  # the other designs start quicker without scipy.linalg

    return TwoStage(system, scenarios, bids).clear()


DESIGNS: dict[str, Design] = {
    "competitive": Design(IN_TURN),
    "sequential": Design(IN_TURN, strategic=True),
    "joint": Design(TOGETHER, strategic=True),
    "stochastic": Stochastic(TOGETHER, foresees=True),
    "day_ahead": Design(DAY_AHEAD_ONLY),
}


def sold_ahead(system: System, shares: Floats, scenarios: Scenarios) -> System:
    """With each firm's share of its expected day-ahead sales at cost sold forward, at the expected prices."""
    if not shares.any():
        return system
    groups = scenarios.outlooks
    chance, first = (
        np.array([scenarios.probability[rows].sum() for rows in groups]),
        np.array([rows[0] for rows in groups]),
    )
    outcome = DESIGNS["day_ahead"].clear(system, system.at_cost, scenarios.some(first))
    sales = np.tensordot(chance, settlement.sales_by_firm(system, outcome.schedule), 1)
    return replace(system, forward=Forward.at_cost(shares, sales, chance @ outcome.price[:, 0]))
