"""How a block's best volumes follow the prices, whatever its offers are.

Each MW of a block has one of four uses: idle, sold, regulated up, or sold and regulated down. A *move* takes it from
one use to another, and the block's polytope has no other edges. Compare two scenarios. As in any market of substitutes,
the volumes of the first differ from those of the second only by moves that its prices pay for at least as well. So if
every move out of some uses is paid strictly less in the first, it has no less volume in those uses.
"""

from itertools import product

import numpy as np

from mkt.arrays import Bools, Floats
from mkt.bidding.residual.regimes.volumes import EDGES, MOVES, NORMALS, SALES
from mkt.market.bids import SELLS

BACK = np.roll(np.arange(len(MOVES)), len(EDGES))  # the move that undoes each
PAID = MOVES @ SALES.T  # what a move is paid, as weights on the two prices
ASKED = MOVES * SELLS[:, 0]  # and what it asks, as weights on the three offers
STOPS = MOVES @ NORMALS.T > 0  # move × limit
_BUSY = np.array([(1, 0, -1), (0, 1, 0), (0, 0, 1)])  # the volume in each use but idleness
HELD = np.array(list(product((0, 1), repeat=3))[1:]) @ _BUSY  # in each set of those
USES = np.vstack([HELD, -HELD])  # up to a constant, in every set of uses
LEAVES = USES @ MOVES.T < 0  # set of uses × move


def _signs(forms: Floats) -> Floats:
    """Every pattern of signs that the forms can take together. For those here, whole numbers up to 4 reach all."""
    points = np.array(list(product(range(-4, 5), repeat=forms.shape[1])))
    return np.unique(np.sign(points @ forms.T), axis=0)


PRICE_SIGNS = _signs(PAID[: len(EDGES)])  # the *orders* that two scenarios' prices can be in
VOLUME_SIGNS = _signs(HELD)
BETTER = np.hstack([PRICE_SIGNS, -PRICE_SIGNS]) > 0  # order × move: it is paid more in the first scenario
LESS = np.hstack([VOLUME_SIGNS, -VOLUME_SIGNS]) < 0  # pattern × set of uses: the first scenario has less in it


def no_less(better: Bools) -> Bools:
    """The sets of uses in which the first scenario has no less, given the moves that it pays better."""
    return np.asarray(~(~better[..., BACK] @ LEAVES.T))


FOLLOWS = ~(no_less(BETTER) @ LESS.T)  # order × pattern: volumes can differ so at such prices
