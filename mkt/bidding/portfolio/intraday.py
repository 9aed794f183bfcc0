"""A firm's best intraday curves at one node, and what they earn, after each of many day-ahead results.

It sells only from plants that are dearer than all that it would buy back, so the two sides are chosen apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.curves import CurveSteps, curve_of, nearest_to_cost
from mkt.bidding.portfolio.path import CurveProblem, StepGrid, quickly, within_reach
from mkt.bidding.portfolio.rows import take
from mkt.bidding.portfolio.steps import Lattice, Supply
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids, Curve
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.staircase import Staircase

ValuedGrids = tuple[Floats, list[tuple[Ints, StepGrid]]]  # values, and the grids on which some problems got them


class Outlooks:
    """The scenarios that look the same day-ahead, as outlook × member, filled up with members that have no chance."""

    def __init__(self, problem: Problem) -> None:
        groups, probability = problem.scenarios.outlooks, problem.scenarios.probability
        width = max(map(len, groups))
        self.members = np.array([group.take(np.arange(width), mode="clip") for group in groups])
        self.first, self.of_scenario = self.members[:, 0], np.unique(problem.scenarios.outlook, return_inverse=True)[1]
        self.probability = np.array([probability[group].sum() for group in groups])
        chance = np.where(self.probability[:, None] > 0, probability[self.members], 1.0)
        chance *= np.arange(width) < np.array(list(map(len, groups)))[:, None]
        self.chance: Floats = chance / chance.sum(axis=1, keepdims=True)  # given the outlook


@dataclass(frozen=True)
class _OneWay:
    """Sales or purchases, after each day-ahead result. No step is offered below `lowest`."""

    staircase: Staircase
    supply: Supply
    lattice: Lattice
    lowest: Floats

    @property
    def prices(self) -> Floats:
        return np.broadcast_to(self.staircase.prices, self.staircase.volumes[..., 1:].shape)

    @cached_property
    def wanted(self) -> Floats:
        """Result × member: what is left for the firm at its lowest price."""
        below = (self.staircase.prices < self.lowest[:, None, None]).sum(axis=2, keepdims=True)
        return np.take_along_axis(self.staircase.volumes, below, 2)[..., 0]

    @property
    def reach(self) -> Floats:
        return self.wanted.clip(0, self.supply.total[:, None])

    @property
    def best(self) -> Floats:
        """Result × member: the profit of the best point on the staircase."""
        prices, volumes, supply = self.staircase.prices, self.staircase.volumes, self.supply
        willing = supply.cheaper_than(prices.reshape(len(prices), -1)).reshape(prices.shape)
        sale = np.minimum(volumes[..., :-1], willing)
        # A level that takes more than the firm is willing to sell there is beaten by a higher one.
        places = np.flatnonzero((sale > 0) & (volumes[..., 1:] <= willing))
        sale, member, best = sale.ravel()[places], places // prices.shape[2], np.zeros(volumes.shape[:2])
        profit = self.prices.ravel()[places] * sale - supply.spent_in(member // volumes.shape[1], sale)
        np.maximum.at(best.ravel(), member, profit)
        return best


class Intraday:
    """`schedule` has a day-ahead result for each of `which` outlooks. The `blocks` are at one node."""

    def __init__(
        self,
        problem: Problem,
        outlooks: Outlooks,
        bids: Bids,
        blocks: Ints,
        which: Ints,
        schedule: Floats,
        *,
        robust: bool,
    ) -> None:
        self.problem, self.blocks, self.robust = problem, blocks, robust
        self.which, self.schedule = which, schedule
        system, rows, plants = problem.system, outlooks.members[which], problem.system.blocks.some(blocks)
        self.chance, self._costs = outlooks.chance[which], SELLS * plants.costs
        self.room = plants.room(schedule[:, system.matrices.offer_columns[DAY_AHEAD, blocks]], plants.capacity)
        reach = 1 + 1.01 * float(plants.capacity.sum())
        shifted = system.nodes == 1 and not system.blocks.weather_driven.any()  # the members' staircases are parallel
        cleared = rows[:, :1] if shifted else rows
        auction = Auction(system, STAGES[1:], problem.scenarios.some(cleared.ravel()))
        others = bids.without(blocks, UP, DOWN).some(cleared.ravel())
        found = auction.staircase(others, schedule.repeat(cleared.shape[1], axis=0), int(plants.node[0]), -reach, reach)
        self._levels = np.unique(found.prices if found.prices.strides[0] else found.prices[0])
        # Result × member × level. Parallel staircases have their prices only once.
        self._staircase = Staircase(found.prices.reshape(*cleared.shape, -1), found.volumes.reshape(*cleared.shape, -1))
        if shifted:
            shift = problem.scenarios.imbalance[rows] - problem.scenarios.imbalance[cleared]
            room = self.room.sum(axis=2)
            least, most = -room[:, 1] - shift.max(axis=(1, 2)), room[:, 0] - shift.min(axis=(1, 2))
            found = within_reach(self._staircase, least, most, np.full(len(rows), -np.inf), system.volume_tolerance)
            self._staircase = Staircase(found.prices, found.volumes + shift)

    def follows(self, schedule: Floats) -> bool:
        """Whether its day-ahead results are these, one for each outlook."""
        same = self.problem.system.volume_tolerance / 1000
        return np.array_equal(self.which, np.arange(len(schedule))) and np.abs(self.schedule - schedule).max() <= same

    @cached_property
    def _sides(self) -> list["_OneWay"]:
        sides = []
        for offer, sign, stairs in ((UP, 1, self._staircase), (DOWN, -1, self._staircase.mirrored)):
            lattice = Lattice.of(self.problem.system, sign * self._levels, robust=self.robust, side=sign)
            supply = self.supply(offer)
            cheapest = np.where(supply.sizes > 0, supply.cost, lattice.cap).min(axis=1)
            sides.append(_OneWay(stairs, supply, lattice, lattice.at_most(cheapest).clip(*lattice.ends)))
        return sides

    @cached_property
    def reach(self) -> Floats:
        """By result: the most that the firm can expect to trade without a loss."""
        return np.asarray((self.chance * sum(side.reach for side in self._sides)).sum(axis=1))

    def with_foresight(self) -> tuple[Floats, Floats]:
        """As `values`, if the firm knew the imbalance and had no tick or lot. No curves earn more."""
        sides = np.stack([(self.chance * side.best).sum(axis=1) for side in self._sides], axis=1)
        return sides.sum(axis=1), sides

    @cached_property
    def _solved(self) -> list[list[ValuedGrids]]:
        return _solved_all(self.choices())

    def supply(self, offer: int) -> Supply:
        room = self.room[:, offer - 1]
        able = self.problem.system.blocks.ramp[offer - 1, self.blocks] > 0
        able[0] |= not able.any()
        return Supply.of(self._costs[offer, able], room[:, able])

    def choices(self, dearest: tuple[Supply, Supply] | None = None) -> list[list[CurveProblem]]:
        """For each way to keep bids below offers, the two sides. The limit on mark-ups follows the `dearest` plants."""
        markup, lowest = self.problem.firm.max_markup, [side.lowest for side in self._sides]
        splits = [lowest]
        if (lowest[0] < -lowest[1]).any():  # a tick below the cost of one side is beyond that of the other
            splits = [[np.maximum(lowest[0], -lowest[1]), lowest[1]], [lowest[0], np.maximum(lowest[1], -lowest[0])]]
        sides = []
        for side, plants in zip(self._sides, dearest or [side.supply for side in self._sides], strict=True):
            # Most scenarios leave something on one side only.
            reached = (side.wanted > 0).any(axis=0)
            some = np.flatnonzero(reached) if reached.any() else np.zeros(1, dtype=int)
            whole = Staircase(side.prices[:, some], side.staircase.volumes[:, some])
            stairs = within_reach(whole, 0 * side.lowest, side.supply.total, side.lowest, side.lattice.same_volume)
            ceiling = None if markup is None else replace(plants, cost=plants.cost + markup)
            sides.append(
                CurveProblem(stairs, self.chance[:, some], side.supply, side.lattice, side.lowest, 0.0, ceiling)
            )
        return [[replace(side, lowest=low) for side, low in zip(sides, split, strict=True)] for split in splits]

    def values(self, dearest: tuple[Supply, Supply] | None = None) -> tuple[Floats, Floats]:
        """By result: the most that the curves earn together, and result × side, the most that each side could."""
        if "intraday" not in self.problem.firm.markets:
            sides = np.stack([self._at_cost(offer, dearest) for offer in (UP, DOWN)], axis=1)
            return sides.sum(axis=1), sides
        found = _solved_all(self.choices(dearest)) if dearest else self._solved
        values = np.array([[value for value, _ in pair] for pair in found])
        return values.sum(axis=1).max(axis=0), values.max(axis=0).T

    def _at_cost(self, offer: int, dearest: tuple[Supply, Supply] | None) -> Floats:
        """What the plants earn at the price that offers at the `dearest` costs would leave."""
        side = self._sides[offer - 1]
        supply, stairs = side.supply, side.staircase
        offered, tolerance = dearest[offer - 1] if dearest else supply, self.problem.system.volume_tolerance
        nudge, prices = tolerance * (1 if self.robust else -1), np.ascontiguousarray(side.prices)
        # The rivals' price for the sale up to each plant's end; the market clears at the lowest that covers a cost.
        sales = np.pad(offered.ends, ((0, 0), (1, 0)))[:, None, :, None]
        level = take(prices, (stairs.volumes[:, :, None, 1:] > sales + nudge).sum(axis=3).clip(max=prices.shape[2] - 1))
        price = np.maximum(level, np.pad(offered.cost, ((0, 0), (1, 0)), constant_values=-np.inf)[:, None]).min(axis=2)
        rents = ((price[..., None] - supply.cost[:, None]).clip(min=0) * supply.sizes[:, None]).sum(axis=2)
        return np.asarray((self.chance * rents).sum(axis=1))

    def curves(self) -> list[Curve]:
        """With a row for each result."""
        found = self._solved
        split = np.array([pair[0][0] + pair[1][0] for pair in found]).argmax(axis=0)
        curves = []
        for side, offer in enumerate((UP, DOWN)):
            rows: dict[int, CurveSteps] = {}
            for number, pair in enumerate(found):
                left = split == number
                for problems, grid in reversed(pair[side][1]):
                    if len(places := np.flatnonzero(left[problems])):
                        steps = nearest_to_cost(grid.choice.some(places), grid.crossings(places, grid.solved[1])[0])
                        rows.update(zip(problems[places].tolist(), steps, strict=True))
                        left[problems] = False
            curves.append(curve_of(self.blocks, offer, [rows[result] for result in range(len(split))]))
        return curves


def _solved_all(choices: list[list[CurveProblem]]) -> list[list[ValuedGrids]]:
    return [[_solved(choice) for choice in pair] for pair in choices]


def _solved(choice: CurveProblem) -> ValuedGrids:
    values, grids = np.zeros(len(choice.lowest)), list(quickly(choice))
    for problems, grid in grids:
        values[problems] = grid.solved[0]
    return values, grids
