"""How the duals of many similar programmes change as a volume is fed into one of their rows.

HiGHS solves the first case. All the cases then go on from its basis side by side, by steps of the parametric dual
simplex method. A group in the basis is on a level of its staircase: its price is fixed, and its volume follows the
rows. Any other group is on a riser: its volume is fixed, and its price follows those in the basis.
"""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bounds import tidy
from mkt.errors import SolverError
from mkt.solver import deadline
from mkt.solver.groups import Groups
from mkt.solver.lp import Solver

NO_PIVOT = 1e-9  # a smaller entry of the tableau is rounding
PREFER_LARGE = 1e-11  # of a price: among pivots that tie, the largest is the most accurate
STEPS_A_LEVEL = 20  # far more than any walk was seen to need; beyond it, one is going in circles


@dataclass(frozen=True)
class PriceWalk:
    """From `volumes[case, k]` to `volumes[case, k + 1]`, the watched groups have `prices[case, k]`.

    A case with fewer steps than others repeats its last price over no volume.
    """

    volumes: Floats
    prices: Floats


def walk(
    groups: Groups, fed: int, watched: Ints, ends: tuple[Floats, Floats], reach: float, tolerance: float
) -> PriceWalk:
    """The volume is fed in beside the group `fed`, from the first of the `ends` to the second, both by case.

    No group's volume needs to exceed `reach`, and volumes within the `tolerance` are equal.
    """
    groups = groups.with_one_in_each_row()
    levels = _FlatLevels.of(groups, reach + np.abs(ends).max())
    tableaus, steps = _Tableaus.first(groups, levels, fed, ends[0]), []
    for _ in range(STEPS_A_LEVEL * len(groups.group)):
        deadline.check()
        start = tableaus.fed.copy()
        leaving, way, feasible = tableaus.advance(ends[1][tableaus.case], tolerance)
        arrived = feasible & (tableaus.fed >= ends[1][tableaus.case])
        moved = np.flatnonzero((tableaus.fed > start) | arrived)
        steps.append((tableaus.case[moved], tableaus.fed[moved], tableaus.prices_of(moved, watched)))
        if arrived.all():
            return _gathered(steps, ends[0])
        if arrived.any():
            tableaus, leaving, way = tableaus.some(~arrived), leaving[~arrived], way[~arrived]
        tableaus.reprice(levels, leaving, way)
    raise SolverError("The prices could not be followed along a sale.")


def _gathered(steps: list[tuple[Ints, Floats, Floats]], start: Floats) -> PriceWalk:
    case, end, prices = map(np.concatenate, zip(*steps, strict=True))
    order = case.argsort(kind="stable")
    case, end, prices = case[order], end[order], tidy(prices[order])
    last = np.append((case[1:] != case[:-1]) | (prices[1:] != prices[:-1]).any(axis=1), True)
    case, end, prices = case[last], end[last], prices[last]
    edges = case.searchsorted(np.arange(len(start) + 1))
    places = np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)
    return PriceWalk(np.column_stack([start, end[places]]), prices[places])


@dataclass(frozen=True)
class _FlatLevels:
    """Flat arrays of case × level, in which every group has an endless price at either end. `above` and `below` give
    the nearest level from each on that has any volume, or is such an end."""

    price: Floats
    low: Floats
    high: Floats
    above: Ints
    below: Ints
    width: int

    @classmethod
    def of(cls, groups: Groups, reach: float) -> "_FlatLevels":
        """Open ends are closed far out, so that any prices can start. A group without any limit stays so."""
        count, first, last = len(groups.need), groups.starts[:-1], groups.starts[1:] - 1
        source = np.sort(np.concatenate([np.arange(len(groups.group)), first, last]))
        limit = np.where(_free(groups), np.inf, 10 * reach)[groups.group]
        price, low, high = (
            values.take(source, axis=1)
            for values in (groups.price, groups.low.clip(-limit, limit), groups.high.clip(-limit, limit))
        )
        bottom, top = first + 2 * np.arange(len(first)), last + 2 * np.arange(len(first)) + 2
        price[:, bottom], high[:, bottom], price[:, top], low[:, top] = -np.inf, low[:, bottom], np.inf, high[:, top]
        there, number = ((high > low) | np.isinf(price)).ravel(), np.arange(count * len(source))
        above = np.minimum.accumulate(np.where(there, number, len(number))[::-1])[::-1]
        below = np.maximum.accumulate(np.where(there, number, 0))
        return cls(price.ravel(), low.ravel(), high.ravel(), above, below, len(source))


def _free(groups: Groups) -> np.ndarray:
    """By group, such as an angle."""
    first = groups.starts[:-1]
    endless = np.isinf([groups.low[:, first], groups.high[:, first]]).all(axis=(0, 1))
    return np.asarray((np.diff(groups.starts) == 1) & endless)


