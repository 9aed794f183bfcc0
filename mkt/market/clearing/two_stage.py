"""Two-stage clearing: one day-ahead schedule for all the scenarios that look the same day-ahead."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.errors import CertificateError, InfeasibleError, SolverError
from mkt.formulation.matrices import STAGES
from mkt.market.bids import Bids
from mkt.market.clearing.auction import Auction, naming_unmet
from mkt.market.clearing.certificate import ROUNDINGS
from mkt.market.clearing.prices import SupportingPrices
from mkt.market.clearing.ties import tie_rule
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.bundles.prices import MOST_DUALS, Bundles, reduced
from mkt.market.shortcuts.bundles.recourse import MANY, Recourse, numbered, totals
from mkt.market.support import BUNDLES
from mkt.market.system import System
from mkt.solver import qp
from mkt.solver.lp import Solver
from mkt.solver.program import Program

SHARED = -1  # in place of a scenario's number, for the day-ahead rows and columns
NEGLIGIBLE = 1e-6  # of an outlook's probability: less is lost in the solver's tolerances, and counts as none
FAINT = 1e-2  # of the mean probability: such a scenario weighs too little for its own costs to steer the solver
LARGE = 5_000  # columns, from which it pays to start from a guessed day-ahead schedule
MANY_PRICES = 3_000  # scenarios × nodes; with fewer, the whole programme is quicker than bundles
FEW_BUNDLES = 0.5  # of the scenarios; with more, the whole programme is quicker than several rounds
MERGES = 20  # rounds in which bundles may merge; after them they only split, so that the search ends


class TwoStage:
    """The market's two blocks, with the day-ahead one shared. All the scenarios must have one demand and forecast.

    The costs in `program` are not weighted by probability, so a scenario that has none still gets its own prices.
    """

    def __init__(self, system: System, scenarios: Scenarios, bids: Bids | None = None, *, ties: bool = False) -> None:
        self.system, self.scenarios, self._ties, count = system, scenarios, ties, len(scenarios)
        self.bids = bids or system.at_cost
        first, second = (system.matrices.section((stage,), ties=ties) for stage in STAGES)
        empty = np.zeros((count, system.matrices.width))
        ahead = Auction(system, STAGES[:1], scenarios.only(0)).program(self.bids, empty[:1], ties=ties)
        later = Auction(system, STAGES[1:], scenarios).program(self.bids, empty, ties=ties)
        chance = scenarios.probability if scenarios.probability.any() else np.ones(count)
        chance = np.where(chance < NEGLIGIBLE * chance.sum(), 0.0, chance)
        self.chance: Floats = chance / chance.sum()  # given the outlook
        self.columns = np.full(empty.shape, -1)  # where each of a schedule's values is in the programme
        self.columns[:, first.columns] = np.arange(len(ahead.cost))
        self.columns[:, second.columns] = len(ahead.cost) + np.arange(len(later.cost)).reshape(count, -1)
        self._column_scenario, self._row_scenario = (
            np.concatenate([np.full(len(before), SHARED), np.repeat(np.arange(count), len(after))])
            for before, after in ((first.columns, second.columns), (first.rows, second.rows))
        )
        self._ahead, self._coupling = ahead, second.coupling[:, first.columns]
        coupling = sparse.kron(np.ones((count, 1)), self._coupling)
        names = ("cost", "lower", "upper", "row_lower", "row_upper")
        self.program = Program(
            sparse.block_array([[ahead.matrix, None], [coupling, later.matrix]], format="csc"),
            *(np.concatenate([getattr(ahead, name), getattr(later, name)]) for name in names),
        )
        same_costs = not np.ptp(later.cost.reshape(count, -1), axis=0).any()
        self._bundled = BUNDLES.covers(system) and same_costs and count >= MANY and count * system.nodes >= MANY_PRICES
        starts = len(first.rows) + len(second.rows) * np.arange(count)[:, None]
        self._added = {
            name: first.find_rows(rows) if name.startswith(STAGES[0]) else (starts + second.find_rows(rows)).ravel()
            for name, rows in system.matrices.added.items()
        }
        self.price_rows = np.vstack(
            [
                first.find_rows(system.matrices.balance_rows[0]),
                starts + second.find_rows(system.matrices.balance_rows[1]),
            ]
        )

    @property
    def column_chance(self) -> Floats:
        return np.asarray(np.append(self.chance, 1.0)[self._column_scenario])

    def _in_totals(self, program: Program) -> Program:
        """The day-ahead balances added to the intraday ones, so that day-ahead flows no longer link the scenarios.

        The feasible set is the same, and the simplex steps on a large network are many times cheaper.
        """
        ahead, later = np.broadcast_arrays(self.price_rows[0], self.price_rows[1:])
        size = len(program.row_lower)
        adding = sparse.eye_array(size) + sparse.coo_array(
            (np.ones(later.size), (later.ravel(), ahead.ravel())), shape=(size, size)
        )
        return replace(
            program,
            matrix=sparse.csc_array(adding @ program.matrix),
            row_lower=adding @ program.row_lower,
            row_upper=adding @ program.row_upper,
        )

    def schedule(self, program: Program | None = None, curvature: Floats | float = 0.0) -> Floats:
        """The least expected cost, with ½ curvature × z² added, then the tie rule. `program` may have other bounds."""
        program = program or self.program
        point = self._by_bundles(program) if self._bundled and not np.any(curvature) else None
        if point is None:
            program, count = self._in_totals(program), len(self.scenarios)
            # The weights average one, so that the solver's tolerances mean the same as in a single auction.
            with naming_unmet(program, self._added):
                point = self._least(program, curvature, count * self.column_chance)
            if count * self.chance.min() < FAINT:
                held = program.holding(self._column_scenario == SHARED, point)
                point = self._least(held, curvature, np.ones(len(point)))
        return np.where(self.columns >= 0, point[self.columns], 0.0)

    def _by_bundles(self, program: Program) -> Floats | None:
        """The same point, or none if few scenarios are alike, or one cannot follow a schedule that suits its bundle.

        A bundle's mean scenario costs no more than its members, and just as much where they all meet the same limits.
        So the schedule that is best for the means is best for all once no bundle needs splitting. That holds for the
        tie rule's objectives too. Merging the means that meet the same limits keeps their schedule best.
        """
        size, tolerance = len(self._ahead.cost), self.system.volume_tolerance
        ties = [objective[size:].reshape(len(self.scenarios), -1)[0].copy() for objective in self._tie_objectives()]
        bundle, point, merges = np.zeros(len(self.scenarios), dtype=int), None, MERGES
        while bundle.max() < FEW_BUNDLES * len(bundle):
            means, relaxed = self._means(program, bundle)
            guess = None if point is None else np.pad(point[:size], (0, len(relaxed.cost) - size))
            best = means._least(means._in_totals(relaxed), 0.0, len(bundle) * means.column_chance, guess)
            if point is not None and np.abs(best[:size] - point[:size]).max() <= tolerance:
                return point
            later = self._recourse(program, best)
            try:
                point = np.append(best[:size], later.solved(ties, np.argsort(bundle, kind="stable")))
            except InfeasibleError:
                return None
            own = later.bundles(point[size:], tolerance)
            if numbered(np.column_stack([bundle, own])).max() == bundle.max():
                return point
            if merges:
                bundle, merges = means._recourse(relaxed, best).bundles(best[size:], tolerance)[bundle], merges - 1
            bundle = numbered(np.column_stack([bundle, own]))
        return None

    def _recourse(self, program: Program, point: Floats | None = None) -> Recourse:
        """A programme's intraday markets; with a point, after its day-ahead schedule."""
        rows, columns = self._ahead.matrix.shape
        recourse = Recourse.of(program, len(self.scenarios), rows, columns)
        return recourse if point is None else recourse.after(self._coupling @ point[:columns])

    def _means(self, program: Program, bundle: Ints) -> tuple["TwoStage", Program]:
        """The market with one mean scenario for each bundle."""
        some = self.scenarios.some(np.unique(bundle, return_index=True)[1])
        some = replace(some, probability=totals(bundle, self.chance))
        means = TwoStage(self.system, some, self.bids, ties=self._ties)
        bounds = {
            name: np.append(getattr(program, name)[: len(getattr(self._ahead, name))], values)
            for name, values in self._recourse(program).means(bundle, self.chance).items()
        }
        return means, replace(means.program, **bounds)

    def _tie_objectives(self) -> list[Floats]:
        rule = tie_rule(self.system.matrices, self.bids.first)
        objectives = (rule.moved, rule.placed) if self._ties else (rule.priority,)
        return [self.point(np.broadcast_to(objective, self.columns.shape)) for objective in objectives]

    def _least(
        self, program: Program, curvature: Floats | float, weights: Floats, guess: Floats | None = None
    ) -> Floats:
        program, curvature = replace(program, cost=weights * program.cost), weights * curvature
        if curvature.any():  # the squared columns are unique, and around them the programme is linear
            best = qp.minimise(program, curvature)
            program = qp.linearised(program, curvature, best).holding(curvature > 0, best)
        solver = Solver(program)
        plain = program.lower is self.program.lower  # with other bounds, a guess may be infeasible
        if plain and len(program.cost) >= LARGE and len(self.scenarios) > 1:
            likeliest = TwoStage(self.system, self.scenarios.only(int(self.chance.argmax())), self.bids)
            guess = self.point(np.repeat(likeliest.schedule(), len(self.scenarios), axis=0))
        if guess is not None:
            held = program.holding(self._column_scenario == SHARED, guess)
            with solver.restoring():
                solver.set_bounds(held.lower, held.upper)
                solver.solve()
        solution = solver.break_ties(solver.solve(), *(weights * objective for objective in self._tie_objectives()))
        return np.clip(solution.point, *solver.bounds)

    def routed(self, schedule: Floats) -> Floats:
        """The same trades, with shortages placed by the tie rule and flows on the shortest paths."""
        system, rule = self.system, tie_rule(self.system.matrices, self.bids.first)
        if not len(system.matrices.named("flow")):
            return schedule
        if schedule[:, rule.placed > 0].max() > system.volume_tolerance:
            tied = TwoStage(system, self.scenarios, self.bids, ties=True)
            trades = tied.point(np.broadcast_to((rule.priority != 0) & (rule.placed == 0), schedule.shape)) > 0
            schedule = tied.schedule(tied.program.holding(trades, tied.point(schedule)))
        if not system.lines.susceptance.all():  # DC power flow leaves no choice
            for stage in STAGES:
                auction = Auction(system, (stage,), self.scenarios)
                schedule = auction.clear(self.bids, schedule, given=np.flatnonzero(rule.priority))
        return schedule

    def point(self, schedule: Floats) -> Floats:
        """A schedule as a point of the programme."""
        point = np.zeros(len(self.program.cost))
        point[self.columns[self.columns >= 0]] = schedule[self.columns >= 0]
        return point

    def supporting(self, program: Program, point: Floats) -> SupportingPrices:
        """A day-ahead column meets each scenario's prices with that scenario's probability."""
        weighted = sparse.coo_array(program.matrix, copy=True)
        shared = self._column_scenario[weighted.col] == SHARED
        weighted.data[shared] *= np.append(self.chance, 1.0)[self._row_scenario[weighted.row[shared]]]
        tolerances = self.system.volume_tolerance, self.system.rules.price_tolerance
        return SupportingPrices(program, point, self.price_rows.reshape(1, -1), *tolerances, weighted=weighted.tocsc())

    def expected(self, sales: Floats) -> Floats:
        """How much the expected revenue of some sales, as scenario × stage × node, rises with each price."""
        return len(sales) * np.vstack([sales[0, 0], self.chance[:, None] * sales[:, 1]]).reshape(1, -1)

    def certify(self, outcome: Outcome) -> None:
        """The schedule is feasible, and at its prices all parties together could expect no more by trading otherwise.

        So the prices support it, and by weak duality no schedule has a lower expected cost.
        """
        system, program, point = self.system, self.program, self.point(outcome.schedule)
        volume, reach = ROUNDINGS * system.volume_tolerance, system.reach(self.scenarios)
        ahead = outcome.schedule[
            :, system.matrices.named("sold", "bought", "flow", "unserved", "dumped", stages=STAGES[:1])
        ]
        if not (excess := max(program.violation(point), np.ptp(ahead, axis=0).max())) <= volume:
            raise CertificateError(f"Certificate failed: the two-stage schedule breaks a limit by {excess:g} MW.")
        paid, balances = np.zeros(len(program.row_lower)), self.price_rows.ravel()
        paid[self.price_rows] = np.vstack([outcome.price[0, 0], self.chance[:, None] * outcome.price[:, 1]])
        size = np.full(self.columns.shape, reach)
        size[:, system.matrices.named("angle")] = np.inf
        most, cost = self.point(size) + np.abs(point), self.column_chance * program.cost - program.matrix.T @ paid
        free = replace(
            program, cost=cost, lower=np.maximum(program.lower, -most), upper=np.minimum(program.upper, most)
        )
        free = free.part(np.setdiff1d(np.arange(len(paid)), balances), np.arange(len(cost)))
        regret = cost @ (point - Solver(free).solve().point)
        if not regret <= volume * system.rules.spread + system.rules.price_tolerance * reach:
            raise CertificateError(f"Certificate failed: the prices miss supporting the schedule by {regret:g}.")

    def outcome(self, schedule: Floats, prices: tuple[Floats, Floats, Floats]) -> Outcome:
        return Outcome(self.system.matrices, schedule, *map(self.by_scenario, prices))

    def by_scenario(self, prices: Floats) -> Floats:
        """Scenario × stage × node."""
        prices = prices.reshape(self.price_rows.shape)
        return np.stack([np.broadcast_to(prices[0], prices[1:].shape), prices[1:]], axis=1)

    def priced(self, schedule: Floats, sales: Floats | None = None) -> Outcome:
        """By the case's rule; with `sales`, among the prices that pay them most."""
        weights = None if sales is None else self.expected(sales)
        point, rule = self.point(schedule), self.system.rules.price_rule
        if self._bundled and len(self.program.row_lower) <= MOST_DUALS * len(self.scenarios):
            with suppress(SolverError):  # solving the equations beforehand leaves less room for rounding
                return self.outcome(schedule, self._bundles(point).choose(rule, weights))
        return self.outcome(schedule, self.supporting(self.program, point).choose(rule, weights))

    def _bundles(self, point: Floats) -> Bundles:
        (rows, columns), tolerance = self._ahead.matrix.shape, self.system.volume_tolerance
        ahead, points = point[:columns], point[columns:].reshape(len(self.scenarios), -1)
        later = self._recourse(self.program, point)
        bundle = later.bundles(points, tolerance)
        faces = [later.only(one).dual_face(points[one], tolerance) for one in np.unique(bundle, return_index=True)[1]]
        return Bundles(
            self._ahead.dual_face(ahead, tolerance),
            self._coupling.T,
            reduced(faces),
            bundle,
            self.chance,
            (self.price_rows[0], self.price_rows[1] - rows),
            self.system.rules.price_tolerance,
        )


def in_two_stages(
    system: System, scenarios: Scenarios, bids: Bids, sales: Callable[[Floats], Floats | None] | None = None
) -> Outcome:
    """Each outlook, cleared and certified. With the `sales` of a schedule, at the prices that pay those most."""
    outcomes = []
    for group in scenarios.outlooks:
        stages = TwoStage(system, system.unforecast(scenarios.some(group)), bids)
        schedule = stages.routed(stages.schedule())
        outcomes.append(stages.priced(schedule, sales(schedule) if sales else None))
        stages.certify(outcomes[-1])
    return Outcome.joined(outcomes, scenarios.outlooks)


def negligible_notes(probability: Floats, outlook: Ints) -> list[str]:
    count = ((probability > 0) & (probability < NEGLIGIBLE * np.bincount(outlook, probability)[outlook])).sum()
    note = f"Two-stage schedules take probabilities below {NEGLIGIBLE:g} of their outlook's as 0; scenarios: {count:,}."
    return [note] if count else []
