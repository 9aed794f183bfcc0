"""Flows on the lines, and the balance of each node."""

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mkt.formulation.expressions import Expression, flattened, product, summed, total


def add_flows(model: linopy.Model, data: xr.Dataset, stage: str) -> linopy.Variable:
    """The total flows after a stage: −backward ≤ flow ≤ forward.

    On a DC network also flow − scheduled = susceptance × (angle at the start − angle at the end), for each line that
    is in service and is no link. A reference node's angle is 0.
    """
    flow = model.add_variables(-data["backward"], data["forward"], name=f"{stage}.flow")
    if data["susceptance"].any():
        widest = xr.full_like(data["demand"], np.inf).where(~data["reference"], 0.0)
        angle = model.add_variables(-widest, widest, name=f"{stage}.angle")
        driven = product(model, _flow_per_angle(data), angle.labels, data.indexes["line"])
        model.add_constraints(
            flow - driven == data["scheduled"], mask=data["in_service"] > 0, name=f"{stage}.kirchhoff"
        )
    return flow


def add_grid(model: linopy.Model, data: xr.Dataset, stage: str) -> list[Expression]:
    """The lines, and any flow-based domain. It gives what they bring to each node."""
    add_flows(model, data, stage)
    if "ram" in data:
        add_domain(model, data, stage)
    return imports_after(model, data, stage)


def add_domain(model: linopy.Model, data: xr.Dataset, stage: str) -> None:
    """Flow-based coupling, in which each node is a zone: Σ net export = 0, and Σ factor × net export ≤ ram."""
    free = xr.full_like(data["demand"], np.inf)
    net_export = model.add_variables(-free, free, name=f"{stage}.net_export")
    model.add_constraints(net_export.sum("node") == 0, name=f"{stage}.exchange")
    loading = (data["factor"] * net_export).sum("node")
    model.add_constraints(loading <= data["ram"], mask=np.isfinite(data["ram"]), name=f"{stage}.domain")


def imports_after(model: linopy.Model, data: xr.Dataset, stage: str, sign: float = 1.0) -> list[Expression]:
    by_lines = imports(model[f"{stage}.flow"], data, sign)
    return [by_lines, model[f"{stage}.net_export"].to_linexpr(-sign)] if "ram" in data else [by_lines]


def _flow_per_angle(data: xr.Dataset) -> sparse.coo_array:
    """Line × node. Only the ratios of the susceptances matter."""
    susceptance = data["susceptance"].values
    weight = susceptance / np.median(np.abs(susceptance[susceptance != 0]))
    places = np.tile(np.arange(len(weight)), 2), np.append(data["line_start"].values, data["line_end"].values)
    return sparse.coo_array((np.append(weight, -weight), places), shape=(len(weight), data.sizes["node"]))


def imports(flow: linopy.Variable, data: xr.Dataset, sign: float = 1.0) -> Expression:
    """By node: Σ flows that end there − Σ flows that start there."""
    return summed(flow, data.indexes["node"], (sign, data["line_end"]), (-sign, data["line_start"]))


def scheduled_imports(data: xr.Dataset) -> xr.DataArray:
    """The same of the flows that were booked before the first market."""
    ending, starting = (
        np.bincount(data[end].values, data["scheduled"].values, data.sizes["node"])
        for end in ("line_end", "line_start")
    )
    return xr.DataArray(ending - starting, [data.indexes["node"]])


def at_nodes(variable: linopy.Variable, node: xr.DataArray, data: xr.Dataset, sign: float = 1.0) -> Expression:
    return summed(variable, data.indexes["node"], (sign, node))


def add_balance(model: linopy.Model, stage: str, supply: list[Expression], need: xr.DataArray) -> None:
    """Σ supply + unserved − dumped = need at each node. Its dual is the price."""
    unserved = model.add_variables(xr.zeros_like(need), name=f"{stage}.unserved")
    dumped = model.add_variables(xr.zeros_like(need), name=f"{stage}.dumped")
    model.add_constraints(
        total([*supply, unserved.to_linexpr(), dumped.to_linexpr(-1)]) == need, name=f"{stage}.balance"
    )


def add_distance(model: linopy.Model, name: str, flow: Expression, origin: xr.DataArray) -> None:
    """flow − origin = forward − back, so that the tie rule can minimise its size as forward + back."""
    lines, ways = origin.indexes["line"], pd.Index(["forward", "back"], name="way")
    parts = model.add_variables(0, coords=[lines, ways], name=name)
    back_less_forward = product(
        model, sparse.kron(sparse.eye_array(len(lines)), [[-1.0, 1.0]]), flattened(parts, 0), lines
    )
    model.add_constraints(total([flow, back_less_forward]) == origin, name=name)
