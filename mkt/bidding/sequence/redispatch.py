"""A firm at one node in a redispatch market, where the rivals can all be moved at their cost.

The final dispatch then does not depend on the market before. A firm that sold x and ends at y is paid the price of its
node's staircase at y for y − x. Its own offer sets that price, so pay-as-bid pays it the same.
"""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.sequence.curve import OwnCosts
from mkt.market.clearing.staircase import Staircase


@dataclass(frozen=True)
class Redispatching:
    """For each step of the staircase: its price, the best output on it, and what that would earn if all were sold
    there."""

    prices: Floats
    outputs: Floats
    margins: Floats

    @classmethod
    def of(cls, staircase: Staircase, costs: OwnCosts) -> "Redispatching":
        wanted = np.append(0.0, costs.ends)[costs.prices.searchsorted(staircase.prices, side="left")]
        outputs = wanted.clip(staircase.volumes[1:], staircase.volumes[:-1])
        return cls(staircase.prices, outputs, staircase.prices * outputs - costs.total(outputs))

    def value(self, sold: Floats) -> Floats:
        """Of the redispatch, less the cost of the final output."""
        return np.asarray((self.margins - np.outer(sold, self.prices)).max(axis=1))

    def best(self, sold: float) -> tuple[float, float]:
        """The final output, and the price that gets it."""
        step = (self.margins - sold * self.prices).argmax()
        return float(self.outputs[step]), float(self.prices[step])
