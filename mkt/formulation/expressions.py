"""Sparse sums of variables. A dense incidence matrix would not fit a large grid, and grouping takes ten times as
long."""

from collections.abc import Iterator
from contextlib import contextmanager

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mkt.arrays import Sparse

Expression = linopy.LinearExpression


@contextmanager
def strictly() -> Iterator[None]:
    """Coordinates that do not match are then an error, and are never aligned silently."""
    with linopy.options:
        linopy.options["semantics"] = "v1"
        yield


def product(model: linopy.Model, matrix: Sparse, labels: xr.DataArray, over: pd.Index) -> Expression:
    """matrix × the variables that `labels` has on its last dimension. `over` labels the matrix's rows."""
    rows = sparse.csr_array(matrix)
    counts = np.diff(rows.indptr)
    filled = np.arange(max(1, counts.max(initial=0))) < counts[:, None]
    weights, variables = np.zeros(filled.shape), np.full((*labels.shape[:-1], *filled.shape), -1)
    weights[filled], variables[..., filled] = rows.data, labels.values[..., rows.indices]
    dims = (*labels.dims[:-1], over.name, "_term")
    terms = {"coeffs": (dims, np.broadcast_to(weights, variables.shape)), "vars": (dims, variables)}
    coords = {dim: labels.indexes[dim] for dim in labels.dims[:-1]} | {over.name: over}
    return Expression(xr.Dataset(terms, coords), model)


def flattened(variable: linopy.Variable, leading: int) -> xr.DataArray:
    """A variable's labels, with all but some leading dimensions as one."""
    labels = variable.labels
    dims, size = labels.dims[:leading], int(np.prod(labels.shape[leading:]))
    coords = {dim: labels.indexes[dim] for dim in dims}
    return xr.DataArray(labels.values.reshape(*labels.shape[:leading], size), coords, (*dims, "flat"))


def summed(variable: linopy.Variable, over: pd.Index, *members: tuple[float, xr.DataArray]) -> Expression:
    """Σ weight × variable for each of `over`. Each of the `members` gives every element's place in it, or −1."""
    places = np.concatenate([place.values.ravel() for _, place in members])
    weights = np.repeat([weight for weight, _ in members], size := members[0][1].size)
    elements, kept = np.tile(np.arange(size), len(members)), places >= 0
    matrix = sparse.coo_array((weights[kept], (places[kept], elements[kept])), shape=(len(over), size))
    return product(variable.model, matrix, flattened(variable, variable.ndim - members[0][1].ndim), over)


def total(parts: list[Expression]) -> Expression:
    """Quicker than adding them one by one."""
    return linopy.merge(parts, cls=Expression)
