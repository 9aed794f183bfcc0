"""The best rising curve for energy, where what follows the sale has a value of its own: a dynamic programme.

Each scenario leaves the firm a falling staircase, which its curve crosses once. Between the staircases' corners and the
kinks of its costs, expected profit is convex in a step's end and rises with its price. So some best curve keeps to that
grid, and the search over it is exact. The firm's offers go first among equal ones, and on a corner it gets the end of
the range of prices that it likes, which it can come as near to as it wants.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats
from mkt.errors import InputError
from mkt.market.clearing.staircase import Staircase

NEAR_COST = 1e-9  # money for each MW and unit of price that an offer is from its cost; it only settles ties
MOST_WORK = 3e9  # scenarios × volumes × prices, about a minute


@dataclass(frozen=True)
class OwnCosts:
    """A firm's blocks from the cheapest up: their `prices`, and the volumes at which each `ends`."""

    order: np.ndarray
    prices: Floats
    ends: Floats

    @classmethod
    def of(cls, cost: Floats, capacity: Floats) -> "OwnCosts":
        order = np.argsort(cost, kind="stable")
        return cls(order, cost[order], capacity[order].cumsum())

    def total(self, volume: Floats) -> Floats:
        sizes = np.diff(self.ends, prepend=0.0)
        return np.asarray(np.interp(volume, np.append(0.0, self.ends), np.append(0.0, (self.prices * sizes).cumsum())))

    def marginal(self, volume: Floats) -> Floats:
        return np.asarray(self.prices[self.ends.searchsorted(volume).clip(max=len(self.ends) - 1)])


@dataclass(frozen=True)
class EnergySale:
    """`later` gives, for some volumes sold, what each scenario then brings beside the sale's revenue. It must be convex
    between the costs' kinks. `contract` is sold ahead, and an offer `just_above` a rival's goes after it."""

    staircases: list[Staircase]
    probability: Floats
    costs: OwnCosts
    later: Callable[[Floats], Floats]
    as_bid: bool
    contract: float
    just_above: float
    tolerances: tuple[float, float]  # of a volume and of a price


@dataclass(frozen=True)
class BestCurve:
    """Each step's price and the volume at which it ends. No offers expect more than `value` + `slack`."""

    prices: Floats
    ends: Floats
    value: float
    slack: float


def price_at(staircase: Staircase, volume: Floats) -> Floats:
    step = (-staircase.volumes[1:]).searchsorted(-volume, side="left")
    return np.asarray(staircase.prices[step.clip(max=len(staircase.prices) - 1)])


def _distinct(values: Floats, tolerance: float) -> Floats:
    values = np.sort(values)
    return np.asarray(values[np.diff(values, prepend=-np.inf) > tolerance])


def best_curve(sale: EnergySale) -> BestCurve:
    costs, most, (same_volume, same_price) = sale.costs, sale.costs.ends[-1], sale.tolerances
    corners = np.concatenate([[0.0, sale.contract], costs.ends, *(one.volumes for one in sale.staircases)])
    volumes = _distinct(corners.clip(0, most), same_volume)
    middles, widths = (volumes[1:] + volumes[:-1]) / 2, np.diff(volumes)
    treads = np.array([price_at(one, middles) for one in sale.staircases])
    levels = _distinct(np.append(treads, costs.prices), same_price)
    levels = _distinct(np.append(levels, levels + sale.just_above), same_price) if sale.contract else levels
    if treads.size * len(levels) > MOST_WORK:
        raise InputError(f"{len(treads):,} scenarios are too many for the search for a firm's curve. Give fewer.")
    withheld = levels[-1] + 1 + abs(levels[-1])  # above every tread
    offers, later = np.append(levels, withheld), sale.later(volumes)
    exposure = volumes * (not sale.as_bid) - sale.contract
    best, came_from = np.zeros(len(offers)), []
    for step, width in enumerate(widths):
        tread = treads[:, step, None]
        accepted = offers <= tread + same_price
        before = treads[:, step - 1, None] if step else np.full(tread.shape, np.inf)
        gain = _stops_before(offers, accepted, tread, before, exposure[step], later[:, step, None], first=not step)
        after = treads[:, step + 1, None] if step + 1 < len(widths) else np.full(tread.shape, -np.inf)
        gain += _stops_after(offers, accepted, tread, after, exposure[step + 1], later[:, step + 1, None])
        value = sale.probability @ (gain + accepted * offers * width * sale.as_bid)
        leading = np.maximum.accumulate(best)
        came_from.append(np.maximum.accumulate(np.where(best == leading, np.arange(len(best)), 0)))
        best = leading + value - NEAR_COST * width * np.abs(offers - costs.marginal(middles[step]))
    chosen = [int(best.argmax())]
    for earlier in came_from[:0:-1]:
        chosen.insert(0, int(earlier[chosen[0]]))
    prices = offers[chosen]
    last = (np.diff(prices, append=np.inf) > 0) & (prices < withheld)
    value = best.max() + NEAR_COST * widths @ np.abs(prices - costs.marginal(middles))
    slack = NEAR_COST * most * np.ptp(offers) + sale.just_above * sale.contract
    return BestCurve(prices[last], volumes[1:][last], float(value), float(slack))


# A sale stops at a volume if the step before it is accepted and the one after it is not. A step that is accepted
# implies that all before it are, so that is a difference of two terms, each of which depends on one step's price.


def _stops_before(
    offers: Floats, accepted: np.ndarray, tread: Floats, before: Floats, exposure: float, later: Floats, *, first: bool
) -> Floats:
    """Scenario × offer: this step's term for the volume at which it starts."""
    if first:
        return np.asarray(~accepted * (exposure * tread + later))
    if exposure >= 0:
        return np.asarray(~accepted * (exposure * np.minimum(offers, before) + later))
    return np.asarray(-1.0 * accepted * (exposure * tread + later))


def _stops_after(
    offers: Floats, accepted: np.ndarray, tread: Floats, after: Floats, exposure: float, later: Floats
) -> Floats:
    """The same for the volume at which it ends. `after` is the next tread, or −∞ if the firm has no more."""
    if exposure < 0:
        return np.asarray(accepted * (exposure * np.maximum(offers, after) + later))
    return np.asarray((np.isinf(after) * 1.0 - ~accepted) * (exposure * tread + later))
