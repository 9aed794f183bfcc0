"""The rising curve that comes nearest to some sales at some prices, within the limits on a firm's offers."""

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.portfolio.curves import CurveSteps, merged, nearest_to_cost
from mkt.bidding.portfolio.path import Crossings, CurveProblem
from mkt.bidding.portfolio.rows import distinct, take


def through(choice: CurveProblem, sale: Floats, price: Floats, *, setting: bool) -> list[CurveSteps]:
    """The points are problem × scenario. Where they do not rise together, the larger sales are kept.

    Each sale stops just short of its point, on the side of the contract, and the steps keep near cost. A curve that is
    `setting` the price asks it for all that a seller sells, which holds up better under loop flows and joint clearing.
    """
    lattice, supply, ceiling = choice.lattice, choice.supply, choice.ceiling
    most = (lattice.lots(supply.total) if choice.withholding else supply.total)[:, None]
    sells, whole = sale >= choice.contract, sale >= supply.total[:, None] - lattice.same_volume
    rounded = np.where(sells, lattice.lots(sale, -1.0) + lattice.lot * setting, lattice.lots(sale) + lattice.lot)
    sale = np.where(whole, most, rounded * (sale > lattice.same_volume)).clip(0, most)
    places = [sale, 0 * most, most, *([lattice.lots(ceiling.ends, -1.0) + lattice.lot] if ceiling else [])]
    edges = distinct(np.hstack(places).clip(0, most), lattice.same_volume)
    edges = np.hstack([edges, edges[:, -1:]])
    wanted = sale[:, None] >= edges[:, 1:, None] - lattice.same_volume
    highest = lattice.below(price).clip(choice.lowest[:, None], lattice.ends[1])
    asked = np.where(wanted, highest[:, None], np.inf if choice.withholding else lattice.ends[1]).min(axis=2)
    if ceiling:
        limit = lattice.at_most(take(ceiling.cost, ceiling.plant(edges[:, :-1] + lattice.same_volume)))
        asked = np.where(np.isfinite(asked), np.minimum(asked, limit.clip(min=choice.lowest[:, None])), asked)
    if setting:
        return [
            merged(prices[there], ends[there])
            for prices, ends, there in zip(asked, edges[:, 1:], np.isfinite(asked), strict=True)
        ]
    return nearest_to_cost(choice, Crossings(asked, edges[:, 1:], sale, price, np.zeros(sale.shape, dtype=bool)))
