"""The matrices of an order book, without a linopy model for each.

A screen of orders sees another market for every firm and period, and compiling takes a hundred times as long as
clearing it. But all orders at a node have the same column. So linopy builds the network with one block and one buyer at
each node, and these are repeated. It supports markets without stores or weather-driven blocks.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mkt.arrays import Ints
from mkt.formulation.market import matrices_of
from mkt.formulation.matrices import OFFER_COLUMNS, Matrices
from mkt.formulation.structure import Structure
from mkt.solver.program import Program

BLOCK_ROWS = ("intraday.headroom", "intraday.footroom")


def repeated(structure: Structure) -> Matrices:
    if structure.store_block or any(structure.weather_driven):
        return matrices_of(structure)
    nodes = tuple(range(len(structure.reference)))
    plain = replace(
        structure, block_unit=nodes, block_node=nodes, buyer_node=nodes, weather_driven=(False,) * len(nodes)
    )
    pattern = matrices_of(plain)
    block_node, buyer_node = (np.array(places, dtype=int) for places in (structure.block_node, structure.buyer_node))
    column_nodes = dict.fromkeys(OFFER_COLUMNS, block_node) | {"day_ahead.bought": buyer_node}
    columns, like_column = _repeat(pattern.columns, column_nodes)
    rows, like_row = _repeat(pattern.rows, dict.fromkeys(BLOCK_ROWS, block_node))

    # A block's own rows hold its own columns alone. Every other row holds all the copies.
    source = sparse.csr_array(pattern.program.matrix)
    shared = np.setdiff1d(np.arange(len(like_row)), [rows[name] for name in BLOCK_ROWS])
    copies = source[like_row[shared]][:, like_column].tocoo()
    entries = [(copies.data, shared[copies.row], copies.col)]
    for row, column in ((row, column) for row in BLOCK_ROWS for column in OFFER_COLUMNS):
        weights = source[pattern.rows[row], pattern.columns[column]]
        entries.append((weights[block_node], rows[row], columns[column]))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csc_array((values, tuple(places)), shape=(len(like_row), len(like_column)))
    matrix.eliminate_zeros()
    _, cost, lower, upper, row_lower, row_upper = vars(pattern.program).values()
    program = Program(
        matrix, cost[like_column], lower[like_column], upper[like_column], row_lower[like_row], row_upper[like_row]
    )
    return Matrices(program, columns, rows, pattern.integer[like_column], pattern.curvature[like_column])


def _repeat(named: dict[str, Ints], nodes: dict[str, Ints]) -> tuple[dict[str, Ints], Ints]:
    """The new places by name, and the place in the pattern that each is a copy of."""
    places, sources, count = dict[str, Ints](), [], 0
    for name, found in named.items():
        source = found[nodes[name]] if name in nodes else found
        places[name] = count + np.arange(source.size).reshape(source.shape)
        sources.append(source.ravel())
        count += source.size
    return places, np.concatenate(sources)
