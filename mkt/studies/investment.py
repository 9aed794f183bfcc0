"""The capacity that a firm builds, knowing what it does to prices, after Pineda. All offers are at cost."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from mkt.arrays import Floats
from mkt.bilevel.certificate import certify
from mkt.bilevel.plans import Plan, Searched, best_plan
from mkt.case.load import CaseFile
from mkt.case.units import merged_units
from mkt.errors import CertificateError
from mkt.market.clearing import DAY_AHEAD_ONLY, IN_TURN, Clearing
from mkt.market.export import build_market, scenarios_of
from mkt.market.market import DOWN, UP, Market, Outcome, Scenarios
from mkt.market.settlement import own_profit
from mkt.market.stochastic import TwoStage, free_forecast, gathered, negligible_notes, outlooks
from mkt.results.result import Result, Tables, by_design, long_table, summary_table
from mkt.scenarios.wind import wind_notes
from mkt.studies.options import Options
from mkt.studies.tables import dataset_of, outcome_tables, preview, scenario_axis, scenario_table

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("day_ahead", "sequential", "stochastic")
MOST_PLANS = 5_000


class Investor:
    def __init__(self, file: CaseFile, case: xr.Dataset, options: Options) -> None:
        self.case, self.market, self.scenarios = case, build_market(case), scenarios_of(case)
        self.hours, self.groups = file.case.investment.hours, outlooks(case["outlook"].values)
        self.favour = -1.0 if options.ties == "robust" else 1.0
        candidates = [unit for unit in merged_units(file.case) if "invest" in unit.values]
        self.names = [unit.name for unit in candidates]
        self.steps, self.annual_cost = (
            np.array([unit.values[f"invest.{key}"] for unit in candidates]) for key in ("step", "annual_cost")
        )
        self.blocks = np.array([case["unit"].values == name for name in self.names])
        self.most = np.array([self.market.blocks.capacity[blocks].sum() for blocks in self.blocks])
        self.counts = [int(count) for count in (self.most + self.market.volume_tolerance) // self.steps]

    def built(self, design: str, plan: Plan) -> tuple[Market, Scenarios]:
        """A candidate's blocks and ramp limits shrink in proportion to what is built."""
        market, scenarios = self.market, self.scenarios
        share = np.where(
            self.blocks.any(axis=0), (self.steps * plan / np.where(self.most > 0, self.most, 1.0)) @ self.blocks, 1.0
        )
        upper, ramps = market.program.upper.copy(), market.offer_columns[[UP, DOWN]]
        upper[ramps] *= np.where(np.isfinite(upper[ramps]), share, 1.0)
        scenarios = replace(scenarios, forecast=scenarios.forecast * share, available=scenarios.available * share)
        if design == "stochastic":
            scenarios = free_forecast(scenarios, market.blocks.capacity * share)
        return replace(market, program=replace(market.program, upper=upper)), scenarios

    def yearly(self, plan: Plan, hourly: Floats) -> float:
        return float(self.hours * self.scenarios.probability @ hourly - self.annual_cost @ (self.steps * plan))

    def profit(self, design: str, plan: Plan) -> float:
        """At the best of the prices that clear, or for robust ties the worst."""
        market, scenarios = self.built(design, plan)
        if design != "stochastic":
            clearing = Clearing(market, IN_TURN if design == "sequential" else DAY_AHEAD_ONLY, scenarios)
            schedule = clearing.schedule(market.costs, route=False)
            return self.yearly(
                plan,
                own_profit(market, schedule, clearing.extreme_prices(market.costs, schedule, self.favour)).sum(axis=1),
            )
        hourly = np.zeros(len(scenarios))
        for group in self.groups:
            stages = TwoStage(market, scenarios.some(group))
            schedule = stages.schedule()
            price = stages.supporting(stages.program, stages.point(schedule)).best(
                self.favour * stages.own_weights(schedule)
            )
            hourly[group] = own_profit(market, schedule, stages.by_scenario(price)).sum(axis=1)
        return self.yearly(plan, hourly)

    def outcome(self, design: str, plan: Plan, favour: float) -> tuple[Outcome, float]:
        market, scenarios = self.built(design, plan)
        if design == "stochastic":
            markets = [TwoStage(market, scenarios.some(group)) for group in self.groups]
            outcomes = [stages.clear(favour) for stages in markets]
            for stages, found in zip(markets, outcomes, strict=True):
                stages.certify(found)
            outcome = gathered(self.groups, outcomes)
            return outcome, self.yearly(plan, own_profit(market, outcome.schedule, outcome.price).sum(axis=1))
        clearing = Clearing(market, IN_TURN if design == "sequential" else DAY_AHEAD_ONLY, scenarios)
        outcome = clearing.priced(market.costs, clearing.schedule(market.costs), favour)
        hourly = own_profit(market, outcome.schedule, outcome.price).sum(axis=1)
        certify(clearing, market.costs, outcome.schedule, outcome.price, float(scenarios.probability @ hourly))
        return outcome, self.yearly(plan, hourly)


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("investment", "solver")
    designs, case = options.chosen(DESIGNS), dataset_of(file)
    investor, result, parts = (
        Investor(file, case, options),
        Result("investment", file.title, {}, wind_notes(file.case)),
        {},
    )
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
    plan, market, gap = searched.best, investor.market, 0.0
    outcome, profit = investor.outcome(design, plan, investor.favour)
    if abs(profit - searched.profits[plan]) > investor.hours * market.volume_tolerance * market.rules.spread:
        raise CertificateError(
            f"Certificate failed: the search claims {searched.profits[plan]:g}, but the profit adds up to {profit:g}."
        )
    if searched.timed_out:
        ceiling = 2 * investor.hours * market.rules.spread * market.blocks.capacity[market.own].sum()
        gap = (ceiling - profit) / max(1.0, abs(profit))
        result.shortfalls.append(
            f"{design}: time ran out after {len(searched.profits):,} plans; a better one may exist (gap {gap:.3g})."
        )
    elif not searched.complete:
        result.notes.append(
            f"{design}: there are over {MOST_PLANS:,} plans, and a local search valued {len(searched.profits):,} of"
            " them; the plan is not proven best."
        )
    replayed = investor.outcome(design, plan, 0.0)[1]
    settled = investor.outcome("sequential", plan, 0.0)[1] if design == "day_ahead" else replayed
    tables = outcome_tables(investor.case, market, outcome, scenario_axis(investor.case))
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
