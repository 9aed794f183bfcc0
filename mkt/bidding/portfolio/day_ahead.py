"""A firm's best day-ahead curve at one node, knowing what each sale leaves it in the intraday market.

That later value is costly, so it is worked out only where the best path passes, and bounded in between. A first search
takes it roughly. Its bound holds, and its path is often good enough; if not, a second goes on with exact values.
"""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.curves import curve_of, nearest_to_cost
from mkt.bidding.portfolio.intraday import Intraday, Outlooks
from mkt.bidding.portfolio.later import FINEST_SHARE, Later
from mkt.bidding.portfolio.path import Crossings, CurveProblem, StepGrid, within_reach
from mkt.bidding.portfolio.steps import Lattice, Supply
from mkt.bidding.problem import Problem
from mkt.bounds import PROVEN_WITHIN
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, Bids, Curve
from mkt.market.clearing.auction import Auction
from mkt.solver import deadline

FIRST_ROUNDS, PATIENT_ROUNDS, MOST_ROUNDS = 2, 20, 60
MOST_HALVED = 400  # intervals in one round
ROUGH_ROUNDS = 10
ONLY = np.zeros(1, dtype=int)  # the day-ahead market is a single problem


@dataclass(frozen=True)
class FoundCurve:
    """A curve, what it is expected to earn in both markets, and the most that any on the same tick and lot could."""

    curve: Curve
    value: float
    bound: float
    intraday: Intraday | None = None  # the last that was worked out, which usually follows this curve


def choice_at(
    problem: Problem, outlooks: Outlooks, bids: Bids, blocks: Ints, contract: Floats, *, robust: bool
) -> CurveProblem:
    """The day-ahead market as some blocks at one node see it. `contract` is by outlook."""
    system, plants, firm = problem.system, problem.system.blocks.some(blocks), problem.firm
    auction, total = Auction(system, STAGES[:1], problem.scenarios.some(outlooks.first)), float(plants.capacity.sum())
    others, empty = bids.without(blocks, DAY_AHEAD).some(outlooks.first), problem.clearing.booked[outlooks.first]
    stairs = auction.staircase(others, empty, int(plants.node[0]), -1 - total / 100, 1 + 1.01 * total)
    supply = Supply.of(plants.costs[DAY_AHEAD], plants.capacity[None])
    lattice = Lattice.of(system, np.unique(stairs.prices[np.diff(stairs.volumes) < 0]), robust=robust)
    ceiling = None if firm.max_markup is None else replace(supply, cost=supply.cost + firm.max_markup)
    stairs = replace(stairs, prices=stairs.prices[None], volumes=stairs.volumes[None])
    lowest = np.array(lattice.ends[:1])
    stairs = within_reach(stairs, np.zeros(1), supply.total, np.full(1, -np.inf), lattice.same_volume)
    return CurveProblem(
        stairs, outlooks.probability[None], supply, lattice, lowest, contract[None], ceiling, firm.withholding
    )


def alone(choice: CurveProblem, blocks: Ints) -> FoundCurve:
    """Without regard to the intraday market."""
    grid = StepGrid(choice)
    (value,), table = grid.solved
    return FoundCurve(_curve(choice, blocks, grid.crossings(ONLY, table)[0]), value, value)


def _curve(choice: CurveProblem, blocks: Ints, crossings: Crossings) -> Curve:
    return curve_of(blocks, DAY_AHEAD, nearest_to_cost(choice, crossings))


@dataclass(frozen=True)
class _ValuedCurve:
    """`profit` is that of the day-ahead market, and `value` that of both."""

    crossings: Crossings
    profit: float
    value: float


def with_intraday(
    problem: Problem, outlooks: Outlooks, bids: Bids, choice: CurveProblem, gap: float, *, robust: bool
) -> FoundCurve:
    """Stops once the bound is within `gap` of the best path, as a share of its profit."""
    later = Later(problem, outlooks, bids, choice.lattice, robust=robust)
    search, best = _CurveSearch(choice, later, gap, problem.contract_value), None
    if later.rough:
        rough, later.rough = search.run(None, ROUGH_ROUNDS), False
        later.learn(np.arange(len(outlooks.first)), rough.crossings.sale[0])
        best = search.valued(rough.crossings, rough.profit)
        if rough.value - best.value > search.allowed:  # each rough value would then draw the path, one after another
            search.start_over()
    if best is None or not search.done(best):
        best = search.run(best, MOST_ROUNDS)
    return FoundCurve(
        _curve(choice, problem.own, best.crossings), best.value, max(search.bound, best.value), later.latest
    )


