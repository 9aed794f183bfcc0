"""The nodes of the search over pieces, and where to split one, by strong branching."""

from dataclasses import dataclass, field, replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.solver.regions import NEVER, Pairs, Pieces
from mkt.solver.vertices import Vertices

CANDIDATES = 12  # splits that are compared at a node
FORMS_PER_CANDIDATE = 25  # with hundreds of forms, a node costs enough to compare more
MOST_COMPARED = 10_000  # pieces, by which the splits are compared
SHEDDING = 0.1  # what a split's removing all pieces counts for, against its closing all the gap
LEAST_PROGRESS = 1e-6  # of a child, so that the other's still counts in their product


@dataclass(frozen=True, order=True)
class SearchNode:
    """`alive` are the pieces that may matter, in the order of their groups. They all meet the polyhedron `checked`."""

    shortfall: float  # minus the bound, so that a heap gives the best first
    box: Floats = field(compare=False)
    checked: Floats = field(compare=False)
    alive: Ints = field(compare=False)
    pairs: Pairs | None = field(default=None, compare=False)
    vertices: Vertices | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Rated:
    """A node's pieces with their values, and each group's first place among them and best value."""

    box: Floats
    alive: Ints
    group: Ints
    values: Floats
    starts: Ints
    best: Floats
    pairs: Pairs | None
    vertices: Vertices | None

    def child(self, bound: float, box: Floats, alive: Ints) -> SearchNode:
        return SearchNode(-bound, box, self.box, alive, self.pairs, self.vertices)

    @property
    def bound(self) -> float:
        return float(self.best.sum())

    @property
    def leaders(self) -> Ints:
        """Each group's best piece; the first, if several tie."""
        (leading,) = (self.values >= self.best[self.group]).nonzero()
        return self.alive[leading[leading.searchsorted(self.starts)]]


def best_cut(
    pieces: Pieces, node: Rated, sides: Floats, clashing: Bools, target: float
) -> tuple[int, float, list[float]]:
    """A form, a cut among the leaders' `sides`, and the children's bounds. `sides` and `clashing` are group × form.

    Beyond a leader's own side that leader is gone, and within it so is what it clashed with. Any clashing side
    would therefore do, and the choice affects only the speed. The product of the two children's progress prefers a
    cut that helps both to one that settles one child and leaves the other as it was.
    """
    form, cut = _candidate_cuts(pieces, sides, clashing)
    whole = len(node.alive) <= MOST_COMPARED
    node = node if whole else _sampled(node)
    values = _values_in_children(pieces, node, form, cut)
    bounds = np.maximum.reduceat(values, node.starts, axis=2).sum(axis=2)
    best = _progress(node, values, bounds, target).prod(axis=0).argmax()
    return form[best], cut[best], bounds[:, best].tolist() if whole else [node.bound] * 2


def _sampled(node: Rated) -> Rated:
    """The leaders and evenly spread others, which can choose a cut but not bound its children."""
    kept = node.values >= node.best[node.group]
    kept[:: 1 + len(kept) // MOST_COMPARED] = True
    alive, group, values = node.alive[kept], node.group[kept], node.values[kept]
    return replace(node, alive=alive, group=group, values=values, starts=group.searchsorted(node.group[node.starts]))


def _candidate_cuts(pieces: Pieces, sides: Floats, clashing: Bools) -> tuple[Ints, Floats]:
    """Some forms with a clash, and the median clashing side of each, which parts its leaders most evenly."""
    clashes = clashing.sum(axis=0)
    form = np.flatnonzero(clashes)
    most = max(CANDIDATES, len(clashes) // FORMS_PER_CANDIDATE)
    if len(form) > most:  # forms in few variables imply most about the others
        rank = np.count_nonzero(pieces.matrix[form], axis=1) - clashes[form] / len(sides)
        form = form[np.argsort(rank, kind="stable")[:most]]
    ordered = np.sort(np.where(clashing, sides, np.inf)[:, form], axis=0)
    return form, ordered[(clashes[form] - 1) // 2, np.arange(len(form))]


def _values_in_children(pieces: Pieces, node: Rated, form: Ints, cut: Floats) -> Floats:
    """The most that each piece can be worth after each cut, as [below, above] × cut × piece.

    A piece that lies wholly on the other side is worth `NEVER`, and a term in the cut form can peak at the cut at
    most. What the cut implies for other forms is left out, so these stay upper bounds.
    """
    alive = node.alive
    forms = np.concatenate([form, pieces.opposite[form]])[:, None]
    cuts = np.concatenate([cut, -cut - 2 * pieces.tolerance[form]])[:, None]
    values = np.where(pieces.least.take(forms * len(pieces.group) + alive) <= cuts, node.values, NEVER)
    terms, weights = pieces.term.take(alive, 0), pieces.weight.take(alive, 0)
    row, place = (terms.ravel() == forms).nonzero()
    lost = weights.take(place) * np.maximum(pieces.peaks(alive, node.box).take(place) - cuts.take(row), 0.0)
    np.subtract.at(values.ravel(), row * len(alive) + place // max(1, terms.shape[1]), lost)
    return values.reshape(2, len(form), -1)


def _progress(node: Rated, values: Floats, bounds: Floats, target: float) -> Floats:
    """For each child, the share of the gap that it closes, and a little for the share of pieces that it sheds.

    Where pieces tie, no one cut may lower the bound, and only the shedding tells the cuts apart.
    """
    bound = node.bound
    closed = ((bound - bounds) / (bound - target)).clip(LEAST_PROGRESS, 1)
    shed = (values + (bound - node.best[node.group]) <= target).mean(axis=2)
    return np.asarray(closed + SHEDDING * shed)
