"""The search over pieces, against trying every combination with SciPy's linear programming."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from support.cases import seeds

from mkt.solver import nodes, pieces, regions
from mkt.solver.forms import Forms, Space
from mkt.solver.milp import Limits
from mkt.solver.regions import Region

FORMS = Forms(np.array([(1.0, 1, 0), (1, -1, 0), (0, 1, -1), (1, 0, -1), (2, 1, -1)]))
SPACE = Space(FORMS, FORMS.box(np.zeros(3), np.full(3, 10.0)), 1e-7)
GROUPS, EACH, SAME = 3, 5, 1e-4


def drawn(seed):
    """Whole numbers, so that pieces often meet in just a side or a point. Each group's first is valid everywhere."""
    draw, count = np.random.default_rng(seed), GROUPS * EACH
    around = draw.integers(0, 11, (count, 3)) @ FORMS.matrix.T + draw.integers(0, 3, (count, len(FORMS)))
    bounds = np.where(draw.random(around.shape) < 0.25, np.minimum(around, SPACE.bounds), SPACE.bounds)
    base = draw.integers(0, 40, count).astype(float)
    bounds[::EACH], base[::EACH] = SPACE.bounds, -20
    terms = draw.integers(0, len(FORMS), (count, 2)), draw.integers(0, 4, (count, 2)).astype(float)
    return np.repeat(np.arange(GROUPS), EACH), base, Region(SPACE, bounds, *terms)


def slope(region, chosen):
    return np.einsum("pt,ptv->v", region.weight[chosen], FORMS.matrix[region.term[chosen]])


def by_every_combination(base, region):
    values = []
    for chosen in map(list, product(*np.arange(len(base)).reshape(GROUPS, EACH))):
        solved = linprog(-slope(region, chosen), FORMS.matrix, region.bounds[chosen].min(axis=0), bounds=(None, None))
        if solved.success:
            values.append(base[chosen].sum() - solved.fun)
    return max(values)


@seeds(6, 200)
def test_the_search_finds_the_best_combination(seed):
    group, base, region = drawn(seed)
    best, most = pieces.best_pieces(GROUPS, group, base, [region], Limits(), SAME), by_every_combination(base, region)
    assert best.proven
    assert group[best.pieces].tolist() == list(range(GROUPS))
    assert (FORMS.matrix @ best.point <= region.bounds[best.pieces] + 1e-6).all()
    assert [base[best.pieces].sum() + slope(region, best.pieces) @ best.point, best.bound] == pytest.approx([most] * 2)

    beaten = pieces.best_pieces(GROUPS, group, base, [region], Limits(known=most + 1), SAME)
    assert (beaten.pieces, beaten.bound, beaten.proven) == (None, pytest.approx(most + 1), True)
    stopped = pieces.best_pieces(GROUPS, group, base, [region], Limits(seconds=0), SAME)
    assert not stopped.proven
    assert stopped.bound >= most


@seeds(12, 200)
def test_so_it_does_by_the_ways_for_very_many_pieces(monkeypatch, seed):
    for module, name, few in ((nodes, "MOST_COMPARED", 2), (regions, "PADDING", 0), (regions, "FEW_PIECES", 1)):
        monkeypatch.setattr(module, name, few)
    monkeypatch.setattr(pieces, "MOST_PAIRED", 0)
    group, base, region = drawn(seed)
    best = pieces.best_pieces(GROUPS, group, base, [region], Limits(), SAME)
    assert best.proven and [best.value, best.bound] == pytest.approx([by_every_combination(base, region)] * 2)


@pytest.mark.parametrize("padding", [0, 100])
def test_the_hull_is_the_least_of_the_groups_furthest_bounds(monkeypatch, padding):
    monkeypatch.setattr(regions, "PADDING", padding)
    monkeypatch.setattr(regions, "FEW_PIECES", 2)
    group, base, region = drawn(0)
    bounds = np.random.default_rng(0).uniform(0, 10, region.bounds.shape)
    every = regions.Pieces(GROUPS, group, base, [Region(SPACE, bounds, region.term, region.weight)])
    hull = every.hull(np.arange(len(base)), np.arange(GROUPS) * EACH, np.full(len(FORMS), 7.0))
    assert hull.tolist() == bounds.reshape(GROUPS, EACH, -1).max(axis=1).min(axis=0).clip(max=7).tolist()


