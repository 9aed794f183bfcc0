"""Portfolio curves in an auction's programme: their steps are further columns, and their blocks only deliver."""

import numpy as np
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.market.bids import SELLS, Curve
from mkt.solver.program import Program

Placed = list[tuple[Curve, Ints]]  # each with its blocks' columns, as scenario × block


def with_steps(program: Program, curves: Placed) -> Program:
    """Σ steps accepted = Σ what the blocks deliver, for each curve and scenario. Only the steps have a price."""
    cost, (rows, width) = program.cost.copy(), program.matrix.shape
    matrix = program.matrix.tocoo()
    entries, prices, sizes = [(matrix.data, matrix.row, matrix.col)], [], []
    for curve, delivering in curves:
        shape, row = (len(delivering), curve.price.shape[1]), rows + np.arange(len(delivering))[:, None]
        steps = width + np.arange(shape[0] * shape[1]).reshape(shape)
        for sign, columns in ((1.0, steps), (-1.0, delivering)):
            entries.append((np.full(columns.size, sign), np.broadcast_to(row, columns.shape).ravel(), columns.ravel()))
        cost[delivering] = 0.0
        prices.append(np.broadcast_to(SELLS[curve.offer] * curve.price, shape).ravel())
        sizes.append(np.broadcast_to(curve.quantity, shape).ravel())
        rows, width = rows + shape[0], width + steps.size
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    level = np.zeros(rows - len(program.row_lower))
    return Program(
        sparse.csc_array((values, (row, column)), shape=(rows, width)),
        np.concatenate([cost, *prices]),
        np.append(program.lower, np.zeros(width - len(cost))),
        np.concatenate([program.upper, *sizes]),
        np.append(program.row_lower, level),
        np.append(program.row_upper, level),
    )


def with_steps_by_case(program: Program, curves: Placed) -> Program:
    """The same for a programme whose vectors have a row for each scenario. Its blocks' columns are given once."""
    cost, upper, count = program.cost.copy(), program.upper.copy(), len(program.cost)
    for curve, delivering in curves:
        cost[:, delivering] = 0.0
        if not curve.price.size:
            upper[:, delivering] = 0.0
    curves, first = [(curve, delivering) for curve, delivering in curves if curve.price.size], np.zeros(1, dtype=int)
    matrix = with_steps(program.case(0), [(curve.some(first), columns[None]) for curve, columns in curves]).matrix

    def joined(values: Floats, more: list[Floats]) -> Floats:
        return np.hstack([values, *(np.broadcast_to(one, (count, one.shape[1])) for one in more)])

    return Program(
        matrix,
        joined(cost, [SELLS[curve.offer] * curve.price for curve, _ in curves]),
        joined(program.lower, [np.zeros(curve.price.shape) for curve, _ in curves]),
        joined(upper, [curve.quantity for curve, _ in curves]),
        *(np.pad(limit, ((0, 0), (0, len(curves)))) for limit in (program.row_lower, program.row_upper)),
    )


def with_accepted_steps(point: Floats, curves: Placed) -> Floats:
    """A point of the programme without steps, as one of the programme with them."""
    return np.concatenate([point, *(curve.filled(point[columns].sum(axis=1)).ravel() for curve, columns in curves)])
