"""A system as a linopy model that a user can read, solve and add rows to."""

from collections.abc import Callable
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.errors import InputError
from mkt.formulation.compiler import compiled
from mkt.formulation.energy import add_one_schedule
from mkt.formulation.expressions import strictly
from mkt.formulation.market import constrained, offered_cost
from mkt.formulation.matrices import ADDED, STAGES, Matrices
from mkt.market.designs import SEQUENTIAL, Design
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.solver.lp import Solver

Extension = Callable[[linopy.Model], object]


def data_of(system: System, scenarios: Scenarios, rows: pd.Index) -> xr.Dataset:
    """With all offers at cost. The `rows` are scenarios, weighted by probability, or periods, by their length."""
    return labelled(system, scenarios, rows, system.numbers(scenarios))


def labelled(system: System, scenarios: Scenarios, rows: pd.Index, numbers: dict[str, Floats]) -> xr.Dataset:
    data, stores = system.structure.dataset(numbers, rows, system.names), system.stores
    data["weight"] = rows.name, np.full(len(rows), system.hours) if rows.name == "period" else scenarios.probability
    if len(stores):
        for name in ("energy", "charge_efficiency", "discharge_efficiency", "initial"):
            data[name] = "store", getattr(stores, name)
        data["target"] = "store", stores.last_target
        data["inflow"] = (rows.name, "store"), np.broadcast_to(stores.inflow, (len(rows), len(stores)))
    return data.assign_attrs(cap=system.rules.cap, floor=system.rules.floor, hours=system.hours)


def least_cost_model(system: System, scenarios: Scenarios, rows: pd.Index, design: Design) -> linopy.Model:
    """All the design's stages together, at the least expected cost."""
    data = data_of(system, system.unforecast(scenarios) if design.one_schedule else scenarios, rows)
    stages = tuple(stage.name for stage in design.stages)
    model = constrained(data, stages)
    if design.one_schedule:
        with strictly():
            add_one_schedule(model, data["weight"].copy(data=scenarios.outlook), stages[0])
    model.add_objective(offered_cost(model, data, stages))
    return model


def with_cycles(system: System, scenarios: Scenarios, rows: pd.Index, cyclic: Floats) -> System:
    """Each cyclic store starts and ends at the level at which the day-ahead market at cost is cheapest."""
    data, stages, stores = data_of(system, scenarios, rows).assign(cyclic=("store", cyclic)), STAGES[:1], system.stores
    model = constrained(data, stages)
    model.add_objective(offered_cost(model, data, stages))
    found = compiled(model)
    level = Solver(found.program).solve().point[found.columns[f"{stages[0]}.level"][-1]].clip(0, stores.energy)
    # Rounding must not ask a store for more than it can reach.
    last = np.where(cyclic, (level - system.volume_tolerance).clip(min=0), stores.target)
    return replace(system, stores=stores.between(np.where(cyclic, level, stores.initial), last))


def extended(system: System, scenarios: Scenarios, rows: pd.Index, extend: Extension) -> tuple[System, Scenarios]:
    """With the rows that `extend` adds to the model. Each binds in the last stage that it mentions."""
    model = least_cost_model(system, scenarios, rows, SEQUENTIAL)
    before = compiled(model)
    extend(model)
    after = compiled(model)
    _refuse_other_changes(before, after)
    matrices, limits = system.matrices, [np.zeros((len(rows), 0))]
    for name in (name for name in after.rows if name not in before.rows):
        matrix, limit = _in_one_row(name, after, system, str(rows.name))
        later = abs(matrix[:, matrices.section(STAGES[1:]).columns]).sum(axis=1) > 0
        if rows.name == "scenario":
            _refuse_foresight(name, limit[:, ~later], scenarios)
        for stage, chosen in zip(STAGES, (~later, later), strict=True):
            if chosen.any():
                matrices = matrices.with_rows(f"{stage}.{ADDED}{name}", matrix[chosen])
                limits.append(limit[:, chosen])
    return system.with_matrices(matrices), replace(scenarios, limits=np.hstack(limits))


def _refuse_other_changes(before: Matrices, after: Matrices) -> None:
    fix = "Only constraints can be added. To change more, solve mkt.model() yourself."
    if new := [name for name in after.columns if name not in before.columns]:
        raise InputError(f"extend: it added the variable '{new[0]}'. {fix}")
    old, now, count = before.program, after.program, len(before.program.row_lower)
    if (
        before.width != after.width
        or (old.lower != now.lower).any()
        or (old.upper != now.upper).any()
        or after.integer.any()
    ):
        raise InputError(f"extend: it changed a variable or its bounds. {fix}")
    if (old.cost != now.cost).any() or after.curvature.any():
        raise InputError(f"extend: it changed the objective. {fix}")
    same_limits = np.array_equal([old.row_lower, old.row_upper], [now.row_lower[:count], now.row_upper[:count]])
    if not (before.rows.keys() <= after.rows.keys() and same_limits) or (old.matrix != now.matrix[:count]).nnz:
        raise InputError(f"extend: it changed or removed one of the market's own constraints. {fix}")


def _in_one_row(name: str, whole: Matrices, system: System, called: str) -> tuple[Sparse, Floats]:
    """A constraint as distinct rows of one scenario's matrices, each with an upper limit in each scenario."""
    market, count = system.matrices, len(whole.columns["day_ahead.sold"])
    scenario_of, column_of = np.full((2, whole.width), -1)
    for variable in market.columns.keys() & whole.columns.keys():
        scenario_of[whole.columns[variable]] = np.arange(count)[:, None]
        column_of[whole.columns[variable]] = market.columns[variable]
    column_of[
        np.isin(column_of, [*market.offer_columns[:, system.stores.block].ravel(), *market.named("charged")])
    ] = -1

    places = whole.rows[name][whole.rows[name] >= 0]
    matrix, program = sparse.csr_array(whole.program.matrix)[places], whole.program
    limits: dict[tuple[tuple[int, float], ...], Floats] = {}
    for place, start, end in zip(places, matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        columns: Ints = matrix.indices[start:end]
        if (column_of[columns] < 0).any():
            raise InputError(f"extend: the row '{name}' mentions a store, which only mkt.model() can take.")
        if len(scenarios := np.unique(scenario_of[columns])) > 1:
            problem = f"the row '{name}' joins several {called}s, which are cleared apart."
            raise InputError(f"extend: {problem} Give one row for each, or solve mkt.model() yourself.")
        for sign, limit in ((1.0, program.row_upper[place]), (-1.0, -program.row_lower[place])):
            if np.isfinite(limit):
                terms = tuple(
                    sorted(zip(column_of[columns].tolist(), (sign * matrix.data[start:end]).tolist(), strict=True))
                )
                where = scenarios if len(scenarios) else np.arange(count)
                np.minimum.at(limits.setdefault(terms, np.full(count, np.inf)), where, limit)
    rows = sparse.lil_array((len(limits), market.width))
    for row, terms in enumerate(limits):
        for column, weight in terms:
            rows[row, column] = weight
    return rows.tocsr(), np.array(list(limits.values())).reshape(-1, count).T


def _refuse_foresight(name: str, limit: Floats, scenarios: Scenarios) -> None:
    looks = np.hstack([scenarios.demand, scenarios.forecast])
    first, group = np.unique(looks, axis=0, return_index=True, return_inverse=True)[1:]
    if (limit != limit[first[group.ravel()]]).any():
        problem = f"the row '{name}' binds day-ahead, but differs between scenarios that look the same then."
        raise InputError(f"extend: {problem} Give them the same row, or mention an intraday variable in it.")
