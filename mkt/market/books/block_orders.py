"""Periods that block orders link: each block is accepted whole or not at all, and never at a loss.

A mixed-integer model finds the choice of most welfare, without regard to losses. The periods are then cleared with that
choice fixed. If no prices of theirs spare every accepted block a loss, a row rules out that choice and others that must
fail for the same reason, and the model is solved again. The first choice that passes is therefore the best one.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InfeasibleError
from mkt.market.books.exchange import Book, ClearedBook, Exchange
from mkt.market.clearing.prices import SupportingPrices
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.milp import Limits, maximise
from mkt.solver.program import joined

MOST_ROUNDS = 300


@dataclass(frozen=True)
class BlockOrders:
    """`rows` are the blocks' parts, each with the number of its `block` and of its `period`."""

    rows: Book
    block: Ints
    period: Ints


@dataclass(frozen=True)
class BlockChoice:
    """`surplus` is each block's at these prices, had it been accepted. No choice has more welfare than `bound`."""

    accepted: Bools
    cleared: list[ClearedBook]
    surplus: Floats
    welfare: float
    bound: float


class BlockAuction:
    """`hours` are the periods' lengths. On transfer capacities prices are `monotone`: no sale raises any."""

    def __init__(
        self,
        exchanges: Sequence[Exchange],
        books: Sequence[Book],
        hours: Floats,
        blocks: BlockOrders,
        *,
        monotone: bool,
    ) -> None:
        self._exchanges, self._books, self._hours, self._blocks = exchanges, books, hours, blocks
        self._monotone, rows, self._nodes = monotone, blocks.rows, len(exchanges[0].balances)
        self._count, sold = int(blocks.block.max()) + 1, rows.side * rows.quantity
        places, shape = (blocks.block, blocks.period * self._nodes + rows.node), (self._count, len(books) * self._nodes)
        self._sold = sparse.csr_array((sold, places), shape)  # block × (period and node)
        self._energy = sparse.csr_array((sold * hours[blocks.period], places), shape)
        self._asked = np.bincount(blocks.block, sold * hours[blocks.period] * rows.price)
        self._tolerance = exchanges[0].rules.price_tolerance * np.abs(self._energy).sum(axis=1)
        self._sells, self._buys = np.zeros((2, self._count, len(books)), dtype=bool)
        self._sells[blocks.block[sold > 0], blocks.period[sold > 0]] = True
        self._buys[blocks.block[sold < 0], blocks.period[sold < 0]] = True
        self._known: dict[tuple[int, bytes], ClearedBook] = {}

    def best(self) -> BlockChoice:
        """If the time or the rounds run out, the losing blocks of the last choice are dropped until the rest pass."""
        (model, chosen), accepted, bound = self._model(), np.zeros(self._count, dtype=bool), np.inf
        with suppress(deadline.OutOfTimeError):
            for _ in range(MOST_ROUNDS):
                found = maximise(model, Limits(gap=0.0))
                if found.point is None or not found.proven:
                    break
                accepted = found.point[chosen] > 0.5
                bound = self._welfare(accepted)
                if choice := self.priced(accepted):
                    return choice
                for changing in self._remedies(accepted):  # one of these must be decided otherwise
                    signs = np.where(accepted, -1.0, 1.0)[changing]
                    model.sums(1, [(0, signs, chosen[changing])], lower=1.0 - accepted[changing].sum())
        while not (choice := self.priced(accepted)):
            price = np.array([one.price for one in self._cleared(accepted)])
            accepted[np.where(accepted, self._surplus(price), np.inf).argmin()] = False
            try:
                self._cleared(accepted)
            except InfeasibleError:  # that block was another's counterpart
                accepted[:] = False
        return replace(choice, bound=bound)

    def priced(self, accepted: Bools) -> BlockChoice | None:
        """The periods with these blocks fixed, at prices at which none of them loses, if there are any."""
        cleared, at_risk = self._cleared(accepted), self._at_risk(accepted)
        if at_risk.any():
            linked = np.flatnonzero((self._sells | self._buys)[at_risk].any(axis=0))
            try:
                prices = self._supporting(cleared, linked, at_risk)
            except InfeasibleError:
                return None
            for period, price, low, high in zip(linked, *prices, strict=True):
                cleared[period] = replace(cleared[period], price=price, price_low=low, price_high=high)
        surplus, welfare = self._surplus(np.array([one.price for one in cleared])), self._welfare(accepted)
        return BlockChoice(accepted, cleared, surplus, welfare, welfare)

    def _cleared(self, accepted: Bools) -> list[ClearedBook]:
        injections = (self._sold.T @ accepted).reshape(-1, self._nodes)
        keys = [(period, injected.tobytes()) for period, injected in enumerate(injections)]
        for key, exchange, book, injected in zip(keys, self._exchanges, self._books, injections, strict=True):
            if key not in self._known:
                self._known[key] = exchange.clear(book, exchange.scheduled, injected=injected)
        return [self._known[key] for key in keys]

    def _welfare(self, accepted: Bools) -> float:
        costs = [(one.book.side * one.book.price) @ one.accepted for one in self._cleared(accepted)]
        return float(-self._hours @ costs - self._asked @ accepted)

    def _surplus(self, sold_at: Floats, bought_at: Floats | None = None) -> Floats:
        """From prices by period and node."""
        bought_at = sold_at if bought_at is None else bought_at
        earned = self._energy.maximum(0) @ sold_at.ravel() + self._energy.minimum(0) @ bought_at.ravel()
        return np.asarray(earned - self._asked)

    def _ranges(self, accepted: Bools) -> Floats:
        return np.array([[one.price_low, one.price_high] for one in self._cleared(accepted)]).swapaxes(0, 1)

    def _at_risk(self, accepted: Bools) -> Bools:
        """The blocks that some prices within the ranges would leave at a loss."""
        return np.asarray(accepted & (self._surplus(*self._ranges(accepted)) < -self._tolerance))

    def _supporting(self, cleared: list[ClearedBook], periods: Ints, at_risk: Bools) -> list[Floats]:
        programs, points = zip(*(cleared[period].supported for period in periods), strict=True)
        program, first = joined(programs), self._exchanges[0]
        rows = (np.arange(len(periods))[:, None] * len(programs[0].row_lower) + first.balances).ravel()
        energy = self._energy[np.flatnonzero(at_risk)].toarray().reshape(at_risk.sum(), -1, self._nodes)[:, periods]
        size, spread = np.abs(energy).sum(axis=(1, 2)).clip(min=1e-12), np.zeros((len(energy), len(program.row_lower)))
        spread[:, rows] = energy.reshape(len(energy), -1) / size[:, None]
        supporting = SupportingPrices(
            program,
            np.concatenate(points),
            rows[None],
            max(self._exchanges[period].tolerance(self._books[period]) for period in periods),
            first.rules.price_tolerance,
            linked=True,
            conditions=(sparse.csr_array(spread), self._asked[at_risk] / size),
        )
        return [prices.reshape(-1, self._nodes) for prices in supporting.choose(first.rules.price_rule)]

    def _remedies(self, accepted: Bools) -> Iterator[Bools]:
        """Sets of blocks. As long as all of one set are decided as they are, some accepted block loses.

        A period's prices depend only on the blocks in it. Where they are monotone, a seller that loses at the highest
        needs less supply or more demand in one of its periods, and a buyer the opposite.
        """
        active, (low, high) = self._sells | self._buys, self._ranges(accepted)
        losing = accepted & (self._surplus(high, low) < -self._tolerance)
        raising = np.where(accepted[:, None], self._sells, self._buys)  # deciding it otherwise can raise these prices
        lowering = np.where(accepted[:, None], self._buys, self._sells)
        for block in np.flatnonzero(losing):
            helping = raising & self._sells[block] | lowering & self._buys[block]
            yield np.asarray((helping if self._monotone else active & active[block]).any(axis=1))
        if not losing.any():  # each could be spared, but not all at once
            yield np.asarray((active & active[self._at_risk(accepted)].any(axis=0)).any(axis=1))

    def _model(self) -> tuple[Builder, Ints]:
        """Orders that no choice can bring to the margin are fixed, and so are blocks that lose at any price."""
        (low, high), programs = self._extremes(), []
        for period, (exchange, book) in enumerate(zip(self._exchanges, self._books, strict=True)):
            program, margin = exchange.program(book), exchange.rules.price_tolerance
            below, above = book.price < low[period, book.node] - margin, book.price > high[period, book.node] + margin
            rest = 0, len(program.cost) - len(below)
            taken = book.quantity * np.where(book.side > 0, below, above)
            program = program.holding(np.pad(below | above, rest), np.pad(taken, rest)).without_fixed()
            programs.append(replace(program, cost=program.cost * self._hours[period]))
        whole, model = joined(programs), Builder()
        possible = self._surplus(high, low) >= -self._tolerance if self._monotone else 1.0
        orders = model.variables(len(whole.cost), whole.lower, whole.upper)
        chosen = model.binaries(self._count, 0, possible)
        rows = np.arange(len(programs))[:, None] * len(programs[0].row_lower) + self._exchanges[0].balances
        sold = self._sold.tocoo()
        blocks = sparse.coo_array((sold.data, (rows.ravel()[sold.col], sold.row)), (len(whole.row_lower), self._count))
        model.products([(whole.matrix, orders), (blocks, chosen)], whole.row_lower, whole.row_upper)
        model.gain(-whole.cost, orders)
        model.gain(-self._asked, chosen)
        return model, chosen

    def _extremes(self) -> Floats:
        """[lowest, highest] × period × node: the prices with every block's sales at the floor, or its purchases at the
        cap. Without monotone prices nothing is known."""
        rows, found = self._blocks.rows, np.empty((2, len(self._books), self._nodes))
        found[0], found[1] = -np.inf, np.inf
        for period, exchange in enumerate(self._exchanges if self._monotone else ()):
            for end, (side, limit) in enumerate(((1.0, exchange.rules.floor), (-1.0, exchange.rules.cap))):
                some = (self._blocks.period == period) & (rows.side == side)
                extra = Book(rows.node[some], rows.side[some], np.full(some.sum(), limit), rows.quantity[some])
                cleared = exchange.clear(self._books[period].followed_by(extra), exchange.scheduled)
                found[end, period] = (cleared.price_low, cleared.price_high)[end]
        return found
