"""Good curves against an operator who clears both markets together.

Those for markets in turn are varied and replayed, which is cheap at any size. A small market then gets a full ascent.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mkt.bidding import residual
from mkt.bidding.ascent.positions import Positioning
from mkt.bidding.ascent.search import Ascent, Budget
from mkt.bidding.blocks.best import best_offers
from mkt.bidding.network import QUICK, Effort
from mkt.bidding.portfolio.curves import curve_of, merged
from mkt.bidding.portfolio.rows import take
from mkt.bidding.portfolio.steps import Lattice
from mkt.bidding.problem import Play, Problem, SearchOptions
from mkt.errors import SolverError
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids, Curve
from mkt.solver import deadline
from mkt.solver.milp import Limits

EFFORT = 400_000  # scenarios × blocks, over all replays; counted, not timed, so that every machine does the same
LEAST_REPLAYS = 3
SHARES = (0.0, 0.5, 0.75, 0.25, 0.9)
MOST_LEVELS = 6
BRANCHING = 0.1  # the share of the budget that goes to the scenarios' own optima
FEW_BLOCKS, FEW_RIVALS, BLOCKS_GAP = 3, 300, 1e-4  # the rivals' blocks are counted in every scenario
CurveChange = Callable[[Curve], Curve]


def affordable(problem: Problem, budget: Budget) -> bool:
    """Whether the auction is small enough for `good_curves`, which keeps a tableau for each scenario."""
    return bool(len(problem.scenarios) * np.prod(problem.clearing.auctions[0].section.matrix.shape) <= budget.left)


def good_curves(
    problem: Problem, given: list[Bids], budget: Budget, effort: Effort, *, robust: bool
) -> tuple[Play, float]:
    """From some of the firm's bids, and other starts. Also a bound on what any curves expect."""
    if effort != QUICK:
        rows = len(problem.scenarios) * len(problem.clearing.auctions[0].section.rows)
        effort = Effort(min(effort.branches, int(BRANCHING * budget.left / rows)))
        given = [*given, *_as_block_offers(problem, robust=robust)]
    ascent = Ascent(problem, effort, robust=robust)
    return ascent.best(list(map(ascent.tried, given)), budget, foresee=True)[0].play, ascent.bound


def _as_block_offers(problem: Problem, *, robust: bool) -> list[Bids]:
    """The best offers block by block, as curves, for a firm and a market that are small enough for that search."""
    small = len(problem.own) <= FEW_BLOCKS and len(problem.scenarios) * len(problem.rivals) <= FEW_RIVALS
    unable = residual.objection(problem.system, problem.firm) or problem.firm.max_markup is not None
    if not small or unable or problem.others is not problem.system.at_cost:
        return []
    blocks = Problem(problem.clearing, replace(problem.firm, bidding="blocks", risk=None))
    try:
        options = SearchOptions(robust=True, limits=Limits(BLOCKS_GAP), cross_check=False)
        play = best_offers(residual.SEARCHER, blocks, options).play
    except SolverError:
        return []
    positions, sizes, curves = Positioning(problem, robust=robust), problem.sizes.copy(), []
    sizes[DAY_AHEAD] = play.offers.quantity
    for offer, _ in positions.curves:
        order = np.argsort(prices := SELLS[offer] * play.offers.prices[offer], kind="stable")
        lattice = Lattice.of(problem.system, np.zeros(0), robust=robust, side=SELLS[offer, 0])
        ends = sizes[offer, order].cumsum()
        steps = merged(lattice.at_most(prices[order]), lattice.lots(ends) if problem.firm.withholding else ends)
        curves.append(curve_of(problem.own, offer, [steps]))
    return [problem.costs.with_curves(*curves), positions.offers(positions.of(play), setting=True)]


def varied(problem: Problem, start: Bids, effort: float, *, robust: bool) -> Play:
    """`start` are the firm's own bids. The changes that most often pay come first."""
    plays = [problem.replayed(offers, robust=robust) for offers in (problem.costs, start)]
    replays = int(effort * EFFORT) // (len(problem.scenarios) * len(problem.system.blocks))
    left = max(LEAST_REPLAYS, replays) - len(plays)
    best, improved = plays[1], True
    while improved:
        improved = False
        for offers, change in _changes(problem, robust):
            curves = [change(curve) for curve in best.offers.curves if curve.offer in offers]
            if left <= 0 or not deadline.seconds_left():
                break
            if curves:
                play, left = problem.replayed(best.offers.with_curves(*curves), robust=robust), left - 1
                if problem.objective(play) > problem.objective(best) + problem.money_tolerance:
                    best, improved = play, True
    return max(plays[0], best, key=problem.objective)


def _changes(problem: Problem, robust: bool) -> Iterator[tuple[tuple[int, ...], CurveChange]]:
    """Raise all but a first share of a curve to a level, or leave it out."""
    unlimited, rivals = problem.firm.max_markup is None, problem.system.blocks.some(problem.rivals)
    lattices = {
        side: Lattice.of(problem.system, side * rivals.costs.ravel(), robust=robust, side=side) for side in (1, -1)
    }

    def beyond(share: float, level: float, curve: Curve) -> Curve:
        side, lattice = SELLS[curve.offer, 0], lattices[int(SELLS[curve.offer, 0])]
        kept = curve.filled(lattice.lots(share * curve.quantity.sum(axis=1)))
        if not unlimited:
            return replace(curve, quantity=kept)
        asked = lattice.below(np.minimum(level, lattice.cap))
        raised = side * np.maximum(side * curve.price, asked)
        prices = side * np.hstack([curve.price, raised])
        order, ends = np.argsort(prices, axis=1, kind="stable"), np.hstack([kept, curve.quantity - kept])
        prices, ends = take(prices, order), np.cumsum(take(ends, order), axis=1)
        return curve_of(curve.blocks, curve.offer, list(map(merged, prices, ends)))

    kinds = [(UP, DOWN), (UP,), (DOWN,), *[(DAY_AHEAD,), (DAY_AHEAD, UP)] * (unlimited or problem.withholding)]
    yield from ((offers, partial(beyond, share, np.inf)) for share in SHARES for offers in kinds)
    for offer in (DAY_AHEAD, UP, DOWN) * unlimited:
        levels = np.unique(SELLS[offer] * rivals.costs[offer, rivals.sizes[offer] > 0])
        chosen = levels[np.unique(np.linspace(0, len(levels) - 1, MOST_LEVELS).astype(int))] if len(levels) else levels
        yield from (((offer,), partial(beyond, 0.0, level)) for level in chosen)
