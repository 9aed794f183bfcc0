"""scikit-learn's k-means, without the second that its import takes and the milliseconds that each of its fits does.

The draws and the steps are the same, but sums are taken in another order. So there is no answer where rounding could
decide which centre a point goes to, nor where a cluster loses all its points.
"""

from functools import lru_cache

import numpy as np

from mkt.arrays import Bools, Floats, Ints

MOST_STEPS = 300
SETTLED = 1e-4  # the centres' squared move, as a share of the mean variance
TIE = 1e-11  # of the largest squared length; rounding is thousands of times smaller


def random_of(seed: int) -> np.random.RandomState:
    return np.random.RandomState(np.random.MT19937(seed))


def labels_of(points: Floats, k: int, seed: int, starts: int) -> Ints | None:
    """Each point's cluster, from the best of several starts."""
    points = np.array(points, order="C")
    points -= points.mean(axis=0)
    lengths = np.einsum("ij,ij->i", points, points)
    settled, tie, best, least = SETTLED * lengths.sum() / points.size, TIE * lengths.max(), None, np.inf
    for first, draws in _draws(len(points), k, seed, starts):
        if not (found := _lloyd(points, _seeds(points, lengths, first, draws), settled, tie)):
            return None
        members, centres = found
        labels = members.argmax(axis=0)
        spread = ((points - centres[labels]) ** 2).sum() if starts > 1 else 0.0
        if best is not None and len(np.unique(best * k + labels)) == k:  # the same clusters again
            continue
        if abs(spread - least) <= tie * len(points):
            return None
        if spread < least:
            best, least = labels, spread
    return best


@lru_cache(maxsize=16)  # every hour of a simulation draws the same
def _draws(count: int, k: int, seed: int, starts: int) -> list[tuple[int, Floats]]:
    """For each start: its first point, and a row of uniform numbers for each further one."""
    random, chances, tries = random_of(seed), np.ones(count) / count, 2 + int(np.log(k))
    return [(int(random.choice(count, p=chances)), random.uniform(size=(k - 1, tries))) for _ in range(starts)]


def _seeds(points: Floats, lengths: Floats, first: int, draws: Floats) -> Floats:
    """Greedy k-means++: of a few points, drawn by their squared distance to the seeds so far, the most helpful.

    Two points often help equally, so these sums are taken just as scikit-learn takes them.
    """

    def distances(rows: Ints) -> Floats:
        squares: Floats = -2 * (points[rows] @ points.T)
        squares += lengths[rows, None]
        squares += lengths
        return np.maximum(squares, 0, out=squares)

    chosen, ones = [first], np.ones(len(points))
    nearest = distances(np.array(chosen))
    total = nearest @ ones
    for shares in draws:
        drawn = np.minimum(nearest.cumsum().searchsorted(shares * total), len(points) - 1)
        tried = np.minimum(nearest, distances(drawn))
        totals = tried @ ones[:, None]
        best = totals.argmin()
        nearest, total = tried[best], totals[best]
        chosen.append(drawn[best])
    return points[chosen]


def _lloyd(points: Floats, centres: Floats, settled: float, tie: float) -> tuple[Bools, Floats] | None:
    """Cluster × point, and the centres."""
    counted = np.column_stack([points, np.ones(len(points))])
    across, weights, moved = counted.T.copy(), np.empty((len(centres), counted.shape[1])), np.inf
    for step in range(MOST_STEPS + 1):
        weights[:, :-1], weights[:, -1] = -2 * centres, np.vecdot(centres, centres)
        distance = weights @ across  # less the point's own squared length
        members = distance <= distance.min(axis=0) + tie
        sums = members.astype(float) @ counted
        if (
            np.count_nonzero(members) != len(points)
            or np.count_nonzero(sums[:, -1]) < len(sums)
            or abs(moved - settled) <= tie
        ):
            return None
        if moved < settled or step == MOST_STEPS:
            break
        before, centres = centres, sums[:, :-1] / sums[:, -1:]
        moved = np.vdot(centres - before, centres - before)
    return members, centres
