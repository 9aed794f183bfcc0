"""Why no offers give a node's point, and for each reason the children that rule it out."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.blocks.search import Plan, add_offer_prices
from mkt.bidding.residual.orders.moves import ASKED, BACK, LEAVES, PAID, USES, no_less
from mkt.bidding.residual.orders.pairs import Options
from mkt.bidding.residual.orders.relaxation import Node, Point, Relaxation
from mkt.bidding.residual.regimes.volumes import MOVES, NORMALS, QUANTITY
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.solver.builder import Builder
from mkt.solver.lp import ZERO_DUAL, Solver
from mkt.solver.tree import Split

UNUSED = 1e-9  # a weight
Place = tuple[int, int, int]  # scenario, block and move


class Splitter:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._pairs, self._problem = relaxation, relaxation.pairs, relaxation.problem
        self._same_volume = self._problem.system.volume_tolerance / 2
        self._same_price = self._problem.rules.price_tolerance / 2
        self._parts = [self._cuts(scenario) for scenario in range(self._pairs.count)]
        model = Builder()
        self._offers = add_offer_prices(model, self._problem)
        self._ordered = model.row_count
        excess = model.variables(1, 0.0, np.inf)
        model.gain(-1.0, excess)
        model.each([*zip(ASKED.T, self._offers[..., None], strict=True), (1.0, excess)])
        self._pricing = Solver(model.program())

    def splits(self, node: Node, point: Point) -> list[Split[Node]]:
        """The scenarios are brought into line before the blocks. There are none if some offers give the point."""
        paid = point.prices @ PAID.T
        lead = paid[:, None] - paid
        room = self._room(point)
        by_scenario = *self._mixed_faces(node, point), *self._against_prices(node, point, lead)
        if found := [*by_scenario, *self._above_any_offer(node, room, paid)]:
            return found
        if found := [*self._not_stopped(node, room), *self._both_ways(node, room, lead)]:
            return found
        # A move that is decided already can be at fault only by the programme's rounding.
        if places := [place for place in self._priced(paid, room)[1] if not _decided(node)[place]]:
            return [Split("offers", 1.0, partial(_first_to_gain, node, places))]
        return []

    def plan(self, point: Point) -> Plan:
        offers, _ = self._priced(point.prices @ PAID.T, self._room(point))
        return Plan(Bids(offers, self._quantity(point)), self._problem.schedule_of(point.volumes))

    def _cuts(self, scenario: int) -> Bools:
        """Sets of a scenario's faces: each alone, and those on one side of some price or volume."""
        own = self._pairs.scenario == scenario
        low, high = np.concatenate([self._pairs.held, self._pairs.paid[..., : len(MOVES) // 2]], axis=2)[:, own]
        below = [ends.T[:, None] <= ends.T[..., None] + self._same_price for ends in (low, high)]
        sets = np.vstack([*np.concatenate(below), np.eye(own.sum(), dtype=bool)])
        sets = np.array(list({one.tobytes(): one for one in sets}.values()))
        parts = np.zeros((len(sets), len(own)), dtype=bool)
        parts[:, own] = sets
        return parts

    def _mixed_faces(self, node: Node, point: Point) -> Iterator[Split[Node]]:
        """A scenario mixes several faces. Part them so that each side loses as much of the mix as can be."""
        faces, used = node.options.faces, point.weights > UNUSED
        mixes, weights = self._relaxation.mixes[:, used], point.weights[used]
        for scenario, parts in enumerate(self._parts):
            own = self._pairs.scenario == scenario
            theirs = mixes[own].any(axis=0)
            if mixes[own][:, theirs].all(axis=1).any():
                continue
            left = own & faces
            inside = parts[:, left]
            lost = [~(side @ mixes[left][:, theirs]) @ weights[theirs] for side in (inside, ~inside)]
            score = np.where(
                inside.any(axis=1) & ~inside.all(axis=1), lost[0] * lost[1] + UNUSED * np.maximum(*lost), -1
            )
            if score.max() >= 0:
                part = parts[score.argmax()]
                yield Split(("face", scenario), float(score.max()), partial(_without, node, [part, own & ~part]))

    def _against_prices(self, node: Node, point: Point, lead: Floats) -> Iterator[Split[Node]]:
        """A scenario has less volume than another in some uses, though it pays better for them."""
        held = point.volumes.sum(axis=2) @ USES.T
        short = (held - held[:, None]) * no_less(lead > self._same_price)
        known = self._pairs.known(node.options)
        for first, second, uses in np.argwhere((short > self._same_volume) & ~known.no_less).tolist():
            if first < second:
                moves = BACK[LEAVES[uses]]
                moves = moves[np.argsort(lead[first, second, moves])]
                size = lead[first, second, moves[0]] * short[first, second, uses]
                yield Split(("pair", first, second), size, partial(self._orders, node, first, second, moves))

    def _orders(self, node: Node, first: int, second: int, moves: Ints) -> Iterator[Node]:
        """One of the moves is the first that is not paid better, or all are."""
        rest: Options | None = node.options
        for move in moves.tolist():
            if rest:
                no_better, rest = self._pairs.split(rest, first, second, move)
                if no_better:
                    yield replace(node, options=no_better)
        if rest:
            yield replace(node, options=rest)

    def _quantity(self, point: Point) -> Floats:
        """The least quantities stop the most moves."""
        return point.volumes[:, DAY_AHEAD].max(axis=0) if self._problem.withholding else self._problem.capacity

    def _room(self, point: Point) -> Floats:
        """How far each move can go, as scenario × block × move."""
        slack = self._relaxation.limits - point.volumes.transpose(0, 2, 1) @ NORMALS.T
        slack[..., QUANTITY] += self._quantity(point)
        room = np.where(self._relaxation.stops, slack[:, :, None], np.inf).min(axis=3)
        return np.asarray(room * (room > self._same_volume))

    def _above_any_offer(self, node: Node, room: Floats, paid: Floats) -> Iterator[Split[Node]]:
        """A move has room, and is paid more than the block may ask."""
        beyond = paid[:, None] - self._relaxation.dearest
        size = room * beyond * ((beyond > self._same_price) & ~_decided(node))
        for scenario, move in np.argwhere(size.any(axis=1)).tolist():
            place = scenario, int(size[scenario, :, move].argmax()), move
            yield Split(("bound", scenario, move), size[place], partial(_first_to_gain, node, [place]))

    def _not_stopped(self, node: Node, room: Floats) -> Iterator[Split[Node]]:
        """A move gains, and none of the limits that could stop it does."""
        stops = self._relaxation.stops
        open_ = node.gains & (room > 0) & ~(node.binds[:, :, None] & stops).any(axis=3)
        for scenario, block, move in np.argwhere(open_).tolist():
            places = [(scenario, block, limit) for limit in np.flatnonzero(stops[block, move]).tolist()]
            yield Split(("limit", scenario), room[scenario, block, move], partial(_binding, node, places))

    def _both_ways(self, node: Node, room: Floats, lead: Floats) -> Iterator[Split[Node]]:
        """A block could make a move where it is paid better, and it or a dearer one could undo it where it is not."""
        ahead = (room.transpose(2, 0, 1) @ self._relaxation.cheaper).transpose(1, 2, 0)
        both = np.minimum(ahead[:, None], ahead[..., BACK]) * (lead > self._same_price)[:, :, None]
        both *= ~(node.gains[:, None] | node.gains[..., BACK])
        for first, second, move in np.argwhere(both.any(axis=2)).tolist():
            if first < second:
                block = int(both[first, second, :, move].argmax())
                no_better, better = self._pairs.split(node.options, first, second, move)
                if better and (no_better or not node.priced[first, block, move]):
                    size = both[first, second, block, move] * lead[first, second, move]
                    children = partial(_threshold, node, no_better, better, (first, block, move))
                    yield Split(("block", first, second, move), size, children)

    def _priced(self, paid: Floats, room: Floats) -> tuple[Floats, list[Place]]:
        """Offers at which no move with room gains. If there are none, also some moves that cannot all be priced."""
        needed = np.where(room > 0, paid[:, None], -np.inf)
        lower, upper = self._pricing.row_bounds
        self._pricing.set_row_bounds(np.append(lower[: self._ordered], needed.max(axis=0)), upper)
        solution, places = self._pricing.solve(), []
        if solution.value > self._same_price:
            tight = solution.duals[self._ordered :].reshape(needed.shape[1:]) > ZERO_DUAL
            places = [
                (int(needed[:, block, move].argmax()), block, move) for block, move in np.argwhere(tight).tolist()
            ]
        return solution.point[self._offers], places


def _decided(node: Node) -> Bools:
    return node.gains | node.priced | node.gains[..., BACK]


def _with(facts: Bools, place: Place) -> Bools:
    more = facts.copy()
    more[place] = True
    return more


def _without(node: Node, parts: list[Bools]) -> Iterator[Node]:
    return (replace(node, options=replace(node.options, faces=node.options.faces & ~part)) for part in parts)


def _binding(node: Node, places: list[Place]) -> Iterator[Node]:
    return (replace(node, binds=_with(node.binds, place)) for place in places)


def _first_to_gain(node: Node, places: list[Place]) -> Iterator[Node]:
    """One of the moves is the first that gains, or none does."""
    for place in places:
        yield replace(node, gains=_with(node.gains, place))
        node = replace(node, priced=_with(node.priced, place))
    yield node


def _threshold(node: Node, no_better: Options | None, better: Options, place: Place) -> Iterator[Node]:
    if no_better:
        yield replace(node, options=no_better)
    yield from _first_to_gain(replace(node, options=better), [place])
