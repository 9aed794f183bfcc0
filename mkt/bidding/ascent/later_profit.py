"""Roughly what a day-ahead result leaves a firm at several nodes in the intraday market. It only guides a search."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.ascent.line import Samples
from mkt.bidding.ascent.positions import Position
from mkt.bidding.network.auctions import fixed_sales, rivals_in
from mkt.bidding.portfolio.intraday import Outlooks
from mkt.bidding.problem import Problem
from mkt.formulation.matrices import STAGES
from mkt.market import settlement
from mkt.market.bids import DAY_AHEAD
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.staircase import Staircase

EVEN, CORNERS = 9, 8  # sales at which it is worked out, beside a few near the present ones
NEAR = np.array([-1.0, -0.5, 0.0, 0.5, 1.0]) / (2 * EVEN - 2)  # of the capacity, and a third of that in each round
ROUNDS = 2


class LaterProfit:
    """The firm is taken to foresee the imbalance, and to choose its trade at one node after another."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._outlooks = problem, Outlooks(problem)
        self._bids, self._nodes = problem.submitted(problem.costs), np.unique(problem.node)
        self._known: dict[bytes, float] = {}
        size = sum(problem.system.matrices.section(STAGES[1:]).matrix.shape)
        self.work = self._outlooks.members.size * size * len(self._nodes) // 10  # for one schedule in each outlook
        self.work_along = (EVEN + CORNERS + len(NEAR)) * self.work

    def expected(self, schedule: Floats) -> float:
        """After a schedule for each outlook."""
        if (key := schedule.round(3).tobytes()) not in self._known:
            self._known[key] = float(self._outlooks.probability @ self._after(np.arange(len(schedule)), schedule))
        return self._known[key]

    def along(self, position: Position, place: int, done: int, stairs: Staircase) -> Samples:
        """As the sale at one node changes. The more rounds are `done`, the closer it looks beside the present sales."""
        problem, count = self._problem, len(position.volumes)
        most = min(problem.capacity[problem.node == self._nodes[place]].sum(), stairs.volumes.max())
        corners = np.unique(stairs.volumes.clip(0, most))
        corners = corners[np.linspace(0, len(corners) - 1, CORNERS).astype(int)]
        near = position.volumes[:, DAY_AHEAD, [place]] + most * NEAR / 3**done
        sales = np.sort(
            np.hstack([np.tile(np.append(np.linspace(0, most, EVEN), corners), (count, 1)), near]).clip(0, most)
        )
        which = np.arange(count).repeat(sales.shape[1])
        volumes = position.volumes[which]
        volumes[:, DAY_AHEAD, place] = sales.ravel()
        values, every = self.after_selling(which, volumes).reshape(sales.shape), np.unique(sales)
        return every, np.array([np.interp(every, *known) for known in zip(sales, values, strict=True)])

    def after_selling(self, which: Ints, volumes: Floats) -> Floats:
        """In some outlooks, each with a position's volumes."""
        problem, rows = self._problem, self._outlooks.first[which]
        curves = fixed_sales(problem.system.blocks.node, problem.own, volumes[:, DAY_AHEAD], problem.rules.floor)
        auction, bids = Auction(problem.system, STAGES[:1], problem.scenarios.some(rows)), self._bids.some(rows)
        return self._after(which, auction.clear(bids.with_curves(*curves), problem.clearing.booked[rows], route=False))

    def _after(self, which: Ints, schedule: Floats) -> Floats:
        problem, members = self._problem, self._outlooks.members[which]
        auction = Auction(problem.system, STAGES[1:], problem.scenarios.some(members.ravel()))
        bids, booked = self._bids.some(members.ravel()), schedule.repeat(members.shape[1], axis=0)
        if "intraday" in problem.firm.markets and problem.firm.max_markup is None:
            nothing = np.zeros((members.size, len(self._nodes)))
            rivals = rivals_in(auction, bids, booked, problem.own)
            profit = rivals.climbed(np.arange(members.size), nothing, nothing, ROUNDS)[1]
        else:  # its offers are at or near cost
            booked, price = auction.clear(bids, booked, route=False), np.zeros((members.size, 2, problem.system.nodes))
            price[:, 1] = auction.supporting(bids, booked).best(np.ones(price[:, 1].shape))
            profit = settlement.profit(problem.system, booked, price, problem.own)[:, 1]
        return np.asarray((profit.reshape(members.shape) * self._outlooks.chance[which]).sum(axis=1))
