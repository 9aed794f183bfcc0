"""The dual side of a joint regime: the prices that it clears at, and the offers for which the operator chooses it.

A regime's equations are a basis, so each has one dual, affine in the firm's offers. The operator chooses the regime
exactly when no binding limit has a negative dual, and the prices are among those that the rivals' face allows.

Expressions here are rows of weights on the offer prices, block by block, and then on a face's parameters: its first
pair of prices, and how far its prices extend in each of some directions.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes.conditions import NONE, Conditions, distinct_rows
from mkt.bidding.residual.regimes.volumes import (
    MOVES,
    NORMALS,
    SALES,
    Binding,
    Matches,
    Normals,
    Regime,
    equations,
    is_pinned,
)
from mkt.market.bids import SELLS
from mkt.solver import deadline
from mkt.solver.forms import Forms, Space
from mkt.solver.regions import Region


@dataclass(frozen=True)
class JointFaces:
    """The rivals' cells, edges and corners: the sales at their corners, and the prices of the planes that meet."""

    scenario: Ints
    kind: Ints
    sales: Floats
    prices: Floats
    normals: Normals


class ClearingPrices:
    """The algebra is done once for each regime, and serves every face of every scenario and hour.

    A face's prices are a polygon: the mixes of the planes that meet there. Two planes' prices differ along the normal
    of the edge between them, so the polygon's sides face along the edges. `_sides` has those directions, by angle.
    """

    def __init__(self, listed: list[Regime], followed: tuple[int, ...], normals: Normals) -> None:
        blocks, tangents = len(listed[0].binding), np.array(normals)[:, ::-1] * (1, -1)
        size, sides = 3 * blocks, np.vstack([tangents, -tangents])
        self._sides = sides[np.argsort(_angle(sides))]
        self._directions = Forms(np.vstack([sides, MOVES @ SALES.T]))
        offers, first_prices, extent = np.split(np.eye(size + 2 + len(self._directions)), [size, size + 2])
        costs = (np.tile(SELLS, (blocks, 1)) * offers).reshape(blocks, 3, -1)  # to the operator, per MW accepted
        rows, conditions, prices = self._optimality(listed, costs, first_prices, extent)
        deadline.check()

        earlier = np.array(followed, dtype=int)
        merit_order = (costs[earlier] - costs[earlier + 1])[..., :size].reshape(-1, size)
        self._forms = Forms(np.vstack([merit_order, rows[np.unique(conditions[conditions != NONE]), :size]]))
        self._merit_order = self._forms.find(merit_order)[0]
        self._conditions = Conditions(self._forms, rows, conditions)

        # Along each side, the prices exceed the face's first by times × form(offers) + weights · those first prices.
        self._price_form, times = self._forms.find(prices[..., :size])
        self._price_times = np.where(self._price_form < 0, 0.0, times)
        self._price_weights = prices[..., size : size + 2] - self._sides

    def _optimality(
        self, listed: list[Regime], costs: Floats, first_prices: Floats, extent: Floats
    ) -> tuple[Floats, Ints, Floats]:
        """Conditions, which must be at most zero; each regime's, by number; and its prices along each of the sides.

        At the first prices, each volume has a margin over its offer. The duals share that out: a binding limit's is
        its scarcity rent, and a pinned normal's is how far the prices move along it, until the margin is used up.
        """

        def furthest(directions: Floats) -> Floats:
            form, times = self._directions.find(directions)
            return np.asarray(times[:, None] * extent[form])

        margins = np.tile(SALES, len(costs)).T @ first_prices - np.vstack(list(costs))
        matrices, pinned = equations(listed), is_pinned(listed)
        duals = np.linalg.solve(matrices.transpose(0, 2, 1), margins)
        normals = matrices[..., :2] * pinned[..., None]  # a block's first two volumes add to x and to y
        prices = self._sides @ (first_prices - normals.transpose(0, 2, 1) @ duals)
        rents, rent = distinct_rows(duals)
        excesses, excess = distinct_rows(prices - furthest(self._sides))
        # No move that is open to a block may pay the operator at every price of the face. The duals' signs imply this,
        # but only together with other rows, which a search that looks at one form at a time would miss.
        least_savings = -MOVES @ costs - furthest(-1.0 * MOVES @ SALES.T)
        is_open = np.array([[_open_moves(binding) for binding in regime.binding] for regime in listed])
        moves = len(rents) + len(excesses) + np.arange(is_open[0].size)
        conditions = [
            np.where(pinned, NONE, rent),
            len(rents) + excess,
            np.where(is_open.reshape(len(listed), -1), moves, NONE),
        ]
        return np.vstack([-rents, excesses, *least_savings]), np.hstack(conditions), prices

    def match(self, problem: Problem, matches: Matches, faces: JointFaces) -> tuple[Matches, Floats, Region]:
        """The matches that some offers allow, and what those add to their profit at the face's first prices."""
        space, extent = self._allowed_offers(problem), (faces.prices @ self._directions.matrix.T).max(axis=1)
        limits = self._conditions.limits(np.hstack([faces.prices[:, 0], extent]))
        matches = matches.some(self._conditions.possible_on(space, limits, matches.regime, matches.face))
        bounds = self._conditions.bounds(space, limits, matches.regime, matches.face)
        base, term, weight = self._added_revenue(problem, matches, faces)
        return matches, base, Region(space, bounds, term, weight)

    def _allowed_offers(self, problem: Problem) -> Space:
        """Within their price bounds, and in merit order from one block of a unit to the next."""
        box = self._forms.box(*(bound.T.ravel() for bound in problem.price_bounds))
        box[self._merit_order] = box[self._merit_order].clip(max=0)
        return Space(self._forms, self._forms.tightened(box), problem.rules.price_tolerance)

    def _added_revenue(self, problem: Problem, matches: Matches, faces: JointFaces) -> tuple[Floats, Ints, Floats]:
        """Probability × sales · (prices − first prices), as a base and two terms in the offers.

        The prices move only at right angles to the face, so any of its points gives the same product. Those sales are
        written as a positive mix of the two sides that are nearest in angle, which bounds the product most tightly.
        """
        sales, face = faces.sales[:, 0] - (problem.contract[0].sum(), 0.0), matches.face
        after = np.searchsorted(_angle(self._sides), _angle(sales))
        nearest = np.stack([after - 1, after], axis=1) % len(self._sides)
        mix = np.linalg.solve(self._sides[nearest].transpose(0, 2, 1), sales[..., None])[..., 0].clip(min=0)
        mix = (mix * problem.scenarios.probability[faces.scenario, None])[face]
        place = matches.regime[:, None], nearest[face]
        base = np.einsum("mk,mks,ms->m", mix, self._price_weights[place], faces.prices[face, 0])
        term, weight = self._price_form[place].clip(min=0), mix * self._price_times[place]
        cancelling = np.where(term[:, 0] == self._forms.opposite[term[:, 1]], weight.min(axis=1), 0.0)
        return base, term, weight - cancelling[:, None]


@cache
def _open_moves(binding: Binding) -> Bools:
    return np.asarray((MOVES @ NORMALS[list(binding)].T <= 0).all(axis=1))


def _angle(points: Floats) -> Floats:
    return np.asarray(np.arctan2(points[:, 1] + 0.0, points[:, 0]))  # adding zero turns −0.0, and so −π, positive
