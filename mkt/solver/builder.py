"""Assembles a model straight into sparse matrices. Most take less time to solve than a modelling library to build."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints, Sparse
from mkt.solver import deadline
from mkt.solver.program import Program

Term = tuple[ArrayLike, ArrayLike]  # coefficients and variables
Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # row numbers, coefficients and variables
Product = tuple[Sparse, Ints]  # a matrix and the variables that it multiplies
Shape = tuple[int, ...]
ALWAYS_BUILT = 500_000  # entries of a matrix
ENTRIES_A_SECOND = 300_000  # about a fifth of what HiGHS was seen to set up


class Builder:
    """Variables are arrays of column numbers. The objective is maximised."""

    def __init__(self) -> None:
        self._columns = self._rows = self._size = 0
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []
        self._integer: list[Bools] = []
        self._row_lower: list[Floats] = []
        self._row_upper: list[Floats] = []
        self._entries: list[tuple[Ints, Floats, Ints]] = []
        self._gains: list[tuple[Floats, Ints]] = []

    def variables(
        self, shape: int | Shape, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, *, integer: bool = False
    ) -> Ints:
        numbers = self._columns + np.arange(np.empty(shape).size).reshape(shape)
        self._columns += numbers.size
        self._lower.append(_spread(lower, numbers.shape))
        self._upper.append(_spread(upper, numbers.shape))
        self._integer.append(np.full(numbers.size, integer))
        return numbers

    def including(self, program: Program) -> Ints:
        """All of a programme's columns, rows and costs."""
        columns = self.variables(len(program.cost), program.lower, program.upper)
        self.products([(program.matrix, columns)], program.row_lower, program.row_upper)
        self.gain(-program.cost, columns)
        return columns

    def binaries(self, shape: int | Shape, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> Ints:
        return self.variables(shape, lower, upper, integer=True)

    def sums(
        self, shape: int | Shape, entries: Sequence[Entries], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> None:
        """New rows, numbered from 0: lower ≤ Σ coefficient × variable ≤ upper over the entries that name each row."""
        for rows, coefficients, variables in entries:
            common = np.broadcast(rows, coefficients, variables).shape
            self._grow(prod(common))
            places = _spread(rows, common, np.int64) + self._rows
            self._entries.append((places, _spread(coefficients, common), _spread(variables, common, np.int64)))
        self._row_lower.append(_spread(lower, shape))
        self._row_upper.append(_spread(upper, shape))
        self._rows += len(self._row_lower[-1])

    def _grow(self, entries: int) -> None:
        """HiGHS looks at its clock only once it has set a model up, so one that would overrun a limit is not built."""
        self._size += entries
        if self._size > max(ALWAYS_BUILT, ENTRIES_A_SECOND * deadline.seconds_left()):
            raise deadline.OutOfTimeError

    def each(self, terms: Sequence[Term], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """One row per element, with everything broadcast together."""
        common = np.broadcast(*(part for term in terms for part in term))
        rows = np.arange(common.size).reshape(common.shape)
        self.sums(common.shape, [(rows, *term) for term in terms], lower, upper)

    def products(self, products: Sequence[Product], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        """lower ≤ Σ matrix @ variables ≤ upper."""
        self.sums(products[0][0].shape[0], entries_of(products), lower, upper)

    def gain(self, coefficients: ArrayLike, variables: ArrayLike) -> None:
        """Add Σ coefficient × variable to the objective."""
        common = np.broadcast(coefficients, variables).shape
        self._gains.append((_spread(coefficients, common), _spread(variables, common, np.int64)))

    def span(self, count: int, entries: Sequence[tuple[Ints, Floats, Ints]]) -> tuple[Floats, Floats]:
        """The least and the most that each of some sums can be, within the variables' bounds."""
        lower, upper = np.concatenate(self._lower), np.concatenate(self._upper)
        least, most = np.zeros(count), np.zeros(count)
        for rows, coefficients, variables in entries:
            ends = coefficients * lower[variables], coefficients * upper[variables]
            least += np.bincount(rows, np.minimum(*ends), count)
            most += np.bincount(rows, np.maximum(*ends), count)
        return least, most

    @property
    def row_count(self) -> int:
        return self._rows

    @property
    def integer(self) -> Bools:
        return np.concatenate(self._integer)

    def program(self) -> Program:
        """The model as a minimisation."""
        rows, values, columns = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(self._rows, self._columns))
        matrix.eliminate_zeros()
        cost = np.zeros(self._columns)
        for weights, numbers in self._gains:
            cost -= np.bincount(numbers, weights, self._columns)
        return Program(matrix, cost, *map(np.concatenate, (self._lower, self._upper, self._row_lower, self._row_upper)))


def entries_of(products: Sequence[Product]) -> list[tuple[Ints, Floats, Ints]]:
    listed = [(matrix.tocoo(), variables) for matrix, variables in products]
    return [(matrix.row, matrix.data, variables.ravel()[matrix.col]) for matrix, variables in listed]


def _spread(values: ArrayLike, shape: int | Shape, kind: type = float) -> NDArray[Any]:
    """The values broadcast to a shape, flat."""
    full: NDArray[Any] = np.empty(shape, dtype=kind)
    full[...] = values
    return full.ravel()