class _CurveSearch:
    def __init__(self, choice: CurveProblem, later: Later, gap: float, contract_value: float) -> None:
        self._grid, self._later, self._gap, self._contract_value = StepGrid(choice), later, gap, contract_value
        self._probability, self._lattice = choice.probability[0], choice.lattice
        self._more, self._outgrown, self._round = np.zeros(0), False, 0
        self.bound = np.inf

    @property
    def _size(self) -> float:
        return max(1.0, abs(self.bound + self._contract_value))

    @property
    def allowed(self) -> float:
        return self._gap * self._size

    def start_over(self) -> None:
        self._later.forget_rough()
        self._round = 0

    def done(self, best: _ValuedCurve) -> bool:
        return self.bound - best.value <= self.allowed or not deadline.seconds_left()

    def valued(self, crossings: Crossings, profit: float) -> _ValuedCurve:
        return _ValuedCurve(crossings, profit, profit + float(self._probability @ self._later.known(crossings.sale[0])))

    def run(self, best: _ValuedCurve | None, rounds: int) -> _ValuedCurve:
        for number in range(rounds):
            value, found, hoped = self._most_hopeful()
            self.bound = min(self.bound, value)
            left = self.bound - best.value if best else np.inf
            if left <= self.allowed or (number >= PATIENT_ROUNDS and left <= PROVEN_WITHIN * self._size / 2):
                break
            which, sales = self._to_learn(found.sale[0], hoped, left)
            if len(sales):
                self._later.learn(which, sales)
                self._add_lots(sales)
            path = self.valued(found, value - float(self._probability @ hoped))
            best = path if best is None or path.value > best.value else best
            self._round += 1
            if self.done(best) or not len(sales):
                break
        assert best is not None
        return best

    def _most_hopeful(self) -> tuple[float, Crossings, Floats]:
        """The best path if the intraday value were at its bound, and that bound where each outlook is crossed."""
        if self._outgrown:
            self._grid, self._outgrown = StepGrid(self._grid.choice, self._more[None]), False
        grid, each = self._grid, np.arange(len(self._probability))
        riser, tread = self._later.around(grid.volumes[0]), self._later.at(grid.tread_sale[0].T).T
        (value,), table = grid.longest(grid.riser_profit + riser, grid.tread_profit + tread)
        found, (place,) = grid.crossings(ONLY, table)
        (on_tread,) = found.on_tread
        return value, found, np.where(on_tread, tread[each, place * on_tread], riser[each, place * ~on_tread])

    def _to_learn(self, sales: Floats, hoped: Floats, left: float) -> tuple[Ints, Floats]:
        volumes, profit = self._grid.volumes[0], self._grid.riser_profit[0]
        allowed = self.allowed / np.maximum(len(sales) * self._probability, FINEST_SHARE**2)
        which, points = self._later.near(sales, hoped, allowed, volumes)
        if self._round < FIRST_ROUNDS:
            return which, points
        # Where profit is flat, the path would visit one interval after another.
        count = min(2 ** (self._round - FIRST_ROUNDS + 1), MOST_HALVED // len(sales) + 1)
        others, middles = self._later.middles(which, sales, volumes, profit, np.maximum(allowed, left / 8), count)
        return np.append(which, others), np.append(points, middles)

    def _add_lots(self, sales: Floats) -> None:
        volumes, same = self._grid.volumes[0], self._lattice.same_volume
        lots = sales[np.abs(self._lattice.lots(sales) - sales) <= same]
        nearest = volumes[np.searchsorted(volumes, lots - same).clip(max=len(volumes) - 1)]
        if len(new := lots[np.abs(nearest - lots) > same]):
            self._more, self._outgrown = np.append(self._more, new), True
