"""A block as parts that each make one choice, whatever the others do."""

from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.parts import Blocks, Scenarios


class Slices(NamedTuple):
    """Parts of blocks that each do one thing whole: stay idle, sell, sell and buy back, or regulate up.

    `size` is scenario × slice. `costs` has a row for each of the last three, and is infinite where that is not open.
    """

    node: Ints
    size: Floats
    costs: Floats

    def some(self, slices: Ints | Bools) -> "Slices":
        return Slices(self.node[slices], self.size[:, slices], self.costs[:, slices])

    def joined(self, more: "Slices") -> "Slices":
        return Slices(np.append(self.node, more.node), np.c_[self.size, more.size], np.c_[self.costs, more.costs])

    def margins(self, day_ahead: Floats, intraday: Floats) -> tuple[Floats, Floats, Floats]:
        """Per MW, at each slice's prices."""
        return day_ahead - self.costs[0], day_ahead - intraday - self.costs[1], intraday - self.costs[2]


def slices_of(blocks: Blocks, scenarios: Scenarios, some: Ints) -> Slices:
    """At cost. A block's lowest MW are those that it can buy back, and its highest those that can regulate up."""
    available, (cost, up, down) = scenarios.available[:, some], blocks.costs[:, some]
    offered = np.minimum(blocks.capacity[some], scenarios.forecast[:, some])
    sold = np.minimum(offered, available)
    rising, falling = np.minimum(blocks.ramp[0, some], available), np.minimum(blocks.ramp[1, some], sold)
    either, held = ((part + rising - available).clip(min=0) for part in (falling, sold))
    closed = np.full(len(some), np.inf)
    kinds = [
        (either, cost, cost - down, up),
        (falling - either, cost, cost - down, closed),
        (held - either, cost, closed, up),
        (sold - falling - held + either, cost, closed, closed),
        (rising - held, closed, closed, up),
    ]
    costs = np.hstack([kind[1:] for kind in kinds])
    return Slices(np.tile(blocks.node[some], len(kinds)), np.hstack([kind[0] for kind in kinds]), costs)