PLANE, LINE = Forms(np.array([(1.0, 1), (1, -1), (2, 1)])), Forms(np.eye(1))


@seeds(40, 1000)
@pytest.mark.parametrize("step", [0.0, 1.0])
def test_so_it_does_at_the_vertices_of_a_plane(seed, step):
    """Sides are whole numbers or halves, so they cross on sixths, and a grid of sixths has the optimum."""
    draw, groups, each = np.random.default_rng(seed), 5, 8
    group, base = np.repeat(np.arange(groups), each), draw.integers(0, 40, groups * each).astype(float)
    base[::each], spaces, values = -20, [], []
    for forms, steps in ((PLANE, step), (LINE, 0.0)):
        size = forms.matrix.shape[1]
        space = Space(forms, forms.box(np.zeros(size), np.full(size, 8.0)), 1e-7, steps)
        around = draw.integers(0, 9, (len(base), size)) @ forms.matrix.T + draw.integers(0, 3, (len(base), len(forms)))
        bounds = np.where(draw.random(around.shape) < 0.3, np.minimum(around, space.bounds), space.bounds)
        bounds[::each] = space.bounds
        term, weight = draw.integers(0, len(forms), (len(base), 2)), draw.integers(0, 4, (len(base), 2)).astype(float)
        spaces.append(Region(space, space.tightened(bounds), term, weight * (size == 2 or seed % 2)))
        at = forms.matrix @ np.transpose(list(product(np.arange(0, 8.01, steps or 1 / 6), repeat=size)))
        worth = np.einsum("pt,ptv->pv", spaces[-1].weight, at[term])
        values.append(np.where((at <= bounds[:, :, None] + 1e-9).all(axis=1), worth, -np.inf))
    everywhere = base[:, None, None] + values[0][:, :, None] + values[1][:, None]
    most = everywhere.reshape(groups, each, -1).max(axis=1).sum(axis=0).max()
    best = pieces.best_pieces(groups, group, base, spaces, Limits(), SAME)
    assert best.value <= most + SAME <= best.bound + 2 * SAME
    assert best.value == pytest.approx(most, abs=SAME) if best.proven else step


def test_a_vertex_that_all_but_ties_with_the_best_may_be_below_the_cutoff():
    """Five pieces lose 1 + 1e-7 for each x, and gain 1 back. The known value is the tolerance short of x = 0's 50."""
    forms = Forms(np.eye(2))
    space = Space(forms, forms.box(np.zeros(2), np.ones(2)), 1e-7)
    term, weight = np.tile(forms.find(np.array([(-1.0, 0), (1, 0)]))[0], (5, 1)), np.tile([1 + 1e-7, 1], (5, 1))
    region, limits = Region(space, np.tile(space.bounds, (5, 1)), term, weight), Limits(0.0, known=50 - 4.2e-6)
    best = pieces.best_pieces(5, np.arange(5), np.full(5, 10.0), [region], limits, SAME)
    assert (best.value, best.proven) == (pytest.approx(50, abs=1e-9), True)


def test_rounding_between_sides_that_meet_does_not_grow():
    """x = y = z = 0.3, with each difference bounded by a zero that rounding has made negative."""
    bounds = FORMS.matrix @ np.full(3, 0.3) - 1e-16
    for _ in range(200):
        bounds = SPACE.tightened(bounds)
    assert SPACE.holds_any(bounds)


def test_steps_round_whole_forms_only():
    """x + y ≤ 2.5 in whole numbers means 2, but x + y / 2 ≤ 1.5 is met exactly by (1, 1)."""
    forms = Forms(np.array([(1.0, 1.0), (1.0, 0.5)]))
    places, bounds = forms.find(np.array([(1.0, 1.0), (1.0, 0.5)]))[0], forms.box(np.zeros(2), np.full(2, 9.0))
    bounds[places] = 2.5, 1.5
    assert Space(forms, bounds, 1e-7, step=1.0).tightened(bounds)[places].tolist() == [2, 1.5]
