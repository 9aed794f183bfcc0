"""A firm's curves as rows of numbers, which is how records hold them."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.market import monitor
from mkt.market.bids import DAY_AHEAD, DOWN, Bids
from mkt.market.parts import Scenarios
from mkt.market.system import System

STEP_FIELDS = 7
CHARGING = 3  # among the steps, a further kind of offer: a day-ahead purchase


def steps_of(
    system: System, own: Ints, bids: Bids, scenarios: Scenarios, schedule: Floats, held: tuple[int, ...] = ()
) -> Floats:
    """The curves of some blocks' owners, with a row of (scenario, owner, node, offer, step, price, quantity) each step.

    Blocks without a curve make one of their own offers. The scenario is −1 for a day-ahead curve that serves them all.
    The `held` stores sell at the floor, and buy at the cap.
    """
    blocks, room, found = system.blocks, monitor.room(system, scenarios, schedule), [np.zeros((0, STEP_FIELDS))]
    asked, fixed, charged = bids.prices.copy(), system.stores.block[list(held)], np.zeros(room[:, 0].shape)
    asked[..., DAY_AHEAD, fixed] = system.rules.floor
    room[:, DAY_AHEAD, fixed] = schedule[:, system.matrices.offer_columns[DAY_AHEAD, fixed]]
    charged[:, fixed] = schedule[:, system.matrices.named("charged")[list(held)]]

    def offered(here: Ints, offer: int) -> tuple[Floats, Floats]:
        if offer == CHARGING:
            return np.full((1, 1), system.rules.cap), charged[:, here].sum(axis=1, keepdims=True)
        curves = [curve for curve in bids.curves if curve.offer == offer and curve.blocks[0] in here]
        alone = here[~np.isin(here, [block for curve in curves for block in curve.blocks])]
        prices = [np.atleast_2d(asked[..., offer, alone]), *(curve.price for curve in curves)]
        sizes = [room[:, offer, alone], *(curve.filled(room[:, offer, curve.blocks].sum(axis=1)) for curve in curves)]
        rows = max(map(len, prices))
        return np.hstack([np.broadcast_to(part, (rows, part.shape[1])) for part in prices]), np.hstack(sizes)

    for owner, node in sorted(set(zip(blocks.owner[own].tolist(), blocks.node[own].tolist(), strict=True))):
        here = own[(blocks.owner[own] == owner) & (blocks.node[own] == node)]
        for offer in range(3 + bool(held)):
            price, quantity = offered(here, offer)
            shared = offer == DAY_AHEAD and blocks.capacity.ndim == 1 and len(price) == 1
            price, quantity = np.broadcast_arrays(price, quantity[:1] if shared else quantity)
            order = np.argsort(-price if offer == DOWN else price, axis=1, kind="stable")
            price, quantity = np.take_along_axis(price, order, 1), np.take_along_axis(quantity, order, 1)
            row, step = np.nonzero(some := quantity > system.volume_tolerance)
            labels = np.broadcast_arrays(row - shared, owner, node, offer, np.cumsum(some, axis=1)[row, step])
            found.append(np.column_stack([*labels, price[row, step], quantity[row, step]]))
    steps = np.vstack(found)
    return steps[np.argsort(steps[:, 0], kind="stable")]
