"""From a path to the curve to submit: the one nearest to cost, and fullest, that is crossed in the same places."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.path import Crossings, CurveProblem
from mkt.bidding.portfolio.rows import count_below, distinct, take
from mkt.bounds import DECIMALS
from mkt.market.bids import SELLS, Curve

CurveSteps = tuple[Floats, Floats]  # prices, as for a sale, and quantities


def nearest_to_cost(choice: CurveProblem, found: Crossings) -> list[CurveSteps]:
    """What a scenario takes must stay below its price, and what it leaves above. A lot that sets the price stays."""
    lattice, supply, ceiling = choice.lattice, choice.supply, choice.ceiling
    most = (lattice.lots(supply.total) if choice.withholding else supply.total)[:, None]
    sells = found.sale >= choice.contract - lattice.same_volume
    last = np.where(found.on_tread, lattice.lots(found.sale, -1.0) + lattice.lot, found.sale)
    first = np.where(found.on_tread, lattice.lots(found.sale, 1.0 - 2.0 * sells), found.sale)
    last = np.maximum(last, first + lattice.lot * found.on_tread)
    edges = np.hstack([0 * most, found.volumes, lattice.lots(supply.ends), first, last, most])
    edges = distinct(np.round(edges, DECIMALS).clip(0, most), lattice.same_volume)
    ends, sizes = edges[:, 1:], np.diff(edges)
    middle = ends - sizes / 2
    now = take(np.hstack([found.prices, np.full(most.shape, np.inf)]), count_below(found.volumes, middle))
    highest = np.where(found.on_tread, found.price, lattice.below(found.price))[..., None]
    lowest = np.where(found.on_tread, found.price, lattice.above(found.price))[..., None]
    low = np.where(middle[:, None] > first[..., None], lowest, choice.lowest[:, None, None]).max(axis=1)
    high = np.where(middle[:, None] < last[..., None], highest, np.inf).min(axis=1)
    cost = lattice.at_least(take(supply.cost, supply.plant(middle)))
    price = np.clip(cost, np.minimum(low, now), np.maximum(high, np.where(np.isfinite(now), now, high)))
    price, limit = np.maximum.accumulate(price, axis=1), np.full(price.shape, lattice.ends[1])
    if ceiling:
        dearest = take(ceiling.cost, ceiling.plant(ends - sizes + lattice.same_volume))
        limit = np.minimum(limit, lattice.at_most(dearest))
    price = np.where(price <= limit + lattice.same_price, price, np.where(limit >= low, np.minimum(limit, now), now))
    price = np.maximum.accumulate(price, axis=1)
    return [merged(price[row, kept], ends[row, kept]) for row, kept in enumerate(np.isfinite(price) & (sizes > 0))]


def merged(price: Floats, ends: Floats) -> CurveSteps:
    """Steps, from the volume up to the end of each. Those at one price become one."""
    last = np.concatenate([price[1:], [np.inf]]) > price
    ends = np.concatenate([[0.0], ends[last]])
    quantity = (ends[1:] - ends[:-1]).round(DECIMALS)
    return price[last][quantity > 0], quantity[quantity > 0]


def curve_of(blocks: Ints, offer: int, rows: list[CurveSteps]) -> Curve:
    """Shorter rows are filled up with steps of nothing."""
    price, quantity = np.zeros((2, len(rows), max(len(steps[0]) for steps in rows)))
    for row, (prices, quantities) in enumerate(rows):
        price[row], quantity[row, : len(prices)] = prices[-1] if len(prices) else 0.0, quantities
        price[row, : len(prices)] = prices
    return Curve(blocks, offer, SELLS[offer] * price + 0.0, quantity)
