"""The linear programme of a node: each scenario mixes the faces that are left, under the rows that its facts imply."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats
from mkt.bidding.blocks.search import add_costs, add_forward, add_offer_prices, add_quantities
from mkt.bidding.problem import Problem
from mkt.bidding.residual.orders.moves import ASKED, BACK, PAID, STOPS, USES
from mkt.bidding.residual.orders.pairs import Face, Known, Options, Pairs
from mkt.bidding.residual.regimes.volumes import FOOTROOM, HEADROOM, MOVES, NO_UP, NORMALS, QUANTITY, SALES, blocks_of
from mkt.market.bids import DAY_AHEAD, DOWN, UP
from mkt.solver.builder import Builder
from mkt.solver.switched import Switched
from mkt.solver.tree import Bounded


@dataclass(frozen=True)
class Node:
    """A move of a block either `gains`, and then a limit must stop it, or is `priced` at no less than it is paid."""

    options: Options
    gains: Bools  # scenario × block × move, as far as is known
    priced: Bools
    binds: Bools  # scenario × block × limit


class Point(NamedTuple):
    weights: Floats
    prices: Floats  # scenario × stage
    volumes: Floats  # scenario × offer × block


class Relaxation:
    def __init__(self, problem: Problem, faces: list[Face]) -> None:
        self.problem = problem
        self.pairs = Pairs(faces, problem.system.volume_tolerance, problem.rules.price_tolerance)
        blocks = blocks_of(problem)
        self.limits = np.array([block.bounds for block in blocks])  # block × limit
        self.stops = STOPS & np.array([np.isin(range(len(NORMALS)), block.limits) for block in blocks])[:, None]
        # Move × block × block: the first asks no more for the move than the second.
        before = np.triu(problem.unit[:, None] == problem.unit)
        self.cheaper = np.array(
            [before if move.min() >= 0 else before.T if move.max() <= 0 else before & before.T for move in MOVES]
        )
        self.dearest = np.maximum(*(bound.T[:, None] * ASKED for bound in problem.price_bounds)).sum(axis=2)
        groups = np.eye(len(NORMALS), dtype=bool)
        groups = np.vstack([groups, groups[QUANTITY] | groups[[HEADROOM, NO_UP]]])
        self._stopped_within = ~(self.stops @ ~groups.T)  # block × move × group: no other limit stops it
        model = Builder()
        self._add_volumes(model, faces)
        always = model.row_count
        self._add_implied(model)
        self._solver = Switched(model, always)
        shape = self.pairs.count, len(blocks)
        unknown = np.zeros((*shape, len(MOVES)), dtype=bool)
        self.root = Node(self.pairs.all, unknown, unknown, np.zeros((*shape, len(NORMALS)), dtype=bool))

    def solve(self, node: Node, enough: float) -> Bounded[Node, Point]:
        """The bound, and the node with all that follows from it. There is no point if the bound is just `enough`."""
        if not (options := self.pairs.narrowed(node.options)):
            return Bounded(-np.inf, node, None)
        known = self.pairs.known(options)
        gains = self._gains(node, options, known)
        if (gains & (node.priced | gains[..., BACK])).any():
            return Bounded(-np.inf, node, None)
        node = Node(options, gains, node.priced, node.binds)
        value, point = self._solver.maximise(
            self._weights[~self.mixes[options.faces].any(axis=0)], self._rows(node, known), enough
        )
        if point is None:
            return Bounded(value, node, None)
        return Bounded(value, node, Point(point[self._weights], point[self._prices], point[self._volumes]))

    def _gains(self, node: Node, options: Options, known: Known) -> Bools:
        """A move that gains does so at any better pay and any lower offer."""
        starts = np.searchsorted(self.pairs.scenario[options.faces], np.arange(self.pairs.count))
        least = np.minimum.reduceat(self.pairs.paid[0, options.faces], starts)
        gains = node.gains | (least[:, None] > self.dearest + self.problem.rules.price_tolerance)
        if not (gains.any() or node.priced.any()):
            return np.asarray(gains)
        by_move = known.no_better.transpose(2, 1, 0) @ gains.transpose(2, 0, 1)
        by_move |= (known.better.transpose(2, 1, 0) @ node.priced.transpose(2, 0, 1))[BACK]
        return np.asarray((by_move @ self.cheaper.transpose(0, 2, 1)).transpose(1, 2, 0))

    def _add_volumes(self, model: Builder, faces: list[Face]) -> None:
        """A weight on each pair of a corner and a price makes the revenue linear within a face."""
        problem, count = self.problem, self.pairs.count
        numbers: dict[tuple[float, ...], int] = {}
        used = [
            (place, numbers.setdefault((face.scenario, *corner, *price), len(numbers)))
            for place, face in enumerate(faces)
            for corner in face.corners.tolist()
            for price in face.prices.tolist()
        ]
        self.mixes = np.zeros((len(faces), len(numbers)), dtype=bool)  # face × weight
        self.mixes[tuple(np.transpose(used))] = True
        table = np.array(list(numbers))
        scenario, corners, prices = table[:, 0].astype(int), table[:, 1:4], table[:, 4:]
        self._weights = weights = model.variables(len(table))
        model.sums(count, [(scenario, 1.0, weights)], 1, 1)
        model.gain(problem.scenarios.probability[scenario] * (corners @ SALES.T * prices).sum(axis=1), weights)
        self._totals = model.variables((count, 3), 0.0, problem.sizes.sum(axis=1))
        self._prices = model.variables((count, 2), prices.min(axis=0), prices.max(axis=0))
        for mixed, values in ((self._totals, corners), (self._prices, prices)):
            rows = np.arange(mixed.size).reshape(mixed.shape)
            model.sums(mixed.shape, [(rows[scenario], values, weights[:, None]), (rows, -1.0, mixed)], 0, 0)
        self._volumes = model.variables((count, *problem.sizes.shape), 0.0, problem.sizes)
        model.each([*((1.0, block) for block in self._volumes.transpose(2, 0, 1)), (-1.0, self._totals)], 0, 0)
        self._offers, self._quantity = add_offer_prices(model, problem), add_quantities(model, problem)
        add_costs(model, problem, self._volumes, [DAY_AHEAD, UP, DOWN])
        add_forward(model, problem, self._prices[:, :1])

    def _add_implied(self, model: Builder) -> None:
        """The rows that a node may switch on, in the order of `_rows`."""
        first, second = np.nonzero(self.pairs.earlier)
        volumes, quantity = self._volumes.transpose(1, 0, 2)[..., None], self._quantity[:, None]
        for forms, values in ((USES, self._totals.T[..., None]), (USES, volumes), (-PAID, self._prices.T[..., None])):
            sides = ((1, first), (-1, second))
            model.each(
                [
                    (sign * form, value[side])
                    for form, value in zip(forms.T, values, strict=True)
                    for sign, side in sides
                ],
                lower=0,
            )
        asked = zip(ASKED.T, self._offers[..., None], strict=True)
        model.each([*asked, *zip(-PAID.T, self._prices.T[..., None, None], strict=True)], lower=0)
        used = [*zip(NORMALS.T, volumes, strict=True), (-1.0 * (np.arange(len(NORMALS)) == QUANTITY), quantity)]
        model.each(used, lower=self.limits)
        # What is left of "the quantity or the headroom binds", and of "the quantity binds or nothing goes up".
        model.each([(1.0, volumes[DAY_AHEAD]), (1.0, volumes[UP]), (-1.0, quantity)], lower=0)
        model.each([(-1.0, volumes[UP]), (-1.0, quantity)], lower=-self.problem.capacity[:, None])
        always = [QUANTITY, HEADROOM, FOOTROOM]  # the other limits are the volumes' own bounds
        model.each([(-weights[always], variables) for weights, variables in used], lower=-self.limits[:, always])

    def _rows(self, node: Node, known: Known) -> Bools:
        stopped = (node.gains.transpose(1, 0, 2) @ self._stopped_within).transpose(1, 0, 2)
        binds, full, not_up = node.binds | stopped[..., :-2], stopped[..., -2], stopped[..., -1]
        binds[..., QUANTITY] |= full & not_up
        by_block = known.no_less_by_block[self.pairs.earlier][:, None].repeat(len(self.limits), axis=1)
        by_block &= node.gains.any() or node.priced.any()  # until blocks are split, these rows cost more than they give
        priced = node.priced | node.gains[..., BACK]
        parts = (
            known.no_less[self.pairs.earlier],
            by_block,
            known.no_better[self.pairs.earlier],
            priced,
            binds,
            full,
            not_up,
        )
        return np.concatenate([*(part.ravel() for part in parts), np.ones(3 * full.size, dtype=bool)])
