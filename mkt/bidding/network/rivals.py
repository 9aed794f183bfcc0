"""The market without a firm, and the prices as the firm changes its sale at one node and keeps the others."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.steps import Supply
from mkt.solver.groups import Groups
from mkt.solver.lp import Solver
from mkt.solver.program import Program
from mkt.solver.walk import PriceWalk, walk


class RivalMarket:
    """The programme's vectors are case × column or row. The firm chooses its `own` columns, within the rows that hold
    only those, and is paid the duals of the `priced` rows. No volume exceeds `reach`.

    Its `places` are those among the priced rows at which it can trade. Sales are net, as case × place.
    """

    def __init__(self, program: Program, own: Ints, priced: Ints, reach: float, tolerance: float) -> None:
        self.program, self.own, self.priced, self.reach, self.tolerance = program, own, priced, reach, tolerance
        lower = np.where(program.lower < -reach, -np.inf, program.lower)
        upper = np.where(program.upper > reach, np.inf, program.upper)
        lower[:, own] = upper[:, own] = 0.0
        self.groups = Groups.of(replace(program, lower=lower, upper=upper), priced)
        self.most = np.minimum(program.upper[:, own], reach)
        self.columns = sparse.csr_array(sparse.csc_array(program.matrix)[:, own])
        sold = self.columns[priced].toarray()
        self.places = np.flatnonzero(sold.any(axis=1))
        self.sold: Floats = sold[self.places]  # place × own column: 1 for a sale, and −1 for a purchase

    def along(self, cases: Ints, sales: Floats, place: int, least: Floats, most: Floats) -> PriceWalk:
        """The prices at all the places, as the sale at one runs between two volumes."""
        groups, rows = self.groups.some(cases), self.priced[self.places]
        groups.need[:, groups.rows.searchsorted(rows)] -= sales * (np.arange(len(rows)) != place)
        watched = groups.alone_in(rows)
        return walk(groups, watched[place], watched, (least, most), self.reach, self.tolerance / 10)

    def duals_at(self, case: int, sales: Floats) -> Floats:
        """Those of the groups' rows, for each of some sales in one case."""
        program, found = self.groups.program(case)[0], []
        solver, rows = Solver(program), self.groups.rows.searchsorted(self.priced[self.places])
        for sale in sales:
            need = program.row_lower - np.bincount(rows, sale, len(program.row_lower))
            solver.set_row_bounds(need, need)
            found.append(solver.solve().duals)
        return np.array(found)

    def prices_at(self, case: int, sales: Floats) -> Floats:
        """The same at the places."""
        return self.duals_at(case, sales)[:, self.groups.rows.searchsorted(self.priced[self.places])]

    def climbed(self, cases: Ints, sales: Floats, contract: Floats, rounds: int) -> tuple[Floats, Floats]:
        """From some sales, each place in turn takes its best, counting what that does to the prices at the others.

        It gives the sales and their profit. The firm's columns must be limited by their bounds alone.
        """
        sales, cost, most = sales.copy(), self.program.cost[cases][:, self.own], self.most[cases]
        supplies, least = [], -most @ (self.sold < 0).T
        for sign in self.sold:  # to buy less is to sell
            supplies.append(Supply.of((cost * sign)[:, sign != 0], most[:, sign != 0]))
        idle = [supply.spent(-least[:, place]) for place, supply in enumerate(supplies)]
        spent = np.column_stack([one.spent(sales[:, place] - least[:, place]) for place, one in enumerate(supplies)])
        profit, unchanged = np.full(len(cases), -np.inf), np.zeros(len(cases), dtype=int)
        for place in list(range(len(supplies))) * rounds:
            if not len(open_ := np.flatnonzero(unchanged < len(supplies))):
                break
            supply, low = supplies[place].some(open_), least[open_, place]
            line = self.along(cases[open_], sales[open_], place, low, low + supply.total)
            price, others = line.prices[..., place], (sales - contract)[open_]
            others[:, place] = -contract[open_, place]
            sale = np.clip(low[:, None] + supply.cheaper_than(price), line.volumes[:, :-1], line.volumes[:, 1:])
            here = supply.spent(sale - low[:, None])
            earned = price * sale + np.vecdot(line.prices, others[:, None]) - here
            best = np.arange(len(open_)), earned.argmax(axis=1)
            found = earned[best] - spent[open_].sum(axis=1) + spent[open_, place]
            better = found > profit[open_] + self.tolerance * np.abs(price).max()
            unchanged[open_] = np.where(better, 1, unchanged[open_] + 1)
            moved = open_[better]
            sales[moved, place], spent[moved, place], profit[moved] = (
                sale[best][better],
                here[best][better],
                found[better],
            )
        return sales, profit + np.sum(idle, axis=0)
