"""Lines, and what they bring to each node."""

import linopy
import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mkt.arrays import Ints

Expression = linopy.LinearExpression


def at_nodes(values: linopy.Variable | Expression, place: xr.DataArray, case: xr.Dataset) -> list[Expression]:
    """Sum blocks, buyers or lines by the node that `place` gives each. An empty list where there are none."""
    if not place.size:
        return []
    (dimension,) = place.dims
    order = np.argsort(place.values, kind="stable")
    node = place.values[order]
    slot = np.arange(len(node)) - np.searchsorted(node, node)
    members, present = np.zeros((2, case.sizes["node"], slot.max() + 1), dtype=int)
    members[node, slot], present[node, slot] = order, 1
    coords = {"node": case["node"], "slot": np.arange(members.shape[1])}
    picked = (1 * values).isel({dimension: xr.DataArray(members, coords)}).drop_vars(str(dimension))
    return [(picked * xr.DataArray(present, coords)).sum("slot")]


def imports(flow: linopy.Variable | Expression, case: xr.Dataset) -> list[Expression]:
    """What the lines bring to each node: Σ flows that end there − Σ flows that start there."""
    return at_nodes(flow, case["line_end"], case) + at_nodes(-flow, case["line_start"], case)


def add_flows(model: linopy.Model, case: xr.Dataset, stage: str, over: xr.DataArray) -> linopy.Variable:
    """Total flows after a stage, for each element of `over`: −backward ≤ flow ≤ forward.

    On a DC network also flow − scheduled = susceptance × (angle at the start − angle at the end).
    """
    flow = model.add_variables(over - case["backward"], over + case["forward"], name=f"{stage}/flow")
    if case["susceptance"].any():
        free = xr.where(_first_of_island(case), 0.0, np.inf)
        angle = model.add_variables(over - free, over + free, name=f"{stage}/angle")
        start, end = ((1 * angle).isel(node=case[side]).drop_vars("node") for side in ("line_start", "line_end"))
        susceptance = case["susceptance"] / case["susceptance"].median()  # only the ratios matter
        model.add_constraints(flow - susceptance * (start - end) == case["scheduled"], name=f"{stage}/kirchhoff")
    return flow


def islands(nodes: int, start: Ints, end: Ints) -> Ints:
    """For each node, the number of the connected group that it is in."""
    links = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return np.asarray(connected_components(links, directed=False)[1])


def _first_of_island(case: xr.Dataset) -> xr.DataArray:
    island = islands(case.sizes["node"], case["line_start"].values, case["line_end"].values)
    first = np.zeros(len(island), dtype=bool)
    first[np.unique(island, return_index=True)[1]] = True
    return xr.DataArray(first, {"node": case["node"]})
