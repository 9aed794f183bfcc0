"""What a joint operator takes of the firm's blocks at given prices.

A block's volumes (sold, up, down) lie in a polytope. They are the operator's best exactly when every edge direction is
either blocked by a limit, or costs the operator at least what it saves. That needs fewer binaries than duals would.
"""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes.volumes import (
    DOWN_RAMP,
    EDGES,
    FOOTROOM,
    HEADROOM,
    NO_DOWN,
    NO_UP,
    NORMALS,
    QUANTITY,
    UP_RAMP,
)
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP
from mkt.solver.builder import Builder


def add_accepted_volumes(
    model: Builder, problem: Problem, offers: Ints, quantity: Ints, prices: Ints, reachable: list[Floats]
) -> Ints:
    """The volumes, as scenario × offer × block. Each scenario's two `prices` are a mix of its `reachable` pairs."""
    volumes = model.variables((len(prices), *problem.sizes.shape), 0.0, problem.sizes)
    binds = _add_limits(model, problem, volumes, quantity)
    _add_order(model, problem, binds)
    bounds = np.array(problem.price_bounds)
    for edge in EDGES:
        sales = SELLS[:, 0] * edge
        weights = np.array([sales[DAY_AHEAD], sales[UP] + sales[DOWN]])
        low, high = np.array([[(pairs @ weights).min(), (pairs @ weights).max()] for pairs in reachable]).T[:, :, None]
        saved = [(-weights[stage], prices[:, [stage]]) for stage in np.flatnonzero(weights)]
        asked = [(sales[offer], offers[offer]) for offer in np.flatnonzero(sales)]
        # The asking price clamped to the reachable prices compares with them as the real one does, and its rows have
        # far smaller constants. They add no condition, but they tighten the relaxation.
        clamped = model.variables(len(quantity), low.min(), high.max())
        if np.abs(edge).sum() == 1:
            model.each([(1.0, clamped[problem.followed]), (-1.0, clamped[problem.followed + 1])], upper=0)
        ranges = np.sort(sales[:, None] * bounds, axis=0).sum(axis=1)
        for terms, (least, most) in ((asked, ranges), ([(1.0, clamped)], (low.min(), high.max()))):
            ahead = [((high - least).clip(min=0), limit) for limit in binds[NORMALS @ edge > 0]]
            behind = [((low - most).clip(max=0), limit) for limit in binds[NORMALS @ edge < 0]]
            model.each([*terms, *saved, *ahead], lower=0)
            model.each([*terms, *saved, *behind], upper=0)
    return volumes


def _add_limits(model: Builder, problem: Problem, volumes: Ints, quantity: Ints) -> Ints:
    """Binaries, as limit × scenario × block, that can be 1 only where the limit binds."""
    capacity, sizes = problem.capacity, problem.sizes
    none = np.zeros(len(capacity))
    bounds = np.array([none, capacity, none, none, none, sizes[UP], sizes[DOWN]])
    widths = np.array([capacity, capacity, capacity, sizes[UP], sizes[DOWN], sizes[UP], sizes[DOWN]])
    possible = np.ones(widths.shape, dtype=bool)
    possible[[UP_RAMP, DOWN_RAMP]] = sizes[[UP, DOWN]] < capacity
    binds = model.binaries(
        (len(NORMALS), len(volumes), len(capacity)), (possible & (widths == 0))[:, None], possible[:, None]
    )
    for limit, normal in enumerate(NORMALS):
        terms = [(normal[offer], volumes[:, offer]) for offer in np.flatnonzero(normal)]
        terms += [(-1.0, quantity)] * (limit == QUANTITY)
        if limit <= FOOTROOM:  # the rest are the variables' own bounds
            model.each(terms, upper=bounds[limit])
        if possible[limit].any():
            model.each([*terms, (-widths[limit], binds[limit])], lower=bounds[limit] - widths[limit])
    rising = model.binaries((len(volumes), 1))  # the firm regulates one way at a time
    model.each([(1.0, binds[NO_UP]), (1.0, rising)], lower=1)
    model.each([(1.0, binds[NO_DOWN]), (-1.0, rising)], lower=0)
    return binds


def _add_order(model: Builder, problem: Problem, binds: Ints) -> None:
    """A unit's earlier block is offered no dearer and costs no more, so some optimum uses it up first."""
    first, second = binds[:, :, problem.followed], binds[:, :, problem.followed + 1]
    for idle, used_up in (
        (FOOTROOM, (QUANTITY, HEADROOM)),
        (NO_UP, (HEADROOM, UP_RAMP)),
        (NO_DOWN, (FOOTROOM, DOWN_RAMP)),
    ):
        model.each([(1.0, second[idle]), *((1.0, first[limit]) for limit in used_up)], lower=1)
