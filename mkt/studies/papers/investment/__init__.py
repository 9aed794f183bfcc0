"""The capacity that a firm builds, knowing what it does to prices, after Pineda. All offers are at cost."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mkt.arrays import Floats
from mkt.case.load import CaseFile
from mkt.case.units import merged_units
from mkt.errors import CertificateError
from mkt.market import settlement
from mkt.market.clearing.sessions import Clearing
from mkt.market.clearing.two_stage import TwoStage, negligible_notes
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.play.auctions import Submission
from mkt.play.conduct import Replay
from mkt.play.play import play
from mkt.play.presets import PRESETS
from mkt.play.tables.outcome import outcome_tables
from mkt.play.window import Window
from mkt.results.result import Result
from mkt.results.tables import Tables, by_design, long_table, summary_table
from mkt.scenarios.wind import wind_notes
from mkt.studies.options import Options
from mkt.studies.papers.investment.plans import Build, Searched, best_plan
from mkt.studies.systems import scenarios_of, system_of
from mkt.studies.tables import dataset_of, preview, scenario_axis, scenario_table

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("day_ahead", "sequential", "stochastic")
MOST_PLANS = 5_000


class Investor:
    def __init__(self, file: CaseFile, case: xr.Dataset, options: Options) -> None:
        self.case, self.system, self.scenarios = case, system_of(case), scenarios_of(case)
        self.hours, self.own = file.case.investment.hours, self.system.blocks_of(*file.case.firms)
        self.favour = -1.0 if options.ties == "robust" else 1.0
        candidates = [unit for unit in merged_units(file.case) if "invest" in unit.values]
        self.names = [unit.name for unit in candidates]
        self.steps, self.annual_cost = (
            np.array([unit.values[f"invest.{key}"] for unit in candidates]) for key in ("step", "annual_cost")
        )
        self.blocks = np.array([case["unit"].values == name for name in self.names])
        self.most = np.array([self.system.blocks.capacity[blocks].sum() for blocks in self.blocks])
        self.counts = [int(count) for count in (self.most + self.system.volume_tolerance) // self.steps]

    def built(self, design: str, plan: Build) -> tuple[System, Scenarios]:
        """A candidate's blocks and ramp limits shrink in proportion to what is built."""
        system, scenarios = self.system, self.scenarios
        share = np.where(
            self.blocks.any(axis=0), (self.steps * plan / np.where(self.most > 0, self.most, 1.0)) @ self.blocks, 1.0
        )
        blocks = system.blocks
        system = system.changed(
            capacity=blocks.capacity * np.where(np.isfinite(blocks.capacity), share, 1.0),
            ramp=blocks.ramp * np.where(np.isfinite(blocks.ramp), share, 1.0),
        )
        scenarios = replace(scenarios, forecast=scenarios.forecast * share, available=scenarios.available * share)
        return system, system.unforecast(scenarios) if PRESETS[design].design.one_schedule else scenarios

    def yearly(self, plan: Build, hourly: Floats) -> float:
        return float(self.hours * self.scenarios.probability @ hourly - self.annual_cost @ (self.steps * plan))

    def profit(self, design: str, plan: Build) -> float:
        """At the best of the prices that clear, or for robust ties the worst."""
        system, scenarios = self.built(design, plan)
        bids, rules = system.at_cost.favouring(self.own), PRESETS[design].design
        if not rules.one_schedule:
            clearing = Clearing(system, rules.sessions, scenarios)
            schedule = clearing.schedule(bids, route=False)
            price = clearing.extreme_prices(bids, schedule, self._weights(schedule, self.favour))
            return self.yearly(plan, self._hourly(schedule, price))
        hourly = np.zeros(len(scenarios))
        for group in scenarios.outlooks:
            stages = TwoStage(system, scenarios.some(group), bids)
            schedule = stages.schedule()
            prices = stages.supporting(stages.program, stages.point(schedule))
            price = stages.by_scenario(prices.best(stages.expected(self._weights(schedule, self.favour))))
            hourly[group] = self._hourly(schedule, price)
        return self.yearly(plan, hourly)

    def outcome(self, design: str, plan: Build, favour: float) -> tuple[Outcome, float]:
        system, scenarios = self.built(design, plan)
        submission = Submission(system.at_cost.favouring(self.own), self.own, favour)
        outcome = play(Window(system, scenarios), PRESETS[design].design, Replay(submission)).outcome
        return outcome, self.yearly(plan, self._hourly(outcome.schedule, outcome.price))

    def _weights(self, schedule: Floats, favour: float) -> Floats:
        return favour * settlement.sales_by_node(self.system, schedule, self.own)

    def _hourly(self, schedule: Floats, price: Floats) -> Floats:
        return np.asarray(settlement.profit(self.system, schedule, price, self.own).sum(axis=1))


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("investment", "solver")
    designs, case = options.chosen(DESIGNS), dataset_of(file)
    investor = Investor(file, case, options)
    result = Result("investment", file.title, {}, wind_notes(file.case))
    parts = {}
    if "stochastic" in designs:
        result.notes += negligible_notes(case["probability"].values, case["outlook"].values)
    for name, count in zip(investor.names, investor.counts, strict=True):
        if not count:
            result.notes.append(f"'{name}' cannot be built: one step is more than its capacity.")
    for design in designs:
        searched = best_plan(investor.counts, partial(investor.profit, design), MOST_PLANS, options.time_limit)
        parts[design] = _design(investor, design, searched, result)
    result.tables = {**by_design(parts), "scenarios": scenario_table(case)}
    luck = "best" if investor.favour > 0 else "worst"
    result.notes.append(
        f"Where a range of prices clears, profit takes the {luck} for the firm, and profit_replayed the price rule's."
    )
    return result


