"""The families together: a market in its scenarios or periods, and the matrices of any one of them."""

from collections.abc import Callable
from functools import lru_cache

import linopy
import xarray as xr

from mkt.formulation.compiler import compiled
from mkt.formulation.energy import add_energy, energy_costs
from mkt.formulation.expressions import Expression, strictly, total
from mkt.formulation.matrices import STAGES, Matrices
from mkt.formulation.network import add_distance
from mkt.formulation.regulation import Booked, add_regulation, regulation_costs
from mkt.formulation.storage import add_levels, of_stores
from mkt.formulation.structure import Structure

Family = Callable[[linopy.Model, xr.Dataset], None]
ENERGY, REGULATION = STAGES


def constrained(data: xr.Dataset, stages: tuple[str, ...] = STAGES) -> linopy.Model:
    """The variables and rows of the first stage, or of both."""
    model = linopy.Model()
    with strictly():
        add_energy(model, data, ENERGY)
        if REGULATION in stages:
            add_regulation(model, data, REGULATION, Booked(((1.0, f"{ENERGY}.sold"),)), after=ENERGY)
        if "energy" in data:
            add_levels(model, data, ENERGY, _discharged(model, data, stages), model[f"{ENERGY}.charged"])
    return model


def _discharged(model: linopy.Model, data: xr.Dataset, stages: tuple[str, ...]) -> Expression:
    moves = ((1.0, f"{REGULATION}.up"), (-1.0, f"{REGULATION}.down")) * (REGULATION in stages)
    return of_stores(model, data, ((1.0, f"{ENERGY}.sold"), *moves))


def offered_cost(model: linopy.Model, data: xr.Dataset, stages: tuple[str, ...] = STAGES) -> Expression:
    """Σ weight × (offers accepted − value bought + cap × unserved − floor × dumped), over the scenarios or periods."""
    with strictly():
        costs = energy_costs(model, data, ENERGY)
        if REGULATION in stages:
            costs += regulation_costs(model, data, REGULATION)
        for stage in stages:
            costs += [data.attrs["cap"] * model[f"{stage}.unserved"], -data.attrs["floor"] * model[f"{stage}.dumped"]]
        return total([(data["weight"] * cost).sum() for cost in costs])


@lru_cache(maxsize=16)
def matrices_of(structure: Structure) -> Matrices:
    """Those of one scenario or period, whose numbers an auction fills in. Markets of one structure share them."""
    return matrices_with(structure)


def matrices_with(structure: Structure, *further: Family) -> Matrices:
    """Further families come last, so the market's own columns keep their places."""
    data = structure.dataset()
    data = data.assign(demand=0 * data["demand"], imbalance=0 * data["imbalance"], charge=0 * data["charge"])
    model = constrained(data)
    with strictly():
        before, after = (model[f"{stage}.flow"].to_linexpr() for stage in STAGES)
        add_distance(model, f"{ENERGY}.tie_carried", before, data["scheduled"])
        add_distance(model, f"{REGULATION}.tie_carried", after, data["scheduled"])
        add_distance(
            model,
            f"{REGULATION}.tie_moved",
            total([after, model[f"{ENERGY}.flow"].to_linexpr(-1)]),
            0 * data["scheduled"],
        )
        for family in further:
            family(model, data)
    return compiled(model)
