"""Linear pieces on polyhedra of one family of forms, and the most that they can be worth in a part of that space."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InfeasibleError
from mkt.solver.forms import Space
from mkt.solver.lp import Solver
from mkt.solver.program import Program

NODE_EXCESS = 4  # tolerances by which a node may exceed a piece
PADDING = 6  # times as many rows, up to which groups filled to one length are quicker to go through than ragged ones
FEW_GROUPS = 4  # with no more to settle, it pays to go by their pieces
FEW_PIECES = 200  # of a group, that are looked at before all the others
AT_ONCE = 500_000  # bounds that are copied; more only cost memory
NEVER = -1e30  # a value that sums without overflow


@dataclass(frozen=True)
class Region:
    """Each piece's bounds in a space, and its value there: Σ weight × form over its terms, with no negative weight."""

    space: Space
    bounds: Floats
    term: Ints
    weight: Floats

    def some(self, pieces: Ints | Bools) -> "Region":
        rows = pieces.nonzero()[0] if pieces.dtype == bool else pieces
        return Region(self.space, self.bounds.take(rows, 0), self.term.take(rows, 0), self.weight.take(rows, 0))

    def at(self, point: Floats) -> tuple[Ints, Floats]:
        """The pieces that hold a point, and their values."""
        forms = self.space.forms.matrix @ point
        holds = np.flatnonzero((self.bounds >= forms - self.space.tolerance).all(axis=1))
        return holds, (self.weight[holds] * forms[self.term[holds]]).sum(axis=1)

    def inset(self, margin: float) -> "Region":
        """Each piece with its own sides moved inwards. Those of the space stay."""
        own = self.bounds < self.space.bounds - self.space.tolerance
        return Region(self.space, self.bounds - margin * own, self.term, self.weight)


def may_beat(known: float, group: Ints, base: Floats, regions: list[Region]) -> Bools:
    """Each group's best piece, and those that could exceed a known value if all other groups took their best."""
    most = base + sum(np.vecdot(one.weight, _at_terms(one.bounds, one.term)) for one in regions)
    total = with_best_of_others(group, most)
    return np.asarray(total >= min(known, total.max(initial=-np.inf)))


def with_best_of_others(group: Ints, most: Floats) -> Floats:
    """For each piece, its own most and the best of every other group that has a piece."""
    best = np.full(group.max(initial=-1) + 1, -np.inf)
    np.maximum.at(best, group, most)
    return np.asarray(best[best > -np.inf].sum() - (best[group] - most))


def _at_terms(bounds: Floats, term: Ints) -> Floats:
    return np.asarray(bounds[np.arange(len(term))[:, None], term])


def batches(forms: int, pieces: int) -> list[slice]:
    size = 1 + AT_ONCE // max(1, pieces)
    return [slice(at, at + size) for at in range(0, forms, size)]


