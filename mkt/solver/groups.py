"""A linear programme whose parallel columns are merged: all the offers at a node, or the two ways of a line.

Each group is then a rising staircase between its volume and its price, which is its column times the duals. A point is
optimal exactly if the rows hold and every group lies on its staircase.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.solver.program import Program


@dataclass(frozen=True)
class Groups:
    """matrix @ volumes = need, for several cases that share the matrix. The other arrays are case × row or × level.

    The levels are in order of their `group`, and then of their `price`. On one, the volume runs from `low` to `high`.
    `rows` are those of the programme that are left.
    """

    matrix: Sparse
    rows: Ints
    need: Floats
    group: Ints
    price: Floats
    low: Floats
    high: Floats

    @cached_property
    def starts(self) -> Ints:
        """Each group's first level, and one past the last."""
        return self.group.searchsorted(np.arange(self.matrix.shape[1] + 1))

    def alone_in(self, rows: Ints) -> Ints:
        """For some of the programme's rows, the group that is in that row only. Its price is the row's dual."""
        single = np.flatnonzero(np.diff(self.matrix.indptr) == 1)
        found = np.full(self.rows.max() + 1, -1)
        found[self.rows[self.matrix.indices[self.matrix.indptr[single]]]] = single
        return found[rows]

    def some(self, cases: Ints) -> "Groups":
        return replace(self, **{name: getattr(self, name)[cases] for name in ("need", "price", "low", "high")})

    def program(self, case: int) -> tuple[Program, Floats]:
        """With a column for each level. Also each group's volume where those are all zero."""
        low, high = self.low[case], self.high[case]
        there, origin = high > low, np.clip(0.0, low[self.starts[:-1]], high[self.starts[1:] - 1])
        nearest = np.where(there, np.clip(0.0, low, high), 0.0)
        lower, upper = (np.where(there, end, 0.0) - nearest for end in (low, high))
        rest = self.need[case] - self.matrix @ origin
        return Program(self.matrix[:, self.group], self.price[case], lower, upper, rest, rest), origin

    def with_one_in_each_row(self) -> "Groups":
        """A row that has no group of its own gets one of no volume, after all the others."""
        if not len(rows := np.flatnonzero(self.alone_in(self.rows) < 0)):
            return self
        matrix = sparse.hstack([self.matrix, sparse.eye_array(len(self.rows), format="csc")[:, rows]], format="csc")
        group = np.append(self.group, self.matrix.shape[1] + np.arange(len(rows)))
        levels = (np.pad(values, ((0, 0), (0, len(rows)))) for values in (self.price, self.low, self.high))
        return Groups(matrix, self.rows, self.need, group, *levels)

    @classmethod
    def of(cls, program: Program, priced: Ints) -> "Groups":
        """The programme's vectors have a leading axis of cases. The `priced` rows are kept in any event."""
        program, rows = _without_bounding_rows(program, priced)
        program = _with_slacks(program)
        matrix = sparse.csc_array(program.matrix)
        matrix.sort_indices()
        scale = matrix.data[matrix.indptr[:-1]]
        unit = sparse.csc_array(matrix @ sparse.diags_array(1 / scale))
        mark = np.random.default_rng(0).random(len(rows)) @ unit  # equal for equal columns, and for no others
        first, group = np.unique(mark, return_index=True, return_inverse=True)[1:]
        price = program.cost / scale
        same = (price == price[0]).all()
        by_price = price[: 1 if same else None].argsort(axis=1, kind="stable")
        order = np.take_along_axis(by_price, group[by_price].argsort(axis=1, kind="stable"), 1)
        ends = program.lower * scale, program.upper * scale
        price, least, most = (
            values[:, order[0]] if same else np.take_along_axis(values, order, 1)
            for values in (price, np.minimum(*ends), np.maximum(*ends))
        )
        group = np.sort(group)
        cheaper, dearer = _before(most, group), _before(least[:, ::-1], group[-1] - group[::-1])[:, ::-1]
        low, high = cheaper + (least + dearer), (cheaper + most) + dearer  # so each level ends where the next starts
        return cls(unit[:, first], rows, program.row_lower, group, price, low, high)


def _without_bounding_rows(program: Program, priced: Ints) -> tuple[Program, Ints]:
    """A row of one column becomes its bound, and a fixed column leaves its rows. Also the rows that are left."""
    matrix, lower, upper = sparse.csr_array(program.matrix), program.lower.copy(), program.upper.copy()
    row_lower, row_upper = program.row_lower, program.row_upper
    columns, rows = np.arange(matrix.shape[1]), np.arange(matrix.shape[0])
    while True:
        fixed = (lower >= upper).all(axis=0)
        used = (matrix[:, fixed] @ lower[:, fixed].T).T
        row_lower, row_upper = row_lower - used, row_upper - used
        matrix, columns, lower, upper = matrix[:, ~fixed], columns[~fixed], lower[:, ~fixed], upper[:, ~fixed]
        entries = np.diff(matrix.indptr)
        kept = np.isin(rows, priced) | ((entries > 1) & (np.isfinite(row_lower) | np.isfinite(row_upper)).any(axis=0))
        if kept.all():
            break
        single = np.flatnonzero(~kept & (entries == 1))
        column, weight = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
        ends = row_lower[:, single] / weight, row_upper[:, single] / weight
        for turn in range(np.bincount(column).max(initial=0)):  # a column may have several such rows
            own = _occurrence(column) == turn
            lower[:, column[own]] = np.maximum(lower[:, column[own]], np.minimum(*ends)[:, own])
            upper[:, column[own]] = np.minimum(upper[:, column[own]], np.maximum(*ends)[:, own])
        matrix, rows, row_lower, row_upper = matrix[kept], rows[kept], row_lower[:, kept], row_upper[:, kept]
    seen = np.bincount(matrix.indices, minlength=len(columns)) > 0
    vectors = program.cost[:, columns[seen]], lower[:, seen], np.maximum(lower, upper)[:, seen], row_lower, row_upper
    return Program(matrix[:, seen], *vectors), rows


def _occurrence(values: Ints) -> Ints:
    """How many equal values come before each."""
    order = np.argsort(values, kind="stable")
    found = np.empty(len(values), dtype=int)
    found[order] = np.arange(len(values)) - values[order].searchsorted(values[order])
    return found


def _with_slacks(program: Program) -> Program:
    """With every row an equation."""
    open_ = np.asarray((program.row_lower < program.row_upper).any(axis=0))
    slacks = -sparse.eye_array(len(open_), format="csc")[:, open_]
    need = np.where(open_, 0.0, program.row_lower)
    return Program(
        sparse.hstack([program.matrix, slacks], format="csc"),
        np.pad(program.cost, ((0, 0), (0, open_.sum()))),
        np.hstack([program.lower, program.row_lower[:, open_]]),
        np.hstack([program.upper, program.row_upper[:, open_]]),
        need,
        need,
    )


def _before(values: Floats, group: Ints) -> Floats:
    """The sum of the values before each in its group, along the last axis."""
    sums = np.zeros(values.shape)
    place = np.arange(len(group)) - group.searchsorted(group)
    starts = np.flatnonzero(place == 1) - 1
    for start, end in zip(starts, group.searchsorted(group[starts], "right"), strict=True):
        np.cumsum(values[:, start : end - 1], axis=1, out=sums[:, start + 1 : end])
    return sums
