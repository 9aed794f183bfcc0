"""The best volumes for one of a firm's curves, counting what they do to the prices of its others."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.path import CurveProblem, StepGrid
from mkt.bidding.portfolio.rows import count_below, take
from mkt.market.clearing.staircase import Staircase

Samples = tuple[Floats, Floats]  # rising volumes of a day-ahead curve, and what each adds in each scenario


@dataclass(frozen=True)
class SaleLine:
    """Steps along the curve's volume, for … × step: their `ends`, the curve's own `price` as for a sale, all the
    firm's `prices` by stage and node, and what those pay for the rest of its position."""

    ends: Floats
    price: Floats
    prices: Floats
    elsewhere: Floats

    def some(self, rows: Ints) -> "SaleLine":
        return SaleLine(*(values[rows] for values in vars(self).values()))

    @property
    def staircase(self) -> Staircase:
        return Staircase(np.maximum.accumulate(self.price[..., ::-1], axis=-1), self.ends[..., ::-1])

    def step(self, volumes: Floats) -> Ints:
        """On which each of some volumes lies. They have the line's leading axes."""
        ends = self.ends[..., 1:].reshape(-1, self.price.shape[-1])
        found = count_below(ends, volumes.reshape(len(ends), -1))
        return np.asarray(found.clip(max=ends.shape[1] - 1).reshape(volumes.shape))


def best_sales(line: SaleLine, choice: CurveProblem, samples: Samples | None) -> tuple[Floats, Floats]:
    """Problem × scenario: what the best rising curve sells, and all the prices that the firm prefers there."""
    same, contract = choice.lattice.same_volume, np.asarray(choice.contract)[..., None]
    grid = StepGrid(choice, choice.lattice.lots(samples[0])[None] if samples else None)
    held = np.broadcast_to(grid.volumes[:, None], grid.riser_profit.shape)
    riser = grid.riser_profit + take(line.elsewhere, line.step(held + np.where(held >= contract, same, -same)))
    # Where the firm sets its own price between two steps, the other prices lie as far between theirs.
    before, after = line.step(grid.tread_sale - same), line.step(grid.tread_sale + same)
    high, low = take(line.price, before), take(line.price, after)
    share = np.divide(grid.prices[:, None] - low, high - low, out=np.ones(low.shape), where=high > low).clip(0, 1)
    tread = grid.tread_profit + share * take(line.elsewhere, before) + (1 - share) * take(line.elsewhere, after)
    if samples:
        for row, added in enumerate(samples[1]):
            riser[0, row] += np.interp(held[0, row], samples[0], added)
            tread[0, row] += np.interp(grid.tread_sale[0, row], samples[0], added)
    sale = grid.crossings(np.arange(len(held)), grid.longest(riser, tread)[1])[0].sale
    step = line.step(sale[..., None] + np.where(sale[..., None] >= contract, -same, same))
    return sale, np.take_along_axis(line.prices, step[..., None, None], 2)[:, :, 0]
