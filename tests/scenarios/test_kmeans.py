"""The quick k-means gives scikit-learn's clusters, or leaves the points to it."""

import numpy as np
import pytest
from sklearn.cluster import KMeans

from mkt.scenarios.clusters import cluster
from mkt.scenarios.kmeans import labels_of

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def theirs(points, k, seed, starts):
    return KMeans(k, n_init=starts, random_state=np.random.RandomState(np.random.MT19937(seed))).fit(points).labels_


def drawn(seed):
    random = np.random.default_rng(seed)
    shape = random.choice([20, 100, 1000]), random.choice([1, 2, 5, 10])
    points = random.standard_t(3, shape) * 10.0 ** random.integers(-3, 4) + random.choice([0, 1000])
    return points, int(random.integers(1, 16)), int(random.choice([1, 4]))


def test_the_labels_are_those_of_scikit_learn():
    answered = 0
    for seed in range(150):
        points, k, starts = drawn(seed)
        if (labels := labels_of(points, k, seed, starts)) is not None:
            assert labels.tolist() == theirs(points, k, seed, starts).tolist(), seed
            answered += 1
    assert answered >= 140


@pytest.mark.parametrize("kind", ["whole", "mirrored", "columns"])
def test_the_clusters_are_the_same_where_distances_tie(kind):
    for seed in range(60):
        points, k, starts = drawn(seed)
        points = {
            "whole": np.round(3 * (points - points.mean()) / points.std()),
            "mirrored": np.vstack([points, -points]),
            "columns": np.asfortranarray(points),
        }[kind]
        if len(np.unique(points, axis=0)) > k:
            labels = theirs(points, k, seed, starts)
            groups = sorted((points[labels == label] for label in np.unique(labels)), key=len, reverse=True)
            centres, shares = cluster(points, k, seed, starts)
            assert shares.tolist() == [len(group) / len(points) for group in groups], seed
            assert centres == pytest.approx(np.array([group.mean(axis=0) for group in groups]), abs=1e-9), seed


def test_a_point_half_way_between_two_centres_is_left_to_scikit_learn():
    points = np.array([[-1.0]] * 500 + [[0.0]] + [[1.0]] * 500)
    assert labels_of(points, 2, 0, 1) is None
    assert cluster(points, 2, 0)[1].tolist() == [501 / 1001, 500 / 1001]
