"""Faces: the convex sets of sales that can go with one price.

A face is a segment or a cell at its own price, or a breakpoint or an edge at a price between those of its two sides,
where the firm's offer sets the price.

Robust offers get the worse price at a breakpoint. So for them every breakpoint is shifted slightly towards zero volume:
a sale that ends exactly on one then lies just beyond it, and a partly accepted offer still sets the price.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.residual.binaries.offer_prices import Levels
from mkt.bidding.residual.tracing import Reach, Segment
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.polygons import Point, Polygon, borders, centre, clip, rounded
from mkt.solver.surface import NEIGHBOURING, Cell, Plane, meeting

INTRADAY_SHIFTS = 3  # an intraday edge moves further, as the day-ahead shift moves both the firm's and the rivals' room


class Patch(NamedTuple):
    """A segment or a cell; or, if it `breaks`, a breakpoint or an edge with the prices of its two sides."""

    scenario: int
    segment: int  # numbered across all scenarios
    breaks: bool
    way: int  # the firm sells (1), buys (−1) or stays idle (0)
    low: float
    high: float
    corners: Polygon


PatchShape = tuple[bool, int, float, float, Polygon]  # a patch without its place


@dataclass(frozen=True)
class PriceMap:
    """The intraday price over one segment: areas with one price each, and edges with the prices of their two sides.

    `directions` are normals of the edges.
    """

    areas: list[tuple[float, Polygon]]
    edges: list[tuple[float, float, Polygon]]
    directions: list[Point]

    @classmethod
    def of(cls, cells: list[Cell], reach: Reach, same_price: float) -> "PriceMap":
        pairs = meeting(cells, reach.tolerance)[0] if len(cells) > 1 and not reach.updating else {}
        return cls(
            [(cell.plane.y_price, cell.corners) for cell in cells],
            [(other.y_price, cell.plane.y_price, edge) for cell, edge, other in _edges(cells, reach, same_price)],
            [cells[first].plane.above(cells[second].plane)[:2] for first, second in pairs],
        )

    def at(self, prices: set[float]) -> "PriceMap":
        """Only the areas with these prices, and their edges."""
        edges = [edge for edge in self.edges if edge[0] in prices or edge[1] in prices]
        return PriceMap([area for area in self.areas if area[0] in prices], edges, self.directions)


@dataclass(frozen=True)
class Rivals:
    """What markets that clear in turn hold for the firm. `cells` are by segment, and `levels` by offer."""

    cells: list[PriceMap]
    day_ahead: list[Patch]
    intraday: list[Patch]
    levels: dict[int, Levels]
    tolerance: float


class Face(NamedTuple):
    scenario: int
    segment: int
    price: float
    corners: Polygon


@dataclass(frozen=True)
class FaceChoice:
    """Each scenario picks one face, and a point of it by weights on its corners."""

    scenario: Ints
    segment: Ints
    price: Floats
    picked: Ints
    face: Ints  # of each corner
    x: Floats
    y: Floats
    weight: Ints


def add_choice(model: Builder, faces: list[Face], scenarios: int) -> FaceChoice:
    scenario, segment, price = (np.array([face[field] for face in faces]) for field in range(3))
    face = np.repeat(np.arange(len(faces)), [len(face.corners) for face in faces])
    x, y = np.array([corner for face in faces for corner in face.corners]).T
    picked, weight = model.binaries(len(faces)), model.variables(len(face))
    model.sums(scenarios, [(scenario, 1.0, picked)], 1, 1)
    model.sums(len(faces), [(face, 1.0, weight), (np.arange(len(faces)), -1.0, picked)], 0, 0)
    return FaceChoice(scenario, segment, price, picked, face, x, y, weight)


def day_ahead_patches(segments: list[Segment], reach: Reach, shift: float) -> Iterator[tuple[int, PatchShape]]:
    """Those of one scenario, each with the position of its segment."""

    def reachable(*ends: float) -> Polygon:
        return clip(tuple((x - shift, 0.0) for x in ends), reach.limits, reach.tolerance)

    for position, segment in enumerate(segments):
        if corners := reachable(segment.start, segment.end):
            yield position, (False, 1, segment.price, segment.price, corners)
    for position, (segment, following) in enumerate(pairwise(segments)):
        if corners := reachable(segment.end):
            yield position, (True, 1, min(segment.price, following.price), max(segment.price, following.price), corners)


def intraday_patches(prices: PriceMap, reach: Reach, shift: float) -> Iterator[PatchShape]:
    """Those of one segment, none of which crosses y = 0."""
    for price, corners in prices.areas:
        for way, part in _parts(corners, reach, shift):
            yield False, way, price, price, part
    for low, high, edge in prices.edges:
        for way, part in _parts(edge, reach, shift):
            yield True, way, low, high, part


def _edges(cells: list[Cell], reach: Reach, same_price: float) -> Iterator[tuple[Cell, Polygon, Plane]]:
    """Where a cell borders on one with a lower intraday price."""
    for cell in cells:
        deadline.check()
        lower = [other.plane for other in cells if other.plane.y_price < cell.plane.y_price - same_price]
        for edge in borders(cell.corners) if lower else ():
            middle = centre(edge)
            leads = [cell.plane.lead(other, middle) for other in lower]
            if min(leads) < NEIGHBOURING * reach.tolerance:
                yield cell, edge, lower[leads.index(min(leads))]


def between(levels: Floats, patch: Patch, tolerance: float) -> list[float]:
    return list(levels[(levels > patch.low + tolerance) & (levels < patch.high - tolerance)].tolist())


def faces_of(patches: list[Patch], levels: dict[int, Floats], tolerance: float, same_price: float) -> list[Face]:
    """`levels` are the prices that the firm can set, for each way."""
    faces = []
    for (scenario, segment), some in groupby(sorted(patches, key=lambda patch: patch[:2]), lambda patch: patch[:2]):
        deadline.check()
        priced = [
            (price, patch.corners)
            for patch in some
            for price in (between(levels[patch.way], patch, same_price) if patch.breaks else [patch.low])
        ]
        faces += [Face(scenario, segment, *face) for face in _distinct(priced, tolerance, same_price)]
    return faces


def _parts(polygon: Polygon, reach: Reach, shift: float) -> Iterator[tuple[int, Polygon]]:
    """What the firm can reach of a polygon when it sells (1), buys (−1) or stays idle (0)."""
    strip, tolerance = INTRADAY_SHIFTS * shift, reach.tolerance
    along = 0.0 if reach.updating else shift
    heights = [y for _, y in polygon]
    lowest, highest, parts = min(heights) - tolerance, max(heights) + tolerance, []
    for way, reached in ((1, highest >= strip), (-1, lowest <= -strip)):
        if reached:
            part = clip(polygon, [(0.0, -way, -strip)], tolerance)
            parts.append((way, tuple([(x - along, y - way * strip) for x, y in part]) if shift else part))
    crosses = shift and lowest <= strip and highest >= -strip
    if crosses and (idle := [x - along for x, _ in clip(polygon, [(0.0, 1.0, strip), (0.0, -1.0, strip)], tolerance)]):
        parts.append((0, tuple(dict.fromkeys([(min(idle), 0.0), (max(idle), 0.0)]))))
    for way, part in parts:
        if corners := clip(part, reach.limits, tolerance):
            yield way, tuple([(x, y if abs(y) > tolerance else 0.0) for x, y in corners])


def _distinct(faces: list[tuple[float, Polygon]], tolerance: float, same_price: float) -> list[tuple[float, Polygon]]:
    """Without the faces whose corners all belong to another face at the same price."""
    kept, seen = [], dict[int, list[set[tuple[int, int]]]]()
    for price, corners in sorted(faces, key=lambda face: -len(face[1])):
        keys = {rounded(corner, tolerance) for corner in corners}
        others = seen.setdefault(round(price / same_price), [])
        if not any(keys <= other for other in others):
            others.append(keys)
            kept.append((price, corners))
    return kept
