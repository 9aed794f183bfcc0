"""The firm's side of the bilevel problem: its offers, what it may not do, and what each auction pays it."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints, Sparse
from mkt.formulation.conditions import Duals, Follower
from mkt.formulation.expressions import Expression, product
from mkt.formulation.matrices import Matrices

OFFER_PRICES = {"day_ahead.offer_price": 1.0, "intraday.up_price": 1.0, "intraday.down_price": -1.0}  # −1: a purchase
QUANTITY = "day_ahead.offer_quantity"


@dataclass(frozen=True)
class Leader:
    """As unit × block, of which the firm has its `own`. The prices' ends are by kind of offer too."""

    own: Bools
    lowest_price: Floats
    highest_price: Floats
    least_quantity: Floats
    capacity: Floats
    most_up: Floats
    most_down: Floats


def add_offers(model: linopy.Model, data: xr.Dataset, leader: Leader) -> None:
    """One set of offers for all scenarios. They get no keener from one block of a unit to the next."""
    own, by_block = data["exists"].copy(data=leader.own), data["weather_driven"]
    least, capacity = by_block.copy(data=leader.least_quantity), by_block.copy(data=leader.capacity)
    quantity = model.add_variables(least, capacity, mask=own, name=QUANTITY)
    model.add_constraints(model["day_ahead.sold"] - quantity <= 0, name="day_ahead.as_offered")
    for (name, sign), lowest, highest in zip(
        OFFER_PRICES.items(), leader.lowest_price, leader.highest_price, strict=True
    ):
        price = model.add_variables(by_block.copy(data=lowest), by_block.copy(data=highest), mask=own, name=name)
        if leader.own[:, 1:].any():
            model.add_constraints(sign * (price - price.shift(block=1)) >= 0, name=f"{name}_order")


def add_one_way(model: linopy.Model, data: xr.Dataset, leader: Leader) -> None:
    """At each node, the firm does not regulate up and down at once."""
    own, by_block = data["exists"].copy(data=leader.own), data["weather_driven"]
    has_plants = data["reference"].copy(data=np.isin(range(data.sizes["node"]), data["unit_node"].values[leader.own]))
    coords = [data.indexes["scenario"], data.indexes["node"]]
    rising = model.add_variables(binary=True, coords=coords, mask=has_plants, name="intraday.rising")
    rises = rising.to_linexpr().isel(node=data["unit_node"]).drop_vars("node").where(own)
    most_up, most_down = by_block.copy(data=leader.most_up), by_block.copy(data=leader.most_down)
    model.add_constraints(model["intraday.up"] - most_up * rises <= 0, name="intraday.up_if_rising")
    model.add_constraints(model["intraday.down"] + most_down * rises <= most_down, name="intraday.down_unless_rising")


def decisions_of(model: linopy.Model, matrices: Matrices) -> xr.DataArray:
    """The labels of a `Follower`'s decisions, as scenario × decision."""
    scenarios = model["day_ahead.sold"].labels.indexes["scenario"]
    market = np.full((len(scenarios), matrices.width), -1)
    for name, columns in matrices.columns.items():
        if name in model.variables:
            labels = model[name].labels.values
            market[:, columns] = labels[labels >= 0].reshape(len(scenarios), len(columns))
    offers = np.concatenate([model[name].labels.values.ravel() for name in (QUANTITY, *OFFER_PRICES)])
    decisions = np.hstack([market, np.tile(offers[offers >= 0], (len(scenarios), 1))])
    return xr.DataArray(decisions, {"scenario": scenarios}, ("scenario", "decision"))


def weighted(model: linopy.Model, weights: Floats, decisions: xr.DataArray, columns: Ints) -> Expression:
    """Σ weight × decision by scenario, for weights given as scenario × some columns."""
    over = pd.Index(columns, name="column")
    chosen = product(model, sparse.eye_array(decisions.sizes["decision"], format="csr")[columns], decisions, over)
    return (chosen * xr.DataArray(weights, [decisions.indexes["scenario"], over])).sum("column")


def left_for_firm(
    model: linopy.Model, follower: Follower, duals: Duals, decisions: xr.DataArray, need: Floats, room: Floats
) -> Expression:
    """price × need − value × room − the others' cost, by scenario.

    By strong duality on the others' part of an auction, that is the firm's revenue, if `room` is what each limit
    leaves them. With less than the true room it is an upper bound.
    """
    spent = weighted(model, follower.cost, decisions, follower.columns)
    return worth(duals.price, need) - worth(duals.value, room) - spent


def worth(duals: linopy.Variable, volumes: Floats) -> Expression:
    """Σ dual × volume by scenario."""
    return (duals.to_linexpr() * duals.labels.copy(data=volumes)).sum(str(duals.dims[-1]))


def add_rows(model: linopy.Model, name: str, matrix: Sparse, decisions: xr.DataArray, limit: Floats) -> None:
    """matrix x ≤ limit, in the scenarios that have one: the rows that a user added to the market."""
    over = pd.RangeIndex(matrix.shape[0], name="row")
    limits = xr.DataArray(limit, [decisions.indexes["scenario"], over])
    model.add_constraints(product(model, matrix, decisions, over) <= limits, mask=limits < np.inf, name=name)
