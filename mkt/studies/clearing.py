"""Sequential against two-stage stochastic clearing of competitive offers, after Pineda."""

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.case.load import CaseFile
from mkt.market import settlement
from mkt.market.auction import Auction
from mkt.market.clearing import DAY_AHEAD_ONLY, INTRADAY_ONLY, Clearing
from mkt.market.export import build_market, scenarios_of
from mkt.market.market import DAY_AHEAD, STAGES, Market, Outcome, Scenarios
from mkt.market.stochastic import TwoStage, free_forecast, gathered, negligible_notes, outlooks
from mkt.results.result import Result, Tables, by_design, long_table, summary_table
from mkt.scenarios.wind import wind_notes
from mkt.solver.lp import Solver
from mkt.studies.options import Options
from mkt.studies.tables import accounts, dataset_of, expected, outcome_tables, preview, scenario_axis, scenario_table

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("sequential", "stochastic")
LOSS = -0.005  # a profit that shows as negative


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("clearing", "solver", "ties", "time_limit")
    designs, case = options.chosen(DESIGNS), dataset_of(file)
    market, scenarios, groups = build_market(case), scenarios_of(case), outlooks(case["outlook"].values)
    notes = wind_notes(file.case)
    outcomes = {"sequential": gathered(groups, [in_turn(market, scenarios.some(group)) for group in groups])}
    values: dict[str, dict[str, float]] = {design: {} for design in DESIGNS}
    if "stochastic" in designs:
        notes += negligible_notes(scenarios.probability, case["outlook"].values)
        free = free_forecast(scenarios, market.blocks.capacity)
        outcomes["stochastic"] = gathered(groups, [TwoStage(market, free.some(group)).clear() for group in groups])
        cost = {
            design: float(scenarios.probability @ outcome.schedule @ market.program.cost)
            for design, outcome in outcomes.items()
        }
        foreseen = float(scenarios.probability @ _foreseen(market, free))
        values["stochastic"] = {
            "value_of_stochastic_solution": cost["sequential"] - cost["stochastic"],
            "value_of_perfect_information": cost["stochastic"] - foreseen,
        }
    parts = {design: _design(case, market, scenarios, outcomes[design], values[design]) for design in designs}
    tables = {**by_design(parts), "scenarios": scenario_table(case)}
    return Result("clearing", file.title, tables, notes)


def in_turn(market: Market, scenarios: Scenarios) -> Outcome:
    """For scenarios that look the same day-ahead: that market once, and then each intraday market."""
    first = Clearing(market, DAY_AHEAD_ONLY, scenarios.only(0)).clear(market.costs)
    later = [
        Clearing(market, INTRADAY_ONLY, scenarios.only(one), first.schedule).clear(market.costs)
        for one in range(len(scenarios))
    ]
    whole = gathered([np.arange(len(later))], later)
    for name in ("price", "price_low", "price_high"):
        getattr(whole, name)[:, 0] = getattr(first, name)[:, 0]
    return whole


def _foreseen(market: Market, scenarios: Scenarios) -> Floats:
    """Each scenario's least cost, had it been known day-ahead."""
    empty = np.zeros((1, len(market.program.cost)))
    programs = [
        Auction(market, STAGES, scenarios.only(one)).program(market.costs, empty) for one in range(len(scenarios))
    ]
    solver, costs = Solver(programs[0]), []
    for program in programs:
        solver.set_bounds(program.lower, program.upper)
        solver.set_row_bounds(program.row_lower, program.row_upper)
        costs.append(solver.solve().value)
    return np.array(costs)


def _design(
    case: xr.Dataset, market: Market, scenarios: Scenarios, outcome: Outcome, values: dict[str, float]
) -> Tables:
    schedule, tables = outcome.schedule, outcome_tables(case, market, outcome, scenario_axis(case))
    ahead: Ints = market.named("sold", "bought", "unserved", "dumped", stages=STAGES[:1])
    weather, displaced = case["weather_driven"].values, _out_of_merit(market, scenarios, outcome)
    metrics = {
        "total_cost": schedule @ market.program.cost,
        "day_ahead_cost": schedule[:, ahead] @ market.program.cost[ahead],
        **accounts(case, market, scenarios, outcome),
        "spilled_energy": (scenarios.available - settlement.sales(market, schedule).sum(axis=1))[:, weather].sum(
            axis=1
        ),
        "out_of_merit": displaced.clip(min=0).sum(axis=1),
    }
    blocks = {"unit": case["unit"].values, "block": case["number"].values.astype(int)}
    price, cost = outcome.price[:, 0, market.blocks.node], market.costs.prices[DAY_AHEAD]
    merit = long_table([scenario_axis(case), blocks], quantity=displaced, cost=cost, price=price)
    return {
        "summary": summary_table(expected(scenarios, metrics) | values),
        **tables,
        **_firms(tables["profits"], scenarios.probability),
        "out_of_merit": merit[merit["quantity"] != 0],
    }


def _out_of_merit(market: Market, scenarios: Scenarios, outcome: Outcome) -> Floats:
    """Scenario × block: MW sold day-ahead below cost, or (negative) left unsold though the price is above it."""
    sold, same = outcome.schedule[:, market.offer_columns[DAY_AHEAD]], market.rules.price_tolerance
    margin = outcome.price[:, 0, market.blocks.node] - market.costs.prices[DAY_AHEAD]
    displaced = np.where(margin < -same, sold, np.where(margin > same, (sold - scenarios.forecast).clip(max=0), 0.0))
    return np.where(np.abs(displaced) > market.volume_tolerance, displaced, 0.0)


def _firms(profits: pd.DataFrame, probability: Floats) -> Tables:
    totals = profits.groupby(["scenario", "firm"], observed=True, sort=False)["profit"].sum().reset_index()
    profit = totals["profit"].to_numpy().reshape(len(probability), -1)
    firms = long_table(
        [{"firm": totals["firm"].to_numpy()[: profit.shape[1]]}],
        profit=probability @ profit,
        worst_profit=profit.min(axis=0, initial=np.inf),
        loss_probability=probability @ (profit < LOSS),
    )
    return {"firms": firms, "losses": totals[totals["profit"] < LOSS]}
