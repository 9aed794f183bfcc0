"""Any sequence of stages as one model. Each stage has its own data, whose nodes are those of its grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import linopy
import xarray as xr

from mkt.formulation.energy import add_energy, energy_costs
from mkt.formulation.expressions import Expression, strictly, total
from mkt.formulation.regulation import Booked, add_redispatch, add_regulation, regulation_costs
from mkt.formulation.reserve import WAYS, add_reserve, add_room, reserve_costs
from mkt.formulation.stages import Stage, balances_changes, reserves_in, trading_before
from mkt.formulation.storage import add_levels, add_operation


def sequence_model(stages: Sequence[Stage], by_stage: Mapping[str, xr.Dataset]) -> linopy.Model:
    """Where the data have the stores' energy, their levels link the periods after each stage."""
    model, booked = linopy.Model(), Booked()
    with strictly():
        for stage in stages:
            name, data, held = stage.name, by_stage[stage.name], reserves_in(stages, stage)
            booked = replace(
                booked,
                held_up=tuple((1.0, f"{one.name}.held_up") for one in held if one.need.up),
                held_down=tuple((1.0, f"{one.name}.held_down") for one in held if one.need.down),
            )
            if not stage.trades:
                for way in (way for way in WAYS if f"{way}_need" in data):
                    add_reserve(model, data, name, way)
                add_room(model, data, name, booked)
                continue
            booked = _add_trades(model, data, stages, stage, booked)
            if data.sizes["store"]:
                add_operation(model, data, name, booked)
            if "energy" in data:
                add_levels(model, data, name, model[f"{name}.discharging"], model[f"{name}.charging"])
    return model


def _add_trades(model: linopy.Model, data: xr.Dataset, stages: Sequence[Stage], stage: Stage, booked: Booked) -> Booked:
    name, earlier = stage.name, trading_before(stages, stage)
    if not earlier:
        add_energy(model, data, name)
        booked = replace(booked, output=((1.0, f"{name}.sold"),), charging=((1.0, f"{name}.charged"),))
        add_room(model, data, name, booked)
        return booked
    if stage.product != "regulation":  # in which a store changes only its discharge
        for way, sign in (("more", 1.0), ("less", -1.0)):
            model.add_variables(0, data["charge"], name=f"{name}.charged_{way}")
            booked = replace(booked, charging=(*booked.charging, (sign, f"{name}.charged_{way}")))
    if balances_changes(stages, stage):
        add_regulation(model, data, name, booked, after=earlier[-1].name)
    else:
        add_redispatch(model, data, name, booked, energy=earlier[0].name)
    return replace(booked, output=(*booked.output, (1.0, f"{name}.up"), (-1.0, f"{name}.down")))


def sequence_cost(model: linopy.Model, stages: Sequence[Stage], by_stage: Mapping[str, xr.Dataset]) -> Expression:
    """Σ weight × (offers accepted − value bought + cap × unserved − floor × dumped), over stages and rows."""
    terms = []
    with strictly():
        for stage in stages:
            name, data = stage.name, by_stage[stage.name]
            if stage.trades:
                costs = (regulation_costs if trading_before(stages, stage) else energy_costs)(model, data, name)
                costs += [data.attrs["cap"] * model[f"{name}.unserved"], -data.attrs["floor"] * model[f"{name}.dumped"]]
            else:
                costs = reserve_costs(model, data, name)
            terms += [(data["weight"] * cost).sum() for cost in costs]
        return total(terms)
