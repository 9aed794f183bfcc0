"""A firm's curves in one auction, seen through its position: what each of them trades in each scenario."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.ascent.fitting import through
from mkt.bidding.ascent.line import SaleLine, Samples, best_sales
from mkt.bidding.network.auctions import rivals_in
from mkt.bidding.network.rivals import RivalMarket
from mkt.bidding.portfolio.curves import curve_of
from mkt.bidding.portfolio.intraday import Outlooks
from mkt.bidding.portfolio.path import CurveProblem, within_reach
from mkt.bidding.portfolio.steps import Lattice, Supply
from mkt.bidding.problem import Play, Problem
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, STAGE_OF_OFFER, UP, Bids, by_cost
from mkt.market.clearing.staircase import Staircase
from mkt.market.support import MONOTONE

SAME_VOLUME = 1e-3  # MW, where the lot is finer
EVERY = slice(None)


@dataclass(frozen=True)
class Position:
    """`volumes` is scenario × offer × the firm's node, and `prices` scenario × stage × such node."""

    volumes: Floats
    prices: Floats

    def some(self, rows: Ints) -> "Position":
        return Position(self.volumes[rows], self.prices[rows])


class Positioning:
    """For a problem of one auction. `curves` are those that the firm chooses, by offer and place among its nodes."""

    def __init__(self, problem: Problem, *, robust: bool) -> None:
        self.problem, self.robust, self.outlooks = problem, robust, Outlooks(problem)
        (self.auction,), self.nodes = problem.clearing.auctions, np.unique(problem.node)
        self.at_node, self.stages = problem.node[:, None] == self.nodes, self.auction.stage_numbers
        able = problem.blocks.sizes @ self.at_node > 0
        self.curves = [(int(offer), int(place)) for offer, place in np.argwhere(able) if problem.free[offer]]
        self.contract = np.zeros((len(problem.scenarios), 2, len(self.nodes)))
        self.contract[:, 0] = problem.contract[:, self.nodes]

    @cached_property
    def rivals(self) -> RivalMarket:
        problem = self.problem
        return rivals_in(self.auction, problem.submitted(problem.costs), problem.clearing.booked, problem.own)

    def of(self, play: Play) -> Position:
        return Position(play.schedule[:, self.problem.columns] @ self.at_node, play.price[..., self.nodes])

    def reaches(self, play: Play, position: Position) -> bool:
        """Whether a play has that position, but for a lot and a tick."""
        found, lattice = self.of(play), Lattice.of(self.problem.system, np.zeros(0), robust=self.robust)
        trading = position.volumes[:, :2] + position.volumes[:, DOWN:] * [[0], [1]] + self.contract > 0
        same_volumes = np.abs(found.volumes - position.volumes) <= max(1.5 * lattice.lot, SAME_VOLUME)
        same_prices = np.abs(found.prices - position.prices) <= 1.5 * lattice.tick
        return bool(same_volumes.all() and (same_prices | ~trading)[:, self.stages].all())

    def offers(self, position: Position, *, setting: bool) -> Bids:
        """The firm's own, with curves that come near to a position."""
        found = []
        for offer, place in self.curves:
            members, side = self._members(offer)[0], SELLS[offer, 0]
            price = side * position.prices[members, STAGE_OF_OFFER[offer], place]
            choice = self._choice(offer, place, position, price)
            steps = through(choice, position.volumes[members, offer, place], price, setting=setting)
            curve = curve_of(self.problem.own[self.at_node[:, place]], offer, steps)
            found.append(curve if offer == DAY_AHEAD else curve.some(self.outlooks.of_scenario))
        return self.problem.costs.with_curves(*found)

    def bettered(
        self, position: Position, offer: int, place: int, later: Callable[[Staircase], Samples] | None = None
    ) -> Position:
        """With the best volumes that one rising curve can get. `later` says what a day-ahead sale adds afterwards."""
        (members, chance), line = self._members(offer), self._line(position, offer, place)
        volumes, prices, free = position.volumes.copy(), position.prices.copy(), np.ones(members.shape, dtype=bool)
        if offer != DAY_AHEAD:  # a scenario in which the firm goes the other way stays as it is
            free = volumes[members, UP + DOWN - offer, place] <= self.problem.system.volume_tolerance
        choice, nothing = self._choice(offer, place, position, line.price), np.zeros(len(members))
        stairs, total, same = line.some(members).staircase, choice.supply.total, choice.lattice.same_volume
        stairs = within_reach(stairs, nothing, total, nothing - np.inf, same)
        samples = later(line.staircase) if later else self._room_lost(position, place) if offer == DAY_AHEAD else None
        sale, found = best_sales(
            line.some(members), replace(choice, staircase=stairs, probability=chance * free), samples
        )
        volumes[members[free], offer, place], prices[members[free][:, None], self.stages] = sale[free], found[free]
        return Position(self.deliverable(volumes), prices)

    def _line(self, position: Position, offer: int, place: int) -> SaleLine:
        """By scenario."""
        sales, count = self.sales(position.volumes), len(position.volumes)
        number = self.stages.index(STAGE_OF_OFFER[offer]) * len(self.nodes) + place
        most = min(self.problem.blocks.sizes[offer] @ self.at_node[:, place], self.auction.reach) * 1.01 + 1
        least, most = (np.full(count, end) for end in ((-most, 1.0) if offer == DOWN else (-1.0, most)))
        line = self.rivals.along(np.arange(count), sales, number, least, most)
        ends, prices = (-line.volumes[:, ::-1], line.prices[:, ::-1]) if offer == DOWN else (line.volumes, line.prices)
        open_ = sales - self.contract[:, self.stages].reshape(count, -1)
        open_[:, number] = 0.0
        by_stage = prices.reshape(count, -1, len(self.stages), len(self.nodes))
        return SaleLine(ends, SELLS[offer] * prices[..., number], by_stage, np.vecdot(prices, open_[:, None]))

    def _members(self, offer: int) -> tuple[Ints, Floats]:
        """The scenarios that share a curve, as problem × scenario, and their chances."""
        if offer == DAY_AHEAD:
            return np.arange(len(self.problem.scenarios))[None], self.problem.scenarios.probability[None]
        return self.outlooks.members, self.outlooks.chance

    def sales(self, volumes: Floats) -> Floats:
        """Row × the rivals' places, net."""
        by_stage = np.stack([volumes[:, DAY_AHEAD], volumes[:, UP] - volumes[:, DOWN]], axis=1)
        return by_stage[:, self.stages].reshape(len(volumes), -1)

    def spent(self, volumes: Floats, rows: Ints) -> Floats:
        """On the volumes of some scenarios, in this auction."""
        costs, total = SELLS * self.problem.blocks.costs, np.zeros(len(volumes))
        for place, here in enumerate(self.at_node.T):
            capacity = np.broadcast_to(self.problem.capacity[here], (len(volumes), here.sum()))
            rooms = capacity, *self._room(volumes[:, DAY_AHEAD, place], place, rows).swapaxes(0, 1)
            for offer in np.flatnonzero(np.isin(STAGE_OF_OFFER, self.stages)):
                total += by_cost(costs[offer, here], rooms[offer], volumes[:, offer, place]) @ costs[offer, here]
        return total

    def deliverable(self, volumes: Floats, rows: Ints | slice = EVERY) -> Floats:
        """With no more regulation than the day-ahead sales leave room for."""
        volumes = volumes.copy()
        for place in range(len(self.nodes)):
            room = self._room(volumes[:, DAY_AHEAD, place], place, rows).sum(axis=2)
            volumes[:, UP:, place] = np.minimum(volumes[:, UP:, place], room)
        return volumes

    def _room(self, sale: Floats, place: int, rows: Ints | slice = EVERY) -> Floats:
        """Row × [up, down] × block at a node, after a day-ahead sale there, unless that is booked already."""
        problem, here = self.problem, self.at_node[:, place]
        blocks = problem.blocks.some(np.flatnonzero(here))
        if problem.updating:
            return blocks.room(problem.clearing.booked[rows][:, problem.columns[DAY_AHEAD, here]], blocks.capacity)
        capacity = np.broadcast_to(blocks.capacity, (len(sale), len(blocks)))
        return blocks.room(by_cost(blocks.costs[DAY_AHEAD], capacity, sale), blocks.capacity)

    def _room_lost(self, position: Position, place: int) -> Samples | None:
        """Under joint clearing, a day-ahead sale may take the room that the intraday ones need."""
        if len(self.stages) == 1:
            return None
        blocks = self.problem.blocks.some(np.flatnonzero(self.at_node[:, place]))
        sales = np.linspace(0, min(blocks.capacity.sum(), self.auction.reach), 33)
        room, traded = self._room(sales, place).sum(axis=2), position.volumes[:, UP:, place]
        sales = np.unique(np.concatenate([sales, traded[:, 1], sales[-1] - traded[:, 0]]).clip(0, sales[-1]))
        room = self._room(sales, place).sum(axis=2)
        margin = (SELLS[UP:, 0] * (position.prices[:, 1, [place]] - blocks.costs[UP:].mean(axis=1))).clip(min=0)
        return sales, -((traded[:, None] - room).clip(min=0) * margin[:, None]).sum(axis=2)

    def _choice(self, offer: int, place: int, position: Position, taken: Floats) -> CurveProblem:
        """Without its staircase. The `taken` prices are those with which no offer may tie."""
        problem, firm, side = self.problem, self.problem.firm, SELLS[offer, 0]
        (members, chance), here = self._members(offer), self.at_node[:, place]
        room = problem.capacity[None, here].clip(max=self.auction.reach)
        if offer != DAY_AHEAD:
            room = self._room(position.volumes[:, DAY_AHEAD, place], place)[members, offer - 1]
            room = room[np.arange(len(room)), room.sum(axis=2).argmax(axis=1)]
        supply = Supply.of(side * problem.blocks.costs[offer, here], room)
        taken = np.append(taken, side * problem.others.prices[offer, problem.rivals])
        lattice = Lattice.of(problem.system, np.unique(taken), robust=self.robust, side=side)
        lowest = np.full(len(room), lattice.ends[0])
        if offer != DAY_AHEAD and len(self.stages) == 1 and MONOTONE.covers(problem.system):  # no loss can pay
            lowest = lattice.at_most(np.where(supply.sizes > 0, supply.cost, lattice.cap).min(axis=1)).clip(
                *lattice.ends
            )
        ceiling = None if firm.max_markup is None else replace(supply, cost=supply.cost + firm.max_markup)
        contract = self.contract[members, 0, place] if offer == DAY_AHEAD else 0.0
        empty = Staircase(np.zeros(0), np.zeros(0))
        return CurveProblem(
            empty, chance, supply, lattice, lowest, contract, ceiling, firm.withholding or offer != DAY_AHEAD
        )
