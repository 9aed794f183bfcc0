"""From a linopy model to named matrices."""

import linopy
import numpy as np
import xarray as xr
from scipy import sparse

from mkt.arrays import Ints
from mkt.formulation.matrices import Matrices
from mkt.solver.program import Program


def compiled(model: linopy.Model) -> Matrices:
    """As a minimisation. In each family's places, `unit` and `block` are one axis, of the blocks that exist."""
    found, sign = model.matrices, -1.0 if model.objective.sense == "max" else 1.0
    matrix = sparse.csc_array(found.A)
    matrix.eliminate_zeros()
    lowest, highest = np.where(found.sense == "<", -np.inf, found.b), np.where(found.sense == ">", np.inf, found.b)
    column_of, row_of = _places(found.vlabels), _places(found.clabels)
    return Matrices(
        Program(matrix, sign * found.c, found.lb, found.ub, lowest, highest),
        {name: _placed(variable.labels, column_of) for name, variable in model.variables.items()},
        {name: _placed(constraint.labels, row_of) for name, constraint in model.constraints.items()},
        found.vtypes != "C",
        np.zeros(len(found.c)) if found.Q is None else found.Q.diagonal(),
    )


def _places(labels: Ints) -> Ints:
    """By label. The last is −1, for whatever the matrices do not hold."""
    places = np.full(labels.max(initial=0) + 2, -1)
    places[labels] = np.arange(len(labels))
    return places


def _placed(labels: xr.DataArray, places: Ints) -> Ints:
    placed = places[np.minimum(labels.values, len(places) - 1)]
    if labels.dims[-2:] != ("unit", "block"):
        return np.asarray(placed)
    return np.asarray(placed[..., (placed >= 0).any(axis=tuple(range(placed.ndim - 2)))])
