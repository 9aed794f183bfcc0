"""One stage on one node, or on a few with transfer capacities, cleared by sorting in place of a programme.

A rising price passes the orders in turn: it brings a sale in, or drives a purchase out. `cuts.py` explains what a node
can still absorb once some have been passed. That settles volumes and prices alike, for all scenarios at once.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from mkt.arrays import Bools, Floats, Ints, clipped
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids, Curve, by_cost
from mkt.market.clearing.staircase import Staircase
from mkt.market.clearing.ties import listed_order
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.cuts import all_sets, forest_of, halves, ways_out
from mkt.market.system import System

FEW_NODES = 6
FEW_NUMBERS = 20_000  # in the sets' array: fewer are quicker to copy for each node than to go through node by node
MOST_LISTED = 50_000  # orders, in the listings that are kept for later auctions
WAYS = np.array([1.0, -1.0])[:, None, None]
PER_PRICE_UNIT = 1e7  # the steps to which equal prices agree


def batch_size(system: System, rows: int) -> int:
    """Fewer rows at a time where the sets of nodes are many, so that the arrays stay as small."""
    return rows >> max(0, system.nodes - FEW_NODES)


@dataclass(frozen=True)
class _OrderList:
    """The orders, whatever their prices and volumes: the curves' steps, the blocks, the buyers, then the slacks."""

    column: Ints  # in the schedule; −1 for a curve's steps
    node: Ints
    sells: Bools
    by_turn: Ints  # how a rising price passes equal orders
    buys_at: Floats  # order × node
    blocks: list[Ints]  # for each kind of offer, those that make their own


