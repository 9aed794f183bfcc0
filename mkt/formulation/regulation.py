"""A market for regulation, after one for energy: the intraday market."""

import linopy
import xarray as xr

from mkt.formulation.expressions import Expression
from mkt.formulation.network import add_balance, add_flows, at_nodes, imports


def add_regulation(model: linopy.Model, data: xr.Dataset, stage: str, after: str) -> None:
    """Σ (up − down) + the change in imports + unserved − dumped = imbalance at each node.

    A block regulates within its limits, with down ≤ sold and sold + up ≤ available. A weather-driven block may have
    sold more than is available, and must then come down: for it, sold + up − down ≤ available.
    """
    sold, flow_before = model[f"{after}.sold"], model[f"{after}.flow"]
    up = model.add_variables(0, data["up_limit"], mask=data["exists"], name=f"{stage}.up")
    down = model.add_variables(0, data["down_limit"], mask=data["exists"], name=f"{stage}.down")
    model.add_constraints(sold + up - data["weather_driven"] * down <= data["available"], name=f"{stage}.headroom")
    model.add_constraints(down - sold <= 0, name=f"{stage}.footroom")
    flow = add_flows(model, data, stage)
    supply = [
        at_nodes(up, data["unit_node"], data),
        at_nodes(down, data["unit_node"], data, sign=-1),
        imports(flow, data),
        imports(flow_before, data, sign=-1),
    ]
    add_balance(model, stage, supply, data["imbalance"])


def regulation_costs(model: linopy.Model, data: xr.Dataset, stage: str) -> list[Expression]:
    """Regulating up costs its offer, and regulating down saves it."""
    return [data["up_cost"] * model[f"{stage}.up"], -data["down_cost"] * model[f"{stage}.down"]]
