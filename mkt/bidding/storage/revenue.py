"""What a firm can earn in each period, as a function of its stores' net output, with its plants at their best.

On one level of the staircase that function is concave, and is given by its corners. The best level falls as the stores'
output rises, since the plants' costs are convex. So bisection finds the few levels that are ever best.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.rows import distinct
from mkt.bidding.portfolio.steps import Supply
from mkt.market.clearing.staircase import Staircase

HALVINGS = 30  # a level that is best over less than 2⁻³⁰ of the stores' range can be missed


@dataclass(frozen=True)
class RevenuePieces:
    """Concave functions, each of one `period`, as piece × corner. The corners rise, may repeat, and include 0."""

    period: Ints
    output: Floats
    profit: Floats

    def during(self, periods: Ints) -> "RevenuePieces":
        """Consecutive ones, counted from 0 again."""
        kept = np.isin(self.period, periods)
        return RevenuePieces(self.period[kept] - periods[0], self.output[kept], self.profit[kept])

    def best_at(self, output: Floats) -> Ints:
        """For each period's output, the piece that earns most. Of those that miss it, the nearest comes first."""
        wanted, sizes = output[self.period, None], np.diff(self.output, axis=1)
        passed = np.clip((wanted - self.output[:, :-1]) / np.where(sizes > 0, sizes, 1.0), 0.0, 1.0)
        profit = self.profit[:, 0] + (passed * np.diff(self.profit, axis=1)).sum(axis=1)
        missed = np.maximum(self.output[:, 0] - wanted[:, 0], wanted[:, 0] - self.output[:, -1]).clip(min=0).round(8)
        order = np.lexsort((-profit, missed, self.period))
        return order[np.unique(self.period[order], return_index=True)[1]]


@dataclass(frozen=True)
class Revenue:
    """By period: the staircase that the rivals leave, the firm's plants, its contract and what that pays.

    The stores' net output lies between `least` and `most`.
    """

    stairs: Staircase
    supply: Supply
    contract: Floats
    paid: Floats
    least: Floats
    most: Floats

    @cached_property
    def _wanted(self) -> Floats:
        """Period × level: what the plants would sell at that price if they did not move it."""
        return self.supply.cheaper_than(self.stairs.prices)

    def _profit(self, period: Ints, level: Ints, output: Floats, slack: float) -> Floats:
        """−∞ where no sale of the plants reaches the level."""
        low, high = self.stairs.volumes[period, level + 1] - output, self.stairs.volumes[period, level] - output
        total = self.supply.total[period]
        sale = np.clip(self._wanted[period, level], low, high).clip(0.0, total)
        earned = self.stairs.prices[period, level] * (sale + output - self.contract[period]) + self.paid[period]
        return np.where((high >= -slack) & (low <= total + slack), earned - self.supply.spent_in(period, sale), -np.inf)

    def _best(self, period: Ints, first: Ints, last: Ints, output: Floats) -> Ints:
        """Among some levels."""
        counts = last - first + 1
        starts, cell = np.cumsum(counts) - counts, np.repeat(np.arange(len(period)), counts)
        level = first[cell] + np.arange(len(cell)) - starts[cell]
        profit = self._profit(period[cell], level, output[cell], 0.0)
        best = np.flatnonzero(profit == np.maximum.reduceat(profit, starts)[cell])
        return np.asarray(level[best[np.unique(cell[best], return_index=True)[1]]])

    def _ranges(self) -> tuple[Floats, Floats]:
        """Period × level: outputs between which the level may be best; none if they are infinite."""
        count, levels = self.stairs.prices.shape
        period: Ints = np.arange(count)
        left, right = self.least, self.most
        everything = np.zeros(count, dtype=int), np.full(count, levels - 1)
        high = self._best(period, *everything, left)
        low = self._best(period, everything[0], high, right)
        start, end = np.full((count, levels), np.inf), np.full((count, levels), -np.inf)
        for halving in range(HALVINGS + 1):
            done = (high - low <= 1) | (halving == HALVINGS)
            for level in (high, low):
                np.minimum.at(start, (period[done], level[done]), left[done])
                np.maximum.at(end, (period[done], level[done]), right[done])
            if done.all():
                break
            period, left, right, high, low = period[~done], left[~done], right[~done], high[~done], low[~done]
            between = self._best(period, low, high, middle := (left + right) / 2)
            period, left, right = np.tile(period, 2), np.append(left, middle), np.append(middle, right)
            high, low = np.append(high, between), np.append(between, low)
        return start, end

    def pieces(self) -> RevenuePieces:
        start, end = self._ranges()
        low, high = self.stairs.volumes[:, 1:], self.stairs.volumes[:, :-1]
        start, end = np.maximum(start, low - self.supply.total[:, None]), np.minimum(end, high)
        period, level = np.nonzero(start <= end)
        ends, wanted = np.pad(self.supply.ends, ((0, 0), (1, 0)))[period], self._wanted[period, level, None]
        low, high, start, end = (values[period, level, None] for values in (low, high, start, end))
        corners = np.hstack([start, 0 * start, low - np.maximum(ends, wanted), high - np.minimum(ends, wanted), end])
        output = distinct(np.clip(corners, start, end), 0.0)
        rows = np.repeat(np.arange(len(period)), output.shape[1])
        profit = self._profit(period[rows], level[rows], output.ravel(), np.inf)
        return RevenuePieces(period, output, profit.reshape(output.shape))
