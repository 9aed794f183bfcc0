"""A market for energy: the day-ahead market."""

import linopy
import xarray as xr

from mkt.formulation.expressions import Expression
from mkt.formulation.network import add_balance, add_grid, at_nodes, scheduled_imports


def add_energy(model: linopy.Model, data: xr.Dataset, stage: str) -> None:
    """Σ sold − Σ bought − Σ charged + imports + unserved − dumped = demand at each node, with 0 ≤ sold ≤ offered."""
    sold = model.add_variables(0, data["offered"], mask=data["exists"], name=f"{stage}.sold")
    bought = model.add_variables(0, data["wanted"], name=f"{stage}.bought")
    charged = model.add_variables(0, data["charge"], name=f"{stage}.charged")
    supply = [
        at_nodes(sold, data["unit_node"], data),
        at_nodes(bought, data["buyer_node"], data, sign=-1),
        at_nodes(charged, data["store_node"], data, sign=-1),
        *add_grid(model, data, stage),
    ]
    add_balance(model, stage, supply, data["demand"] + scheduled_imports(data))


def energy_costs(model: linopy.Model, data: xr.Dataset, stage: str) -> list[Expression]:
    """What is sold costs its offer, and what is bought is worth its value."""
    return [data["cost"] * model[f"{stage}.sold"], -data["value"] * model[f"{stage}.bought"]]


def add_one_schedule(model: linopy.Model, outlook: xr.DataArray, stage: str) -> None:
    """Two-stage clearing: scenarios that look the same day-ahead get the schedule of the first of them."""
    first = (outlook.values[:, None] == outlook.values).argmax(axis=1)
    later = outlook.copy(data=first != range(len(first)))
    for name in ("sold", "bought", "flow", "unserved", "dumped"):
        variable = model[f"{stage}.{name}"]
        of_first = variable.isel(scenario=first).assign_coords(scenario=outlook.indexes["scenario"])
        model.add_constraints((variable - of_first).where(later) == 0, name=f"{stage}.same_{name}")
