"""The price levels worth offering, an offer price as a binary for each level, and what an auction accepts of it.

Everything here is written for a sale. A purchase is its mirror image, with all prices negated.
"""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.market.bids import DAY_AHEAD, SELLS
from mkt.solver.builder import Builder, Term

TIE_MARGIN = 10  # price tolerances by which an offer that is held at cost is moved off a tie


@dataclass(frozen=True)
class Levels:
    """The prices worth offering, in rising order, and each block's lowest and highest."""

    values: Floats
    lowest: Floats
    highest: Floats


def offer_levels(problem: Problem, offer: int, prices: list[float], *, robust: bool) -> Levels:
    """Some optimal offer uses only the prices that the rivals set; some robust one, the ticks just below them."""
    sign, tolerance = SELLS[offer, 0], problem.rules.price_tolerance
    lowest, highest = problem.sale_bounds[:, offer]
    rivals = sign * np.array(sorted(set(prices)))
    if not problem.free[offer]:
        # An offer that is held at cost cannot avoid ties. Day-ahead the firm goes first; intraday a tie earns nothing.
        held = highest + robust * TIE_MARGIN * tolerance * (-1 if offer == DAY_AHEAD else 1)
        return Levels(distinct(held, tolerance), held, held)
    if not robust:
        return Levels(distinct(np.concatenate([highest, rivals]), tolerance), lowest, highest)
    rivals = np.append(rivals, [sign * problem.rules.floor, sign * problem.rules.cap])
    tick = problem.rules.tick
    tops = np.concatenate([np.floor((highest + tolerance) / tick), np.ceil((rivals - tolerance) / tick) - 1])
    # Equal offers go in listed order, so another order of several units' blocks needs a tick for each.
    depth = 1 if len(set(problem.unit)) == 1 else len(problem.unit)
    values = (tops[:, None] - np.arange(depth)).ravel() * tick
    values = values[~equals_any(values, rivals, tolerance) & (values >= lowest.min())]
    if not len(values) or values.min() > highest.min() + tolerance:
        values = np.append(values, highest.min())
    return Levels(distinct(values, tolerance), lowest, highest)


def equals_any(values: Floats, others: Floats, tolerance: float) -> Bools:
    ordered = np.sort(others)
    return ordered.searchsorted(values - tolerance) < ordered.searchsorted(values + tolerance, side="right")


def distinct(values: Floats, tolerance: float) -> Floats:
    ordered = np.sort(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] - ordered[:-1] > tolerance]])


class OfferPrices:
    """`at_least[b, l]` says that block b's offer is at level l or above."""

    def __init__(self, model: Builder, levels: Levels, followed: Ints, tolerance: float) -> None:
        self._model, self._values, self._tolerance = model, levels.values, tolerance
        below = np.concatenate([[-np.inf], levels.values])  # the last place stands for "above every level"
        forced = below < levels.lowest[:, None] - tolerance
        allowed = np.append(levels.values, np.inf) <= levels.highest[:, None] + tolerance
        self.at_least = model.binaries(forced.shape, forced, allowed)
        model.each([(1.0, self.at_least[:, 1:]), (-1.0, self.at_least[:, :-1])], upper=0)
        model.each([(1.0, self.at_least[followed]), (-1.0, self.at_least[followed + 1])], upper=0)

    def prices(self, point: Floats) -> Floats:
        return np.asarray(self._values[np.round(point[self.at_least]).sum(axis=1).astype(int) - 1])

    def acceptance(self, scenario: Ints, price: Floats, picked: Ints, *, ordered: bool = False) -> tuple[Ints, Ints]:
        """Whether each block may sell, and whether it may hold anything back, as scenario × block.

        It may not sell below its offer, nor hold back above it. With `ordered` the second is a binary.
        """
        model, shape = self._model, (int(scenario.max()) + 1, len(self.at_least))
        may_sell, may_hold = model.variables(shape), model.variables(shape, integer=ordered)
        which, level, short = self._beyond(scenario, price[:, None] < self._values - self._tolerance, picked, 1)
        model.each([(1.0, may_sell[which]), (1.0, self.at_least[:, level].T), (1.0, short[:, None])], upper=2)
        which, level, over = self._beyond(scenario, price[:, None] > self._values + self._tolerance, picked, -1)
        model.each([(1.0, may_hold[which]), (-1.0, self.at_least[:, level + 1].T), (1.0, over[:, None])], upper=1)
        return may_sell, may_hold

    def _beyond(self, scenario: Ints, beyond: np.ndarray, picked: Ints, way: int) -> tuple[Ints, Ints, Ints]:
        """Variables that say "the picked face is beyond this level", where the level before does not say the same."""
        counts = np.zeros((scenario.max() + 1, len(self._values)), dtype=int)
        np.add.at(counts, scenario, beyond)
        which, level = np.nonzero(np.diff(counts[:, ::way], prepend=0, axis=1)[:, ::way])
        total = self._model.variables(len(which))
        row, face = np.nonzero((which[:, None] == scenario) & beyond[:, level].T)
        self._model.sums(len(which), [(row, 1.0, picked[face]), (np.arange(len(which)), -1.0, total)], 0, 0)
        return which, level, total

    def keep_listed_order(self, volume: Ints, size: Floats, may_hold: Ints, unit: Ints) -> None:
        """A block sells only once every block that is listed before it, and offered no higher, is used up."""
        model, places = self._model, self.at_least.shape[1]
        # Within a unit the order is known. A block behind one that holds back may as well be said to hold back too.
        first = np.flatnonzero(unit[:-1] == unit[1:])
        model.each([(1.0, may_hold[:, first]), (-1.0, may_hold[:, first + 1])], upper=0)
        model.each([(1.0, volume[:, first + 1]), (size[first + 1], may_hold[:, first])], upper=size[first + 1])
        earlier, later = np.nonzero(np.triu(unit[:, None] != unit))
        no_higher = model.binaries(len(earlier))
        pair = np.arange(len(earlier))
        heights = [(pair[:, None], 1.0, self.at_least[earlier]), (pair[:, None], -1.0, self.at_least[later])]
        model.sums(len(pair), [*heights, (pair, places, no_higher)], lower=1)
        terms: list[Term] = [(1.0, volume[:, later]), (size[later], may_hold[:, earlier]), (size[later], no_higher)]
        model.each(terms, upper=2 * size[later])
