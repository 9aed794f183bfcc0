"""One auction of a sequence: its schedule at the least offered cost, its prices, and their certificate."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.errors import CertificateError, InfeasibleError, InputError, listed
from mkt.formulation.stages import Stage
from mkt.market.clearing.auction import trace
from mkt.market.clearing.certificate import ROUNDINGS, regret_at
from mkt.market.clearing.curves import with_steps
from mkt.market.clearing.prices import chosen_duals
from mkt.market.clearing.staircase import Staircase
from mkt.market.sequence.programs import OFFERS, PRICE_ROWS, AuctionBlock, StageBids, with_bids, without
from mkt.market.sequence.situation import Situation
from mkt.market.sequence.staged import StagedDesign
from mkt.market.sequence.ties import TieOrder
from mkt.solver.builder import Builder
from mkt.solver.lp import Solver, Statuses, least_excess
from mkt.solver.optima import optimal_duals
from mkt.solver.program import Program, joined

Found = dict[str, Floats]  # by `STAGE.NAME`, with a row for each period or scenario


class StageAuction:
    """It stays warm from one row to the next. Where it can move stores, it clears all the rows together."""

    def __init__(self, market: StagedDesign, stages: tuple[Stage, ...]) -> None:
        self.block, self.market, self.stages = AuctionBlock(market, stages), market, stages
        self._warm: tuple[object, Solver] | None = None

    def clear(self, situation: Situation, bids: dict[Stage, StageBids], schedule: Floats) -> Found:
        """It fills in its own columns of the `schedule`, and gives the duals of its prices and of any domain."""
        block, system = self.block, situation.system
        at_cost = {stage: self.market.numbers(stage, situation) for stage in self.stages}
        programs = block.programs(
            {stage: with_bids(at_cost[stage], bids[stage]) for stage in self.stages}, situation, schedule
        )
        ties, reach = TieOrder.of(block, at_cost, bids, situation, schedule), system.reach(situation.scenarios)
        prices = block.place(block.of(block.rows, *PRICE_ROWS))
        width = len(block.section.columns)
        height = len(block.kept)
        duals, ranges = np.zeros((len(situation), height)), np.zeros((2, len(situation), len(prices)))
        for rows, program in self._in_turn(programs, situation, bids):
            start = self._apart(programs, system.stores.block) if len(rows) > 1 else []
            solver = self._loaded(program)
            if start:
                solver.start_from(start)
            with self._naming_domain(program, situation, rows):
                solution = solver.solve(program.cost)
            priced = (height * np.arange(len(rows))[:, None] + prices).ravel()
            chosen, low, high = solution.duals, solution.duals[priced], solution.duals[priced]
            if others := optimal_duals(solver, program, solution, system.volume_tolerance):
                chosen, low, high = chosen_duals(others, priced, system.rules.price_rule, system.rules.price_tolerance)
            point = ties.settled(solver, program, solution, rows, reach, system.volume_tolerance)
            self._certify(program, point, chosen, situation, reach)
            point = np.clip(point, program.lower, program.upper)
            schedule[np.ix_(rows, block.section.columns)] = point[: len(rows) * width].reshape(len(rows), width)
            duals[rows] = chosen[: len(rows) * height].reshape(-1, height)
            ranges[:, rows] = np.reshape([low, high], (2, len(rows), -1))
        self._refuse_short(schedule, situation)
        return self._named(duals, prices, ranges)

    def _named(self, duals: Floats, prices: Ints, ranges: Floats) -> Found:
        found, low, high = Found(), duals.copy(), duals.copy()
        low[:, prices], high[:, prices] = ranges
        for (stage, name), rows in self.block.rows.items():
            if name in PRICE_ROWS:
                price = f"{stage.name}.{name.replace('need', 'price').replace('balance', 'price')}"
                places = self.block.place(rows)
                found |= {price: duals[:, places], f"{price}_low": low[:, places], f"{price}_high": high[:, places]}
            elif name == "domain":
                found[f"{stage.name}.shadow_price"] = -duals[:, self.block.place(rows)]
        return found

    def _in_turn(
        self, programs: list[Program], situation: Situation, bids: dict[Stage, StageBids]
    ) -> Iterator[tuple[Ints, Program]]:
        """Each programme that is solved, with its rows."""
        system, columns, every = situation.system, self.block.columns, np.arange(len(situation))
        stores, trading = system.stores, [stage for stage in self.stages if stage.trades]
        regulating = system.blocks.ramp[..., stores.block].any()
        if len(stores) and any(regulating or stage.product != "regulation" for stage in trading):
            (builder := Builder()).including(joined(programs))
            first = len(programs[0].cost) * every[:, None]
            for stage in trading:
                stores.add_levels(
                    builder, first + columns[stage, "discharging"], first + columns[stage, "charging"], system.hours
                )
            yield every, builder.program()
            return
        curves = [
            (one.curve, columns[stage, "sold"][None, one.curve.blocks]) for stage, one in bids.items() if one.curve
        ]
        for row, program in zip(every[:, None], programs, strict=True):
            yield row, with_steps(program, [(curve.some(row), own) for curve, own in curves]) if curves else program

    def _loaded(self, program: Program) -> Solver:
        if self._warm is None or self._warm[0] is not program.matrix:
            self._warm = program.matrix, Solver(program, presolve="off")
        else:
            self._warm[1].set_bounds(program.lower, program.upper)
            self._warm[1].set_row_bounds(program.row_lower, program.row_upper)
        return self._warm[1]

    def _apart(self, programs: list[Program], stores: Ints) -> list[Statuses]:
        """Periods that stores link are solved far sooner from each one's own optimum, in which the stores are idle."""
        offers = [columns[stores] for (_, name), columns in self.block.columns.items() if name in OFFERS]
        idle = np.concatenate([*offers, self.block.of(self.block.columns, "charged", "charged_more", "charged_less")])
        found = []
        for program in programs:
            with suppress(InfeasibleError):  # the whole programme tells why
                (solver := self._loaded(without(program, idle))).solve(program.cost)
            found.append(solver.statuses())
        return found

    def _certify(self, program: Program, point: Floats, duals: Floats, situation: Situation, reach: float) -> None:
        """By arithmetic alone: the schedule is feasible, and nobody would trade otherwise at these duals."""
        system, name = situation.system, " and ".join(stage.name for stage in self.stages)
        if not (excess := program.violation(point)) <= ROUNDINGS * system.volume_tolerance:
            raise CertificateError(f"Certificate failed: the {name} schedule breaks a limit by {excess:g} MW.")
        allowed = ROUNDINGS * (system.volume_tolerance * system.rules.scale + system.rules.price_tolerance * reach)
        if not (regret := regret_at(program, point, duals, reach)) <= allowed:
            raise CertificateError(f"Certificate failed: the {name} prices miss supporting the schedule by {regret:g}.")

    @contextmanager
    def _naming_domain(self, program: Program, situation: Situation, rows: Ints) -> Iterator[None]:
        """Every other row has a slack."""
        try:
            yield
        except InfeasibleError:
            block, domain = self.block, situation.domain
            if not domain or not len(limits := block.place(block.of(block.rows, "domain"))):
                raise
            excess = least_excess(program, (len(block.kept) * np.arange(len(rows))[:, None] + limits).ravel())
            excess = excess.reshape(len(rows), -1, domain.ram.shape[-1]).sum(axis=1)
            row = excess.max(axis=1).argmax()
            names = listed(map(repr, domain.names[rows[row]][excess[row] > situation.system.volume_tolerance]))
            raise InputError(
                f"domain: no net position meets it {situation.when(rows[row])}. The nearest misses {names} by "
                f"{excess[row].sum():g} MW in all. Check the signs of the factors and margins."
            ) from None

    def _refuse_short(self, schedule: Floats, situation: Situation) -> None:
        for stage, name in (key for key in self.block.columns if key[1].startswith("short_")):
            short, way = schedule[:, self.market.matrices.columns[f"{stage.name}.{name}"]], name.removeprefix("short_")
            if short.max() > ROUNDINGS * situation.system.volume_tolerance:
                row, area = np.unravel_index(short.argmax(), short.shape)
                need, zones = getattr(stage.need, way)[area], self.market.area_names(stage, way)
                where = f" in {zones[area]}" * (len(zones) > 1)
                raise InputError(
                    f"The reserve '{stage.name}' cannot be held {situation.when(int(row))}: {need:g} MW {way} are "
                    f"needed{where}, and {need - short[row, area]:g} are to be had. Lower the need, or give more units "
                    f"'{way}' with a limit."
                )

    def from_nothing(self, situation: Situation, own: Ints) -> tuple[Program, Ints, Ints]:
        """For an auction of one stage before which nothing is booked, and one row: its programme at cost as a single
        case, the columns in which some blocks sell, and its balances."""
        (stage,), block, nothing = self.stages, self.block, np.zeros((1, self.market.matrices.width))
        (program,) = block.programs({stage: self.market.numbers(stage, situation)}, situation, nothing)
        with self._naming_domain(program, situation, np.zeros(1, dtype=int)):
            self._loaded(program).solve(program.cost)
        columns = block.columns[stage, "sold" if (stage, "sold") in block.columns else "up"][own]
        return program.as_cases(), columns, block.place(block.rows[stage, "balance"])

    def staircases(self, situation: Situation, own: Ints, most: float) -> list[Staircase]:
        """By row, for an auction of one stage before which nothing is booked: the price at some blocks' node as they
        sell from 0 to the `most`, with the others at cost."""
        (stage,), block, found = self.stages, self.block, list[Staircase]()
        nothing = np.zeros((len(situation), self.market.matrices.width))
        programs = block.programs({stage: self.market.numbers(stage, situation)}, situation, nothing)
        columns = np.concatenate([places[own] for (_, name), places in block.columns.items() if name in OFFERS])
        balance = block.place(block.rows[stage, "balance"])[
            self.market.areas(stage)[situation.system.blocks.node[own[0]]]
        ]
        for row, program in enumerate(programs):
            if row and _same(program, programs[row - 1]):
                found.append(found[-1])
                continue
            solver = self._loaded(rivals := without(program, columns))
            with self._naming_domain(rivals, situation, np.array([row])):
                solver.solve(rivals.cost)
            found.append(trace(solver, int(balance), 0.0, most, situation.system))
        return found


def _same(one: Program, other: Program) -> bool:
    vectors = zip(vars(replace(one, matrix=None)).values(), vars(replace(other, matrix=None)).values(), strict=True)
    return one.matrix is other.matrix and all(np.array_equal(*pair) for pair in vectors)
