"""The best single offer at one gate, against several books, given what each resulting sale is worth later."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats
from mkt.market.clearing.staircase import Staircase
from mkt.market.parts import Rules

SAME_VOLUME = 1e-8
SAME_VALUE = 1e-11  # relative
MOST_CELLS = 1_000_000  # books × levels × volumes, in memory at once


@dataclass(frozen=True)
class Offer:
    side: float  # 1 sells, −1 buys
    price: float
    quantity: float


@dataclass(frozen=True)
class Decision:
    """`sales` is what each book takes of the offer, negative when bought. `value` is the profit from here on."""

    offer: Offer
    sales: Floats
    value: float


def best_offer(
    curves: list[Staircase],
    probability: Floats,
    sales: Floats,
    later: Floats,
    rules: Rules,
    *,
    robust: bool,
    worth: tuple[float, float] = (-np.inf, np.inf),
) -> Decision:
    """`sales` are the candidate volumes in rising order, with zero and every breakpoint; `later` is book × sale.

    One more MW of position costs between the two figures of `worth` later, so no offer need go beyond them. Of equally
    good offers the result is none at all, or else the most competitive price with the least quantity.
    """
    zero = int(np.abs(sales).argmin())
    best = Decision(Offer(1.0, 0.0, 0.0), np.zeros(len(curves)), float(probability @ later[:, zero]))
    for side in (1, -1):
        seen = curves if side > 0 else [curve.mirrored for curve in curves]
        volumes, values = side * sales[zero::side], later[:, zero::side]
        levels = _levels(seen, volumes[-1], side * worth[side < 0], side, rules, robust=robust)
        if not len(levels):
            continue
        value, price, quantity, taken = _best_sale(seen, probability, volumes, values, levels, rules, robust=robust)
        if value > best.value + SAME_VALUE * (1 + abs(value)):
            best = Decision(Offer(side, side * price, quantity), side * taken, value)
    return best


def _levels(
    curves: list[Staircase], most: float, least_price: float, side: int, rules: Rules, *, robust: bool
) -> Floats:
    """The prices within reach; for robust offers, the ticks just below them."""
    reached = [
        curve.prices[
            (curve.volumes[:-1] > np.maximum(curve.volumes[1:], 0.0) + SAME_VOLUME)
            & (curve.volumes[1:] <= most + SAME_VOLUME)
        ]
        for curve in curves
    ]
    levels = np.unique(np.concatenate(reached))
    if not (robust and len(levels)):
        return levels[np.searchsorted(levels, least_price) :]
    ticks = np.unique(np.round((np.ceil((levels - rules.price_tolerance) / rules.tick) - 1) * rules.tick, 9))
    ticks = ticks[ticks >= min(side * rules.floor, side * rules.cap)]
    untied = levels[np.searchsorted(levels, ticks - rules.price_tolerance)] > ticks + rules.price_tolerance
    return np.asarray(ticks[np.flatnonzero(untied & (ticks < least_price)).max(initial=0) :])


def _best_sale(
    curves: list[Staircase],
    probability: Floats,
    volumes: Floats,
    later: Floats,
    levels: Floats,
    rules: Rules,
    *,
    robust: bool,
) -> tuple[float, float, float, Floats]:
    """Every pair of a level and a quantity at once.

    A book takes all that is offered up to the volume at which its price falls to the offer's. Beyond that the offer
    sets the price, and where it ties with an order, the producer sells what suits it best. A robust offer may not
    reach such a tie.
    """

    beside = np.array([levels + rules.price_tolerance, levels - rules.price_tolerance])
    reach = np.array([curve.volumes[curve.prices.searchsorted(beside)] for curve in curves])
    first, last = (volumes.searchsorted(np.maximum(reach, 0.0) + SAME_VOLUME) - 1).swapaxes(0, 1)[..., None]
    index = np.arange(len(volumes) if robust else last.max() + 1)  # a robust quantity may be the next whole lot
    volumes, later = volumes[: len(index)], later[:, None, : len(index)]
    nudged = volumes + (SAME_VOLUME if robust else -SAME_VOLUME)  # at a breakpoint, the lower or the higher price
    prices = (np.concatenate([levels[:1], curve.prices, levels[:1]]) for curve in curves)
    paid = np.array([own[np.searchsorted(-curve.volumes, -nudged)] for own, curve in zip(prices, curves, strict=True)])
    off_lot = robust and np.abs(volumes - np.round(volumes / rules.lot) * rules.lot) > SAME_VOLUME

    def table(rows: slice) -> tuple[Floats, Floats]:
        """The expected value by level and quantity; and by book, that of each sale at the offer's own price."""
        price, low, high = levels[rows, None], first[:, rows], last[:, rows]
        own_price = np.where((index >= low) & (index <= high), price * volumes + later, -np.inf)
        in_full = np.maximum(paid[:, None], price) * volumes + later
        values = np.where(index <= low, in_full, np.maximum.accumulate(own_price, axis=2))
        expected = (probability @ values.reshape(len(curves), -1)).reshape(values.shape[1:])
        if robust:
            expected[off_lot | ((index > low) & (high > low)).any(axis=0)] = -np.inf
        return expected, own_price

    start, size = 0, max(1, MOST_CELLS // later.size)
    if size < len(levels):
        starts = range(0, len(levels), size)
        start = starts[_first_best(np.array([table(slice(row, row + size))[0].max() for row in starts]))]
    expected, own_price = table(slice(start, start + size))
    row, quantity = divmod(_first_best(expected), len(index))
    taken = np.where(quantity <= first[:, start + row, 0], quantity, own_price[:, row, : quantity + 1].argmax(axis=1))
    return float(expected[row, quantity]), float(levels[start + row]), float(volumes[quantity]), volumes[taken]


def _first_best(values: Floats) -> int:
    top = values.max()
    return int(np.argmax(values >= top - SAME_VALUE * (1 + abs(top))))
