"""Good curves against an operator who clears both markets together: those for markets in turn, varied and replayed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mkt.bidding.network import Effort
from mkt.bidding.portfolio.ascent import Ascent, Budget
from mkt.bidding.portfolio.curves import curve_of, merged
from mkt.bidding.portfolio.rows import take
from mkt.bidding.portfolio.steps import Lattice
from mkt.bidding.problem import Play, Problem
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids, Curve
from mkt.solver import deadline

EFFORT = 400_000  # scenarios × blocks, over all replays; counted, not timed, so that every machine does the same
LEAST_REPLAYS = 3
SHARES = (0.0, 0.5, 0.75, 0.25, 0.9)
MOST_LEVELS = 6
WORK_OF_A_TABLEAU = 1.0  # entries, for each unit of the budget
BRANCHING = 0.1  # the share of the budget that goes to the scenarios' own optima
CurveChange = Callable[[Curve], Curve]


def good_curves(problem: Problem, start: Play, budget: Budget, effort: Effort, *, robust: bool) -> tuple[Play, float]:
    """Also a bound on what any curves expect, which is infinite for a market that is too large to work one out."""
    rows, columns = problem.clearing.auctions[0].section.matrix.shape
    if len(problem.scenarios) * rows * columns > WORK_OF_A_TABLEAU * budget.left:
        return start, np.inf
    ascent = Ascent(
        problem,
        Effort(min(effort.branches, int(BRANCHING * budget.left / (len(problem.scenarios) * rows)))),
        robust=robust,
    )
    return ascent.best([ascent.tried(start.offers)], budget, foresee=True)[0].play, ascent.bound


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
