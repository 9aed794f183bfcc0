"""The best rising curve as a longest path through a grid of prices and volumes, for many problems at once.

Each scenario leaves the firm a falling staircase, which a rising curve crosses once. It crosses *on a riser*, where it
holds its volume between two prices of the grid and a rival sets the price; or *on a tread*, where its volume grows at
one of its own prices. So expected profit is a sum over the path's edges.

A sale that ends exactly on a corner gets the worse price: the lower if the firm is a seller, and otherwise the higher.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.portfolio.rows import Scalar, count_below, distinct, places_of, take
from mkt.bidding.portfolio.steps import Lattice, Supply
from mkt.market.clearing.staircase import Staircase

NEVER = -1e30
SIZES = (0, 10, 40, 120, np.inf)  # of further levels, by which problems are grouped


@dataclass(frozen=True)
class CurveProblem:
    """What curves are chosen against. Arrays are problem × scenario, and the staircase has those axes in front.

    The staircase holds only what is `within_reach`. `contract` is the volume that the firm has sold ahead, on which
    it gains nothing from the price. A plant's output may be offered at no more than its cost in `ceiling`, and no step
    below `lowest`.
    """

    staircase: Staircase
    probability: Floats
    supply: Supply
    lattice: Lattice
    lowest: Floats
    contract: Floats | float = 0.0
    ceiling: Supply | None = None
    withholding: bool = True

    def some(self, problems: Ints) -> "CurveProblem":
        return replace(
            self,
            staircase=Staircase(self.staircase.prices[problems], self.staircase.volumes[problems]),
            probability=self.probability[problems],
            supply=self.supply.some(problems),
            lowest=self.lowest[problems],
            contract=self.contract[problems] if isinstance(self.contract, np.ndarray) else self.contract,
            ceiling=self.ceiling and self.ceiling.some(problems),
        )


@dataclass(frozen=True)
class Crossings:
    """With a row for each problem: its curve, as the volume up to each price; and by scenario the sale, its
    price, and who set that."""

    prices: Floats
    volumes: Floats
    sale: Floats
    price: Floats
    on_tread: Bools


def within_reach(staircase: Staircase, least: Floats, most: Floats, lowest: Floats, tolerance: float) -> Staircase:
    """Only the levels that a sale between two volumes can meet, from a lowest price up. The limits are by problem."""
    before, after = staircase.volumes[..., :-1], staircase.volumes[..., 1:]
    kept = (before >= least[:, None, None] - tolerance) & (after <= most[:, None, None] + tolerance)
    kept &= (before - after > tolerance / 10) & (staircase.prices >= lowest[:, None, None])
    places = places_of(kept)
    volumes = take(staircase.volumes, np.concatenate([places[..., :1], places + 1], axis=2))
    prices = np.take_along_axis(staircase.prices, places, 2)
    return Staircase(prices, np.where(take(kept, places[..., :1]), volumes, least[:, None, None] - 1))


def quickly(choice: CurveProblem) -> Iterator[tuple[Ints, "StepGrid"]]:
    """For problems of few scenarios and no contract: grids on which to solve some of them. A later one overrules.

    No curve expects more than if it met each scenario at its best level. A first grid has only those levels. Where it
    falls short of that sum, a second has every level that loses less than the shortfall.
    """
    stairs, supply = choice.staircase, choice.supply
    if choice.ceiling:
        yield np.arange(len(choice.lowest)), StepGrid(choice)
        return
    sale = supply.cheaper_than(stairs.prices.reshape(len(stairs.prices), -1)).reshape(stairs.prices.shape)
    sale = np.clip(sale, stairs.volumes[..., 1:], stairs.volumes[..., :-1]).clip(0, supply.total[:, None, None])
    most = choice.probability[..., None] * (stairs.prices * sale - supply.spent(sale))
    best = most.max(axis=2, keepdims=True).clip(min=0)
    top = (most >= best) & (np.cumsum(most >= best, axis=2) == 1)
    yield np.arange(len(best)), (first := StepGrid(choice, levels=top))
    shortfall = best.sum(axis=(1, 2)) - first.solved[0] - 1e-9
    needed = (best - most < shortfall[:, None, None]) & (stairs.volumes[..., :-1] > 0)
    needed &= np.diff(stairs.volumes) < 0  # not the padding
    more = (needed & ~top).sum(axis=(1, 2))
    for fewest, largest in pairwise(SIZES):  # one large problem would pad all the others to its size
        if len(again := np.flatnonzero((more > fewest) & (more <= largest))):
            yield again, StepGrid(choice.some(again), levels=(needed | top)[again])


class StepGrid:
    """Its prices and volumes are those beside the staircases' `levels`, by default all, and any `more` volumes."""

    def __init__(self, choice: CurveProblem, more: Floats | None = None, levels: Bools | None = None) -> None:
        self.choice, lattice, supply, stairs = choice, choice.lattice, choice.supply, choice.staircase
        count, scenarios = choice.probability.shape
        contract = np.broadcast_to(choice.contract, (count, scenarios))[..., None]
        nudge = np.where(stairs.volumes < contract - lattice.same_volume, 1.0, -1.0)
        beside, corners = stairs.prices.reshape(count, -1), lattice.lots(stairs.volumes, nudge).reshape(count, -1)
        if levels is not None:
            beside = take(beside, places := places_of(levels.reshape(count, -1)))
            places = places + places // levels.shape[2]
            corners = take(corners, np.hstack([places, places + 1]))
        self.prices, self.volumes = self._prices(beside, buys=bool((contract > 0).any())), self._volumes(corners, more)

        # A curve meets a corner if it reaches the volume of this number.
        meets = count_below(self.volumes, stairs.volumes + nudge * lattice.same_volume)
        wanted = np.broadcast_to(self.prices[:, None], (count, scenarios, self.prices.shape[1]))
        tread = count_below(
            stairs.prices.reshape(count * scenarios, -1), wanted.reshape(count * scenarios, -1)
        ).reshape(wanted.shape)
        self._meets: Ints = take(meets, tread)
        self.tread_sale = take(stairs.volumes, tread).clip(0, supply.total[:, None, None])
        self._riser_price = _stepped(
            np.concatenate([stairs.prices, stairs.prices[..., -1:]], axis=2), meets[..., 1:], self.volumes.shape[1]
        )
        self.riser_profit = self._riser_price * (self.volumes[:, None] - contract) - supply.spent(self.volumes)[:, None]
        self.tread_profit = wanted * (self.tread_sale - contract) - supply.spent(self.tread_sale)

    def _prices(self, levels: Floats, *, buys: bool) -> Floats:
        """A seller does best a tick below a rival, a buyer a tick above, and either at the end of what is allowed."""
        choice, lattice = self.choice, self.choice.lattice
        levels = distinct(levels, lattice.same_price / 10)
        parts = [choice.lowest[:, None], lattice.below(levels), np.full((len(levels), 1), lattice.ends[1])]
        parts += [lattice.above(levels)] if buys else []
        parts += [lattice.at_most(choice.ceiling.cost)] if choice.ceiling else []
        return distinct(np.hstack(parts).clip(choice.lowest[:, None], lattice.ends[1]), lattice.same_price)

    def _volumes(self, corners: Floats, more: Floats | None) -> Floats:
        """Profit is linear between the lots on either side of the staircases' corners and of the firm's cost steps."""
        choice, lattice = self.choice, self.choice.lattice
        own = np.hstack([choice.supply.ends, choice.ceiling.ends]) if choice.ceiling else choice.supply.ends
        lots = np.hstack([corners, lattice.lots(own, -1.0)])
        most = lattice.lots(choice.supply.total[:, None])
        if choice.withholding and not np.any(choice.contract):  # nobody sells more than is ever wanted
            most = np.minimum(most, corners.max(axis=1, keepdims=True).clip(min=0) + lattice.lot)
        volumes = np.hstack([0 * most, most, lots, lots + lattice.lot, *([] if more is None else [more])]).clip(0, most)
        whole = [] if choice.withholding else [choice.supply.total[:, None]]
        return distinct(np.hstack([volumes, *whole]), lattice.same_volume)

    @cached_property
    def solved(self) -> tuple[Floats, Floats]:
        """`longest`, at the profits of this market alone."""
        return self.longest(self.riser_profit, self.tread_profit)

    def longest(self, riser: Floats, tread: Floats) -> tuple[Floats, Floats]:
        """The most that each problem's curve can expect, and the table from which `crossings` finds the way back.

        `riser` and `tread` are the profits of crossing there, as problem × scenario × volume and × price.
        """
        count, prices, volumes = len(self.prices), self.prices.shape[1], self.volumes.shape[1]
        weight = self.choice.probability[..., None]
        holding = np.bincount(self._cells, (weight * riser).ravel(), (prices + 1) * count * volumes)
        holding = holding.reshape(-1, count, volumes)
        # What growing earns is a step function of the volume, which is only spelt out for the price at hand.
        order, lengths = self._growth
        earned = np.zeros(lengths.shape)
        np.cumsum(take((weight * tread * (self._meets > 0)).transpose(2, 0, 1), order), axis=2, out=earned[..., 1:])
        allowed, best = self._may_grow, np.full((count, volumes), NEVER)
        best[:, 0] = 0.0
        # Floats from zero up are ordered as their bits are, and a running maximum of whole numbers is much quicker.
        kind = np.int64 if holding[..., 0].min() >= 0 else np.float64
        for price in range(prices):
            start, growing = holding[price], earned[price].repeat(lengths[price].ravel()).reshape(count, volumes)
            start += best
            start -= growing
            if allowed is None:
                np.maximum.accumulate(start.view(kind), axis=1, out=best.view(kind))
            else:
                best = np.maximum(start, np.maximum.accumulate(np.where(allowed[price], start, NEVER), axis=1))
            best += growing
        holding[-1] += best
        if not self.choice.withholding:
            holding[-1, :, :-1] = NEVER
        return holding[-1].max(axis=1), np.asarray(holding, dtype=float)

    @cached_property
    def _cells(self) -> Ints:
        """Each riser's place in a table of price × problem × volume, by the price that it lies below."""
        (count, scenarios, prices), volumes = self._meets.shape, self.volumes.shape[1]
        rows = (np.arange(prices + 1) * count + np.arange(count)[:, None, None]) * volumes
        cells = _stepped(rows.repeat(scenarios, axis=1), self._meets, volumes)
        cells += np.arange(volumes)
        return cells.ravel()

    @cached_property
    def _growth(self) -> tuple[Ints, Ints]:
        """By price and problem: the scenarios in the order in which a growing volume meets them, and how many
        volumes lie before, between and after them."""
        meets = np.ascontiguousarray(self._meets.transpose(2, 0, 1))
        order = np.argsort(meets, axis=2, kind="stable")
        return order, np.diff(take(meets, order), axis=2, prepend=0, append=self.volumes.shape[1])

    @cached_property
    def _may_grow(self) -> Bools | None:
        """Price × problem × volume: whether the next MW may be offered at that price."""
        if not (ceiling := self.choice.ceiling):
            return None
        lattice = self.choice.lattice
        prices = np.where(self.prices <= self.choice.lowest[:, None], -np.inf, self.prices - lattice.same_price)
        return np.asarray(self.volumes >= ceiling.cheaper_than(prices).T[..., None] - lattice.same_volume)

    def crossings(self, problems: Ints, table: Floats) -> tuple[Crossings, Ints]:
        """Also, by scenario, the number of the price for a crossing on a tread, and otherwise that of the volume."""
        path, last = np.zeros((len(problems), len(table) - 1), dtype=int), table[-1, problems].argmax(axis=1)
        numbers = np.arange(table.shape[2])
        for price in reversed(range(path.shape[1])):
            path[:, price], end = last, max(last.tolist()) + 1
            starts = table[price, problems, :end]
            if self._may_grow is not None:
                starts[~self._may_grow[price, problems, :end] & (numbers[:end] < last[:, None])] = 2 * NEVER
            if len(problems) > 1:
                starts[numbers[:end] > last[:, None]] = -np.inf
            last = starts.argmax(axis=1)
        meets = self._meets[problems]
        meets = np.concatenate([meets, 0 * meets[..., :1]], axis=2)
        first = (np.hstack([path, path[:, -1:]])[:, None] >= meets).argmax(axis=2)
        before, tread = take(np.hstack([0 * path[:, :1], path]), first), np.minimum(first, path.shape[1] - 1)
        on_tread = before < take(meets, first[..., None])[..., 0]
        rows = problems[:, None]
        each = np.arange(first.shape[1])
        sale = np.where(on_tread, self.tread_sale[rows, each, tread], self.volumes[rows, before])
        paid = np.where(on_tread, self.prices[rows, tread], self._riser_price[rows, each, before])
        found = Crossings(self.prices[problems], self.volumes[rows, path], sale, paid, on_tread)
        return found, np.where(on_tread, tread, before)


def _stepped(values: NDArray[Scalar], numbers: Ints, count: int) -> NDArray[Scalar]:
    """Along the last axis, for each whole number below `count`: the value at the count of `numbers` above it."""
    edges = np.zeros((*numbers.shape[:-1], numbers.shape[-1] + 2), dtype=int)
    edges[..., 1:-1], edges[..., -1] = np.sort(numbers), count
    return values[..., ::-1].repeat((edges[..., 1:] - edges[..., :-1]).ravel()).reshape(*numbers.shape[:-1], count)