class MeritOrder:
    """`schedule` holds the stage before, if there is one."""

    def __init__(self, system: System, stage: int, scenarios: Scenarios, bids: Bids, schedule: Floats) -> None:
        self.system, self.stage, self.scenarios, self._schedule = system, stage, scenarios, schedule
        self._reach, matrices, blocks = system.reach(scenarios), system.matrices, system.blocks
        self._offers = [UP, DOWN] if stage else [DAY_AHEAD]
        self._forced: Floats | None = None  # down, at any price
        if stage:
            sold = schedule.take(matrices.offer_columns[DAY_AHEAD], 1)
            self._room = blocks.room(sold, scenarios.available)
            booked, self.need = schedule.take(matrices.columns["day_ahead.flow"], 1), scenarios.imbalance
            if np.count_nonzero(blocks.weather_driven):
                self._forced = np.maximum(sold - scenarios.available, 0.0) * blocks.weather_driven
                self._room[:, 1] -= self._forced
                self.need = self.need + self._forced @ np.eye(system.nodes)[blocks.node]
        else:
            self._room = np.minimum(bids.quantity, scenarios.forecast)[:, None]
            booked, self.need = system.lines.scheduled, system.inelastic(scenarios)
        self.need = self.need + system.lines.imports(booked, system.nodes)
        self._room = np.minimum(self._room, self._reach)
        self._curves = [curve for curve in bids.curves if curve.offer in self._offers]
        listing = self._listing(bids)
        self._curves = [curve for curve in self._curves if curve.price.size]
        self._column, self._sells, by_turn = listing.column, listing.sells, listing.by_turn
        price, quantity = self._terms(bids, listing)
        self._wanted = quantity @ listing.buys_at
        self._order = by_turn[np.rint(price.take(by_turn, 1) * PER_PRICE_UNIT).argsort(axis=1, kind="stable")]
        self.node = listing.node[self._order]
        self.price, self.quantity = (
            values.take(self._order[0], 1) if len(price) == 1 else np.take_along_axis(values, self._order, 1)
            for values in (price, quantity)
        )

    def _terms(self, bids: Bids, listing: _OrderList) -> tuple[Floats, Floats]:
        """Prices and quantities, as scenario × order. One row of prices may serve them all."""
        system, buyers, rules = self.system, self.system.buyers, self.system.rules
        parts = [(curve.price, curve.filled(self._room_of(curve).sum(axis=1))) for curve in self._curves]
        parts += [
            (bids.prices[..., offer, :].take(some, -1), self._room[:, place].take(some, 1))
            for place, (offer, some) in enumerate(zip(self._offers, listing.blocks, strict=True))
        ]
        if not self.stage and len(buyers.node):
            parts.append((buyers.value, np.minimum(system.wanted(self.scenarios), self._reach)))
        parts.append((np.array([rules.floor] * system.nodes + [rules.cap] * system.nodes), np.array(self._reach)))
        rows, end = max(len(price) if price.ndim > 1 else 1 for price, _ in parts), 0
        prices, quantities = np.empty((rows, len(listing.node))), np.empty((len(self.scenarios), len(listing.node)))
        for price, quantity in parts:
            start, end = end, end + price.shape[-1]
            prices[:, start:end], quantities[:, start:end] = price, quantity
        return prices, quantities

    def _listing(self, bids: Bids) -> _OrderList:
        alone = np.asarray((self._room > 0).any(axis=0))
        for curve in self._curves:
            alone[self._offers.index(curve.offer), curve.blocks] = False
        curves = tuple((curve.offer, curve.blocks.tobytes(), curve.price.shape[1]) for curve in self._curves)
        known: dict[Hashable, _OrderList] = self.system.matrices.derived.setdefault("listings", {})
        if (key := (self.stage, bids.first, curves, alone.tobytes())) not in known:
            if len(known) * alone.size >= MOST_LISTED:
                known.clear()
            known[key] = self._listed(bids, list(map(np.flatnonzero, alone)))
        return known[key]

    def _listed(self, bids: Bids, alone: list[Ints]) -> _OrderList:
        """With turns that give the tie rule of `ties.py`.

        A day-ahead sale and purchase at one price trade. Two regulations do not. A slack comes after every offer.
        """
        system, blocks, buyers, matrices = self.system, self.system.blocks, self.system.buyers, self.system.matrices
        rank = 1.0 + np.argsort(listed_order(len(blocks), bids.first))
        parts: list[tuple[ArrayLike, Ints, float, ArrayLike]] = []  # column, node, side and turn
        for curve in self._curves:
            side, steps = SELLS[curve.offer, 0], np.arange(curve.price.shape[1])
            turn = side * (rank[curve.blocks].min() + steps / (len(steps) + 1))
            parts.append((-1, np.full(len(steps), blocks.node[curve.blocks[0]]), side, turn))
        for offer, some in zip(self._offers, alone, strict=True):
            side = SELLS[offer, 0]
            parts.append((matrices.offer_columns[offer, some], blocks.node[some], side, side * rank[some]))
        if not self.stage:
            turn = 2.0 * len(blocks) + 1 + np.arange(len(buyers.node), 0, -1)
            parts.append((matrices.named("bought"), buyers.node, -1, turn))
        for name, side in (("dumped", -1), ("unserved", 1)):
            parts.append(
                (matrices.columns[f"{STAGES[self.stage]}.{name}"], np.arange(system.nodes), side, side * np.inf)
            )
        column, node, sides, turns = (
            np.concatenate([np.full(len(part[1]), part[field]) for part in parts]) for field in range(4)
        )
        buys_at = np.eye(system.nodes)[node] * (sides < 0)[:, None]
        return _OrderList(column, node, sides > 0, np.argsort(turns, kind="stable"), buys_at, alone)

    def _room_of(self, curve: Curve) -> Floats:
        return self._room[:, self._offers.index(curve.offer), curve.blocks]

    @cached_property
    def _capacity(self) -> Floats:
        """The lines', and for one without a limit more than it could be asked to carry."""
        most = 2 * self.system.nodes * self._reach + np.abs(self.need).max()
        return np.asarray(np.minimum(self.scenarios.line_capacity, most))

    @cached_property
    def _exports(self) -> Floats:
        """Set × scenario: the most that its lines can carry out."""
        ways = ways_out(self.system.nodes, *self.system.lines.ends)
        return ways @ self._capacity.reshape(len(self._capacity), -1).T

    @cached_property
    def _unmet(self) -> Floats:
        """Node × scenario × orders passed: what is still needed or wanted there."""
        nodes = self.system.nodes
        left = np.empty((nodes, len(self.quantity), self.quantity.shape[1] + 1))
        left[:, :, 0] = (self.need + self._wanted).T
        left[:, :, 1:] = -self.quantity if nodes == 1 else -self.quantity * self._at_node
        return np.cumsum(left, axis=2, out=left)

    @cached_property
    def _left(self) -> Floats:
        return self._by_set(self._unmet)

    def _by_set(self, unmet: Floats) -> Floats:
        """Set × scenario × orders passed: what the set can still absorb."""
        if (nodes := self.system.nodes) == 1:
            return unmet
        by_set = ((all_sets(nodes) * 1.0) @ unmet.reshape(nodes, -1)).reshape(-1, *unmet.shape[1:])
        by_set += self._exports[:, :, None]
        return np.asarray(by_set)

    @cached_property
    def _at_node(self) -> Bools:
        return np.asarray(self.node == np.arange(self.system.nodes)[:, None, None])

    @cached_property
    def absorbed(self) -> Floats:
        """Node × scenario × orders passed."""
        if self.system.nodes > 1 and self._left.size < FEW_NUMBERS:
            least = self._left.take(halves(self.system.nodes), 0).min(axis=0)
            return np.asarray(least[1] - least[0])
        return np.stack([self._absorbed_at(node) for node in range(self.system.nodes)])

    def _absorbed_at(self, node: int) -> Floats:
        if self.system.nodes == 1:
            return np.asarray(self._left[0])
        least = self._left.reshape(-1, 2, 2**node, *self._left.shape[1:]).min(axis=(0, 2))  # without and with the node
        return np.asarray(least[1] - least[0])

    def by_sets(self, node: int, passed: Ints) -> tuple[Floats, Floats]:
        """What the sets with the node can absorb after some numbers of orders, and what those without it can."""
        left, inside = self._by_set(self._unmet[:, :, passed]), all_sets(self.system.nodes)[:, node]
        return (left, 0 * left) if self.system.nodes == 1 else (left[inside], left[~inside])

    def staircase(self, node: int, without: Ints | None = None) -> Staircase:
        """`without` are the columns of some sales at that node, to be left out."""
        volumes = self._absorbed_at(node)
        if without is not None:
            volumes = volumes.copy()
            volumes[:, 1:] += np.cumsum(self.quantity * np.isin(self._column, without)[self._order], axis=1)
        return Staircase(np.broadcast_to(self.price, self.quantity.shape), volumes)

    def prices(self) -> tuple[Floats, Floats]:
        """The lowest and the highest, as scenario × node. Each is a set of prices that clears."""
        after, tolerance = self.absorbed[:, :, 1:], self.system.volume_tolerance
        rules, rows = self.system.rules, np.arange(len(self.price))[:, None]
        price = clipped(self.price, rules.floor, rules.cap)
        return price[rows, (after <= tolerance).argmax(axis=2).T], price[rows, (after < -tolerance).argmax(axis=2).T]

    def schedule(self) -> Floats:
        """With feasible flows. Where several nodes could be short, the place is any of them."""
        matrices, rows = self.system.matrices, np.arange(len(self.quantity))[:, None]
        room = self.absorbed[self.node, rows, np.arange(self.quantity.shape[1])]
        passed, accepted = clipped(room, 0.0, self.quantity), np.empty(self.quantity.shape)
        accepted[rows, self._order] = np.where(self._sells[self._order], passed, self.quantity - passed)
        schedule = self._schedule.copy()
        schedule[:, matrices.section((STAGES[self.stage],), ties=True).columns] = 0.0
        ends = list(accumulate((curve.price.shape[1] for curve in self._curves), initial=0))
        schedule[:, self._column[ends[-1] :]] = accepted[:, ends[-1] :]
        for curve, (start, end) in zip(self._curves, pairwise(ends), strict=True):
            schedule[:, matrices.offer_columns[curve.offer, curve.blocks]] = by_cost(
                SELLS[curve.offer] * self.system.blocks.costs[..., curve.offer, curve.blocks],
                self._room_of(curve),
                accepted[:, start:end].sum(axis=1),
            )
        if self._forced is not None:
            schedule[:, matrices.offer_columns[DOWN]] += self._forced
        if len(self.system.lines):
            sold = (passed * self._at_node).sum(axis=2).T
            schedule[:, matrices.columns[f"{STAGES[self.stage]}.flow"]] = self._flows(sold - self._wanted - self.need)
        return schedule

    def _flows(self, exported: Floats) -> Floats:
        """Each line in turn carries as little as the lines after it allow."""
        lines, nodes, capacity = self.system.lines, self.system.nodes, self._capacity
        forest = forest_of(nodes, *lines.ends)
        spare, given = self._exports - all_sets(nodes) @ exported.T, np.empty((len(forest.closing), len(exported)))
        for flow, sides, own in zip(given, forest.sides, capacity.T[forest.closing, :, None], strict=True):
            others = spare.take(sides, 0) - own  # of the sets that the line leaves, and of those that it enters
            leaves, enters = np.minimum.reduce(others, axis=1)
            flow[:] = clipped(-leaves, 0.0, enters)
            spare[sides] = others + WAYS * flow
        flows = exported @ forest.of_exports + given.T @ forest.of_given
        return clipped(flows, -capacity[:, 1], capacity[:, 0])

    def spare(self, nodes: Ints, without: Ints) -> Floats:
        """What all but some blocks could bring to some nodes beyond their need, and would leave short there.

        Every other node is served first.
        """
        system, sets = self.system, all_sets(self.system.nodes)
        offered = self._room[:, 0] @ np.eye(system.nodes)[system.blocks.node]
        offered -= self._room[:, 0, without] @ np.eye(system.nodes)[system.blocks.node[without]]
        lacking = sets @ (self.need - offered).T - self._exports[::-1]  # what a set can import, the rest can export
        elsewhere = lacking[~sets[:, nodes].any(axis=1)].max(axis=0)
        spare = elsewhere - lacking[sets[:, nodes].all(axis=1)].max(axis=0)
        return np.stack([spare.clip(min=0), lacking.max(axis=0) - elsewhere])
