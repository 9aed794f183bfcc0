"""A firm's best day-ahead sale when it knows the demand, in many periods at once, against rivals at cost.

With one staircase there is no curve to fit: the firm picks the level, and the volume on it, that earn most. The profit
is a supremum, approached by offering just below that level.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.contribution import least_cost
from mkt.bidding.portfolio.path import within_reach
from mkt.bidding.portfolio.rows import count_below, take
from mkt.bidding.portfolio.steps import Supply
from mkt.bidding.problem import Firm
from mkt.formulation.matrices import STAGES
from mkt.market import monitor, settlement
from mkt.market.bids import DAY_AHEAD, Bids, Curve, by_cost, in_order
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.certificate import certify
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, Clearing
from mkt.market.clearing.staircase import Staircase
from mkt.market.forward import Forward
from mkt.market.parts import Scenarios
from mkt.market.system import System

UNDERCUT = 3  # price tolerances
ROUNDS = 2  # over the nodes of a firm that has several


@dataclass(frozen=True)
class Sale:
    """By period. `sold` and `price` are also by node, and `payment` is the consumers'.

    `on_steps` are the MW that price-responsive demand buys.
    """

    profit: Floats
    sold: Floats
    price: Floats
    payment: Floats
    on_steps: Floats

    def bettered(self, rows: Ints, other: "Sale", tolerance: float) -> "Sale":
        """With the other, which is for some `rows`, wherever it earns more."""
        if not (better := other.profit > self.profit[rows] + tolerance).any():
            return self
        values = [part.copy() for part in vars(self).values()]
        for ours, theirs in zip(values, vars(other).values(), strict=True):
            ours[rows[better]] = theirs[better]
        return Sale(*values)


class KnownDemand:
    """Each row of the scenarios is a period. `shares` are what each firm has sold ahead of its sales at cost, unless
    the system has its forward sales. `price` is that at cost, if it is not the price rule's."""

    def __init__(
        self, system: System, scenarios: Scenarios, shares: Floats | None = None, price: Floats | None = None
    ) -> None:
        self.system, self.scenarios, self.bids = system, scenarios, system.at_cost
        self.auction = Auction(system, STAGES[:1], scenarios)
        self._empty = np.zeros((len(scenarios), system.matrices.width))
        self.schedule = self.auction.clear(self.bids, self._empty, route=False)
        self.price, self._low, _ = self.auction.supporting(self.bids, self.schedule).choose(system.rules.price_rule)
        self._sales = settlement.sales_by_firm(system, self.schedule)
        self.price = self.price if price is None else price
        shares = np.zeros(len(system.firms)) if shares is None else shares
        self.forward = system.forward or Forward.at_cost(shares, self._sales, self.price)
        self.payment = self._paid(np.arange(len(scenarios)), self.schedule, self.price)
        self._merit = self.auction.merit_order(self.bids, self._empty)
        self._undercut = UNDERCUT * system.rules.price_tolerance

    def certified(self) -> Self:
        """With the market at cost checked."""
        price = np.stack([self.price, 0 * self.price], axis=1)
        certify(Clearing(self.system, DAY_AHEAD_ONLY, self.scenarios), self.bids, self.schedule, price)
        return self

    def at_cost(self, name: str) -> Sale:
        owner, own = self.system.firms.index(name), self.system.blocks_of(name)
        spent = (
            self.system.blocks.costs[..., DAY_AHEAD, own]
            * self.schedule[:, self.system.matrices.offer_columns[DAY_AHEAD, own]]
        ).sum(axis=1)
        open_ = self._sales[:, owner] - self.forward.volume[:, owner]
        profit = (open_ * self.price).sum(axis=1) + self.forward.value[:, owner] - spent
        return Sale(profit, self._sales[:, owner], self.price, self.payment, self._on_steps(self.schedule))

    def _lowest(self, name: str) -> Floats:
        """Period × node: the lowest price that a firm could want. A net seller wants none below that at cost."""
        owner = self.system.firms.index(name)
        return np.where(self.forward.volume[:, owner] > self._sales[:, owner], -np.inf, self._low)

    def structure(self, name: str) -> tuple[Bools, Floats]:
        """Whether the firm is pivotal, and its residual supply index."""
        own = self.system.blocks_of(name)
        return monitor.supply_index(self.auction, own, self._empty, self.scenarios.forecast[:, own].sum(axis=1))

    def best(self, firm: Firm) -> Sale:
        """Exact for a firm at one node. At several it is the best of some tries, each replayed."""
        (name,), system, rows = firm.names, self.system, np.arange(len(self.scenarios))
        own, owner, best = system.blocks_of(name), system.firms.index(name), self.at_cost(name)
        groups = {int(node): own[system.blocks.node[own] == node] for node in np.unique(system.blocks.node[own])}
        tolerance, contract = system.rules.price_tolerance * self.auction.reach / 100, self.forward.volume[:, owner]
        if system.nodes == 1 and not len(system.buyers.node):
            sale, price, margin, left = self._on(
                self._alone(own, 0), own, firm, contract[:, 0], self._lowest(name)[:, 0]
            )
            served = self.scenarios.demand[:, 0] - np.where(price >= system.rules.cap, left - sale, 0.0)
            profit = margin + self.forward.value[:, owner]
            found = Sale(profit, sale[:, None], price[:, None], price * served, best.on_steps)
            return best.bettered(rows, found, tolerance)
        for sold, asked in self._tries(firm, groups, contract):
            best = self._replayed(best, firm, groups, sold, asked, tolerance)
        started: dict[int, Sale] = {}
        for node in list(groups) * ROUNDS * (len(groups) > 1):
            if started.get(node) is best:  # it would try the same again
                continue
            started[node], stairs = best, self._around(groups, node, best.sold)
            coupled = (np.abs(best.price - best.price[:, [node]]) <= 2 * self._undercut) & (
                np.arange(system.nodes) != node
            )
            for elsewhere in (0.0, ((best.sold - contract) * coupled).sum(axis=1)):
                sold, asked = best.sold.copy(), best.price.copy()
                sold[:, node], price, *_ = self._on(stairs, groups[node], firm, contract[:, node] - elsewhere)
                asked = np.where(coupled & np.any(elsewhere), price[:, None], asked)
                asked[:, node] = price
                best = self._replayed(best, firm, groups, sold, asked, tolerance)
        return best

    def bound(self, name: str, best: Sale) -> Floats:
        """By period, on the profit of any offers. At one node that is the `best` sale's own."""
        at_one_node = len(set(self.system.blocks.node[self.system.blocks_of(name)])) == 1
        return best.profit if at_one_node else np.maximum(self.contribution(name), best.profit)

    def contribution(self, name: str) -> Floats:
        """By period: the bound of `contribution.py`."""
        system, scenarios, owner = self.system, self.scenarios, self.system.firms.index(name)
        uncontracted = replace(scenarios, demand=scenarios.demand - self.forward.volume[:, owner])
        without = least_cost(system, uncontracted, self.bids.without(system.blocks_of(name), DAY_AHEAD))
        return np.asarray(without - least_cost(system, scenarios, self.bids) + self.forward.value[:, owner])

    def _tries(self, firm: Firm, groups: dict[int, Ints], contract: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Sales and asking prices by node: each node's best with the others at cost, the best without lines, and
        from nothing each node's best in turn."""
        system, own = self.system, np.sort(np.concatenate(list(groups.values())))
        sold, asked = np.zeros((2, *self.price.shape))
        for node, blocks in groups.items():
            sold[:, node], asked[:, node], *_ = self._on(
                self._alone(blocks, node), blocks, firm, contract[:, node], self._lowest(*firm.names)[:, node]
            )
        yield sold, asked
        if len(groups) > 1:
            pooled, scenarios = system.as_one_node(self.scenarios)
            empty = np.zeros((len(scenarios), pooled.matrices.width))
            stairs = Auction(pooled, STAGES[:1], scenarios).staircase(
                pooled.at_cost.without(own, DAY_AHEAD), empty, 0, 0.0, 0.0
            )
            sale, price, *_ = self._on(stairs, own, firm, contract.sum(axis=1))
            yield self.delivered(own, sale) @ np.eye(system.nodes)[system.blocks.node[own]], price[:, None] + 0 * asked
        nodes = list(groups)
        for first in range(len(nodes)) if len(nodes) > 1 and system.nodes > 2 else ():
            sold, asked = np.zeros((2, *self.price.shape))
            for node in nodes[first:] + nodes[:first]:
                stairs = self._around(groups, node, sold)
                sold[:, node], asked[:, node], *_ = self._on(stairs, groups[node], firm, contract[:, node])
                yield sold.copy(), asked.copy()

    def _around(self, groups: dict[int, Ints], node: int, sold: Floats) -> Staircase:
        """What the market leaves at one of the firm's nodes, given its sales at the others."""
        floor = self.system.rules.floor
        others = [Curve.fixed(blocks, sold[:, other], floor) for other, blocks in groups.items() if other != node]
        return self._staircase(self.bids.without(groups[node], DAY_AHEAD).with_curves(*others), groups[node], node)

    def withheld(self, firm: Firm, sale: Sale) -> Floats:
        """Period × block: what is sold at cost, and not in another sale."""
        system, own = self.system, self.system.blocks_of(*firm.names)
        sold = self.schedule[:, system.matrices.offer_columns[DAY_AHEAD]]
        withheld = np.zeros(sold.shape)
        for node in np.unique(system.blocks.node[own]):
            here = own[system.blocks.node[own] == node]
            withheld[:, here] = (sold[:, here] - self.delivered(here, sale.sold[:, node])).clip(min=0)
        return withheld

    def merit_order(self, firm: Firm) -> dict[str, Floats]:
        """Period × block: the market at cost, and what the firm's best sale withholds from it."""
        forecast = self.scenarios.forecast
        return {
            "capacity": forecast,
            "cost": np.broadcast_to(self.system.blocks.costs[..., DAY_AHEAD, :], forecast.shape),
            "sold": self.schedule[:, self.system.matrices.offer_columns[DAY_AHEAD]],
            "withheld": self.withheld(firm, self.best(firm)),
        }

    def delivered(self, blocks: Ints, sale: Floats) -> Floats:
        """Period × block."""
        costs = self.system.blocks.costs[..., DAY_AHEAD, blocks]
        return by_cost(costs, self.scenarios.forecast[:, blocks], sale)

    def _alone(self, blocks: Ints, node: int) -> Staircase:
        """What the market leaves at a node without some blocks."""
        if self._merit:  # the same sorting serves every firm
            return self._merit.staircase(node, without=self.system.matrices.offer_columns[DAY_AHEAD, blocks])
        return self._staircase(self.bids.without(blocks, DAY_AHEAD), blocks, node)

    def _staircase(self, bids: Bids, blocks: Ints, node: int) -> Staircase:
        most = float(self.scenarios.forecast[:, blocks].sum(axis=1).max())
        return Auction(self.system, STAGES[:1], self.scenarios).staircase(
            bids, self._empty, node, -1 - most / 100, 1 + 1.01 * most
        )

    def _on(
        self, whole: Staircase, blocks: Ints, firm: Firm, contract: Floats, lowest: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The best sale, its price, the profit before the contract's value, and the most that sells at that price."""
        system, count = self.system, len(self.scenarios)
        supply = Supply.of(system.blocks.costs[..., DAY_AHEAD, blocks], self.scenarios.forecast[:, blocks])
        lowest = np.full(count, -np.inf) if lowest is None else lowest - system.rules.price_tolerance
        whole = Staircase(whole.prices[:, None], whole.volumes[:, None])
        stairs = within_reach(whole, np.zeros(count), supply.total, lowest, system.volume_tolerance)
        price, volumes = stairs.prices[:, 0], stairs.volumes[:, 0]
        least, most = volumes[:, 1:].clip(min=0), volumes[:, :-1]
        if not firm.withholding and firm.max_markup is not None:  # what is left unsold must be offered at the price
            limits = (supply.cost + firm.max_markup).clip(max=system.rules.cap)
            left = take(volumes, count_below(price, limits))
            price, least, most = (np.hstack(parts) for parts in ((price, limits), (least, left), (most, left)))
            least = np.maximum(least, supply.cheaper_than(price - firm.max_markup - system.rules.price_tolerance))
        top = np.minimum(most, supply.total[:, None])
        sale = np.clip(supply.cheaper_than(price), least, top).clip(min=0)
        profit = np.where(
            least <= top + system.volume_tolerance, price * (sale - contract[:, None]) - supply.spent(sale), -np.inf
        )
        chosen = profit.argmax(axis=1, keepdims=True)
        sale, price, profit, most = (take(values, chosen)[:, 0] for values in (sale, price, profit, most))
        return sale, price, profit, most

    def _replayed(
        self, best: Sale, firm: Firm, groups: dict[int, Ints], sold: Floats, asked: Floats, tolerance: float
    ) -> Sale:
        """In the periods in which the try is new."""
        system, nodes, owner = self.system, list(groups), self.system.firms.index(firm.names[0])
        moved = np.abs(np.hstack([(sold - best.sold)[:, nodes], (asked - best.price)[:, nodes]])).max(axis=1)
        if not len(rows := np.flatnonzero(moved > 2 * self._undercut)):
            return best
        curves = [
            self._curve(firm, blocks, sold[:, node], asked[:, node]).some(rows) for node, blocks in groups.items()
        ]
        bids, own = self.bids.some(rows).with_curves(*curves), np.concatenate(list(groups.values()))
        auction = self.auction.some(rows)
        schedule = auction.clear(bids, self._empty[rows], route=False)
        sales = settlement.sales_by_node(system, schedule, own)[:, 0]
        open_ = sales - self.forward.volume[rows, owner]
        price = self._favourable(auction, bids, schedule, open_ * (np.abs(open_) > system.volume_tolerance))
        for node in nodes:  # the supremum does without the undercut
            price = np.where(
                np.abs(price - asked[rows, node, None]) <= 2 * self._undercut, asked[rows, node, None], price
            )
        spent = settlement.costs(auction.system, schedule, own)[:, 0].sum(axis=1)
        profit = (price * open_).sum(axis=1) - spent + self.forward.value[rows, owner]
        found = Sale(profit, sales, price, self._paid(rows, schedule, price), self._on_steps(schedule))
        return best.bettered(rows, found, tolerance)

    def _curve(self, firm: Firm, blocks: Ints, sale: Floats, price: Floats) -> Curve:
        """Just below the price. A firm that may not withhold offers the rest too, and nothing above its limit."""
        price = price[:, None] - self._undercut
        if firm.withholding:
            return Curve(blocks, DAY_AHEAD, price, sale[:, None])
        room, markup = self.scenarios.forecast[:, blocks], np.inf if firm.max_markup is None else firm.max_markup
        costs = np.broadcast_to(self.system.blocks.costs[..., DAY_AHEAD, blocks], room.shape)
        order = np.argsort(costs, axis=1, kind="stable")
        limit = (np.take_along_axis(costs, order, 1) + markup).clip(max=self.system.rules.cap)
        sold = in_order(room := np.take_along_axis(room, order, 1), sale)
        prices, sizes = np.hstack([np.minimum(price, limit - self._undercut), limit]), np.hstack([sold, room - sold])
        order = np.argsort(prices, axis=1, kind="stable")
        return Curve(blocks, DAY_AHEAD, np.take_along_axis(prices, order, 1), np.take_along_axis(sizes, order, 1))

    def _favourable(self, auction: Auction, bids: Bids, schedule: Floats, weights: Floats) -> Floats:
        """Where a range of prices clears, a hair's change in the firm's sales gets it the end that it prefers."""
        rule = self.system.rules.price_rule
        price, low, high = auction.supporting(bids, schedule).choose(rule)
        missed = np.where(weights > 0, high - price, price - low) * (weights != 0)
        if len(rows := np.flatnonzero(missed.max(axis=1) > 2 * self._undercut)):
            price = price.copy()
            price[rows] = auction.some(rows).supporting(bids.some(rows), schedule[rows]).choose(rule, weights[rows])[0]
        return price

    def _paid(self, rows: Ints, schedule: Floats, price: Floats) -> Floats:
        return settlement.day_ahead_bill(self.system, self.system.inelastic(self.scenarios)[rows], schedule, price)

    def _on_steps(self, schedule: Floats) -> Floats:
        return np.asarray(settlement.on_steps(self.system, schedule).sum(axis=1))
