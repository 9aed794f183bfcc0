"""Assembles a model straight into sparse matrices.

The markets are written in linopy. This is for the leader's models, which differ in shape from hour to hour and take
less time to solve than linopy takes to build one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints, Sparse
from mkt.solver.program import Program

Term = tuple[ArrayLike, ArrayLike]  # coefficients and variables
Product = tuple[Sparse, Ints]  # a matrix and the variables that it multiplies


class Builder:
    """Variables are arrays of column numbers. The objective is maximised."""

    def __init__(self) -> None:
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._integer: list[bool] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._entries: tuple[list[int], list[int], list[float]] = ([], [], [])
        self._gains: list[tuple[Floats, Ints]] = []

    def variables(
        self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, *, integer: bool = False
    ) -> Ints:
        numbers = np.empty(shape, dtype=np.int64)
        numbers.flat = np.arange(len(self._lower), len(self._lower) + numbers.size)
        self._lower += _spread(lower, numbers.shape)
        self._upper += _spread(upper, numbers.shape)
        self._integer += [integer] * numbers.size
        return numbers

    def binaries(self, shape: int | tuple[int, ...], lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> Ints:
        return self.variables(shape, lower, upper, integer=True)

    def each(self, terms: Sequence[Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """One row per element: lower ≤ Σ coefficient × variable ≤ upper, with everything broadcast together."""
        shape = np.broadcast(*(part for term in terms for part in term)).shape
        first = len(self._row_lower)
        self._row_lower += _spread(lower, shape)
        self._row_upper += _spread(upper, shape)
        rows, columns, values = self._entries
        for coefficients, variables in terms:
            rows += range(first, len(self._row_lower))
            columns += _spread(variables, shape)
            values += _spread(coefficients, shape)

    def total(self, terms: Sequence[Term], lower: float = -np.inf, upper: float = np.inf) -> None:
        """A single row over all the elements of all the terms."""
        rows, columns, values = self._entries
        for coefficients, variables in terms:
            numbers = np.asarray(variables)
            rows += [len(self._row_lower)] * numbers.size
            columns += numbers.ravel().tolist()
            values += _spread(coefficients, numbers.shape)
        self._row_lower.append(lower)
        self._row_upper.append(upper)

    def products(self, products: Sequence[Product], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """lower ≤ Σ matrix @ variables ≤ upper."""
        rows, columns, values = self._entries
        for matrix, variables in products:
            entries = matrix.tocoo()
            rows += (entries.row + len(self._row_lower)).tolist()
            columns += variables.ravel()[entries.col].tolist()
            values += entries.data.tolist()
        shape = products[0][0].shape[:1]
        self._row_lower += _spread(lower, shape)
        self._row_upper += _spread(upper, shape)

    def gain(self, coefficients: ArrayLike, variables: ArrayLike) -> None:
        """Add Σ coefficient × variable to the objective."""
        weights, numbers = np.broadcast_arrays(np.asarray(coefficients, dtype=float), np.asarray(variables))
        self._gains.append((weights.ravel(), numbers.ravel()))

    def span(self, products: Sequence[Product]) -> tuple[Floats, Floats]:
        """The least and the most that Σ matrix @ variables can be within the variables' bounds."""
        lower, upper = np.array(self._lower), np.array(self._upper)
        size = products[0][0].shape[0]
        least, most = np.zeros(size), np.zeros(size)
        for matrix, variables in products:
            entries = matrix.tocoo()
            numbers = variables.ravel()[entries.col]
            ends = entries.data * lower[numbers], entries.data * upper[numbers]
            least += np.bincount(entries.row, np.minimum(*ends), size)
            most += np.bincount(entries.row, np.maximum(*ends), size)
        return least, most

    @property
    def integer(self) -> Bools:
        return np.array(self._integer)

    def program(self) -> Program:
        """The model as a minimisation."""
        rows, columns, values = self._entries
        shape = len(self._row_lower), len(self._lower)
        matrix = sparse.csc_array((np.array(values, dtype=float), (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        cost = np.zeros(shape[1])
        for weights, numbers in self._gains:
            np.subtract.at(cost, numbers, weights)
        bounds = (self._lower, self._upper, self._row_lower, self._row_upper)
        return Program(matrix, cost, *(np.array(side, dtype=float) for side in bounds))


def _spread(values: ArrayLike, shape: tuple[int, ...]) -> list[Any]:
    """The values broadcast to a shape, as a flat list."""
    array = np.asarray(values)
    if array.shape != shape:
        full = np.empty(shape, dtype=array.dtype)
        full[...] = array
        array = full
    return list(array.ravel().tolist())