def _design(investor: Investor, design: str, searched: Searched, result: Result) -> Tables:
    plan, system, gap = searched.best, investor.system, 0.0
    outcome, profit = investor.outcome(design, plan, investor.favour)
    if abs(profit - searched.profits[plan]) > investor.hours * system.volume_tolerance * system.rules.spread:
        raise CertificateError(
            f"Certificate failed: the search claims {searched.profits[plan]:g}, but the profit adds up to {profit:g}."
        )
    if searched.timed_out:
        ceiling = 2 * investor.hours * system.rules.spread * system.blocks.capacity[investor.own].sum()
        gap = (ceiling - profit) / max(1.0, abs(profit))
        result.shortfalls.append(
            f"{design}: time ran out after {len(searched.profits):,} plans; a better one may exist (gap {gap:.3g})."
        )
    elif not searched.complete:
        result.notes.append(
            f"{design}: there are over {MOST_PLANS:,} plans, and a local search valued {len(searched.profits):,} of"
            " them; the plan is not proven best."
        )
    if searched.timed_out or not searched.complete:
        result.mark_unproven(design)
    replayed = investor.outcome(design, plan, 0.0)[1]
    settled = investor.outcome("sequential", plan, 0.0)[1] if design == "day_ahead" else replayed
    tables = outcome_tables(investor.case, system, outcome, scenario_axis(investor.case))
    if design == "day_ahead":
        tables = {name: table[table["stage"] == "day_ahead"] for name, table in tables.items()}
    built, plans, units = investor.steps * plan, sorted(searched.profits), {"unit": investor.names}
    return {
        "summary": summary_table(
            {"profit": profit, "profit_replayed": replayed, "profit_settled": settled, "built": built.sum(), "gap": gap}
        ),
        "built": long_table([units], capacity=built),
        "plans": long_table(
            [{"plan": np.arange(len(plans))}, units],
            capacity=investor.steps * plans,
            profit=np.array([[searched.profits[one]] for one in plans]),
        ),
        **tables,
    }
