"""The prices that support a schedule. Each change that is open to it limits one difference of two potentials."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.parts import Scenarios
from mkt.market.system import System

LOOP_MISMATCH = 0.01  # of the price tolerance: by so much may the limits round a loop contradict each other


@dataclass(frozen=True)
class SettledPrices:
    """Some that support it, and each one's range, as scenario × (stage and node). The `general` way does the rest."""

    price: Floats
    range: Floats
    tolerance: float
    general: Callable[[], SupportingPrices]

    def best(self, weights: Floats) -> Floats:
        return self.general().best(weights) if (self.range[weights != 0] > self.tolerance).any() else self.price

    def settled(self, count: int) -> Floats | None:
        return self.price if self.range[:, :count].max() <= self.tolerance else None

    def choose(self, rule: str, favour: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        if self.range.max() > self.tolerance:
            return self.general().choose(rule, favour)
        return self.price, self.price, self.price


def supporting(
    system: System, scenarios: Scenarios, bids: Bids, schedule: Floats, general: Callable[[], SupportingPrices]
) -> SettledPrices | SupportingPrices:
    most, same = _limits(system, scenarios, bids, schedule), system.rules.price_tolerance
    for through in range(len(most)):
        np.minimum(most, most[:, through, None] + most[through], out=most)
    if most.diagonal().min() < -LOOP_MISMATCH * same:
        return general()
    first, second = np.arange(2 * system.nodes).reshape(2, -1)
    price = np.vstack([most[-1, second] - most[-1, first], most[-1, second]])
    ranges = np.vstack([most[first, second] + most[second, first], most[-1, second] + most[second, -1]])
    return SettledPrices(price.T + 0.0, ranges.T, same, general)


def _limits(system: System, scenarios: Scenarios, bids: Bids, schedule: Floats) -> Floats:
    """The most that potential j may exceed potential i, as i × j × scenario. The last is zero."""
    matrices, rules, nodes, tolerance = system.matrices, system.rules, system.nodes, system.volume_tolerance
    sold, up, down = schedule[:, matrices.offer_columns].swapaxes(0, 1)
    cost, up_cost, down_cost = np.moveaxis(bids.prices, -2, 0)
    offered, (rising, falling) = np.minimum(bids.quantity, scenarios.forecast), system.blocks.ramp
    room = [offered - sold, scenarios.available - sold - up, sold - down, rising - up, falling - down, up, down]
    more, headroom, footroom, more_up, more_down, less_up, less_down = np.array(room) > tolerance
    bought, buyers, lines = schedule[:, matrices.named("bought")], system.buyers, system.lines
    unserved, dumped = (matrices.by_stage(schedule, name) > tolerance for name in ("unserved", "dumped"))
    flow, capacity = matrices.by_stage(schedule, "flow").swapaxes(0, 1), scenarios.line_capacity
    forward, backward = flow < capacity[:, 0] - tolerance, flow > tolerance - capacity[:, 1]
    first, second, zero = system.blocks.node, nodes + system.blocks.node, np.full(len(system.blocks), 2 * nodes)
    each, none = np.arange(nodes), np.full(nodes, 2 * nodes)
    limits = [  # i, j, where the change is open, and the limit
        (first, second, more & headroom, cost),
        (second, first, footroom, -cost),
        (zero, second, more_up & headroom, up_cost),
        (second, zero, less_up, -up_cost),
        (second, zero, more_down & footroom, -down_cost),
        (zero, second, less_down, down_cost),
        (first, zero, more & less_up, cost - up_cost),
        (zero, first, footroom & more_up, up_cost - cost),
        (first, zero, more & more_down & headroom, cost - down_cost),
        (zero, first, less_down, down_cost - cost),
        (buyers.node, nodes + buyers.node, bought > tolerance, buyers.value),
        (nodes + buyers.node, buyers.node, bought < system.wanted(scenarios) - tolerance, -buyers.value),
        (lines.end, lines.start, forward[DAY_AHEAD], 0.0),
        (lines.start, lines.end, backward[DAY_AHEAD], 0.0),
        (nodes + lines.start, nodes + lines.end, forward[1], 0.0),
        (nodes + lines.end, nodes + lines.start, backward[1], 0.0),
    ]
    most = np.full((2 * nodes + 1, 2 * nodes + 1, len(schedule)), np.inf)
    for stage, other in enumerate((each, none)):
        most[other, nodes + each] = np.where(dumped[:, stage], rules.floor, rules.cap).T
        most[nodes + each, other] = -np.where(unserved[:, stage], rules.cap, rules.floor).T
    ends = tuple(np.concatenate([limit[end] for limit in limits]) for end in range(2))
    np.minimum.at(most, ends, np.hstack([np.where(is_open, limit, np.inf) for _, _, is_open, limit in limits]).T)
    return most
