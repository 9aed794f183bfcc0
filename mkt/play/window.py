"""What is played: some periods of a system, and what a firm believes of each. One period is a window of one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mkt.arrays import Floats
from mkt.market import settlement
from mkt.market.clearing.linked import LinkedClearing
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.market.forward import Forward
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System


class Belief(Protocol):
    """Of one period: by how much the firm misjudges each block's cost, and its scenarios before and after the
    day-ahead market."""

    @property
    def errors(self) -> Floats: ...
    @property
    def scenarios(self) -> Scenarios: ...
    @property
    def updated_scenarios(self) -> Scenarios: ...


@dataclass(frozen=True)
class Certainty:
    """The belief of a firm that knows everything."""

    errors: Floats
    scenarios: Scenarios
    updated_scenarios: Scenarios


@dataclass(frozen=True)
class Window:
    """The auctions clear `real`, which has a row for each period, or for each scenario of a single period.

    Each period's scenarios, as the firm sees them, are in `beliefs`. It plans any stores on the `forecast`.
    Only the `committed` periods are then booked, and they must leave the stores at `kept` or above. The rest look
    ahead. By default the firm knows everything, and all is committed.
    """

    system: System
    real: Scenarios
    beliefs: Sequence[Belief] = ()
    forecast: Scenarios | None = None
    committed: int | None = None
    kept: Floats | None = None
    start: int = 0  # its first period, in the window that it is a part of

    @property
    def linked(self) -> bool:
        return len(self.system.stores) > 0

    @property
    def expected(self) -> Scenarios:
        return self.real if self.forecast is None else self.forecast

    def belief(self, period: int) -> Belief:
        if self.beliefs:
            return self.beliefs[period]
        known = self.real.only(period)
        return Certainty(np.zeros(len(self.system.blocks)), known, known)

    def period(self, period: int) -> "Window":
        beliefs = self.beliefs[period : period + 1]
        return Window(self.system.in_period(period), self.real.only(period), beliefs, start=self.start + period)

    @cached_property
    def expected_at_cost(self) -> Outcome:
        """The day-ahead market."""
        system = self.system
        clearing = (
            LinkedClearing(system, self.expected) if self.linked else Clearing(system, DAY_AHEAD_ONLY, self.expected)
        )
        return clearing.clear(system.at_cost)

    def sold_ahead(self, shares: Floats) -> "Window":
        """With each firm's share of its day-ahead sales at cost in each period sold forward, at those prices."""
        if not shares.any():
            return self
        outcome = self.expected_at_cost
        sales = settlement.sales_by_firm(self.system, outcome.schedule)
        return self.with_forward(Forward.at_cost(shares, sales, outcome["day_ahead.price"]))

    def with_forward(self, forward: Forward | None) -> "Window":
        return replace(self, system=replace(self.system, forward=forward))


def sold_ahead(system: System, shares: Floats, scenarios: Scenarios) -> System:
    """For one period: with a share of the expected sales at cost sold forward, at the expected prices."""
    if not shares.any():
        return system
    outlooks = scenarios.by_outlook()[0]
    outcome = Clearing(system, DAY_AHEAD_ONLY, outlooks).clear(system.at_cost)
    sales = np.tensordot(outlooks.probability, settlement.sales_by_firm(system, outcome.schedule), 1)
    return replace(system, forward=Forward.at_cost(shares, sales, outlooks.probability @ outcome["day_ahead.price"]))
