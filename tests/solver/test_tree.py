"""The branch and bound over switched rows, on knapsacks that are small enough to enumerate."""

from itertools import product

import numpy as np
import pytest

from mkt.solver import deadline, switched, tree
from mkt.solver.builder import Builder
from mkt.solver.milp import Limits
from mkt.solver.tree import Bounded, Split, Tree

ITEMS = 12


def knapsack(seed, limits):
    """The search, and the optimum. A node has the items that are left out, and those that a row keeps in."""
    draw = np.random.default_rng(seed)
    weights = draw.uniform(5, 20, ITEMS)
    values, room = weights + draw.uniform(0, 2, ITEMS), weights.sum() / 2
    model = Builder()
    taken = model.variables(ITEMS)
    model.gain(values, taken)
    model.sums(1, [(0, weights, taken)], upper=room)
    model.each([(1.0, taken)], lower=1)
    programme = switched.Switched(model, 1)

    def solve(node, enough):
        bound, point = programme.maximise(np.array(node[0], dtype=int), np.isin(taken, node[1]), enough)
        return Bounded(bound, node, point if point is None else tuple(point))

    def splits(node, point):
        out, kept = node
        broken = np.flatnonzero(np.abs(point - np.round(point)) > 1e-7)
        return [Split(item, 1.0, lambda item=item: [([*out, item], kept), (out, [*kept, item])]) for item in broken]

    choices = np.array(list(product((0, 1), repeat=ITEMS)))
    return Tree(solve, splits, limits, 1e-9), (choices @ values)[choices @ weights <= room].max()


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_with_dives_and_with_rows_dropped(monkeypatch, seed):
    monkeypatch.setattr(tree, "FIRST_DIVE", 2)
    monkeypatch.setattr(switched, "MORE_ROWS", 1)
    monkeypatch.setattr(switched, "RECENT", 1)
    search, best = knapsack(seed, Limits())
    assert search.search(([], []))
    assert (search.value, search.bound) == pytest.approx((best, best))


def test_a_known_value_within_the_gap_needs_no_point():
    best = knapsack(0, Limits())[1]
    search, _ = knapsack(0, Limits(gap=0.02, known=0.999 * best))
    assert search.search(([], []))
    assert search.best is None
    assert best <= search.bound <= 1.02 * best


def test_a_search_without_time_still_has_a_bound():
    search, best = knapsack(0, Limits())
    with deadline.within(0):
        assert not search.search(([], []))
    assert best <= search.bound < np.inf
