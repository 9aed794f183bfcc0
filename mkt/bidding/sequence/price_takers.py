"""What a price taker offers if it foresees the prices. Arrays are scenario × block."""

import numpy as np

from mkt.arrays import Floats


def forgone(price: Floats, cost: Floats, way: str) -> Floats:
    """By holding a MW of reserve: the margin on energy that cannot be sold, or the loss on energy that must be."""
    return np.asarray(((price - cost) if way == "up" else (cost - price)).clip(min=0))


def best_ask(price: Floats, probability: Floats, worth: Floats) -> Floats:
    """Under pay-as-bid, for each block: the offer that expects most, (offer − worth) × P(price ≥ offer).

    That is one of the prices, and of equally good ones the lowest. If none pays, it is the block's `worth`.
    """
    order = np.argsort(price, axis=0, kind="stable")
    rising, chance = np.take_along_axis(price, order, 0), probability[order][::-1].cumsum(axis=0)[::-1]
    expected = (rising - worth) * chance
    best = np.take_along_axis(rising, expected.argmax(axis=0)[None], 0)[0]
    return np.where(expected.max(axis=0) > 0, best, worth)
