"""Both markets cleared together on a few nodes with transfer capacities, seen from the prices, without a programme.

That market is a flow through two layers of the network. The first carries minus the day-ahead sales, at the intraday
price less the day-ahead price. The second carries the final output, at the intraday price. These are the *potentials*.
"""

import numpy as np

from mkt.arrays import Floats
from mkt.market.bids import DOWN, UP, Bids
from mkt.market.parts import Scenarios
from mkt.market.support import LAYERS
from mkt.market.system import System


def layered(system: System, scenarios: Scenarios, bids: Bids) -> bool:
    """It must never pay to regulate a block both ways, and the weather must not force one down."""
    blocks = system.blocks
    if not LAYERS.covers(system) or blocks.capacity.ndim > 1 or len(system.stores) or bids.curves:
        return False
    both_ways = (bids.prices[..., UP, :] < bids.prices[..., DOWN, :]) & (blocks.ramp > 0).all(axis=0)
    forced = (scenarios.forecast > scenarios.available) & blocks.weather_driven
    return bool(np.isfinite(scenarios.available).all() and not (both_ways.any() or forced.any()))


def potentials(price: Floats) -> Floats:
    """From row × stage × node, to row × (layer and node)."""
    return np.hstack([price[:, 1] - price[:, 0], price[:, 1]])
