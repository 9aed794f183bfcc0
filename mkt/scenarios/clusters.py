"""k-means: many past outcomes, reduced to a few scenarios with probabilities."""

from functools import cache
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from threadpoolctl import ThreadpoolController

from mkt.arrays import Floats

VALIDATION_SHARE = 0.2


@cache
def _threads() -> Any:
    return ThreadpoolController()


def _fit(points: Floats, k: int, seed: int, starts: int) -> Any:
    # Sums in several threads are rounded in an order that depends on the machine.
    with _threads().limit(limits=1):
        return KMeans(k, n_init=starts, random_state=np.random.RandomState(np.random.MT19937(seed))).fit(points)


def cluster(points: Floats, k: int, seed: int, starts: int = 1) -> tuple[Floats, Floats]:
    """The centres and their shares of the points, the likeliest first. Fewer than k if there are fewer points."""
    if len(np.unique(points[: 20 * k], axis=0)) <= k and len(np.unique(points, axis=0)) <= k:
        centres, counts = np.unique(points, axis=0, return_counts=True)
    else:
        labels = _fit(points, k, seed, starts).labels_
        members = labels == np.unique(labels)[:, None]
        counts = members.sum(axis=1)
        centres = members @ points / counts[:, None]
    order = np.argsort(-counts, kind="stable")
    return centres[order], counts[order] / len(points)


def validation_loss(points: Floats, most: int, seed: int) -> Floats:
    """For k from 1 up: the mean squared distance from a random fifth of the points to centres fitted on the rest."""
    shuffled = np.random.default_rng(seed).permutation(points)
    held = max(1, round(VALIDATION_SHARE * len(points)))
    centres = [cluster(shuffled[held:], k, seed)[0] for k in range(1, most + 1)]
    return np.array([((shuffled[:held, None] - found) ** 2).sum(axis=2).min(axis=1).mean() for found in centres])
