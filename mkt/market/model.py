"""The market's stages as linopy constraints. This is the only place where a balance or a limit is stated.

Each function spreads over whatever dimensions the case's `demand` or `imbalance` has beside `node`.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import linopy
import numpy as np
import xarray as xr

from mkt.market.network import Expression, add_flows, at_nodes, imports


@dataclass(frozen=True)
class Stage:
    """What a stage sells for each block, the flows after it, and its cost at the offered prices."""

    sold: linopy.Variable | Expression
    flow: linopy.Variable
    cost: Expression


def joint(case: xr.Dataset) -> linopy.Model:
    """Both markets of one scenario, cleared together. Each market alone is a block of this model's matrix."""
    model = linopy.Model()
    with linopy.options:
        linopy.options["semantics"] = "v1"  # never align mismatched coordinates silently
        day_ahead = add_day_ahead(model, case)
        intraday = add_regulation(model, case, schedule=day_ahead)
        model.add_objective(day_ahead.cost + intraday.cost)
        add_size(model, day_ahead.flow - case["scheduled"], "day_ahead/tie_carried")
        add_size(model, intraday.flow - case["scheduled"], "intraday/tie_carried")
        add_size(model, intraday.flow - day_ahead.flow, "intraday/tie_moved")
    return model


def add_day_ahead(model: linopy.Model, case: xr.Dataset) -> Stage:
    """Σ sold − Σ bought + imports + unserved − dumped = demand at each node, with 0 ≤ sold ≤ forecast."""
    over = _zeros(case["demand"])
    sold = model.add_variables(0, over + case["forecast"], name="day_ahead/sold")
    bought = model.add_variables(0, over + case["quantity"], name="day_ahead/bought")
    flow = add_flows(model, case, "day_ahead", over)
    supply = [
        *at_nodes(sold, case["block_node"], case),
        *at_nodes(-bought, case["buyer_node"], case),
        *imports(flow - case["scheduled"], case),
    ]
    penalty = add_balance(model, case, "day_ahead", supply, case["demand"])
    return Stage(sold, flow, (case["cost"] * sold).sum("block") - (case["value"] * bought).sum("buyer") + penalty)


def add_regulation(model: linopy.Model, case: xr.Dataset, schedule: Stage) -> Stage:
    """Σ (up − down) + change in imports + unserved − dumped = imbalance at each node.

    A block regulates within its ramp limits, with down ≤ sold and sold + up ≤ available. A weather-driven block may
    have sold more than is available, and must then come down: for it, sold + up − down ≤ available.
    """
    over = _zeros(case["imbalance"])
    up = model.add_variables(0, over + _ramp(case, "up_limit"), name="intraday/up")
    down = model.add_variables(0, over + _ramp(case, "down_limit"), name="intraday/down")
    following = case["weather_driven"].astype(float) * down
    model.add_constraints(up + schedule.sold - following <= case["available"], name="intraday/headroom")
    model.add_constraints(down - schedule.sold <= 0, name="intraday/footroom")
    flow = add_flows(model, case, "intraday", over)
    supply = [*at_nodes(up - down, case["block_node"], case), *imports(flow - schedule.flow, case)]
    penalty = add_balance(model, case, "intraday", supply, case["imbalance"])
    return Stage(up - down, flow, (case["up_cost"] * up - case["down_cost"] * down).sum("block") + penalty)


def add_balance(
    model: linopy.Model, case: xr.Dataset, stage: str, supply: list[Expression], need: xr.DataArray
) -> Expression:
    """supply + unserved − dumped = need, whose dual is the price. Returns cap × unserved − floor × dumped."""
    unserved = model.add_variables(0, xr.full_like(need, np.inf), name=f"{stage}/unserved")
    dumped = model.add_variables(0, xr.full_like(need, np.inf), name=f"{stage}/dumped")
    model.add_constraints(reduce(add, supply, unserved - dumped) == need, name=f"{stage}/balance")
    penalty: Expression = (case.attrs["price_cap"] * unserved - case.attrs["price_floor"] * dumped).sum("node")
    return penalty


def add_size(model: linopy.Model, flow: Expression, name: str) -> None:
    """flow = forward − back, so that the tie rule can minimise |flow| as forward + back."""
    parts = model.add_variables(0, coords=[flow.indexes["line"], ("way", [1, -1])], name=name)
    model.add_constraints(flow - (parts * parts.labels["way"].astype(float)).sum("way") == 0, name=name)


def _zeros(need: xr.DataArray) -> xr.DataArray:
    return xr.zeros_like(need.isel(node=0, drop=True))


def _ramp(case: xr.Dataset, limit: str) -> xr.DataArray:
    """A ramp limit that capacity already implies is no limit, and needs no binary in a bilevel model."""
    return case[limit].where((case[limit] < case["capacity"]) | (case[limit] == 0), np.inf)
