"""An auction's optimality conditions, as mixed-integer rows of the firm's problem."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.formulation.expressions import Expression, product


@dataclass(frozen=True)
class Follower:
    """In each scenario: minimise (cost + offers x)·z, with equations z = need and limits x ≤ limit.

    x are all the *decisions*: the market's columns, of which z are the auction's `columns`, then the firm's quantities
    and offer prices. Every bound of a column is one of the limits. The arrays have a leading axis of scenarios. Some
    optimum has its duals and slacks within their ranges, and all the large constants follow from those.
    """

    name: str
    columns: Ints
    cost: Floats
    offers: Sparse
    equations: Sparse
    need: Floats
    price_range: tuple[Floats, Floats]
    limits: Sparse
    limit: Floats
    most_value: Floats
    most_slack: Floats
    labels: dict[str, pd.Index]  # of each column, equation and limit


@dataclass(frozen=True)
class Duals:
    """The `price` of each equation, and the `value` of each limit."""

    price: linopy.Variable
    value: linopy.Variable


def add_optimality(model: linopy.Model, follower: Follower, decisions: xr.DataArray) -> Duals:
    """cost + offers − equationsᵀ price + limitsᵀ value = 0, and each limit binds or has no value."""
    name, (column, equation, limit) = follower.name, follower.labels.values()

    def by(labels: pd.Index, values: Floats) -> xr.DataArray:
        return xr.DataArray(values, [decisions.indexes["scenario"], labels])

    lowest, highest = (by(equation, end) for end in follower.price_range)
    price = model.add_variables(lowest, highest, name=f"{name}.price")
    value = model.add_variables(0, by(limit, follower.most_value), name=f"{name}.value")
    offered = product(model, follower.offers, decisions, column)
    earned = product(model, follower.equations.T, price.labels, column)
    forgone = product(model, sparse.csc_array(follower.limits)[:, follower.columns].T, value.labels, column)
    model.add_constraints(offered - earned + forgone == by(column, -follower.cost), name=f"{name}.stationary")

    always = follower.most_slack == 0
    possible = by(limit, 1.0 * (always | (follower.most_value > 0)))
    binds = model.add_variables(by(limit, 1.0 * always), possible, integer=True, name=f"{name}.binds")
    model.add_constraints(value - by(limit, follower.most_value) * binds <= 0, name=f"{name}.no_value")
    used, most_slack = product(model, follower.limits, decisions, limit), by(limit, follower.most_slack)
    least_used = by(limit, follower.limit) - most_slack
    model.add_constraints(used - most_slack * binds >= least_used, mask=possible > 0, name=f"{name}.no_slack")
    return Duals(price, value)


@dataclass(frozen=True)
class Factors:
    """Terms price × volume, as scenario × term. A volume lies between 0 and `most`, a price from `worst` to `best`."""

    price: Expression
    volume: Expression
    worst: Floats
    best: Floats
    most: Floats
    step: Floats


def add_products(model: linopy.Model, name: str, factors: Factors) -> Expression:
    """Σ price × volume by scenario, for a model that wants it large, with each volume written in binary on its step.

    What is left over after whole steps is valued at the worst price.
    """
    coords = factors.price.const.coords
    worst, best, most, step = (
        xr.DataArray(np.broadcast_to(values, factors.price.const.shape), coords)
        for values in (factors.worst, factors.best, factors.most, factors.step)
    )
    digits = pd.RangeIndex(max(1, int((most / step).max()).bit_length()), name="digit")
    worth = step * xr.DataArray(2.0 ** digits.to_numpy(), [digits])
    digit = model.add_variables(0, 1.0 * (worth <= most), integer=True, name=f"{name}_digit")
    rest = model.add_variables(0, step, name=f"{name}_rest")
    model.add_constraints((worth * digit).sum("digit") + rest - factors.volume == 0, name=f"{name}_in_binary")

    worst_each, best_each = worst.broadcast_like(worth), best.broadcast_like(worth)
    paid = model.add_variables(worst_each.clip(max=0), best_each.clip(min=0), name=f"{name}_paid")  # price × digit
    model.add_constraints(paid - best * digit <= 0, name=f"{name}_if_set")
    model.add_constraints(paid - worst * digit - factors.price <= -worst, name=f"{name}_at_price")
    return ((worth * paid).sum("digit") + worst * rest).sum("term")
