"""Good curves for markets in turn, where the exact search does not hold: at several nodes, or with loop flows.

It starts from all that is exact somewhere: each scenario's own best, the best without lines, and each node's best with
the firm's other plants at cost.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mkt.bidding.ascent.both_markets import most_in_both
from mkt.bidding.ascent.later_profit import LaterProfit
from mkt.bidding.ascent.positions import Position
from mkt.bidding.ascent.search import Ascent, Budget, Tried
from mkt.bidding.contribution import after_any_schedule
from mkt.bidding.network import Effort
from mkt.bidding.portfolio import one_node
from mkt.bidding.portfolio.intraday import Outlooks
from mkt.bidding.problem import Play, Problem
from mkt.bounds import CURVES_GAP
from mkt.errors import SolverError
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, INTRADAY_ONLY, Clearing
from mkt.solver import deadline

MOST_FINISHED = 3  # day-ahead curves for which the intraday ones are searched
ONE_NODE_WORK = 3  # times that of a replay


def good_curves(problem: Problem, budget: Budget, effort: Effort, *, robust: bool) -> tuple[Play, float]:
    """Also a bound on what any curves expect."""
    if problem.updating:
        ascent = Ascent(problem, effort, robust=robust)
        return _best_of(ascent, budget, foresee=True).play, ascent.bound
    outlooks, regulates = Outlooks(problem), "intraday" in problem.clearing.stages and problem.sizes[1:].any()
    first = problem.within(Clearing(problem.system, DAY_AHEAD_ONLY, problem.scenarios.by_outlook()[0]), outlooks.first)
    ascent = Ascent(first, effort, LaterProfit(problem) if regulates else None, robust=robust)
    plays, bound = [problem.replayed(problem.costs, robust=robust)], ascent.bound
    with suppress(deadline.OutOfTimeError):
        found = [ascent.at_cost]
        if problem.free[DAY_AHEAD]:
            if regulates or len(outlooks.first) > 1:
                plays += _each_node_alone(problem, budget.share(0.25), robust=robust)
            given = [ascent.tried(_day_ahead_part(play.offers)) for play in plays[1:]]
            given.append(ascent.fitted(_pooled(problem, ascent).some(outlooks.first)))
            found = ascent.best(given, budget.share(0.6 if regulates else 1.0), foresee=True)
        for number, tried in enumerate(found[: MOST_FINISHED if regulates else 1]):
            if number and not budget.allows(_size(problem)):
                break
            plays.append(finished(problem, tried.play, budget.share(0.5), effort, robust=robust))
    candidates = plays[1:] if len(set(problem.node)) == 1 and len(plays) > 1 else plays
    best = max(candidates, key=lambda play: round(play.profit / (10 * problem.money_tolerance)))
    if regulates:
        bound += after_any_schedule(problem.system, problem.scenarios, problem.own)
        with suppress(SolverError, deadline.OutOfTimeError):
            bound = min(bound, most_in_both(problem, plays[0].schedule, effort))
    return best, bound


def at_node(problem: Problem, node: int) -> Problem:
    """As if the firm's plants elsewhere were a rival's."""
    system, owner = problem.system, problem.system.blocks.owner.copy()
    owner[problem.own[problem.node != node]] = len(system.firms)
    apart = replace(system.changed(owner=owner), firms=(*system.firms, ""), forward=None)
    clearing, others = problem.clearing, None if problem.others is system.at_cost else problem.others
    alone = Problem(Clearing(apart, clearing.sessions, problem.scenarios, clearing.booked), problem.firm, others)
    alone.contract[:, node], alone.contract_value = problem.contract[:, node], problem.contract_value
    return alone


def _size(problem: Problem) -> int:
    return len(problem.scenarios) * problem.system.matrices.width


def _each_node_alone(problem: Problem, budget: Budget, *, robust: bool) -> Iterator[Play]:
    """The largest first. That one costs no budget if it is the only one."""
    capacity = np.bincount(problem.node, problem.capacity)
    nodes = np.argsort(-capacity, kind="stable")[: np.count_nonzero(capacity)]
    for node in nodes.tolist():
        if len(nodes) == 1 or budget.allows(ONE_NODE_WORK * _size(problem)):
            bids = one_node.best_curves(at_node(problem, node), CURVES_GAP, robust=robust)[0]
            yield problem.replayed(bids.of(problem.own), robust=robust)


def _day_ahead_part(offers: Bids) -> Bids:
    return replace(offers, curves=tuple(curve for curve in offers.curves if curve.offer == DAY_AHEAD))


def _pooled(problem: Problem, ascent: Ascent) -> Position:
    """The best if all the nodes were one."""
    system, scenarios = problem.system.as_one_node(problem.scenarios)
    booked, sold = np.zeros((len(scenarios), system.matrices.width)), problem.system.matrices.offer_columns[DAY_AHEAD]
    booked[:, system.matrices.offer_columns[DAY_AHEAD]] = problem.clearing.booked[:, sold]
    pooled, positions = problem.within(Clearing(system, problem.clearing.sessions, scenarios, booked)), ascent.positions
    bids = one_node.best_curves(pooled, CURVES_GAP, robust=positions.robust)[0]
    play = pooled.replayed(bids.of(pooled.own), robust=False)
    return Position(
        play.schedule[:, pooled.columns] @ positions.at_node, play.price.repeat(len(positions.nodes), axis=2)
    )


def _best_of(ascent: Ascent, budget: Budget, *, foresee: bool) -> Tried:
    """For an intraday market."""
    given = []
    with suppress(deadline.OutOfTimeError):
        given.append(ascent.fitted(_pooled(ascent.problem, ascent)))
    return ascent.best(given, budget, foresee=foresee)[0]


def finished(problem: Problem, first: Play, budget: Budget, effort: Effort, *, robust: bool) -> Play:
    """Some day-ahead curves, with intraday ones to follow them."""
    offers, booked = first.offers, first.schedule[Outlooks(problem).of_scenario]
    if problem.free[1] and problem.sizes[1:].any():
        second = problem.within(Clearing(problem.system, INTRADAY_ONLY, problem.scenarios, booked))
        ascent = Ascent(second, effort, robust=robust)
        offers = offers.with_curves(
            *_best_of(ascent, budget, foresee=budget.allows(3 * ascent.work)).play.offers.curves
        )
    return problem.replayed(offers, robust=robust)
