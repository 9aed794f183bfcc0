"""What each day-ahead sale leaves a firm at one node in the intraday market, where it is known, and bounds in between.

The more the firm sells day-ahead, the less room it has to go up and the more its rivals have: its intraday sales are
worth no more, and its purchases no less. So between two sales, the first's selling side and the second's buying side
bound the value. Any bounds on those two sides do so too.
"""

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.portfolio.intraday import Intraday, Outlooks
from mkt.bidding.portfolio.steps import Lattice, Supply
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DOWN, UP, Bids, Curve
from mkt.market.clearing.auction import Auction
from mkt.market.support import MERIT_ORDER

FINEST_SHARE = 1 / 64  # of an interval, that one round cuts off beside the path
AT_ONCE = 400_000  # scenarios × blocks of intraday markets


class Later:
    """The known sales of all outlooks are one list, in order of outlook and then of sale.

    While it is `rough`, a sale is valued as if the firm foresaw the imbalance. That needs no path, and is a bound.
    """

    def __init__(self, problem: Problem, outlooks: Outlooks, bids: Bids, lattice: Lattice, *, robust: bool) -> None:
        self._problem, self._outlooks, self._bids = problem, outlooks, bids
        self._lattice, self._robust = lattice, robust
        self._limited = problem.firm.max_markup is not None or "intraday" not in problem.firm.markets
        self.rough, self._each = not self._limited, np.arange(len(outlooks.first))
        self._keys = np.zeros(0, dtype=complex)  # outlook and sale: complex numbers sort by one part, then the other
        self._values = np.zeros((0, 4))  # together, selling, buying, and the MW in reach
        self._exact: Bools = np.zeros(0, dtype=bool)
        self._intervals: dict[tuple[int, float, float], float] = {}
        self.learn(self._each.repeat(2), np.tile([0.0, problem.capacity.sum()], len(self._each)))

    def _after(self, which: Ints, sales: Floats) -> Intraday:
        problem, rows = self._problem, self._outlooks.first[which]
        bids = self._bids.some(rows).with_curves(Curve.fixed(problem.own, sales, problem.rules.floor))
        auction = Auction(problem.system, STAGES[:1], problem.scenarios.some(rows))
        schedule = auction.clear(bids, problem.clearing.booked[rows], route=False)
        return Intraday(problem, self._outlooks, self._bids, problem.own, which, schedule, robust=self._robust)

    def _batches(self, count: int) -> list[Ints]:
        system = self._problem.system
        sets = 2 ** min(system.nodes - 1, 5) if MERIT_ORDER.covers(system) else 1
        size = max(1, AT_ONCE // (self._outlooks.members.shape[1] * len(system.blocks) * sets))
        return np.split(np.arange(count), range(size, count, size))

    def _rows(self, intraday: Intraday) -> Floats:
        self.latest = intraday
        return np.column_stack([*(intraday.with_foresight() if self.rough else intraday.values()), intraday.reach])

    def learn(self, which: Ints, sales: Floats) -> None:
        """What is learnt of a sale replaces what was known of it, or of one that counts as equal."""
        if len(self._keys):
            place, hit = self._find(sales, which)
            sales = np.where(hit, self._sales[place], sales)
        values = [self._rows(self._after(which[part], sales[part])) for part in self._batches(len(which))]
        self._keys = np.append(which + 1j * sales, self._keys)
        self._values = np.vstack([*values, self._values])
        self._exact = np.append(np.full(len(which), not self.rough), self._exact)
        self._keep(np.unique(self._keys, return_index=True)[1])

    def forget_rough(self) -> None:
        """All but each outlook's least and greatest sale."""
        self._keep(np.flatnonzero(self._exact | self._first | self._last))

    def _keep(self, places: Ints) -> None:
        self._keys, self._values, self._exact = self._keys[places], self._values[places], self._exact[places]
        self._outlook, self._sales = self._keys.real.astype(int), self._keys.imag
        self._last = np.append(self._outlook[1:] > self._outlook[:-1], True)
        self._first = np.append(True, self._last[:-1])
        self._starts, self._ends = np.flatnonzero(self._first), np.flatnonzero(self._last)
        self._next = np.arange(len(self._keys)) + ~self._last
        # With loop flows either side may be the higher at either end.
        _, selling, buying, traded = np.maximum(self._values, self._values[self._next]).T
        bound = np.maximum(selling + buying, self._of_intervals()) if self._limited else selling + buying
        # An offer less than a tick below cost can lose on what a wider market adds to its sale.
        self._above = bound + self._lattice.tick * np.minimum(self._sales[self._next] - self._sales, traded)

    def _of_intervals(self) -> Floats:
        """Where offers are tied to costs, a side's bound takes its room from one end and its costs from the other."""
        every = list(zip(self._outlook.tolist(), self._sales.tolist(), self._sales[self._next].tolist(), strict=True))
        keys = [key for key in every if key[1] < key[2] and key not in self._intervals]
        for part in self._batches(len(keys)) if keys else []:
            which, less, more = (np.array([keys[place][field] for place in part]) for field in range(3))
            first, second = self._after(which, less), self._after(which, more)
            dearest = _covering(second.supply(UP), first.supply(UP)), _covering(first.supply(DOWN), second.supply(DOWN))
            bounds = first.values(dearest)[1][:, 0] + second.values(dearest)[1][:, 1]
            self._intervals.update(zip((keys[place] for place in part), bounds.tolist(), strict=True))
        return np.array([self._intervals.get(key, -np.inf) for key in every])

    def _find(self, sales: Floats, which: Ints) -> tuple[Ints, Bools]:
        """The place of each sale among those known for its outlook, and whether it is there."""
        place = np.searchsorted(self._keys, which + 1j * (sales - self._lattice.same_volume))
        place = np.minimum(place, self._ends[which])
        return place, np.abs(self._sales[place] - sales) <= self._lattice.same_volume

    def _below(self, sales: Floats) -> Ints:
        """The place of the known sale below each, which is before the outlook's first if there is none.

        Here and in what follows, outlooks are the last axis of `sales`.
        """
        return np.asarray(np.searchsorted(self._keys, self._each + 1j * sales) - 1)

    def _beside(self, sales: Floats, way: int) -> Floats:
        """The bound just below (−1) or above (1) each sale."""
        place = self._below(sales + way * self._lattice.same_volume)
        before_end: Ints = np.minimum(place, self._ends - 1)
        return np.asarray(self._above[np.maximum(before_end, self._starts)])

    def known(self, sales: Floats) -> Floats:
        """NaN where the value has still to be learnt."""
        place, hit = self._find(sales, self._each)
        return np.where(hit & (self._exact[place] | self.rough), self._values[place, 0], np.nan)

    def at(self, sales: Floats) -> Floats:
        """The value, or else a bound."""
        place, hit = self._find(sales, self._each)
        return np.where(hit, self._values[place, 0], self._beside(sales, 1))

    def around(self, volumes: Floats) -> Floats:
        """Outlook × volume. A volume also stands for the lots between it and its neighbours, where there are any."""
        same, count = self._lattice.same_volume, len(volumes)
        open_above = np.append(np.diff(volumes) > 1.5 * self._lattice.lot, False)
        place = np.searchsorted(volumes, self._sales - same)
        starts = np.where(self._first, 0, np.where(self._last, count, place)) + count * self._outlook
        bound = np.repeat(self._above, np.diff(starts, append=count * len(self._each))).reshape(-1, count)
        place = np.minimum(place, count - 1)
        below = np.where(open_above[place - 1] & ~self._first, np.roll(self._above, 1), -np.inf)
        above = np.where(open_above[place] & ~self._last, self._above, -np.inf)
        hit = np.abs(volumes[place] - self._sales) <= same
        bound[self._outlook[hit], place[hit]] = np.max([self._values[:, 0], below, above], axis=0)[hit]
        return bound

    def near(self, sales: Floats, hoped: Floats, allowed: Floats, volumes: Floats) -> tuple[Ints, Floats]:
        """The outlooks and sales to learn where more is `hoped` than is known: each sale itself, and lots on either
        side that are near enough to bring its bound down, with some further off."""
        lattice, same, known = self._lattice, self._lattice.same_volume, self.known(sales)
        place, hit = self._find(sales, self._each)
        open_ = ~(hoped - known <= allowed / 2)
        found = [(open_ & np.isnan(known), sales)]
        for way, other in ((-1, self._below(sales - same)), (1, self._below(sales + same) + 1)):
            excess = self._beside(sales, way) - np.where(hit, self._values[place, 0], 0.0)
            loose = open_ & (self._starts <= other) & (other <= self._ends) & (excess > allowed / 2)
            other = other.clip(self._starts, self._ends)
            found.append((loose & ~(self._exact[other] | self.rough), self._sales[other]))
            width = np.abs(self._sales[other] - sales)
            share = np.clip(allowed / np.maximum(excess, allowed), FINEST_SHARE, 1 / 2)
            for wanted, distance in ((loose, width * share), (loose & (share < 1 / 6), width * np.sqrt(share))):
                target = sales + way * np.maximum(distance, lattice.lot)
                near = volumes[np.minimum(np.searchsorted(volumes, target), len(volumes) - 1)]
                point = np.where(np.abs(near - target) <= distance / 2, near, way * lattice.lots(way * target))
                found.append((wanted & (same < way * (point - sales)) & (way * (point - sales) < width - same), point))
        chosen, points = map(np.array, zip(*found, strict=True))
        return np.nonzero(chosen)[1], points[chosen]

    def middles(
        self, which: Ints, sales: Floats, volumes: Floats, profit: Floats, excess: Floats, count: int
    ) -> tuple[Ints, Floats]:
        """For some outlooks, those of the `count` loose intervals nearest to the sale that might hold a better one.

        `profit` is the day-ahead one, as outlook × volume.
        """
        same, outlook, values = self._lattice.same_volume, self._outlook, self._values[:, 0]
        starts = np.minimum(np.searchsorted(volumes, self._sales - same), len(volumes) - 1) + len(volumes) * outlook
        most = np.maximum(np.maximum.reduceat(profit.ravel(), starts), profit.ravel()[starts[self._next]]) + self._above
        here = profit[self._each, np.searchsorted(volumes, sales + same) - 1] + self.at(sales)
        middle = self._lattice.lots((self._sales + self._sales[self._next]) / 2)
        loose = (self._above - np.minimum(values, values[self._next]) > excess[outlook]) & np.isin(outlook, which)
        loose &= (most > (here - excess)[outlook]) & (middle > self._sales + same) & ~self._last
        outlook, middle = outlook[loose], middle[loose]
        order = np.lexsort((np.abs(middle - sales[outlook]), outlook))
        order = order[np.arange(len(order)) - np.searchsorted(outlook, outlook) < count]
        return outlook[order], middle[order]


def _covering(dearer: Supply, larger: Supply) -> Supply:
    """The dearer plants, and beyond their room no limit on the price."""
    cost = np.column_stack([dearer.cost, dearer.cost[:, -1] + 1e6])
    return Supply(cost, np.column_stack([dearer.ends, np.maximum(dearer.total, larger.total)]))
