"""k-means: many past outcomes, reduced to a few scenarios with probabilities."""

from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from mkt.arrays import Floats, Ints

VALIDATION_SHARE = 0.2
LLOYD_STEPS = 5


@cache
def _thread_pools() -> Any:
    """Finding them takes longer than a fit. Only those that are loaded are found, so scikit-learn comes first."""
    return ThreadpoolController()


def _labels(points: Floats, k: int, seed: int, starts: int) -> Ints:
    """On one thread, since sums in several are rounded in an order that depends on the machine."""
    from sklearn import config_context
    from sklearn.cluster import KMeans

    random = np.random.RandomState(np.random.MT19937(seed))
    with _thread_pools().limit(limits=1), config_context(assume_finite=True, skip_parameter_validation=True):
        return np.asarray(KMeans(k, n_init=starts, random_state=random).fit(points).labels_)


def _more_than(k: int, points: Floats) -> bool:
    """Whether there are more than k different points. The first few usually show it."""
    return len(set(map(tuple, points[: 2 * k].tolist()))) > k or len(np.unique(points, axis=0)) > k


def cluster(points: Floats, k: int, seed: int, starts: int = 1) -> tuple[Floats, Floats]:
    """The centres and their shares of the points, the likeliest first. Fewer than k if there are fewer points."""
    if not _more_than(k, points):
        centres, counts = np.unique(points, axis=0, return_counts=True)
    else:
        labels = _labels(points, k, seed, starts)
        members = labels == np.flatnonzero(np.bincount(labels))[:, None]
        counts = members.sum(axis=1)
        centres = members @ points / counts[:, None]
    order = np.argsort(-counts, kind="stable")
    return centres[order], counts[order] / len(points)


def by_total(points: Floats, k: int) -> tuple[Floats, Floats]:
    """The same from k-means on each point's total, in rising order. In one dimension that takes no random start."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    sums = np.cumsum(np.vstack([0 * points[:1], points[order]]), axis=0)
    totals, running = points[order].sum(axis=1), sums.sum(axis=1)
    # The best centres are as dense as the cube root of the points' density, so the tails get more than their share.
    marks = np.quantile(totals, np.linspace(0, 1, min(len(totals), 4 * k) + 1))
    spread = np.cumsum(np.append(0, np.diff(marks) ** (2 / 3)))
    cuts = np.interp(np.arange(1, k) / k * spread[-1], spread, marks)
    for _ in range(LLOYD_STEPS):
        ends = np.unique([0, *np.searchsorted(totals, cuts), len(totals)])
        means = np.diff(running[ends]) / np.diff(ends)
        cuts = (means[1:] + means[:-1]) / 2
    return np.diff(sums[ends], axis=0) / np.diff(ends)[:, None], np.diff(ends) / len(totals)


def validation_loss(points: Floats, most: int, seed: int) -> Floats:
    """For k from 1 up: the mean squared distance from a random fifth of the points to centres fitted on the rest."""
    shuffled = np.random.default_rng(seed).permutation(points)
    held = max(1, round(VALIDATION_SHARE * len(points)))
    centres = [cluster(shuffled[held:], k, seed)[0] for k in range(1, most + 1)]
    return np.array([((shuffled[:held, None] - found) ** 2).sum(axis=2).min(axis=1).mean() for found in centres])
