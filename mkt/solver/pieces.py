"""Branch and bound for a sum of piecewise linear functions, with jumps, of a few shared variables.

Each function is a group of pieces, and each piece is linear on a polyhedron. A node of the search is a polyhedron too.
Its bound lets every group take its best piece there, on its own. Where those pieces disagree about a form, the node is
split along it, which tightens the bound of all groups at once, however many of their pieces tie.
"""

import heapq
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver import deadline
from mkt.solver.milp import Limits
from mkt.solver.nodes import Rated, SearchNode, best_cut
from mkt.solver.regions import FEW_GROUPS, NEVER, NODE_EXCESS, Pieces, Region
from mkt.solver.vertices import Vertices

NODES_PER_GROUP = 1000  # after which the search gives up
MOST_PAIRED = 150  # pieces, of which all pairs are compared
MOST_AT_VERTICES = 300  # pieces, of which all crossings in a plane are looked at
DIVES = 2  # for a good point, through those pairs
ROUNDS = 3  # of tightening at a node
GAP_SHARE = 0.9  # of the allowed gap; the rest is left for the caller's rounding
SAME_SLOPE = 1e-12


@dataclass(frozen=True)
class Best:
    """A piece of each group, a point in all of them, and its value; or none, if nothing found beats the known value."""

    pieces: Ints | None
    point: Floats | None
    value: float
    bound: float
    proven: bool


def within_gap(bound: float, known: float, limits: Limits) -> bool:
    """Whether a bound proves a known value, so that there is nothing to search for."""
    return bound <= known + GAP_SHARE * limits.gap * max(1.0, abs(known))


def best_pieces(groups: int, group: Ints, base: Floats, regions: Sequence[Region], limits: Limits, same: float) -> Best:
    """The most that one piece of each group can add up to. A piece is worth `base` and its terms in each region.

    Whatever the tolerances on the forms, values that differ by more than a few times `same` never pass for equal.
    """
    return _BranchAndBound(Pieces(groups, group, base, regions), limits, same).run()


