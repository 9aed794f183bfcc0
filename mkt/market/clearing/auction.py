"""One clearing, of one stage or of both together, for a batch of scenarios."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.errors import InfeasibleError, SolverError, UnmetRowError, listed
from mkt.formulation.matrices import ADDED, STAGES, StageBlock
from mkt.market.bids import DAY_AHEAD, SELLS, Bids
from mkt.market.clearing.curves import Placed, with_accepted_steps, with_steps, with_steps_by_case
from mkt.market.clearing.prices import PriceRanges, Prices, SupportingPrices
from mkt.market.clearing.staircase import Staircase, stacked
from mkt.market.clearing.ties import tie_rule
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.layers import layered
from mkt.market.shortcuts.layers.prices import SettledPrices, supporting
from mkt.market.shortcuts.merit_order import MeritOrder
from mkt.market.shortcuts.routing import shortest
from mkt.market.support import MERIT_ORDER
from mkt.market.system import System
from mkt.solver.groups import Groups
from mkt.solver.lp import Solver, least_excess
from mkt.solver.polygons import Point
from mkt.solver.program import Program, side_by_side
from mkt.solver.surface import Plane, explore
from mkt.solver.walk import walk

COLUMNS_AT_ONCE = 2000  # with the rows
MANY_ROWS = 300  # of an intraday programme: it then pays to make bounds of those that hold one column
LARGEST_WALKED = 2e7  # rows × columns; a walk keeps a dense tableau for each scenario


class Auction:
    """The scenarios are independent, and are solved side by side in one programme that stays warm between calls.

    A schedule always has all the market's columns. An auction reads the other stages' and fills in its own.
    """

    def __init__(self, system: System, stages: tuple[str, ...], scenarios: Scenarios) -> None:
        self.system, self.matrices, self.stages, self.scenarios = system, system.matrices, stages, scenarios
        self.section = self.matrices.section(stages)
        self.stage_numbers = [STAGES.index(stage) for stage in stages]
        self._solvers: dict[tuple[int, ...], Solver] = {}  # by their shape
        self._earlier = self.matrices.named("sold", "flow", stages=STAGES[: self.stage_numbers[0]])
        self._sorted: tuple[Bids, bytes, MeritOrder] | None = None  # prices are mostly asked for what was just cleared

    @cached_property
    def reach(self) -> float:
        return self.system.reach(self.scenarios)

    @cached_property
    def price_rows(self) -> Ints:
        """The programme's balance rows, as scenario × stage × node."""
        if (key := ("price rows", self.stages)) not in self.matrices.derived:
            self.matrices.derived[key] = self.section.find_rows(self.matrices.balance_rows[self.stage_numbers])
        first = np.arange(len(self.scenarios))[:, None, None] * len(self.section.rows)
        return np.asarray(first + self.matrices.derived[key])

    def columns_of(self, blocks: Ints) -> Ints:
        """Some blocks' columns in the programme, as scenario × offer × block; −1 for offers of other stages."""
        local = self.section.find_columns(self.matrices.offer_columns[:, blocks])
        first = np.arange(len(self.scenarios))[:, None, None] * len(self.section.columns)
        return np.where(local < 0, -1, first + local)

    def traded_by(self, blocks: Ints) -> Ints:
        """Those of the columns that this auction has, in one flat array."""
        columns = self.columns_of(blocks)
        return np.asarray(columns[columns >= 0])

    def added_rows(self, part: StageBlock) -> dict[str, Ints]:
        """Those that a user has added and that bind in this auction, by name."""
        first = np.arange(len(self.scenarios))[:, None] * len(part.rows)
        added = self.matrices.added.items()
        return {name: (first + part.find_rows(rows)).ravel() for name, rows in added if name.startswith(self.stages)}

    def point(self, schedule: Floats, bids: Bids | None = None) -> Floats:
        """A schedule as a point of the programme for these bids."""
        point = schedule.take(self.section.columns, 1).ravel()
        return with_accepted_steps(point, self._curves(bids, self.section)) if bids and bids.curves else point

    def _curves(self, bids: Bids, part: StageBlock) -> Placed:
        first = np.arange(len(self.scenarios))[:, None] * len(part.columns)
        local = (
            (curve, part.find_columns(self.matrices.offer_columns[curve.offer, curve.blocks])) for curve in bids.curves
        )
        return [(curve, first + columns) for curve, columns in local if columns[0] >= 0]

    def merit_order(self, bids: Bids, schedule: Floats) -> MeritOrder | None:
        """The quick way, where it applies."""
        if len(self.stages) > 1 or not MERIT_ORDER.covers(self.system):
            return None
        earlier = schedule.take(self._earlier, 1).tobytes()
        if self._sorted is None or self._sorted[0] is not bids or self._sorted[1] != earlier:
            self._sorted = bids, earlier, MeritOrder(self.system, self.stage_numbers[0], self.scenarios, bids, schedule)
        return self._sorted[2]

    def program(self, bids: Bids, schedule: Floats, *, ties: bool = False) -> Program:
        part, derived = self.matrices.section(self.stages, ties=ties), self.matrices.derived
        if (key := (self.stages, ties, len(self.scenarios))) not in derived:
            derived[key] = side_by_side(part.matrix, len(self.scenarios))
        program = Program(derived[key], *(values.ravel() for values in self._numbers(bids, schedule, part)))
        return with_steps(program, curves) if (curves := self._curves(bids, part)) else program

    def cases(self, bids: Bids, schedule: Floats) -> Program:
        """One scenario's matrix, with vectors that have a row for each."""
        program = Program(self.section.matrix, *self._numbers(bids, schedule, self.section))
        return with_steps_by_case(program, [(curve, columns[0]) for curve, columns in self._curves(bids, self.section)])

    def _numbers(self, bids: Bids, schedule: Floats, part: StageBlock) -> list[Floats]:
        lower, upper, row_lower, row_upper = self._bounds
        cost, upper = offered_costs(self.system, bids, len(self.scenarios)), upper.copy()
        upper[:, self.matrices.offer_columns[DAY_AHEAD]] = np.minimum(bids.quantity, self.scenarios.forecast)
        booked = (part.coupling @ schedule.T).T if part.coupling.nnz else 0.0
        by_row = [values.take(part.rows, 1) - booked for values in (row_lower, row_upper)]
        return [*(values.take(part.columns, 1) for values in (cost, lower, upper)), *by_row]

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Those of the market's columns and rows in each scenario, before any bid."""
        matrices, scenarios, base = self.matrices, self.scenarios, self.matrices.program
        lower, upper, row_lower, row_upper = (
            values[None].repeat(len(scenarios), 0)
            for values in (base.lower, base.upper, base.row_lower, base.row_upper)
        )
        upper[:, matrices.offer_columns[1:]] = self.system.blocks.binding_ramp
        upper[:, matrices.named("bought")] = self.system.wanted(scenarios)
        row_upper[:, matrices.rows["intraday.headroom"]] = scenarios.available
        if scenarios.limits is not None:
            row_upper[:, matrices.added_rows] = scenarios.limits
        # The market is formulated without demand, so its balances hold only what scheduled flows add to them.
        needs = np.stack([self.system.inelastic(scenarios), scenarios.imbalance], axis=1)
        needs = needs + base.row_upper[matrices.balance_rows]
        row_lower[:, matrices.balance_rows] = row_upper[:, matrices.balance_rows] = needs
        scenario, line = np.nonzero(~self.system.lines.tying(scenarios.line_capacity))
        for stage in STAGES:
            flows = matrices.columns[f"{stage}.flow"]
            upper[:, flows], lower[:, flows] = scenarios.line_capacity[:, 0], -scenarios.line_capacity[:, 1]
            if (rows := matrices.rows.get(f"{stage}.kirchhoff")) is not None:
                row_lower[scenario, rows[line]], row_upper[scenario, rows[line]] = -np.inf, np.inf
        return lower, upper, row_lower, row_upper

    def clear(
        self,
        bids: Bids,
        schedule: Floats,
        *,
        given: Ints | None = None,
        first: Floats | None = None,
        route: bool = True,
    ) -> Floats:
        """The schedule with this auction's part filled in: least cost, then the tie rule.

        The columns in `given` keep their values. `first` is an objective that breaks ties before the rule does.
        Without `route`, flows are feasible but may take any path.
        """
        if given is None and first is None and (merit := self.merit_order(bids, schedule)):
            cleared, lines = merit.schedule(), len(self.system.lines)
            if lines and len(rows := self._short(cleared)):
                cleared[rows] = self.some(rows)._solved(bids.some(rows), schedule[rows], None, None, ties=True)
        else:
            cleared = self.solved(bids, schedule, given, first)
        return self._routed(cleared) if route and self.system.lines.has_choice(self.system.nodes) else cleared

    def _short(self, schedule: Floats) -> Ints:
        """The scenarios in which power is short or dumped."""
        slacks = schedule.T[self.matrices.named("unserved", "dumped", stages=self.stages)]
        return np.flatnonzero(slacks.max(axis=0) > self.system.volume_tolerance)

    def some(self, rows: Ints) -> "Auction":
        return Auction(self.system.in_period(rows), self.stages, self.scenarios.some(rows))

    def solved(self, bids: Bids, schedule: Floats, given: Ints | None = None, first: Floats | None = None) -> Floats:
        """As `clear`, always by the programme, and with flows on any path.

        The columns that place a shortage double the work, so they wait until there is one.
        """
        if len(parts := self._parts) > 1:
            found = [
                self.some(rows).solved(bids.some(rows), schedule[rows], given, _in_rows(first, rows)) for rows in parts
            ]
            return np.vstack(found)
        cleared = self._solved(bids, schedule, given, first, ties=False)
        if len(self.system.lines) and len(self._short(cleared)):
            return self._solved(bids, schedule, given, first, ties=True)
        return cleared

    @property
    def _parts(self) -> list[Ints]:
        """The scenarios that are solved together. The time for each grows with the size of a programme."""
        size, count = max(1, COLUMNS_AT_ONCE // sum(self.section.matrix.shape)), len(self.scenarios)
        return np.split(np.arange(count), range(size, count, size))

    def _solved(self, bids: Bids, schedule: Floats, given: Ints | None, first: Floats | None, *, ties: bool) -> Floats:
        rule, count = tie_rule(self.matrices, bids.first), len(self.scenarios)
        part, program = self.matrices.section(self.stages, ties=ties), self.program(bids, schedule, ties=ties)

        def spread(values: Floats) -> Floats:
            flat = np.zeros(len(program.cost))
            flat[: count * len(part.columns)].reshape(count, -1)[:] = values.take(part.columns, -1)
            return flat

        if given is not None:
            program = program.holding(
                spread(np.bincount(given, minlength=self.matrices.width).astype(float)) > 0, spread(schedule)
            )
        added = self.added_rows(part)
        if self.stage_numbers == [1] and not added and len(program.row_lower) > MANY_ROWS:
            program = program.tightened()
        solver = Solver(program) if bids.curves else self._load(program)
        objectives = [rule.priority] if first is None else [first, rule.priority]
        with naming_unmet(program, added):
            solution = solver.solve(program.cost)
        solution = solver.break_ties(solution, *map(spread, objectives))
        placing = ties or not len(self.system.lines)
        if placing and (solution.point[spread(rule.placed) > 0] > self.system.volume_tolerance).any():
            solution = solver.break_ties(solution, spread(rule.moved), spread(rule.placed))
        if curves := self._curves(bids, part):  # a firm delivers what it sold at the least true cost
            held = np.ones(len(program.cost), dtype=bool)
            held[np.concatenate([columns.ravel() for _, columns in curves])] = False
            delivery, costs = program.holding(held, solution.point), np.zeros((count, self.matrices.width))
            costs[:, self.matrices.offer_columns] = SELLS * self.system.blocks.costs
            solver.set_bounds(delivery.lower, delivery.upper)
            solver.set_row_bounds(delivery.row_lower, delivery.row_upper)
            solution = solver.break_ties(solver.solve(spread(costs)), spread(rule.priority))
        schedule, point = schedule.copy(), np.clip(solution.point, program.lower, program.upper)
        schedule[:, part.columns] = point[: count * len(part.columns)].reshape(count, -1)
        return schedule

    def _routed(self, schedule: Floats) -> Floats:
        """The same trades, with flows on the shortest paths."""
        rule, count = tie_rule(self.matrices), len(self.scenarios)
        for stage in self.stages if MERIT_ORDER.covers(self.system) else ():
            flows, carried = (self.matrices.columns[f"{stage}.{name}"] for name in ("flow", "tie_carried"))
            capacity, weight = self.scenarios.line_capacity, rule.routed[carried[:, 0]]
            if (found := shortest(self.system.lines, self.system.nodes, schedule[:, flows], capacity, weight)) is None:
                break
            schedule[:, flows] = found
            if stage == self.stages[-1]:
                return schedule
        columns = self.matrices.section(self.stages, ties=True).columns
        program = self.program(self.system.at_cost, schedule, ties=True)
        held = program.holding(np.tile(rule.priority[columns] != 0, count), schedule[:, columns].ravel())
        schedule[:, columns] = self._load(held).solve(np.tile(rule.routed[columns], count)).point.reshape(count, -1)
        return schedule

    def supporting(self, bids: Bids, schedule: Floats) -> Prices | SettledPrices:
        """The prices at which this auction's part of a schedule clears, as scenario × (stage and node)."""

        def by_programme() -> SupportingPrices:
            rows = self.price_rows.reshape(len(self.scenarios), -1)
            tolerances = self.system.volume_tolerance, self.system.rules.price_tolerance
            program, point = self.program(bids, schedule), self.point(schedule, bids)
            return SupportingPrices(program, point, rows, *tolerances, linked=len(self._parts) > 1)

        if merit := self.merit_order(bids, schedule):
            return PriceRanges(*merit.prices(), self.system.rules.price_tolerance, by_programme)
        if len(self.stages) > 1 and layered(self.system, self.scenarios, bids):
            return supporting(self.system, self.scenarios, bids, schedule, by_programme)
        return by_programme()

    def any_prices(self, bids: Bids, booked: Floats | None = None) -> Floats:
        """Some that clear an auction of one stage, as scenario × node."""
        booked = np.zeros((len(self.scenarios), self.matrices.width)) if booked is None else booked
        if merit := self.merit_order(bids, booked):
            return merit.prices()[0]
        found = []
        for rows in self._parts:
            part = self.some(rows)
            found.append(Solver(part.program(bids.some(rows), booked[rows])).solve().duals[part.price_rows[:, 0]])
        return np.vstack(found)

    def some_prices(self, bids: Bids, without: Ints) -> Floats:
        """Any that clear without some blocks, as scenario × stage × node. For an auction that follows no other."""
        program = self.program(bids, np.zeros((len(self.scenarios), self.matrices.width)))
        program.upper[self.traded_by(without)] = 0.0
        return self._load(program).solve(program.cost).duals[self.price_rows]

    def staircase(self, bids: Bids, schedule: Floats, node: int, least: float, most: float) -> Staircase:
        """The price at a node as more is sold there than these bids offer, at least between two volumes."""
        if merit := self.merit_order(bids, schedule):
            return merit.staircase(node)
        with suppress(SolverError):  # rounding has led the walk astray
            if np.prod(self.section.matrix.shape) <= LARGEST_WALKED:
                return self._walked(bids, schedule, node, least, most)
        each = np.arange(len(schedule))[:, None]
        return stacked([self.some(rows).traced(bids.some(rows), schedule[rows], node, least, most) for rows in each])

    def _walked(self, bids: Bids, schedule: Floats, node: int, least: float, most: float) -> Staircase:
        groups = Groups.of(self.cases(bids, schedule), self.price_rows[0].ravel())
        fed, ends = groups.alone_in(self.price_rows[0, 0, [node]]), np.tile([[least], [most]], len(schedule))
        found = walk(groups, fed[0], fed, (ends[0], ends[1]), self.reach, self.system.volume_tolerance / 10)
        return Staircase(np.maximum.accumulate(found.prices[:, ::-1, 0], axis=1), found.volumes[:, ::-1])

    def traced(self, bids: Bids, schedule: Floats, node: int, least: float, most: float) -> Staircase:
        """That of a single scenario, from the programme's least cost."""
        solver, row = Solver(self.program(bids, schedule)), self.price_rows[0, 0, node]
        return trace(solver, row, least, most, self.system)

    def _load(self, program: Program) -> Solver:
        if solver := self._solvers.get(program.matrix.shape):
            solver.set_bounds(program.lower, program.upper)
            solver.set_row_bounds(program.row_lower, program.row_upper)
        return self._solvers.setdefault(program.matrix.shape, solver or Solver(program))


def _in_rows(values: Floats | None, rows: Ints) -> Floats | None:
    return values if values is None or values.ndim == 1 else values[rows]


def offered_costs(system: System, bids: Bids, count: int) -> Floats:
    """Row × column: the numbers of `formulation.market.offered_cost`."""
    matrices = system.matrices
    cost = np.zeros((count, matrices.width))
    cost[:, matrices.offer_columns] = SELLS * bids.prices
    cost[:, matrices.named("bought")] = -system.buyers.value
    cost[:, matrices.named("unserved")] = system.rules.cap
    cost[:, matrices.named("dumped")] = -system.rules.floor
    return cost


@contextmanager
def naming_unmet(program: Program, added: dict[str, Ints]) -> Iterator[None]:
    """The market's own rows can always be met, so a programme that is infeasible is blamed on its `added` ones."""
    try:
        yield
    except InfeasibleError:
        if not added:
            raise
        excess = least_excess(program, np.concatenate(list(added.values())))
        names = np.repeat(list(added), list(map(len, added.values())))
        stage, _, worst = str(names[excess.argmax()]).partition(f".{ADDED}")
        others = {name.partition(f".{ADDED}")[2] for name in added} - {worst}
        beside = f", beside {listed(map(repr, sorted(others)))}" * bool(others)
        raise UnmetRowError(
            f"extend: no {stage.replace('_', '-')} schedule meets the row '{worst}'{beside}. The nearest misses it by "
            f"{excess.max():g}. Loosen it. A row binds only in the last stage that it mentions."
        ) from None


def trace(solver: Solver, row: int, least: float, most: float, system: System) -> Staircase:
    """The dual of a balance, as a volume between two limits is fed into it."""
    bounds, origin = solver.row_bounds, solver.solve().point

    def tangent(at: Point) -> Plane:
        shift = (np.arange(len(bounds[0])) == row) * at[0]
        solver.set_row_bounds(bounds[0] - shift, bounds[1] - shift)
        solution = solver.solve()
        price = float(solution.duals[row])
        return Plane(float(solver.cost @ (solution.point - origin)) + price * at[0], price, 0.0, None)

    with solver.restoring():
        cells = explore(
            ((least, 0.0), (most, 0.0)), tangent, system.volume_tolerance / 10, system.rules.price_tolerance
        )
    cells.sort(key=lambda cell: cell.plane.x_price)
    volumes = [most, *(min(cell.corners)[0] for cell in cells)]
    return Staircase(np.array([cell.plane.x_price for cell in cells]), np.array(volumes))