def _optimum(groups: Groups, need: Floats) -> tuple[Ints, Floats]:
    """Of the first case: the levels in the basis, and each group's volume. A group stands in for a basic row."""
    (program, origin), first, count = replace(groups, need=need).program(0), groups.starts[:-1], len(groups.group)
    solver = Solver(program)
    volume, basis = origin + np.add.reduceat(solver.solve().point, first), solver.basis()
    standing_in = groups.alone_in(groups.rows[basis[basis >= count] - count])
    return np.append(basis[basis < count], first[standing_in]), volume


@dataclass
class _Tableaus:
    """For each case that is still on its way. Its groups stand in slots, of which the first are the basis.

    The basis has volumes = a constant + rate × fed − tableau @ the others' volumes, and the others have prices = the
    basis's prices @ tableau. A slot's `lower` and `upper` are its level, or the two levels that its riser joins.
    """

    case: Ints
    fed: Floats
    tableau: Floats  # of all the cases, since it is too large to be copied whenever one arrives
    rate: Floats
    slot: Ints  # by group
    group: Ints
    volume: Floats
    price: Floats
    lower: Ints
    upper: Ints
    least: Floats  # of the volume in the basis, and otherwise of the price
    most: Floats

    @classmethod
    def first(cls, groups: Groups, levels: _FlatLevels, fed: int, start: Floats) -> "_Tableaus":
        width, cases = groups.matrix.shape[1], np.arange(len(start))
        direction = -groups.matrix[:, [fed]].toarray()[:, 0]
        need = groups.need + start[:, None] * direction
        on, solved = _optimum(groups, need)
        basic, moving = groups.group[on], groups.group[(groups.low != 0).any(axis=0) | (groups.high != 0).any(axis=0)]
        others = np.setdiff1d(moving, basic)
        inverse = np.linalg.inv(groups.matrix[:, basic].toarray())
        tableau = inverse @ groups.matrix[:, others]
        price, kept = groups.price[:, on] @ tableau, ~_free(groups)[basic]
        lower, upper, volume = _risers(groups, levels, others, price, solved[others])
        level = (levels.width * cases[:, None] + on + 2 * basic + 1)[:, kept]
        group, slot = np.append(basic[kept], others), np.zeros(width, dtype=int)
        slot[group] = np.arange(len(group))
        return cls(
            cases,
            start.astype(float),
            np.tile(tableau[kept], (len(start), 1, 1)),
            np.tile(inverse[kept] @ direction, (len(start), 1)),
            np.tile(slot, (len(start), 1)),
            np.tile(group, (len(start), 1)),
            np.hstack([need @ inverse[kept].T - volume @ tableau[kept].T, volume]),
            np.hstack([levels.price[level], price]),
            np.hstack([level, lower]),
            np.hstack([level, upper]),
            np.hstack([levels.low[level], levels.price[lower]]),
            np.hstack([levels.high[level], levels.price[upper]]),
        )

    def some(self, cases: np.ndarray) -> "_Tableaus":
        return replace(self, **{name: values[cases] for name, values in vars(self).items() if name != "tableau"})

    def prices_of(self, cases: Ints, groups: Ints) -> Floats:
        return np.asarray(self.price[cases[:, None], self.slot[cases[:, None], groups]])

    def advance(self, end: Floats, tolerance: float) -> tuple[Ints, Floats, np.ndarray]:
        """Where the basis is feasible, more is fed in until a group reaches an end of its level.

        It gives that group's slot, or else that of the one furthest off its level; the way that it goes; and whether
        the basis was feasible.
        """
        size, each = self.rate.shape[1], np.arange(len(end))
        volume = self.volume[:, :size]
        up, down = self.most[:, :size] - volume, volume - self.least[:, :size]
        spare = np.minimum(up, down)
        worst = spare.argmin(axis=1)
        feasible, speed = spare[each, worst] >= -tolerance, np.abs(self.rate)
        room = np.divide(
            np.where(self.rate > 0, up, down), speed, out=np.full(up.shape, np.inf), where=speed > NO_PIVOT
        )
        leaving = np.where(feasible, room.argmin(axis=1), worst)
        reached = np.minimum(self.fed + np.where(feasible, room[each, leaving].clip(min=0), 0.0), end)
        rising = np.where(feasible, self.rate[each, leaving] > 0, up[each, leaving] < 0)
        volume += self.rate * (reached - self.fed)[:, None]
        self.fed = reached
        return leaving, np.where(rising, 1.0, -1.0), feasible

    def reprice(self, levels: _FlatLevels, leaving: Ints, way: Floats) -> None:
        """A group's price moves on until it reaches its next level, or another group does and takes its place."""
        size, each, rising = self.rate.shape[1], np.arange(len(way)), way > 0
        pull = way[:, None] * self.tableau[self.case, leaving]
        price, strength = self.price[:, size:], np.abs(pull)
        gap = np.where(pull > 0, self.most[:, size:] - price, price - self.least[:, size:]).clip(min=0)
        ratio = np.divide(gap + PREFER_LARGE, strength, out=np.full(gap.shape, np.inf), where=strength > NO_PIVOT)
        ratio = np.column_stack([ratio, np.full(len(way), np.inf)])  # there may be no other group
        entering = ratio.argmin(axis=1)
        following = np.where(
            rising, levels.above[self.upper[each, leaving] + 1], levels.below[self.lower[each, leaving] - 1]
        )
        own = np.abs(levels.price[following] - self.price[each, leaving])
        swaps = np.flatnonzero(ratio[each, entering] < own)
        own[swaps] = gap[swaps, entering[swaps]] / strength[swaps, entering[swaps]]
        if np.isinf(own).any():
            raise SolverError("No schedule takes a sale.")
        price += own[:, None] * pull
        self.price[each, leaving] += own * way
        stays = np.delete(each, swaps)
        self._put_on(levels, stays, leaving[stays], following[stays])
        if len(swaps):
            self._swap(levels, swaps, leaving[swaps], entering[swaps], following[swaps], rising[swaps])

    def _put_on(self, levels: _FlatLevels, cases: Ints, slots: Ints, level: Ints) -> None:
        self.lower[cases, slots] = self.upper[cases, slots] = level
        self.least[cases, slots], self.most[cases, slots] = levels.low[level], levels.high[level]
        self.price[cases, slots] = levels.price[level]

    def _swap(
        self, levels: _FlatLevels, cases: Ints, row: Ints, entering: Ints, following: Ints, rising: np.ndarray
    ) -> None:
        size, tables = self.rate.shape[1], self.case[cases]
        column = self.tableau[tables, :, entering]
        each, outside = np.arange(len(cases)), size + entering
        pivot, corner = column[each, row], np.where(rising, self.most[cases, row], self.least[cases, row])
        change, speed = (self.volume[cases, row] - corner) / pivot, self.rate[cases, row] / pivot
        volume = self.volume[cases, outside] + change
        self.volume[cases, :size] -= column * change[:, None]
        self.volume[cases, row], self.volume[cases, outside] = volume, corner
        self.rate[cases] -= column * speed[:, None]
        self.rate[cases, row] = speed
        # With the leaving group's own column in place of the entering one's, one elimination updates the whole tableau.
        self.tableau[tables, :, entering] = 0.0
        self.tableau[tables, row, entering] = 1.0
        across = self.tableau[tables, row] / pivot[:, None]
        case, touched = np.nonzero(np.abs(column) > NO_PIVOT / 1000)
        self.tableau[tables[case], touched] -= column[case, touched, None] * across[case]
        self.tableau[tables, row] = across

        reached = np.where((pivot > 0) == rising, self.upper[cases, outside], self.lower[cases, outside])
        behind = np.where(rising, levels.below[following - 1], levels.above[following + 1 - rising])
        lower, upper = np.minimum(behind, following), np.maximum(behind, following)
        self.lower[cases, outside], self.upper[cases, outside] = lower, upper
        self.least[cases, outside], self.most[cases, outside] = levels.price[lower], levels.price[upper]
        self.price[cases, outside] = self.price[cases, row]
        self._put_on(levels, cases, row, reached)
        self.group[cases, row], self.group[cases, outside] = self.group[cases, outside], self.group[cases, row]
        self.slot[cases, self.group[cases, row]], self.slot[cases, self.group[cases, outside]] = row, outside


def _risers(
    groups: Groups, levels: _FlatLevels, others: Ints, price: Floats, near: Floats
) -> tuple[Ints, Ints, Floats]:
    """Case × group: the levels below and above some prices, and the volume between those. A price that is a level's
    has a choice, and takes the end that is nearer to some volume."""
    every = np.zeros((len(price), groups.matrix.shape[1]))
    every[:, others] = price
    apart = groups.price - every[:, groups.group]
    first = levels.width * np.arange(len(price))[:, None] + groups.starts[others] + 2 * others + 1
    early, late = (
        first + np.add.reduceat(apart < way * NO_PIVOT, groups.starts[:-1], axis=1)[:, others] for way in (-1, 1)
    )
    above = np.where(np.abs(levels.low[early] - near) <= np.abs(levels.low[late] - near), early, late)
    free = _free(groups)[others]
    lower, upper = (np.where(free, first, ends) for ends in (levels.below[above - 1], levels.above[above]))
    return lower, upper, np.where(free, 0.0, levels.low[above])
