"""The power exchange. It knows the orders, and of the network only the islands and what the operator announces."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InfeasibleError
from mkt.market.books.exchange import Book
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.parts import Rules
from mkt.solver.lp import Solver
from mkt.solver.program import Program
from mkt.studies.papers.cmt.operator import Announcement

ZERO_FACTOR = 1e-12  # a distribution factor that is rounding


class Broker:
    """One programme that stays warm. Its columns are the changes of the orders' positions; a row is added for each
    limit when it is first announced, and freed while it is not.
    """

    def __init__(self, book: Book, island: Ints) -> None:
        self._island, self._node, self._side, count = island, book.node, book.side, len(book.side)
        self._balance = sparse.csr_array(
            (book.side, (island[book.node], np.arange(count))), shape=(island.max() + 1, count)
        )
        nothing, level = np.zeros(count), np.zeros(self._balance.shape[0])
        self._solver = Solver(
            Program(self._balance, nothing, nothing, nothing, level, level),
            small_matrix_value=ZERO_FACTOR,
            presolve="off",
        )
        self._rows: dict[int, int] = {}
        self._factors: list[Floats] = []

    def best_trade(
        self,
        book: Book,
        position: Floats,
        announced: Mapping[int, Announcement],
        taking_part: Bools | bool = True,
        undeliverable: Bools | None = None,
    ) -> Floats:
        """The change of each order's position that gains most. Equal orders are served as listed.

        Before all else, as much as possible of the `undeliverable` sales is bought back.
        """
        solver, islands = self._solver, self._balance.shape[0]
        if new := [limit for limit in announced if limit not in self._rows]:
            self._rows |= {limit: islands + len(self._rows) + number for number, limit in enumerate(new)}
            self._factors += [announced[limit].factors for limit in new]
            rows = np.array(self._factors[-len(new) :])[:, self._node] * self._side
            solver.add_rows(sparse.csr_array(np.where(np.abs(rows) > ZERO_FACTOR, rows, 0.0)))
        lower, upper = np.full((2, islands + len(self._rows)), [[-np.inf], [np.inf]])
        lower[:islands] = upper[:islands] = 0.0
        for limit, announcement in announced.items():
            upper[self._rows[limit]] = max(announcement.room, 0.0)
        solver.set_row_bounds(lower, upper)
        solver.set_bounds(np.where(taking_part, -position, 0.0), np.where(taking_part, book.quantity - position, 0.0))
        with solver.restoring():
            if undeliverable is not None and position[undeliverable].any():
                solver.keep_optimal(solver.solve(undeliverable.astype(float)))
            self._optimum = solver.solve(book.side * book.price)
            self._trade = np.clip(solver.break_ties(self._optimum, book.priority / len(position)).point, *solver.bounds)
        return self._trade

    def prices(self, book: Book, rules: Rules, tolerance: float) -> Floats:
        """The nodal prices that support the last trade: the rule's, the lowest and the highest.

        The programme is written again with a balance for each node, whose duals these are.
        """
        solver, nodes, count = self._solver, len(self._island), len(self._side)
        islands = self._balance.shape[0]
        by_node = np.vstack([self._island == np.arange(islands)[:, None], *self._factors])
        duals = self._optimum.duals @ by_node
        at_nodes = sparse.csr_array((self._side, (self._node, np.arange(count))), shape=(nodes, count))
        injection = at_nodes @ self._trade
        binding = np.flatnonzero(by_node @ injection >= solver.row_bounds[1] - tolerance)
        matrix = sparse.block_array(
            [[at_nodes, -sparse.eye_array(nodes)], [None, sparse.csr_array(by_node[binding])]], format="csc"
        )
        free, level = np.full(nodes, np.inf), np.zeros(nodes)
        program = Program(
            matrix,
            np.append(book.side * book.price, level),
            np.append(solver.bounds[0], -free),
            np.append(solver.bounds[1], free),
            *(np.append(level, bounds[binding]) for bounds in solver.row_bounds),
        )
        point, rows = np.append(self._trade, injection), np.arange(nodes)[None]

        def within(lowest: float, highest: float) -> Floats:
            face = SupportingPrices(program, point, rows, tolerance, rules.price_tolerance, limits=(lowest, highest))
            return np.array(face.choose(rules.price_rule))[:, 0]

        try:
            return within(rules.floor, rules.cap)
        except InfeasibleError:  # loop flows can put a node's price beyond the market's limits
            return within(min(rules.floor, duals.min()), max(rules.cap, duals.max()))
