"""Finds every piece of a convex, piecewise linear function over a polygon, from its values and slopes."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import dist, hypot, inf

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver import deadline
from mkt.solver.lp import Solution
from mkt.solver.polygons import HalfPlane, Point, Polygon, centre, clip, rounded, thickness

NEIGHBOURING = 10  # tolerances: a corner or an edge this near another cell is shared with it
HIGHEST = 8  # planes at a corner, with which the others are compared; all pairs would not fit in memory
STRIP_POINTS, STRIP_MARGIN = 300, 1000  # corners that are looked at together, and the tolerances beside them
Places = dict[tuple[int, ...], list[Point]]


@dataclass(frozen=True)
class Plane:
    """The tangent `height − x_price × x − y_price × y`, with the solution that gave it if that is needed."""

    height: float
    x_price: float
    y_price: float
    solution: Solution | None

    def at(self, point: Point) -> float:
        return self.height - self.x_price * point[0] - self.y_price * point[1]

    def above(self, other: "Plane") -> HalfPlane:
        """Where this plane is the higher."""
        return self.x_price - other.x_price, self.y_price - other.y_price, self.height - other.height

    def tilt(self, other: "Plane") -> float:
        return hypot(self.x_price - other.x_price, self.y_price - other.y_price)

    def lead(self, other: "Plane", point: Point) -> float:
        """How far, in volume, a point lies inside the side on which this plane is the higher."""
        return inf if other is self else (self.at(point) - other.at(point)) / self.tilt(other)


@dataclass(frozen=True)
class Cell:
    plane: Plane
    corners: Polygon


def explore(domain: Polygon, tangent: Callable[[Point], Plane], tolerance: float, same_price: float) -> list[Cell]:
    """The cells in which the function is linear.

    The tangents found so far bound it from below. Where it touches them at every corner of a cell, it does so all over
    the cell, being convex; anywhere else, the tangent at that corner is a new piece.
    """
    cells = [Cell(tangent(centre(domain)), domain)]
    planes = [cells[0].plane]
    visited = set()
    while fresh := [(cell, at) for cell in cells for at in cell.corners if rounded(at, tolerance) not in visited]:
        for cell, corner in fresh:
            if (key := rounded(corner, tolerance)) in visited:
                continue
            deadline.check()
            visited.add(key)
            plane = tangent(corner)
            if all(plane.tilt(known) > same_price for known in planes) and plane.lead(cell.plane, corner) > tolerance:
                cells = [Cell(old.plane, clip(old.corners, [old.plane.above(plane)], tolerance)) for old in cells]
                cells.append(_cell(plane, planes, domain, tolerance))
                planes.append(plane)
                break
    # A degenerate dual can give a plane that only touches the function along an edge.
    solid = [cell.plane for cell in cells if thickness(cell.corners, flat=len(domain) == 2) > tolerance]
    if len(solid) == len(cells):
        return cells
    return [_cell(plane, solid or planes[:1], domain, tolerance) for plane in solid or planes[:1]]


def touching(cells: list[Cell], points: list[Point], tolerance: float) -> tuple[Floats, Bools]:
    """The points without repeats, and whether each cell's plane touches the function there, as point × cell."""
    corners = _distinct(points, tolerance)
    return corners, _touches(_planes(cells), corners, tolerance)


def _distinct(points: list[Point], tolerance: float) -> Floats:
    return np.array(list({rounded(point, NEIGHBOURING * tolerance): point for point in points}.values()))


def _planes(cells: list[Cell]) -> Floats:
    return np.array([(cell.plane.height, cell.plane.x_price, cell.plane.y_price) for cell in cells])


def _touches_nearby(cells: list[Cell], points: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Each point with each cell that touches there, in order. Many points are taken in strips, with the cells there."""
    planes, found = _planes(cells), []
    if len(points) <= STRIP_POINTS:
        point, cell = _touches(planes, points, tolerance).nonzero()
        return point, cell
    left, right = np.array([(min(cell.corners)[0], max(cell.corners)[0]) for cell in cells]).T
    for strip in np.array_split(points[:, 0].argsort(), len(points) // STRIP_POINTS + 1):
        (start, end), margin = points[strip[[0, -1]], 0], STRIP_MARGIN * tolerance
        near = np.flatnonzero((left <= end + margin) & (right >= start - margin))
        point, cell = _touches(planes[near], points[strip], tolerance).nonzero()
        found.append(strip[point] * len(cells) + near[cell])
    return np.divmod(np.sort(np.concatenate(found)), len(cells))


def _touches(planes: Floats, corners: Floats, tolerance: float) -> Bools:
    slopes, heights = planes[:, 1:], np.column_stack([np.ones(len(corners)), -corners]) @ planes.T
    near = NEIGHBOURING * tolerance
    touches = heights >= heights.max(axis=1, keepdims=True) - near * hypot(*np.ptp(slopes, axis=0))
    point, plane = np.nonzero(touches)  # all that might, and so all that are higher than one of them
    plane = plane[np.lexsort((-heights[point, plane], point))]
    first, last = np.searchsorted(point, [point, point + 1])[..., None]
    high = plane[np.minimum(first + np.arange(HIGHEST), last - 1)]
    tilts = np.linalg.norm(slopes[high] - slopes[plane, None], axis=2)
    touches[point, plane] = (heights[point[:, None], high] - heights[point, plane, None] <= near * tilts).all(axis=1)
    return np.asarray(touches)


def meeting(cells: list[Cell], tolerance: float) -> tuple[Places, Places]:
    """The ends of each edge that two cells share, and each corner where more meet, by the cells' numbers."""
    points = _distinct([corner for cell in cells for corner in cell.corners], tolerance)
    point, cell = _touches_nearby(cells, points, tolerance)
    pairs: Places = {}
    corners: Places = {}
    numbers, ends = cell.tolist(), point.searchsorted(np.arange(len(points) + 1)).tolist()
    for (x, y), (first, last) in zip(points.tolist(), pairwise(ends), strict=True):
        met = tuple(numbers[first:last])
        for pair in combinations(met, 2):
            pairs.setdefault(pair, []).append((x, y))
        if len(met) > 2:
            corners[met] = [(x, y)]
    return {pair: at for pair, at in pairs.items() if dist(min(at), max(at)) > tolerance}, corners


def _cell(plane: Plane, planes: list[Plane], domain: Polygon, tolerance: float) -> Cell:
    return Cell(plane, clip(domain, [plane.above(other) for other in planes if other is not plane], tolerance))
