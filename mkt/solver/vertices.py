"""In a plane, linear pieces add up to most where two of their sides cross. Often all those places can be looked at."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver.forms import Space
from mkt.solver.regions import NEVER, NODE_EXCESS, Pieces

MOST_LINES, MOST_HEIGHTS = 100, 300_000
PARALLEL_WITHIN = 1e-9


@dataclass(frozen=True)
class Vertices:
    """`forms` is form × vertex. `heights` is piece × vertex: what a piece's terms in the plane are worth, if it holds
    the vertex. `place` gives a piece's row."""

    points: Floats
    forms: Floats
    place: Ints
    heights: Floats

    @classmethod
    def of(cls, pieces: Pieces, alive: Ints, box: Floats) -> "Vertices | None":
        """None unless the first space is a plane, in which they are few."""
        space, part = pieces.spaces[0], pieces.parts[0]
        sides = np.minimum(pieces.bounds[alive, part], box[part])
        if pieces.plane is None:
            return None
        # Most sides along other forms than sums of variables only touch a corner.
        sums = space.forms.whole & (space.forms.matrix.prod(axis=1) >= 0)
        real = sums | (sides < space.forms.tightened(np.where(sums, sides, -NEVER)) - space.tolerance / 2)
        if (points := _crossings(space, sides, real, box[part])) is None or len(alive) * points.shape[1] > MOST_HEIGHTS:
            return None
        forms, heights = space.forms.matrix @ points, pieces.plane[1][alive] @ points
        outside = np.zeros(heights.shape, dtype=bool)
        for side, least in compress(zip(sides.T, forms - NODE_EXCESS * space.tolerance, strict=True), real.any(axis=0)):
            outside |= side[:, None] < least
        np.putmask(heights, outside, NEVER)
        place = np.zeros(len(pieces.group), dtype=np.int32)
        place[alive] = np.arange(len(alive))
        return cls(points, forms, place, heights)

    def some(self, kept: Bools) -> "Vertices":
        if kept.all():
            return self
        return Vertices(self.points[:, kept], self.forms[:, kept], self.place, self.heights.compress(kept, 1))

    def on_steps(self, space: Space) -> bool:
        if not space.step:
            return True
        off = self.points - np.rint(self.points / space.step) * space.step
        return bool(np.abs(off).max(initial=0.0) <= NODE_EXCESS * space.tolerance)


def _crossings(space: Space, sides: Floats, real: Bools, box: Floats) -> Floats | None:
    """Those of the `real` sides within the box, as variable × point. None if they are too many."""
    forms, tolerance = space.forms, space.tolerance
    polygon, form = np.nonzero(real)
    level = np.where(form < forms.opposite[form], 1, -1) * sides[polygon, form]
    lines = _distinct(np.minimum(form, forms.opposite[form]), level, tolerance)
    if len(lines) > MOST_LINES:
        return None
    (a, b), level = forms.matrix[np.minimum(form, forms.opposite[form])[lines]].T, level[lines]
    determinant = np.outer(a, b) - np.outer(b, a)
    one, other = np.nonzero(determinant > PARALLEL_WITHIN)
    points = np.array([level[one] * b[other] - level[other] * b[one], a[one] * level[other] - a[other] * level[one]])
    points /= determinant[one, other]
    points = points[:, (forms.matrix @ points <= box[:, None] + NODE_EXCESS * tolerance).all(axis=0)]
    return np.asarray(points[:, _distinct(points[0], points[1], tolerance)])


def _distinct(first: Floats | Ints, second: Floats, tolerance: float) -> Ints:
    """Where the pairs are that differ by more than rounding."""
    return np.unique(np.rint(4 / tolerance * (first + 1j * second)), return_index=True)[1]
