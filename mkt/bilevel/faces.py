"""Faces: the convex sets of sales that can go with one price.

A face is a segment or a cell at its own price, or a breakpoint or an edge at a price between those of its two sides,
where the firm's offer sets the price.

Robust offers get the worse price at a breakpoint. So for them every breakpoint is moved a hair towards zero volume:
a sale that ends exactly on one then lies just beyond it, and a partly accepted offer still sets the price.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bilevel.polygons import Polygon, borders, centre, clip, rounded
from mkt.bilevel.residual import Reach, Segment
from mkt.bilevel.surface import NEIGHBOURING, Cell
from mkt.solver.builder import Builder

INTRADAY_HAIRS = 3  # the day-ahead hair moves the firm's room, and the rivals', by one hair each


class Face(NamedTuple):
    scenario: int
    segment: int  # numbered across all scenarios
    price: float
    corners: Polygon


@dataclass(frozen=True)
class Choice:
    """Each scenario picks one face, and a point of it by weights on its corners."""

    scenario: Ints
    segment: Ints
    price: Floats
    picked: Ints
    face: Ints  # of each corner
    x: Floats
    y: Floats
    weight: Ints


def add_choice(model: Builder, faces: list[Face], scenarios: int) -> Choice:
    scenario, segment, price = (np.array([face[field] for face in faces]) for field in range(3))
    face = np.repeat(np.arange(len(faces)), [len(face.corners) for face in faces])
    x, y = np.array([corner for face in faces for corner in face.corners]).T
    picked, weight = model.binaries(len(faces)), model.variables(len(face))
    model.sums(scenarios, [(scenario, 1.0, picked)], 1, 1)
    model.sums(len(faces), [(face, 1.0, weight), (np.arange(len(faces)), -1.0, picked)], 0, 0)
    return Choice(scenario, segment, price, picked, face, x, y, weight)


def between(levels: Floats, first: float, second: float, tolerance: float) -> list[float]:
    low, high = sorted((first, second))
    return list(levels[(levels > low + tolerance) & (levels < high - tolerance)].tolist())


def day_ahead_faces(
    segments: list[Segment], levels: Floats, reach: Reach, hair: float, same_price: float
) -> Iterator[tuple[int, float, Polygon]]:
    """Each face of one scenario, with the position of its segment."""

    def reachable(*ends: float) -> Polygon:
        return clip(tuple((x - hair, 0.0) for x in ends), reach.sides(), reach.tolerance)

    for position, segment in enumerate(segments):
        if corners := reachable(segment.start, segment.end):
            yield position, segment.price, corners
    for position, (segment, following) in enumerate(pairwise(segments)):
        if corners := reachable(segment.end):
            for price in between(levels, segment.price, following.price, same_price):
                yield position, price, corners


def intraday_faces(
    cells: list[Cell], selling: Floats, buying: Floats, reach: Reach, hair: float, same_price: float
) -> list[tuple[float, Polygon]]:
    """The faces of one segment, none of which crosses y = 0. `selling` and `buying` are the offers' levels."""
    levels = {1: selling, -1: buying, 0: np.union1d(selling, buying)}
    found = [(cell.plane.y_price, part) for cell in cells for _, part in _parts(cell.corners, reach, hair)]
    for cell in cells:
        for edge in borders(cell.corners):
            middle = centre(edge)
            other = min((other.plane for other in cells), key=lambda plane: cell.plane.lead(plane, middle))
            if other.y_price < cell.plane.y_price and cell.plane.lead(other, middle) < NEIGHBOURING * reach.tolerance:
                for way, part in _parts(edge, reach, hair):
                    found += [
                        (price, part) for price in between(levels[way], cell.plane.y_price, other.y_price, same_price)
                    ]
    return _distinct(found, reach.tolerance, same_price)


def _parts(polygon: Polygon, reach: Reach, hair: float) -> Iterator[tuple[int, Polygon]]:
    """What the firm can reach of a polygon when it sells (1), buys (−1) or stays idle (0)."""
    strip, tolerance = INTRADAY_HAIRS * hair, reach.tolerance
    shift = 0.0 if reach.updating else hair
    parts = {
        way: tuple((x - shift, y - way * strip) for x, y in clip(polygon, [(0.0, -way, -strip)], tolerance))
        for way in (1, -1)
    }
    if hair and (idle := [x - shift for x, _ in clip(polygon, [(0.0, 1.0, strip), (0.0, -1.0, strip)], tolerance)]):
        parts[0] = tuple(dict.fromkeys([(min(idle), 0.0), (max(idle), 0.0)]))
    for way, part in parts.items():
        if corners := clip(part, reach.sides(), tolerance):
            yield way, tuple((x, y if abs(y) > tolerance else 0.0) for x, y in corners)


def _distinct(faces: list[tuple[float, Polygon]], tolerance: float, same_price: float) -> list[tuple[float, Polygon]]:
    """Without the faces whose corners all belong to another face at the same price."""
    kept, seen = [], dict[int, list[set[tuple[int, int]]]]()
    for price, corners in sorted(faces, key=lambda face: -len(face[1])):
        keys, others = (
            {rounded(corner, tolerance) for corner in corners},
            seen.setdefault(round(price / same_price), []),
        )
        if not any(keys <= other for other in others):
            others.append(keys)
            kept.append((price, corners))
    return kept
