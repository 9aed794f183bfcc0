"""Perfect competition and Cournot day-ahead, with a competitive intraday market, after Dideriksen and Sekkesæter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats
from mkt.case.load import CaseFile
from mkt.case.schema.case import Buyer
from mkt.case.units import merged_units
from mkt.errors import CertificateError
from mkt.market import settlement
from mkt.market.clearing.two_stage import negligible_notes
from mkt.market.lines import islands
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.play.tables.outcome import accounts, outcome_tables
from mkt.results.result import Result
from mkt.results.tables import by_design, long_table, summary_table
from mkt.scenarios.wind import wind_notes
from mkt.studies.options import Options
from mkt.studies.papers.equilibrium.model import Competition, Industry, with_squares
from mkt.studies.systems import scenarios_of, system_of
from mkt.studies.tables import dataset_of, expected, preview, scenario_axis, scenario_table

__all__ = ["DESIGNS", "preview", "run"]
DESIGNS = ("competitive", "cournot")
TRANSPORT = "cournot: firms take transport prices as given, so they expect connected nodes' prices to move together."
STRAIGHT = (
    "cournot: firms expect the demand curves' straight lines to go on. They do not see that a curve's demand ends at"
    " its intercept, so a large withholding might pay more than deviation_gain shows."
)
OPEN_PRICES = (
    "{}: a range of intraday prices clears in {} of {} scenarios, and the price rule chose. intraday_price rests on"
    " that choice, and profits may; see price_low and price_high."
)
ALONE = "equilibrium.intraday is false: forecasts come true, imbalances are left out, and there is no intraday price."


def run(file: CaseFile, options: Options) -> Result:
    options.refuse("equilibrium", "solver", "ties", "time_limit")
    designs, floor = options.chosen(DESIGNS), file.case.market.price_floor
    consumers = {
        f"{node} consumers": Buyer.model_construct(
            node=node, quantity=(curve.intercept - floor) / curve.slope, value=curve.intercept
        )
        for node, curve in file.case.demand_curves.items()
    }
    case = dataset_of(replace(file, case=file.case.model_copy(update={"buyers": consumers})))
    system, scenarios = system_of(case), scenarios_of(case)
    certain = replace(scenarios, imbalance=0 * scenarios.imbalance, available=scenarios.forecast)
    intraday = file.case.equilibrium.intraday is not False
    scenarios = scenarios if intraday else certain
    cournot, parts, welfare = _industry(file, case, strategic="cournot" in designs), {}, {}
    notes = [*wind_notes(file.case), *(_conjectures(file, case) if "cournot" in designs else ())]
    notes += negligible_notes(scenarios.probability, case["outlook"].values) if intraday else [ALONE]
    for design in dict.fromkeys(["competitive", *designs]):
        industry = cournot if design == "cournot" else replace(cournot, island_slope=0 * cournot.island_slope)
        squared = with_squares(system, scenarios, industry)
        outcome, deviation = _solve(squared, scenarios, industry, regulating=intraday)
        ranged = (outcome.price_high - outcome.price_low)[:, 1].max(axis=1) > system.rules.price_tolerance
        if intraday and design in designs and ranged.any():
            notes.append(OPEN_PRICES.format(design, ranged.sum(), len(ranged)))
        alone = _solve(squared, certain, industry, regulating=False)[0] if intraday else outcome
        profit, before = (scenarios.probability @ _profits(system, industry, found) for found in (outcome, alone))
        metrics = expected(scenarios, _metrics(case, system, scenarios, industry, outcome))
        welfare[design] = metrics["welfare"]
        metrics |= {
            "deadweight_loss": welfare["competitive"] - welfare[design],
            "deviation_gain": deviation.max(initial=0.0),
            **expected(scenarios, _day_ahead_surplus(system, scenarios, industry, outcome)),
        }
        if not intraday:
            del metrics["intraday_price"]
        firms = {"firm": pd.unique(case["firm"].values)}
        parts[design] = {
            "summary": summary_table(metrics),
            **outcome_tables(case, system, outcome, scenario_axis(case), _quadratic(system, industry, outcome)),
            "firms": long_table(
                [firms], profit=profit, day_ahead_only=before, intraday_gain=profit - before, deviation_gain=deviation
            ),
        }
    tables = {**by_design({design: parts[design] for design in designs}), "scenarios": scenario_table(case)}
    if not intraday:
        tables["prices"] = tables["prices"].query("stage == 'day_ahead'").reset_index(drop=True)
    return Result("equilibrium", file.title, tables, notes)


def _conjectures(file: CaseFile, case: xr.Dataset) -> list[str]:
    """With inelastic demand or unequal intercepts, total demand has a kink that firms could price beyond."""
    kinked = (case["demand"] > 0).any() or len({curve.intercept for curve in file.case.demand_curves.values()}) > 1
    return [TRANSPORT] * (case.sizes["line"] > 0) + [STRAIGHT] * bool(kinked)


def _industry(file: CaseFile, case: xr.Dataset, *, strategic: bool) -> Industry:
    usable, wind = (case["forward"] + case["backward"]).values > 0, case["weather_driven"].values
    island = islands(case.sizes["node"], case["line_start"].values[usable], case["line_end"].values[usable])
    slopes = np.array([curve.slope for curve in file.case.demand_curves.values()])
    response = np.bincount(island[case["buyer_node"].values], 1 / slopes, len(island))[
        island[case["block_node"].values]
    ]
    if strategic and len(cut_off := case["unit"].values[(response == 0) & ~wind]):
        problem = "no line connects it to a demand curve, so Cournot's price is undefined."
        raise file.error(("units", cut_off[0]), f"{problem} Add one, or use --design competitive.")
    quadratic = {unit.name: unit.values.get("quadratic_cost", 0.0) for unit in merged_units(file.case)}
    return Industry(
        firm=pd.factorize(case["firm"].values)[0],
        weather_driven=wind,
        quadratic_cost=np.array([quadratic[unit] for unit in case["unit"].values]),
        island=island,
        island_slope=1 / np.where(response > 0, response, np.inf),
        demand_slopes=slopes,
        counter_trading=file.case.equilibrium.counter_trading,
    )


def _solve(
    system: System, scenarios: Scenarios, industry: Industry, *, regulating: bool = True
) -> tuple[Outcome, Floats]:
    """The equilibrium, and the most that each firm could gain by leaving it. A gain beyond rounding is an error."""
    groups, firms = scenarios.outlooks, np.unique(industry.firm)
    models = [Competition(system, scenarios.some(group), industry, regulating=regulating) for group in groups]
    outcomes = [model.solve() for model in models]
    gains = np.array(
        [
            [model.deviation_gain(outcome, firm) for firm in firms]
            for model, outcome in zip(models, outcomes, strict=True)
        ]
    )
    if (gain := np.abs(gains).max(initial=0.0)) > system.rules.price_tolerance * system.reach(scenarios):
        raise CertificateError(f"Certificate failed: a firm could gain {gain:g} by deviating.")
    return Outcome.joined(outcomes, groups), gains.max(axis=0).clip(min=0)


def _quadratic(system: System, industry: Industry, outcome: Outcome) -> Floats:
    """Scenario × stage × block: the quadratic cost of the day-ahead sale, and its change with the final output."""
    output = settlement.sales(system, outcome.schedule).cumsum(axis=1)
    of_unit = output @ (system.blocks.unit[:, None] == system.blocks.unit)
    return np.asarray(np.diff(industry.quadratic_cost * output * of_unit, axis=1, prepend=0.0))


def _margins(system: System, industry: Industry, outcome: Outcome) -> Floats:
    """Scenario × stage × block."""
    costs = settlement.costs(system, outcome.schedule) + _quadratic(system, industry, outcome)
    return np.asarray(settlement.revenues(system, outcome.schedule, outcome.price) - costs)


def _profits(system: System, industry: Industry, outcome: Outcome) -> Floats:
    """Scenario × firm."""
    by_block = _margins(system, industry, outcome).sum(axis=1)
    return np.asarray(by_block @ (industry.firm[:, None] == np.unique(industry.firm)))


def _consumers(system: System, scenarios: Scenarios, industry: Industry, outcome: Outcome) -> Floats:
    """Their surplus day-ahead. Inelastic demand is valued at the cap."""
    consumed = outcome.schedule[:, system.matrices.named("bought")]
    inelastic = (system.rules.cap - outcome.price[:, 0]) * scenarios.demand
    return np.asarray(consumed**2 @ industry.demand_slopes / 2 + inelastic.sum(axis=1))


def _day_ahead_surplus(system: System, scenarios: Scenarios, industry: Industry, outcome: Outcome) -> dict[str, Floats]:
    """The report's measure, which leaves out wind and the intraday market."""
    plants = _margins(system, industry, outcome)[:, 0] @ ~industry.weather_driven
    return {
        "day_ahead_plant_surplus": plants,
        "day_ahead_surplus": plants + _consumers(system, scenarios, industry, outcome),
    }


def _metrics(
    case: xr.Dataset, system: System, scenarios: Scenarios, industry: Industry, outcome: Outcome
) -> dict[str, Floats]:
    """Mean prices are over the demand curves' nodes, by consumption."""
    totals, consumed = accounts(system, outcome), outcome.schedule[:, system.matrices.named("bought")]
    consumers = _consumers(system, scenarios, industry, outcome) - (outcome.price[:, 1] * scenarios.imbalance).sum(
        axis=1
    )
    producers = _profits(system, industry, outcome).sum(axis=1)
    share = np.where(consumed.sum(axis=1, keepdims=True) > 0, consumed, 1.0)
    price = (outcome.price[:, :, case["buyer_node"].values] * (share / share.sum(axis=1, keepdims=True))[:, None]).sum(
        axis=2
    )
    return {
        "day_ahead_price": price[:, 0],
        "intraday_price": price[:, 1],
        "consumption": consumed.sum(axis=1),
        "consumer_surplus": consumers,
        "producer_surplus": producers,
        "congestion_rent": totals["congestion_rent"],
        "welfare": consumers + producers + totals["congestion_rent"],
        "unserved_energy": totals["unserved_energy"],
    }