class _BranchAndBound:
    def __init__(self, pieces: Pieces, limits: Limits, same: float) -> None:
        self._pieces, self._limits = pieces, limits
        self._value = self._bound = NEVER if limits.known is None else limits.known  # the bound of what is pruned
        self._found: tuple[Ints, Floats] | tuple[None, None] = None, None
        self._tried, self._dives = set[bytes](), DIVES
        blur = np.zeros(len(pieces.groups))
        np.maximum.at(blur, pieces.group, (pieces.weight * pieces.tolerance[pieces.term]).sum(axis=1))
        self._blur = NODE_EXCESS * min(float(blur.sum()), same)

    def run(self) -> Best:
        """Dive from the best open node to a leaf, again and again."""
        pieces, end = self._pieces, time.perf_counter() + deadline.seconds_left(self._limits.seconds)
        alive = np.argsort(pieces.group, kind="stable")
        children = [SearchNode(-np.inf, pieces.box, np.full(len(pieces.box), np.inf), alive)]
        waiting: list[SearchNode] = []
        for _ in range(NODES_PER_GROUP * len(pieces.groups)):
            if not (children or waiting) or time.perf_counter() > end:
                break
            for child in children[1:]:
                heapq.heappush(waiting, child)
            children = self._visit(children[0] if children else heapq.heappop(waiting))
        left = [-node.shortfall for node in (*waiting, *children)]
        (chosen, point), bound = self._found, float(max([self._bound, *left]))
        if bound <= NEVER:  # that no point exists is for another method to confirm
            return Best(None, None, -np.inf, np.inf, proven=False)
        return Best(chosen, point, -np.inf if point is None else self._value, bound, bound <= self._cutoff)

    @property
    def _cutoff(self) -> float:
        if self._value == NEVER:
            return NEVER
        return self._value + max(self._blur, GAP_SHARE * self._limits.gap * max(1.0, abs(self._value)))

    def _pruned(self, bound: float) -> bool:
        if bound <= self._cutoff:
            self._bound = max(self._bound, bound)
        return bound <= self._cutoff

    def _worth_keeping(self, node: Rated, bound: float, spared: Bools | None = None) -> Bools:
        """The pieces that could beat the best value so far, if every other group took its best."""
        short = node.values - node.best[node.group]
        return self._promising(bound + (short if spared is None else np.where(spared, 0.0, short)))

    def _promising(self, bounds: Floats) -> Bools:
        kept = bounds > self._cutoff
        self._bound = float(bounds.max(where=~kept, initial=self._bound))
        return kept

    def _rated(self, node: SearchNode) -> Rated | None:
        """Drop the pieces that miss the node or fall short, shrink it to those that are left, and repeat."""
        pieces, box, checked, alive = self._pieces, node.box, node.checked, node.alive
        pairs, vertices, first_round = node.pairs, node.vertices, True
        for _ in range(ROUNDS):
            box = pieces.tightened(box)
            if (box + box[pieces.opposite] < -pieces.tolerance).any():
                return None
            alive = pieces.meeting(alive, (box < checked).nonzero()[0], box)
            group = pieces.group[alive]
            if (starts := pieces.starts(group)) is None:
                return None
            values = pieces.values(alive, box)
            rated = Rated(box, alive, group, values, starts, np.maximum.reduceat(values, starts), pairs, vertices)
            if self._pruned(rated.bound):
                return None
            kept = self._worth_keeping(rated, rated.bound)
            alive, values, group = alive[kept], values[kept], group[kept]
            if fresh := vertices is None and pieces.by_vertices and len(alive) <= MOST_AT_VERTICES:
                vertices = Vertices.of(pieces, alive, box)
            if vertices is None:
                kept = self._worth_it_at_a_corner(alive, group, values, box)
            elif fresh or (first_round and vertices.points.shape[1] > 1):
                kept, vertices = self._worth_it_at_a_vertex(alive, group, box, vertices, fresh=fresh)
            else:
                kept = np.ones(len(alive), dtype=bool)
            if not len(alive := alive[kept]):
                return None
            values, first_round = values[kept], False
            if pairs is None and len(pieces.groups) < len(alive) <= MOST_PAIRED:
                pairs = pieces.paired(alive, box)
            if pairs is not None:
                if not len(left := self._probed(alive, pairs.among(alive, values))):
                    return None
                alive, values = alive[left], values[left]
            first = (group := pieces.group[alive]).searchsorted(pieces.groups[:-1])
            rated = Rated(box, alive, group, values, first, np.maximum.reduceat(values, first), pairs, vertices)
            hull = pieces.hull(alive, first, box)
            if vertices is not None:
                plane = pieces.parts[0]
                reached = vertices.forms.max(axis=1) + NODE_EXCESS * pieces.tolerance[plane]
                hull[plane] = np.minimum(hull[plane], reached)
            if (hull >= box - pieces.tolerance).all():
                break
            box, checked = hull, box
        return rated

    def _worth_it_at_a_corner(self, alive: Ints, group: Ints, values: Floats, box: Floats) -> Bools:
        """The sum of each group's best linear function is convex, and so highest at a corner. Unlike the sum of the
        best values, it lets one group's slope cancel another's."""
        heights = self._pieces.at_corners(alive, box, values)
        best = np.maximum.reduceat(heights, group.searchsorted(self._pieces.groups[:-1]), axis=1)
        return self._promising((heights + (best.sum(axis=1, keepdims=True) - best).take(group, 1)).max(axis=0))

    def _worth_it_at_a_vertex(
        self, alive: Ints, group: Ints, box: Floats, vertices: Vertices, *, fresh: bool
    ) -> tuple[Bools, Vertices | None]:
        """The same with each piece only where it holds, which is exact in the plane. Also the vertices still in play,
        unless one is off the steps: the best point on them could then lie anywhere."""
        pieces, plane = self._pieces, self._pieces.parts[0]
        inside = (vertices.forms <= (box + NODE_EXCESS * pieces.tolerance)[plane, None]).all(axis=0)
        vertices, starts = vertices.some(inside), np.searchsorted(group, pieces.groups)
        heights = vertices.heights.take(vertices.place[alive], 0) + pieces.base[alive, None]
        best = np.maximum.reduceat(heights, starts[:-1])
        totals = best.sum(axis=0)
        if fresh and totals.max(initial=NEVER) > self._cutoff:
            equals = (totals >= totals.max() - self._blur) & (totals > self._cutoff)
            top = np.flatnonzero(equals)[-1]  # that with most of the first variable
            regret = best[group, top] - heights[:, top]
            hopeful = regret < min(totals[top] - self._cutoff, -NEVER / 2)
            if (chosen := pieces.greedy(alive[hopeful], regret[hopeful].clip(min=self._blur), box)) is not None:
                self._try(chosen)
        left = self._promising(totals)
        with_it = (heights[:, left] - best[:, left][group] + totals[left]).max(axis=1, initial=NEVER)
        vertices = vertices.some(left)
        return self._promising(with_it), vertices if vertices.on_steps(pieces.spaces[0]) else None

    def _probed(self, alive: Ints, paired: Floats) -> Ints:
        """Where the pieces are that could beat the best value, if each other group took its best beside them."""
        left, dived = np.arange(len(alive)), False
        while True:
            if (starts := self._pieces.starts(self._pieces.group[alive[left]])) is None:
                return left[:0]
            with_it = np.maximum.reduceat(paired, starts).sum(axis=0)
            if (kept := self._promising(with_it)).all():
                if dived or self._dives <= 0:
                    return left
                dived, self._dives = True, self._dives - 1
                self._dive(alive[left], paired, starts, with_it)
                continue
            left, paired = left[kept], paired.compress(kept, 0).compress(kept, 1)

    def _dive(self, alive: Ints, paired: Floats, starts: Ints, with_it: Floats) -> None:
        """Take the most promising piece, then the most promising beside it, and so on."""
        chosen, group, most = np.zeros(len(starts), dtype=int), self._pieces.group[alive], np.full(len(alive), np.inf)
        open_ = np.ones(len(alive), dtype=bool)
        for _ in starts:
            place = int(np.where(open_, with_it, NEVER).argmax())
            if with_it[place] <= self._cutoff:
                return
            chosen[group[place]], most = alive[place], np.minimum(most, paired[:, place])
            open_ &= (group != group[place]) & (most > NEVER)
            with_it = np.full(len(alive), NEVER)
            with_it[open_] = np.maximum.reduceat(np.minimum(paired[:, open_], most[:, None]), starts).sum(axis=0)
        self._try(chosen)

    def _visit(self, given: SearchNode) -> list[SearchNode]:
        """A node's children, the more promising first."""
        if self._pruned(-given.shortfall) or not (node := self._rated(given)):
            return []
        pieces, leaders = self._pieces, node.leaders
        sides = np.minimum(pieces.bounds.take(leaders, 0), node.box)
        apart = sides + sides.min(axis=0)[pieces.opposite] < -pieces.tolerance
        if not apart.any():
            self._try(leaders)
            if self._pruned(node.bound):
                return []
        # A side also clashes if it keeps another leader from its peak.
        term, weight, peaks = pieces.term[leaders], pieces.weight[leaders], pieces.peaks(leaders, node.box)
        wanted, inside = np.full(len(node.box), -np.inf), sides + 2 * pieces.tolerance
        np.maximum.at(wanted, term[weight > 0], peaks[weight > 0])
        if (clashing := apart | (inside < wanted)).any():
            return self._split_at_a_side(node, sides, clashing)
        settled, slopes = np.bincount(node.group) == 1, pieces.slopes[node.alive]
        unlike = np.abs(slopes - slopes[node.starts][node.group]).max(axis=1)
        alike = np.maximum.reduceat(unlike, node.starts) <= SAME_SLOPE
        if alike.any():  # these groups' slopes can be added before bounding
            above = np.maximum.reduceat(pieces.base[node.alive], node.starts) - pieces.base[leaders]
            finer = pieces.highest(leaders[alike], np.vstack([node.box, sides[settled]]).min(axis=0))[1]
            finer += above[alike].sum() + node.best[~alike].sum()
            if self._pruned(finer):
                return []
            if not (kept := self._worth_keeping(node, finer, alike[node.group])).all():
                return [node.child(finer, node.box, node.alive[kept])]
        if (point := pieces.highest(leaders, node.box)[0]) is None:
            return []
        values = pieces.matrix @ point
        if (clashing := inside < np.minimum(values, node.box)).any():
            return self._split_at_a_side(node, sides, clashing)
        if settled.all() or not pieces.on_steps(point):
            self._bound = max(self._bound, node.bound)  # left unproven
            return []
        loose = weight * (peaks - values[term])
        if np.count_nonzero(~settled) > FEW_GROUPS:
            form = term.ravel()[loose.argmax()]
            return self._split(node, form, (node.box[form] + values[form]) / 2, (node.bound, node.bound))
        # Settle a group on its leader, or rule that out. Unlike halving, this ends even where slopes cancel.
        group = np.where(settled, -np.inf, loose.sum(axis=1)).argmax()
        leads = node.alive == leaders[group]
        return [node.child(node.bound, node.box, node.alive[kept]) for kept in (leads | (node.group != group), ~leads)]

    def _try(self, chosen: Ints) -> None:
        pieces = self._pieces
        if chosen.tobytes() not in self._tried:
            self._tried.add(chosen.tobytes())
            point, value = pieces.highest(chosen, pieces.tightened(pieces.bounds.take(chosen, 0).min(axis=0)))
            if point is not None and value > self._value and pieces.on_steps(point):
                self._value, self._bound, self._found = value, max(self._bound, value), (chosen, point)

    def _split_at_a_side(self, node: Rated, sides: Floats, clashing: Bools) -> list[SearchNode]:
        target = self._cutoff if self._value > NEVER else node.bound - abs(node.bound) - 1  # until a point is found
        return self._split(node, *best_cut(self._pieces, node, sides, clashing, target))

    def _split(self, node: Rated, form: int, cut: float, bounds: Sequence[float]) -> list[SearchNode]:
        """Up to the cut, and beyond it. The sliver between them is within the tolerance of one or the other."""
        below, above = (node.child(bound, node.box.copy(), node.alive) for bound in bounds)
        below.box[form], above.box[self._pieces.opposite[form]] = cut, -cut - 2 * self._pieces.tolerance[form]
        return sorted([below, above])
