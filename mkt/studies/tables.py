"""A market outcome as result tables, and as the accounts that summaries are made of."""

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats
from mkt.case.dataset import to_dataset
from mkt.case.load import CaseFile
from mkt.inputs.cells import Dialect
from mkt.market import settlement
from mkt.market.market import DOWN, STAGES, Market, Offers, Outcome, Scenarios
from mkt.results.result import Axis, Result, Tables, long_table
from mkt.scenarios.wind import with_drawn_wind


def dataset_of(file: CaseFile) -> xr.Dataset:
    return to_dataset(with_drawn_wind(file.case))


def expected(scenarios: Scenarios, metrics: dict[str, Floats]) -> dict[str, float]:
    return {name: float(scenarios.probability @ values) for name, values in metrics.items()}


def scenario_axis(case: xr.Dataset) -> Axis:
    return {"scenario": case["scenario"].values}


def unit_table(case: xr.Dataset) -> pd.DataFrame:
    """Where each unit is, and who owns it."""
    blocks = pd.DataFrame(
        {
            "unit": case["unit"].values,
            "node": case["node"].values[case["block_node"].values],
            "firm": case["firm"].values,
        }
    )
    return blocks.drop_duplicates(ignore_index=True).astype("str")


def scenario_table(case: xr.Dataset) -> pd.DataFrame:
    return long_table([scenario_axis(case)], probability=case["probability"].values)


def preview(file: CaseFile, dialect: Dialect) -> Result:
    """The scenarios of a case that lists or draws them."""
    case = dataset_of(file)
    axes = [{**scenario_axis(case), "probability": case["probability"].values}, {"node": case["node"].values}]
    values = {name: case[name].values for name in ("demand", "imbalance")}
    if (weather := case["weather_driven"].values).any():
        at_node = case["block_node"].values[weather, None] == np.arange(case.sizes["node"])
        values |= {name: case[name].values[:, weather] @ at_node for name in ("forecast", "available")}
    return Result(file.case.study, file.title, {"scenarios": long_table(axes, **values)})


def outcome_tables(
    case: xr.Dataset, market: Market, outcome: Outcome, when: Axis, extra_cost: Floats | float = 0.0
) -> Tables:
    """`when` labels the outcome's rows: scenarios, or hours."""
    schedule, stage, node = outcome.schedule, {"stage": STAGES}, {"node": case["node"].values}
    bought = np.zeros((len(schedule), len(STAGES), case.sizes["buyer"]))
    bought[:, 0] = schedule[:, market.named("bought")]
    traders = {
        "unit": np.concatenate([case["unit"].values, case["buyer"].values]),
        "block": np.concatenate([case["number"].values, np.ones(case.sizes["buyer"])]).astype(int),
    }
    owner, firms = pd.factorize(case["firm"].values)
    owns = owner[:, None] == np.arange(len(firms))
    revenue, cost = (
        settlement.revenues(market, schedule, outcome.price) @ owns,
        (settlement.costs(market, schedule) + extra_cost) @ owns,
    )
    return {
        "prices": long_table(
            [when, stage, node], price=outcome.price, price_low=outcome.price_low, price_high=outcome.price_high
        ),
        "dispatch": long_table(
            [when, stage, traders], quantity=np.concatenate([settlement.sales(market, schedule), -bought], axis=2)
        ),
        "flows": long_table([when, stage, {"line": case["line"].values}], flow=market.by_stage(schedule, "flow")),
        "unserved": long_table([when, stage, node], quantity=settlement.unserved(market, schedule)),
        "profits": long_table([when, stage, {"firm": firms}], revenue=revenue, cost=cost, profit=revenue - cost),
    }


def offer_table(case: xr.Dataset, market: Market, offers: Offers, *when: Axis) -> pd.DataFrame:
    """The strategic firm's offers, given for its own blocks. Regulation is offered up to the ramp limit."""
    own, blocks = market.own, market.blocks
    quantity = np.zeros(offers.prices.shape)
    quantity[..., 0, :] = offers.quantity
    quantity[..., 1:, :] = np.minimum([blocks.up_limit[own], blocks.down_limit[own]], blocks.capacity[own])
    kinds = {
        "stage": [STAGES[min(offer, 1)] for offer in range(3)],
        "side": ["buy" if offer == DOWN else "sell" for offer in range(3)],
    }
    labels = {"unit": case["unit"].values[own], "block": case["number"].values[own]}
    table = long_table([*when, kinds, labels], price=offers.prices, quantity=quantity)
    order = [*(name for axis in when for name in axis), "stage", "unit", "block", "side", "price", "quantity"]
    return table.loc[(table["stage"] == STAGES[0]) | (table["quantity"] > 0), order].reset_index(drop=True)


def accounts(case: xr.Dataset, market: Market, scenarios: Scenarios, outcome: Outcome) -> dict[str, Floats]:
    """By scenario. What consumers pay is what producers are paid, plus the congestion rent."""
    schedule, price = outcome.schedule, outcome.price
    revenue = settlement.revenues(market, schedule, price).sum(axis=2)
    served = np.stack([scenarios.demand, scenarios.imbalance], axis=1) - settlement.unserved(market, schedule)
    purchases = schedule[:, market.named("bought")] * price[:, 0, case["buyer_node"].values]
    booked = np.broadcast_to(case["scheduled"].values, (len(schedule), 1, case.sizes["line"]))
    moved = np.diff(market.by_stage(schedule, "flow"), axis=1, prepend=booked)
    spread = price[:, :, case["line_end"].values] - price[:, :, case["line_start"].values]
    return {
        "day_ahead_payment": revenue[:, 0],
        "intraday_payment": revenue[:, 1],
        "consumer_payment": (price * served).sum(axis=(1, 2)) + purchases.sum(axis=1),
        "congestion_rent": (spread * moved).sum(axis=(1, 2)),
        "production_cost": settlement.costs(market, schedule).sum(axis=(1, 2)),
        "unserved_energy": market.by_stage(schedule, "unserved").sum(axis=(1, 2)),
        "dumped_energy": market.by_stage(schedule, "dumped").sum(axis=(1, 2)),
    }
