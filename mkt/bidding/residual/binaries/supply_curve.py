"""All scenarios' day-ahead sales lie on one rising curve. The blocks' rows imply that, but their relaxation does not.

Take the quantity that is offered up to some level. A scenario sells at least that at any higher price, and at most that
at any price below the next level. Write each sale, and that quantity, as a mix of the two nearest marks of one grid.
The larger of two then has no less weight beyond any mark, which is linear in the weights and needs no large constant.
"""

from itertools import pairwise

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.residual.faces import Face, FaceChoice
from mkt.solver.builder import Builder

MOST_MARKS = 40  # with more, the rows cost more time than they save


def marks_of(faces: list[Face]) -> Floats:
    """The ends of the day-ahead faces. Empty if they are too many."""
    marks = np.unique([x for face in faces for x, _ in face.corners])
    return marks if len(marks) <= MOST_MARKS else marks[:0]


def with_marks(face: Face, marks: Floats) -> Face:
    """With a corner at each mark between its ends."""
    inner = marks[(marks > min(face.corners)[0]) & (marks < max(face.corners)[0])]
    return face._replace(corners=(*face.corners, *((x, 0.0) for x in inner.tolist())))


def add_supply_curve(
    model: Builder, choice: FaceChoice, marks: Floats, levels: Floats, same_price: float, same_volume: float
) -> None:
    scenario, price = choice.scenario[choice.face], choice.price[choice.face]
    # Marks that differ only by rounding are not told apart, or sales that meet there would seem to cross.
    cuts = (marks[1:] - same_volume / 2)[np.diff(marks) > same_volume]
    beyond = choice.x > cuts[:, None]
    for level, following in pairwise([*levels.tolist(), np.inf]):
        exceeds = model.variables(len(cuts))
        more, less = beyond & (price < following - same_price), ~beyond & (price > level + same_price)
        for corners, sign, most in ((more, -1.0, 0.0), (less, 1.0, 1.0)):
            cut, corner = np.nonzero(corners)
            rows, first, row = np.unique(scenario[corner] * len(cuts) + cut, return_index=True, return_inverse=True)
            weights = row, 1.0, choice.weight[corner]
            model.sums(len(rows), [weights, (np.arange(len(rows)), sign, exceeds[cut[first]])], upper=most)
