"""Sequential against two-stage stochastic clearing of competitive offers, after Pineda."""

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.bounds import HALF_A_CENT
from mkt.case.load import CaseFile
from mkt.formulation.matrices import STAGES
from mkt.market import settlement
from mkt.market.bids import DAY_AHEAD
from mkt.market.clearing.auction import Auction, offered_costs
from mkt.market.clearing.certificate import certify
from mkt.market.clearing.sessions import INTRADAY_ONLY, Clearing
from mkt.market.clearing.two_stage import negligible_notes
from mkt.market.designs import DAY_AHEAD_ALONE, STOCHASTIC
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.shortcuts.bundles.intraday import cleared_alike
from mkt.market.shortcuts.bundles.recourse import MANY, Recourse, scarcest_first
from mkt.market.support import BUNDLES, MERIT_ORDER
from mkt.market.system import System
from mkt.play.conduct import AtCost
from mkt.play.play import play
from mkt.play.tables.outcome import accounts, outcome_tables
from mkt.play.window import Window
from mkt.results.result import Result
from mkt.results.tables import Tables, by_design, long_table, summary_table
from mkt.scenarios.wind import wind_notes
from mkt.studies.market import market_of
from mkt.studies.options import Options
from mkt.studies.tables import expected, preview, scenario_axis, scenario_table

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("sequential", "stochastic")


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("clearing", "solver", "ties", "time_limit")
    designs, market = options.chosen(DESIGNS), market_of(file, options.dialect, options.extend)
    case = market.case
    system = market.system
    scenarios = market.scenarios
    notes = [*wind_notes(file.case), *market.notes]
    each_outlook = [in_turn(system, scenarios.some(group)) for group in scenarios.outlooks]
    outcomes = {"sequential": Outcome.joined(each_outlook, scenarios.outlooks)}
    values: dict[str, dict[str, float]] = {design: {} for design in DESIGNS}
    if "stochastic" in designs:
        notes += negligible_notes(scenarios.probability, case["outlook"].values)
        outcomes["stochastic"] = play(market.window, STOCHASTIC, AtCost()).outcome
        cost = {
            design: float(scenarios.probability @ outcome.schedule @ _costs(system))
            for design, outcome in outcomes.items()
        }
        foreseen = float(scenarios.probability @ _foreseen(system, system.unforecast(scenarios)))
        values["stochastic"] = {
            "value_of_stochastic_solution": cost["sequential"] - cost["stochastic"],
            "value_of_perfect_information": cost["stochastic"] - foreseen,
        }
    parts = {design: _design(case, system, scenarios, outcomes[design], values[design]) for design in designs}
    tables = {**by_design(parts), "scenarios": scenario_table(case)}
    return Result("clearing", file.title, tables, notes, record=market.record)


def in_turn(system: System, scenarios: Scenarios) -> Outcome:
    """For scenarios that look the same day-ahead: that market once, and then each intraday market."""
    bids, first = system.at_cost, play(Window(system, scenarios.only(0)), DAY_AHEAD_ALONE, AtCost()).outcome
    clearings = [Clearing(system, INTRADAY_ONLY, scenarios.only(one), first.schedule) for one in range(len(scenarios))]
    if len(scenarios) >= MANY and BUNDLES.covers(system) and not MERIT_ORDER.covers(system):
        outcome = cleared_alike(system, bids, scenarios, first)
    else:
        outcome = Outcome.joined([clearing.clear(bids).after(first) for clearing in clearings])
    for row, clearing in enumerate(clearings):
        certify(clearing, bids, outcome.schedule[[row]], outcome.price[[row]])
    return outcome


def _costs(system: System) -> Floats:
    return np.asarray(offered_costs(system, system.at_cost, 1)[0])


def _foreseen(system: System, scenarios: Scenarios) -> Floats:
    """Each scenario's least cost, had it been known day-ahead."""
    empty = np.zeros((len(scenarios), system.matrices.width))
    markets = Recourse.of(Auction(system, STAGES, scenarios).program(system.at_cost, empty), len(scenarios))
    return markets.solved([], scarcest_first(scenarios)) @ markets.each.cost


def _design(
    case: xr.Dataset, system: System, scenarios: Scenarios, outcome: Outcome, values: dict[str, float]
) -> Tables:
    schedule, tables = outcome.schedule, outcome_tables(case, system, outcome, scenario_axis(case))
    ahead: Ints = system.matrices.named("sold", "bought", "unserved", "dumped", stages=STAGES[:1])
    weather, displaced = case["weather_driven"].values, _out_of_merit(system, scenarios, outcome)
    metrics = {
        "total_cost": schedule @ _costs(system),
        "day_ahead_cost": schedule[:, ahead] @ _costs(system)[ahead],
        **accounts(system, outcome),
        "spilled_energy": (scenarios.available - settlement.sales(system, schedule).sum(axis=1))[:, weather].sum(
            axis=1
        ),
        "out_of_merit": displaced.clip(min=0).sum(axis=1),
    }
    blocks = {"unit": case["unit"].values, "block": case["number"].values.astype(int)}
    price, cost = outcome.price[:, 0, system.blocks.node], system.blocks.costs[DAY_AHEAD]
    merit = long_table([scenario_axis(case), blocks], quantity=displaced, cost=cost, price=price)
    return {
        "summary": summary_table(expected(scenarios, metrics) | values),
        **tables,
        **_firms(tables["profits"], scenarios.probability),
        "out_of_merit": merit[merit["quantity"] != 0],
    }


def _out_of_merit(system: System, scenarios: Scenarios, outcome: Outcome) -> Floats:
    """Scenario × block: MW sold day-ahead below cost, or (negative) left unsold though the price is above it."""
    sold, same = outcome.schedule[:, system.matrices.offer_columns[DAY_AHEAD]], system.rules.price_tolerance
    margin = outcome.price[:, 0, system.blocks.node] - system.blocks.costs[DAY_AHEAD]
    displaced = np.where(margin < -same, sold, np.where(margin > same, (sold - scenarios.forecast).clip(max=0), 0.0))
    return np.where(np.abs(displaced) > system.volume_tolerance, displaced, 0.0)


def _firms(profits: pd.DataFrame, probability: Floats) -> Tables:
    totals = profits.groupby(["scenario", "firm"], observed=True, sort=False)["profit"].sum().reset_index()
    profit = totals["profit"].to_numpy().reshape(len(probability), -1)
    firms = long_table(
        [{"firm": totals["firm"].to_numpy()[: profit.shape[1]]}],
        profit=probability @ profit,
        worst_profit=profit.min(axis=0, initial=np.inf),
        loss_probability=probability @ (profit < -HALF_A_CENT),
    )
    return {"firms": firms, "losses": totals[totals["profit"] < -HALF_A_CENT]}
