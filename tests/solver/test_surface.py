"""Surfaces of many cells."""

import tracemalloc
from itertools import product

from mkt.solver.polygons import box
from mkt.solver.surface import Cell, Plane, meeting, touching


def test_a_surface_of_thousands_of_cells_needs_little_memory():
    """The tangents to x² + y² at whole points meet four at a time, halfway between them."""
    points = list(product(range(40), repeat=2))
    cells = [Cell(Plane(-x * x - y * y, -2.0 * x, -2.0 * y, None), ()) for x, y in points]
    tracemalloc.start()
    _, touches = touching(cells, [(x + 0.5, y + 0.5) for x, y in points if max(x, y) < 39][::20], 1e-7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(touches.sum(axis=1)) == {4}
    assert peak < 300e6


def test_its_edges_and_corners_are_those_of_a_chessboard():
    """Each of those tangents is the highest on the unit square around its point."""
    points = list(product(range(40), repeat=2))
    cells = [
        Cell(Plane(-x * x - y * y, -2.0 * x, -2.0 * y, None), box(x - 0.5, x + 0.5, y - 0.5, y + 0.5))
        for x, y in points
    ]
    edges, corners = meeting(cells, 1e-7)
    assert edges.keys() == {(at, at + 1) for at in range(1600) if at % 40 < 39} | {(at, at + 40) for at in range(1560)}
    assert corners == {
        (at, at + 1, at + 40, at + 41): [(x + 0.5, y + 0.5)] for at, (x, y) in enumerate(points) if max(x, y) < 39
    }
