"""One hour of a simulation, and what a worker needs to play any."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Firm, SearchOptions
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.market.timeline import Timeline
from mkt.play.presets import PRESETS
from mkt.play.window import Window, sold_ahead
from mkt.scenarios.past import Past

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
        return tuple(name for name in self.designs if PRESETS[name].strategic or PRESETS[name].design.one_schedule)

    @cached_property
    def own(self) -> Ints:
        return self.timeline.system.blocks_of(*self.firm.names)

    def realised(self, positions: Ints) -> tuple[System, Scenarios]:
        """Several hours as they really were, one in each row."""
        system = self.timeline.at(positions)
        return system, system.facing(
            np.ones(len(positions)), self.past.demand[positions], self.past.imbalance[positions]
        )


class Hour:
    """What the firm believes of it. All designs get the same scenarios and the same draws."""

    def __init__(self, simulator: Simulator, position: int) -> None:
        self.simulator, self.past, self.position = simulator, simulator.past, position
        self.system = simulator.timeline.at(position)
        self.real = self.system.facing(np.ones(1), self.past.demand[position], self.past.imbalance[position])

    @cached_property
    def errors(self) -> Floats:
        """By how much the producer misjudges each block's cost, throughout an hour."""
        stamp = self.past.hour_of(self.position) + EPOCH_HOURS
        draws = np.random.default_rng([self.past.seed, stamp]).uniform(-1, 1, len(self.system.blocks))
        draws[self.simulator.own] = 0.0
        return self.simulator.cost_noise * draws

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

    @cached_property
    def window(self) -> Window:
        return Window(self.hedged, self.real, [self])