class Pieces:
    """The regions side by side, as one space."""

    def __init__(self, groups: int, group: Ints, base: Floats, regions: Sequence[Region]) -> None:
        self.groups, self.group, self.base = np.arange(groups + 1), group, base
        self.spaces = spaces = [region.space for region in regions]
        starts = np.cumsum([0, *(len(space.forms) for space in spaces)]).tolist()
        self.parts = [slice(*ends) for ends in pairwise(starts)]
        self.opposite = np.concatenate([space.forms.opposite + at for space, at in zip(spaces, starts, strict=False)])
        self.tolerance = np.repeat([space.tolerance for space in spaces], np.diff(starts))
        self.box = np.concatenate([space.bounds for space in spaces])
        self.bounds = np.hstack([region.bounds for region in regions])
        self.term = np.hstack([region.term + at for region, at in zip(regions, starts, strict=False)])
        self.weight = np.hstack([region.weight for region in regions])
        self.top = _at_terms(self.bounds, self.term)
        self.least = self.bounds.T[self.opposite]  # as form × piece
        np.subtract(-self.tolerance[:, None], self.least, out=self.least)

    @cached_property
    def matrix(self) -> Floats:
        widths = np.cumsum([0, *(space.forms.matrix.shape[1] for space in self.spaces)])
        matrix = np.zeros((len(self.box), widths[-1]))
        for space, part, columns in zip(self.spaces, self.parts, pairwise(widths), strict=True):
            matrix[part, slice(*columns)] = space.forms.matrix
        return matrix

    def tightened(self, box: Floats) -> Floats:
        return np.concatenate([space.tightened(box[part]) for space, part in zip(self.spaces, self.parts, strict=True)])

    def peaks(self, pieces: Ints, box: Floats) -> Floats:
        """The most that each term's form can be."""
        return np.minimum(self.top.take(pieces, 0), box.take(self.term.take(pieces, 0)))

    def starts(self, group: Ints) -> Ints | None:
        """Each group's first place among some pieces' groups, in order. None if one has no piece."""
        places = group.searchsorted(self.groups)
        return places[:-1] if len(set(places.tolist())) == len(places) else None

    def meeting(self, pieces: Ints, forms: Ints, box: Floats) -> Ints:
        """Those that reach into a polyhedron along each of some forms."""
        for some in batches(len(forms), len(pieces)):
            along = forms[some, None]
            pieces = pieces.compress(np.all(self.least.take(along * len(self.group) + pieces) <= box[along], axis=0))
        return pieces

    def values(self, pieces: Ints, box: Floats) -> Floats:
        """The most that each can be worth in a polyhedron."""
        return np.asarray(self.base[pieces] + np.vecdot(self.weight.take(pieces, 0), self.peaks(pieces, box)))

    def hull(self, pieces: Ints, starts: Ints, box: Floats) -> Floats:
        """The box, cut to where each group has one of these pieces. `starts` are the groups' first places."""
        last = np.append(starts[1:], len(pieces)) - 1
        most = int((last - starts).max()) + 1
        if most * len(starts) <= min(PADDING * len(pieces), AT_ONCE // len(self.box)):
            filled = pieces.take(np.minimum(starts + np.arange(most)[:, None], last))
            return np.asarray(np.minimum(box, self.bounds.take(filled, 0).max(axis=0).min(axis=0)))
        box = box.copy()
        for group in np.split(pieces, starts[1:]):
            # Along most forms, a few of its pieces already reach the box's side.
            few = self.bounds.take(group[:: 1 + len(group) // FEW_PIECES], 0).max(axis=0)
            forms = (few < box).nonzero()[0]
            for some in batches(len(forms), len(group)):
                reached = self.bounds.take(group * len(box) + forms[some, None]).max(axis=1)
                box[forms[some]] = np.minimum(box[forms[some]], reached)
        return box

    @cached_property
    def plane(self) -> tuple[Floats, Floats, Floats] | None:
        """If the first space is a plane: its corners, each piece's slope there, and the weights of its terms there."""
        if (corners := self.spaces[0].forms.corners) is None:
            return None
        weight = self.weight * (self.term < self.parts[0].stop)
        return corners, np.einsum("pt,ptv->pv", weight, self.matrix[:, :2][self.term]), weight

    def at_corners(self, pieces: Ints, box: Floats, values: Floats) -> Floats:
        """Corner of the plane × piece: a linear function that is nowhere below the piece, nor above its best value."""
        if self.plane is None:
            return values[None]
        corners, slope, weight = self.plane
        change = corners @ box[self.parts[0]] @ slope.take(pieces, 0).T
        change -= np.vecdot(weight.take(pieces, 0), self.peaks(pieces, box))
        return np.asarray(values + change * (change.max(axis=0) <= self.tolerance[0]))

    @cached_property
    def by_vertices(self) -> bool:
        """Whether the first space is a plane, no other adds to any piece's value, and the groups are not few."""
        return (
            len(self.groups) - 1 > FEW_GROUPS and self.plane is not None and np.array_equal(self.plane[2], self.weight)
        )

    def greedy(self, pieces: Ints, regret: Floats, box: Floats) -> Ints | None:
        """Group by group, the piece of least regret that leaves room for those before. Groups with fewest go first.

        Of equals it takes that which allows the least values outside the plane.
        """
        order = np.lexsort((-self.bounds[pieces[:, None], self._least_of].sum(axis=1), regret, self.group[pieces]))
        groups = np.split(pieces[order], np.searchsorted(self.group[pieces[order]], self.groups[1:-1]))
        chosen = np.zeros(len(groups), dtype=int)
        for group, some in sorted(enumerate(groups), key=lambda numbered: len(numbered[1])):
            fits = (box >= self.least[:, some].T).all(axis=1)
            if not fits[place := fits.argmax()]:
                return None
            chosen[group], box = some[place], np.minimum(box, self.bounds[some[place]])
        return chosen

    def paired(self, pieces: Ints, box: Floats) -> "Pairs":
        sides, peaks, count = np.minimum(self.bounds[pieces], box), self.peaks(pieces, box), len(pieces)
        apart, by_form = np.zeros((count, count), dtype=bool), np.ascontiguousarray(sides.T)
        lowest = by_form.min(axis=1)
        for form in np.flatnonzero(
            (lowest + lowest[self.opposite] < -self.tolerance) & (self.opposite > np.arange(len(box)))
        ):
            apart |= by_form[form] < -self.tolerance[form] - by_form[self.opposite[form], :, None]
        values = np.zeros((count, count)) + self.base[pieces, None]
        for term, weight, peak in zip(self.term[pieces].T, self.weight[pieces].T, peaks.T, strict=True):
            if weight.any():
                values += weight[:, None] * np.minimum(by_form[term] + 2 * self.tolerance[term, None], peak[:, None])
        apart |= apart.T | (self.group[pieces] == self.group[pieces, None]) & ~np.eye(count, dtype=bool)
        values[apart] = NEVER
        place = np.zeros(len(self.group), dtype=np.int32)
        place[pieces] = np.arange(count)
        return Pairs(place, values)

    @cached_property
    def slopes(self) -> Floats:
        return np.asarray(
            sum(weight[:, None] * self.matrix[term] for term, weight in zip(self.term.T, self.weight.T, strict=True))
        )

    @cached_property
    def _lp(self) -> tuple[Ints, Solver]:
        rows, count = np.flatnonzero(np.arange(len(self.box)) < self.opposite), self.matrix.shape[1]
        free, matrix = np.full(count, np.inf), sparse.csc_array(self.matrix[rows])
        return rows, Solver(
            Program(matrix, np.zeros(count), -free, free, -self.box[self.opposite[rows]], self.box[rows])
        )

    def highest(self, pieces: Ints, box: Floats) -> tuple[Floats | None, float]:
        """Where in a polyhedron some pieces' linear values add up to most, and that sum."""
        slope = self.slopes[pieces].sum(axis=0)
        if (point := self._at_a_corner(slope, box)) is not None:
            return point, float(self.base[pieces].sum() + slope @ point)
        rows, solver = self._lp
        lower, upper = -box[self.opposite[rows]], box[rows]
        if (lower > upper + NODE_EXCESS * self.tolerance[rows]).any():
            return None, -np.inf
        for room in (0.0, self.tolerance[rows]):  # sides that meet in a point may miss each other by rounding
            solver.set_row_bounds(np.minimum(lower, upper) - room, np.maximum(lower, upper) + room)
            try:
                point = solver.solve(-slope).point
            except InfeasibleError:
                continue
            return point, float(self.base[pieces].sum() + slope @ point)
        return None, -np.inf

    def _at_a_corner(self, slope: Floats, box: Floats) -> Floats | None:
        """Where only the plane counts: its best corner, with the rest at their least, if that is in the polyhedron."""
        if self.plane is None or not self.by_vertices:
            return None
        corners = self.plane[0] @ box[self.parts[0]]
        point = np.append(corners[(corners @ slope[:2]).argmax()], -box[self._least_of])
        return point if (self.matrix @ point <= box + self.tolerance / 100).all() else None

    @cached_property
    def _least_of(self) -> Ints:
        """The form that is minus each variable outside the plane."""
        alone = np.count_nonzero(self.matrix, axis=1) == 1
        return np.asarray((alone[:, None] & (self.matrix[:, 2:] < 0)).argmax(axis=0))

    def on_steps(self, point: Floats) -> bool:
        values = self.matrix @ point
        return all(
            np.abs(whole - (whole / space.step).round() * space.step).max() <= NODE_EXCESS * space.tolerance
            for space, part in zip(self.spaces, self.parts, strict=True)
            if space.step and len(whole := values[part][space.forms.whole])
        )


@dataclass(frozen=True)
class Pairs:
    """`values[j, i]` is the most that piece j can be worth where piece i holds too. `place` gives a piece's row."""

    place: Ints
    values: Floats

    def among(self, alive: Ints, values: Floats) -> Floats:
        rows = self.place[alive]
        return np.asarray(np.minimum(self.values.take(rows, 0).take(rows, 1), values[:, None]))
