"""Portfolio bidding: one rising curve for each node and market, for a firm of any size."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Ints
from mkt.bidding.contribution import contribution
from mkt.bidding.fallback import or_at_cost
from mkt.bidding.portfolio import averse, joint, one_node, several_nodes
from mkt.bidding.problem import Play, Problem, Response, SearchOptions
from mkt.errors import CertificateError
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.market.support import MONOTONE
from mkt.solver import deadline

FINEST_GAP = 1e-7
PLANNING_SCENARIOS = 6  # on which a simulated hour compares curves under joint clearing
PLANNING_EFFORT = 0.01
NOT_PROVEN = "the curves are the best that were found, replayed, and are not proven best; none can beat profit_bound."


def best_curves(problem: Problem, options: SearchOptions) -> Response:
    together = problem.clearing.sessions == TOGETHER
    if not problem.firm.averse:
        return (_joint if together else _in_turn)(problem, options)
    indifferent = problem.reweighted(problem.scenarios.probability)
    if together:  # a local search may end below the risk-neutral firm's curves
        with deadline.within(deadline.seconds_left() / 2):
            neutral = _joint(indifferent, replace(options, start=None))
        found = _joint(problem, options)
        return _unproven(found.problem, averse.preferred(found.problem, [found.play, neutral.play]))
    return averse.best_curves(_in_turn, problem, _in_turn(indifferent, options), options)


def _in_turn(problem: Problem, options: SearchOptions) -> Response:
    """For the most expected profit."""
    if len(set(problem.node)) > 1:
        bids = several_nodes.good_curves(problem, robust=options.robust)
        plays = [problem.replayed(offers, robust=options.robust) for offers in (problem.costs, bids.of(problem.own))]
        return _unproven(problem, max(plays[::-1], key=lambda play: play.profit))
    gap = max(options.limits.gap, FINEST_GAP)
    bids, bound = one_node.best_curves(problem, gap, robust=options.robust)
    play = problem.replayed(bids.of(problem.own), robust=options.robust)
    if not MONOTONE.covers(problem.system) and problem.free[0] and problem.sizes[1:].any():
        return _unproven(problem, play)  # with loop flows the intraday value may peak where the search rules that out
    most = max(bound, play.profit)
    on_all = _bound_on_all(problem, options, play, most) if options.cross_check else most
    response = Response(problem, play, most, on_all)
    return replace(response, finished=response.proven)


def _bound_on_all(problem: Problem, options: SearchOptions, play: Play, bound: float) -> float:
    """That of the supremum, which a robust search leaves out, and which offers at cost must not beat."""
    if options.robust:
        try:
            deadline.check()
            bids, bound = one_node.best_curves(problem, max(options.limits.gap, FINEST_GAP), robust=False)
        except deadline.OutOfTimeError:
            return contribution(problem)
        bound = max(bound, problem.replayed(bids.of(problem.own), robust=False).profit)
    truthful, bound = problem.replayed(problem.costs, robust=True).profit, max(bound, play.profit)
    if truthful > bound + 100 * problem.money_tolerance:
        raise CertificateError(f"Certificate failed: offers at cost earn {truthful:g}, above the bound of {bound:g}.")
    return max(bound, truthful)


def _joint(problem: Problem, options: SearchOptions) -> Response:
    in_turn = problem.within(Clearing(problem.system, IN_TURN, problem.scenarios))
    first = options.start if problem.others is problem.system.at_cost else None
    if first is None:
        with deadline.within(deadline.seconds_left() / 2):
            first = or_at_cost(best_curves, in_turn, replace(options, cross_check=False))
    start = first.play.offers
    if not options.cross_check and len(problem.scenarios) > PLANNING_SCENARIOS:
        problem, rows = planning_sample(problem)
        start = start.some(rows)
    effort = 1.0 if options.cross_check else PLANNING_EFFORT
    return _unproven(problem, joint.good_curves(problem, start, effort, robust=options.robust))


def planning_sample(problem: Problem) -> tuple[Problem, Ints]:
    """Joint clearing takes a programme for each scenario, so a simulated hour plans on a few, spread evenly."""
    scenarios, places = problem.scenarios, (np.arange(PLANNING_SCENARIOS) + 0.5) / PLANNING_SCENARIOS
    rows = []
    by_demand = np.argsort(scenarios.demand.sum(axis=1), kind="stable")
    for number, row in enumerate(by_demand[np.searchsorted(np.cumsum(scenarios.probability[by_demand]), places)]):
        alike = np.flatnonzero(scenarios.outlook == scenarios.outlook[row])
        alike = alike[np.argsort(scenarios.imbalance[alike].sum(axis=1), kind="stable")]
        share = np.cumsum(scenarios.probability[alike]) / scenarios.probability[alike].sum()
        rows.append(alike[np.searchsorted(share, places[(number * 5 + 2) % PLANNING_SCENARIOS])])
    some = replace(scenarios.some(np.array(rows)), probability=np.full(len(rows), 1 / len(rows)))
    return problem.within(Clearing(problem.system, TOGETHER, some), np.array(rows)), np.array(rows)


def _unproven(problem: Problem, play: Play) -> Response:
    """For a search that has no bound of its own."""
    most = bound = max(contribution(problem), play.profit)
    if problem.firm.risk and problem.firm.averse:
        worst = problem.firm.risk.worst(problem.scenarios.probability, problem.profits(play))
        most = min(bound, contribution(problem.reweighted(worst)))
    response = Response(problem, play, most, bound)
    if response.proven:
        return response
    return replace(response, finished=deadline.seconds_left() > 0, notes=() if problem.firm.averse else (NOT_PROVEN,))
