"""Two-stage clearing: one day-ahead schedule for all the scenarios that look the same day-ahead."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.market.auction import Auction, layout, ties_of
from mkt.market.market import STAGES, Market, Outcome, Scenarios
from mkt.market.prices import SupportingPrices
from mkt.market.settlement import own_sales
from mkt.solver.lp import Solver
from mkt.solver.program import Program

LEAST_WEIGHT = 1e-6  # so that a scenario of no probability still gets a schedule and prices


class TwoStage:
    """The market's two blocks, with the day-ahead one shared. All the scenarios must have one demand and forecast."""

    def __init__(self, market: Market, scenarios: Scenarios, *, ties: bool = False) -> None:
        self.market, self.scenarios, self._ties, count = market, scenarios, ties, len(scenarios)
        first, second = (layout(market, (stage,), ties=ties) for stage in STAGES)
        empty = np.zeros((count, len(market.program.cost)))
        ahead = Auction(market, STAGES[:1], scenarios.only(0)).program(market.costs, empty[:1], ties=ties)
        later = Auction(market, STAGES[1:], scenarios).program(market.costs, empty, ties=ties)
        # The weights average one, so that the solver's tolerances mean the same as in a single auction.
        total = scenarios.probability.sum()
        self.weight = np.maximum(count * scenarios.probability / total, LEAST_WEIGHT) if total else np.ones(count)
        self.columns = np.full(empty.shape, -1)  # where each of a schedule's values is in the programme
        self.columns[:, first.columns] = np.arange(len(ahead.cost))
        self.columns[:, second.columns] = len(ahead.cost) + np.arange(len(later.cost)).reshape(count, -1)
        self._column_weight, self._row_weight = (
            np.concatenate([np.full(len(before), self.weight.sum()), np.repeat(self.weight, len(after))])
            for before, after in ((first.columns, second.columns), (first.rows, second.rows))
        )
        coupling = sparse.kron(np.ones((count, 1)), second.coupling[:, first.columns])
        names = ("cost", "lower", "upper", "row_lower", "row_upper")
        cost, *bounds = (np.concatenate([getattr(ahead, name), getattr(later, name)]) for name in names)
        matrix = sparse.block_array([[ahead.matrix, None], [coupling, later.matrix]], format="csc")
        self.program = Program(matrix, self._column_weight * cost, *bounds)
        starts = len(first.rows) + len(second.rows) * np.arange(count)[:, None]
        self.price_rows = np.vstack(
            [first.find_rows(market.balance_rows[0]), starts + second.find_rows(market.balance_rows[1])]
        )

    def schedule(self, program: Program | None = None) -> Floats:
        """The least expected cost, then the tie rule. `program` may be a changed copy, with further columns."""
        rule, solver = ties_of(self.market), Solver(program or self.program)
        solution = solver.solve()
        for weights in (rule.priority, rule.moved, rule.placed) if self._ties else (rule.priority,):
            solver.keep_optimal(solution)
            objective, present = np.zeros(len(solver.cost)), self.columns >= 0
            objective[self.columns[present]] = (
                np.broadcast_to(weights, present.shape)[present] * self._column_weight[self.columns[present]]
            )
            solution = solver.solve(objective)
        schedule = np.where(self.columns >= 0, np.clip(solution.point, *solver.bounds)[self.columns], 0.0)
        placeable = len(self.market.named("flow")) and schedule[:, rule.placed > 0].max() > self.market.volume_tolerance
        if placeable and program is None and not self._ties:
            return TwoStage(self.market, self.scenarios, ties=True).schedule()
        return schedule

    def routed(self, schedule: Floats) -> Floats:
        """The same trades on the shortest paths. Under DC power flow there is no choice."""
        if "day_ahead/kirchhoff" in self.market.rows or not len(self.market.named("flow")):
            return schedule
        traded = np.flatnonzero(ties_of(self.market).priority)
        for stage in STAGES:
            schedule = Auction(self.market, (stage,), self.scenarios).clear(self.market.costs, schedule, given=traded)
        return schedule

    def point(self, schedule: Floats) -> Floats:
        point = np.zeros(len(self.program.cost))
        point[self.columns[self.columns >= 0]] = schedule[self.columns >= 0]
        return point

    def supporting(self, program: Program, point: Floats) -> SupportingPrices:
        weights = np.append(self._row_weight, np.ones(len(program.row_lower) - len(self._row_weight)))
        tolerances = self.market.volume_tolerance, self.market.rules.price_tolerance
        return SupportingPrices(program, point, self.price_rows.reshape(1, -1), *tolerances, weights=weights)

    def own_weights(self, schedule: Floats) -> Floats:
        """How much the strategic firm's expected revenue rises with each price."""
        sales = own_sales(self.market, schedule)
        return np.vstack([self.weight.sum() * sales[0, 0], self.weight[:, None] * sales[:, 1]]).reshape(1, -1)

    def by_scenario(self, prices: Floats) -> Floats:
        """Scenario × stage × node."""
        prices = prices.reshape(self.price_rows.shape)
        return np.stack([np.broadcast_to(prices[0], prices[1:].shape), prices[1:]], axis=1)

    def priced(self, schedule: Floats, favour: float = 0.0) -> Outcome:
        weights = favour * self.own_weights(schedule) if favour else None
        chosen = self.supporting(self.program, self.point(schedule)).choose(self.market.rules.price_rule, weights)
        return Outcome(schedule, *map(self.by_scenario, chosen))

    def clear(self, favour: float = 0.0) -> Outcome:
        return self.priced(self.routed(self.schedule()), favour)


def free_forecast(scenarios: Scenarios, capacity: Floats) -> Scenarios:
    """The operator may schedule weather-driven units up to their capacity."""
    return replace(scenarios, forecast=np.broadcast_to(capacity, scenarios.forecast.shape))


def outlooks(outlook: Ints) -> list[Ints]:
    """The scenarios, in groups that look the same day-ahead."""
    return [np.flatnonzero(outlook == number) for number in np.unique(outlook)]


def gathered(groups: list[Ints], outcomes: list[Outcome]) -> Outcome:
    """The groups' outcomes as one, in the scenarios' order."""
    order = np.argsort(np.concatenate(groups))
    return Outcome(
        *(np.concatenate([getattr(outcome, name) for outcome in outcomes])[order] for name in vars(outcomes[0]))
    )
