"""An auction of limit orders on a network."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.errors import InfeasibleError
from mkt.market.clearing import ties
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.system import System
from mkt.solver.lp import Solver
from mkt.solver.program import Program

if TYPE_CHECKING:
    import pandas as pd

STAGE = ("day_ahead",)  # an auction of orders has the same balances and lines
SHARE_OF_ORDERS = 1e-11


@dataclass(frozen=True)
class Book:
    """`side` is 1 for a sale and −1 for a purchase."""

    node: Ints
    side: Floats
    price: Floats
    quantity: Floats

    def headed_by(self, node: int, side: float, price: float, quantity: float) -> "Book":
        return Book(np.array([node]), np.array([side]), np.array([price]), np.array([quantity])).followed_by(self)

    def followed_by(self, other: "Book") -> "Book":
        return Book(*(np.concatenate([getattr(book, part.name) for book in (self, other)]) for part in fields(Book)))

    @cached_property
    def merit_order(self) -> Ints:
        return ties.merit_order(self.side, self.price)

    @cached_property
    def priority(self) -> Floats:
        return ties.order_priority(self.side, self.price)


@dataclass(frozen=True)
class ClearedBook:
    """What each order gets, the total flows after the auction, and the prices by node."""

    book: Book
    accepted: Floats
    flow: Floats
    price: Floats
    price_low: Floats
    price_high: Floats
    supported: tuple[Program, Floats]  # the programme whose duals the prices are, and its point


class Exchange:
    """The network of a market that has no units, to which each auction adds its orders as columns."""

    def __init__(self, network: System) -> None:
        matrices, nothing = network.matrices, np.zeros(network.nodes)
        self.rules, self._section = network.rules, matrices.section(STAGE, ties=True)
        idle = Auction(network, STAGE, network.facing(np.ones(1), nothing, nothing))
        self._base = idle.program(network.at_cost, np.zeros((1, matrices.width)), ties=True)
        self.balances = self._section.find_rows(matrices.balance_rows[0])
        self._carried = self._section.find_rows(matrices.rows["day_ahead.tie_carried"])
        self._flows = self._section.find_columns(matrices.columns["day_ahead.flow"])
        self._slacks = self._section.find_columns(matrices.named("unserved", "dumped", stages=STAGE))
        self._routed, self._tolerance = ties.tie_rule(matrices).routed[self._section.columns], network.volume_tolerance
        self.imports = self._base.matrix[:, self._flows][self.balances]  # node × line
        self.scheduled = self._base.row_upper[self._carried]
        self.line_bounds = self._base.lower[self._flows], self._base.upper[self._flows]

    def tolerance(self, book: Book) -> float:
        """Volumes closer than this are equal."""
        return max(self._tolerance, SHARE_OF_ORDERS * float(book.quantity.sum()))

    def clear(
        self,
        book: Book,
        flow: Floats,
        *,
        first_gets: float | None = None,
        favour: float = 0.0,
        injected: Floats | float = 0.0,
    ) -> ClearedBook:
        """`flow` is what earlier markets booked, and `injected` what is sold at each node whatever the price.

        With `first_gets`, the first order is accepted for that much. With `favour`, the price rule chooses only among
        the prices that are best (1) or worst (−1) for that order.
        """
        program, count = self._program(book, flow, injected), len(book.side)
        closed = self._closed(program, count)
        if first_gets is not None:
            closed = closed.holding(np.arange(len(closed.cost)) == 0, np.array(first_gets))
        solver = Solver(closed)
        objectives = np.append(book.priority, 0 * self._routed), np.append(np.zeros(count), self._routed)
        point = np.clip(solver.break_ties(cheapest := solver.solve(), *objectives).point, closed.lower, closed.upper)
        weights = None
        if favour:
            weights = np.zeros((1, len(self.balances)))
            weights[0, book.node[0]] = favour * book.side[0] * (point[0] > self.tolerance(book))
        try:
            price, low, high = self._prices(program, point, book, weights)
        except InfeasibleError:
            if first_gets is not None:
                raise
            cost = program.cost.copy()  # loop flows can put a node's price beyond the market's limits
            cost[count + self._slacks] = cost[count + self._slacks].clip(np.abs(cheapest.duals[self.balances]).max())
            price, low, high = self._prices(program := replace(program, cost=cost), point, book, weights)
        return ClearedBook(book, point[:count], point[count + self._flows], price, low, high, (program, point))

    def program(self, book: Book) -> Program:
        """The auction as a programme whose first columns are the orders."""
        return self._closed(self._program(book, self.scheduled, 0.0), len(book.side))

    def _closed(self, program: Program, orders: int) -> Program:
        """The slacks only keep a one-sided book's prices within the limits."""
        upper = program.upper.copy()
        upper[orders + self._slacks] = 0.0
        return replace(program, upper=upper)

    def _prices(self, program: Program, point: Floats, book: Book, weights: Floats | None) -> list[Floats]:
        tolerances = self.tolerance(book), self.rules.price_tolerance
        supporting = SupportingPrices(program, point, self.balances[None], *tolerances, linked=True)
        return [values[0] for values in supporting.choose(self.rules.price_rule, weights)]

    def _program(self, book: Book, flow: Floats, injected: Floats | float) -> Program:
        base, count = self._base, len(book.side)
        orders = sparse.csc_array(
            (book.side, self.balances[book.node], np.arange(count + 1)), (len(base.row_upper), count)
        )
        rows = np.stack([base.row_lower, base.row_upper])
        rows[:, self.balances], rows[:, self._carried] = self.imports @ flow - injected, flow
        cost = np.concatenate([book.side * book.price, base.cost])
        lower, upper = np.concatenate([np.zeros(count), base.lower]), np.concatenate([book.quantity, base.upper])
        return Program(sparse.hstack([orders, base.matrix], format="csc"), cost, lower, upper, *rows)


def book_of(orders: "pd.DataFrame") -> tuple[Book, Floats]:
    """A table of orders as a book, with the price up to which each slopes."""
    side = np.where(orders["side"] == "sell", 1.0, -1.0)
    columns = (orders[name].to_numpy(dtype=float) for name in ("price", "quantity"))
    return Book(orders["node"].to_numpy(dtype=int), side, *columns), orders["price_to"].to_numpy(dtype=float)
