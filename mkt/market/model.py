"""The market's stages as linopy constraints. This is the only place where a balance or a limit is stated.

Each function spreads over whatever dimensions the case's `demand` or `imbalance` has beside `node`.
"""

from dataclasses import dataclass

import linopy
import numpy as np
import xarray as xr

from mkt.market.network import Expression, Term, add_flows, at_nodes, imports, scheduled_imports, total


@dataclass(frozen=True)
class Stage:
    """What each block sells in a stage, purchases aside; the flows after it; and its cost at the offered prices."""

    sold: linopy.Variable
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
        add_size(model, [(1, day_ahead.flow)], case["scheduled"], "day_ahead/tie_carried")
        add_size(model, [(1, intraday.flow)], case["scheduled"], "intraday/tie_carried")
        add_size(
            model, [(1, intraday.flow), (-1, day_ahead.flow)], xr.zeros_like(case["scheduled"]), "intraday/tie_moved"
        )
    return model


def add_day_ahead(model: linopy.Model, case: xr.Dataset) -> Stage:
    """Σ sold − Σ bought + imports + unserved − dumped = demand at each node, with 0 ≤ sold ≤ forecast."""
    over = _zeros(case["demand"])
    sold = model.add_variables(0, over + case["forecast"], name="day_ahead/sold")
    bought = model.add_variables(0, over + case["quantity"], name="day_ahead/bought")
    flow = add_flows(model, case, "day_ahead", over)
    supply = [
        at_nodes(1, sold, case["block_node"], case),
        at_nodes(-1, bought, case["buyer_node"], case),
        *imports(1, flow, case),
    ]
    penalty = add_balance(model, case, "day_ahead", supply, case["demand"] + scheduled_imports(case))
    return Stage(sold, flow, total(model, over, (case["cost"], sold), (-case["value"], bought), *penalty))


def add_regulation(model: linopy.Model, case: xr.Dataset, schedule: Stage) -> Stage:
    """Σ (up − down) + change in imports + unserved − dumped = imbalance at each node.

    A block regulates within its ramp limits, with down ≤ sold and sold + up ≤ available. A weather-driven block may
    have sold more than is available, and must then come down: for it, sold + up − down ≤ available.
    """
    over = _zeros(case["imbalance"])
    up = model.add_variables(0, over + _ramp(case, "up_limit"), name="intraday/up")
    down = model.add_variables(0, over + _ramp(case, "down_limit"), name="intraday/down")
    following = -case["weather_driven"].astype(float)
    output = total(model, up.labels, (1, schedule.sold), (1, up), (following, down))
    model.add_constraints(output, "<=", case["available"], name="intraday/headroom")
    model.add_constraints(total(model, down.labels, (1, down), (-1, schedule.sold)), "<=", 0, name="intraday/footroom")
    flow = add_flows(model, case, "intraday", over)
    supply = [
        at_nodes(1, up, case["block_node"], case),
        at_nodes(-1, down, case["block_node"], case),
        *imports(1, flow, case),
        *imports(-1, schedule.flow, case),
    ]
    penalty = add_balance(model, case, "intraday", supply, case["imbalance"])
    return Stage(up, flow, total(model, over, (case["up_cost"], up), (-case["down_cost"], down), *penalty))


def add_balance(
    model: linopy.Model, case: xr.Dataset, stage: str, supply: list[Term], need: xr.DataArray
) -> list[Term]:
    """supply + unserved − dumped = need, whose dual is the price. Returns cap × unserved − floor × dumped."""
    unserved = model.add_variables(xr.zeros_like(need), name=f"{stage}/unserved")
    dumped = model.add_variables(xr.zeros_like(need), name=f"{stage}/dumped")
    model.add_constraints(total(model, need, *supply, (1, unserved), (-1, dumped)), "=", need, name=f"{stage}/balance")
    return [(case.attrs["price_cap"], unserved), (-case.attrs["price_floor"], dumped)]


def add_size(model: linopy.Model, flow: list[tuple[float, linopy.Variable]], origin: xr.DataArray, name: str) -> None:
    """flow − origin = forward − back, so that the tie rule can minimise its size as forward + back."""
    over = flow[0][1].labels
    parts = model.add_variables(0, coords=[*(over.indexes[dim] for dim in over.dims), ("way", [1, -1])], name=name)
    model.add_constraints(total(model, over, *flow, (-parts.labels["way"], parts)), "=", origin, name=name)


def _zeros(need: xr.DataArray) -> xr.DataArray:
    return xr.zeros_like(need.isel(node=0, drop=True))


def _ramp(case: xr.Dataset, limit: str) -> xr.DataArray:
    """A ramp limit that capacity already implies is no limit, and needs no binary in a bilevel model."""
    return case[limit].where((case[limit] < case["capacity"]) | (case[limit] == 0), np.inf)
