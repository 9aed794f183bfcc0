"""Which search finds a firm's curves, and what is known of how good they are."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Ints
from mkt.bidding.ascent import joint, several_nodes
from mkt.bidding.ascent.search import Budget
from mkt.bidding.contribution import contribution
from mkt.bidding.fallback import or_at_cost
from mkt.bidding.network import QUICK, THOROUGH, Effort
from mkt.bidding.network.branching import GAP
from mkt.bidding.portfolio import averse, one_node
from mkt.bidding.problem import Play, Problem, Response, SearchOptions
from mkt.errors import CertificateError
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.market.support import MONOTONE
from mkt.solver import deadline

FINEST_GAP = 1e-7
PLANNING_SCENARIOS = 6  # on which a simulated hour compares curves under joint clearing
PLANNING_EFFORT = 0.01
WORK, PLANNING_WORK, QUICK_WORK = 3e6, 1e5, 2e4  # on varying curves: in a run, in a simulated hour, and in haste
FEW_NODES = 3  # of a firm: under joint clearing, each is then also searched alone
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
        return _unproven(found.problem, averse.preferred(found.problem, [found.play, neutral.play]), found.bound)
    return averse.best_curves(_in_turn, problem, _in_turn(indifferent, options), options)


def _in_turn(problem: Problem, options: SearchOptions) -> Response:
    """For the most expected profit."""
    nodes = np.unique(np.append(problem.node[problem.capacity > 0], np.flatnonzero(problem.contract.any(axis=0))))
    looped = not MONOTONE.covers(problem.system) and problem.free[0] and problem.sizes[1:].any()
    if len(nodes) > 1 or (looped and len(problem.clearing.stages) > 1):  # then the intraday value may peak anywhere
        return _unproven(problem, *several_nodes.good_curves(problem, *_effort(options), robust=options.robust))
    alone = problem if len(set(problem.node)) == 1 else several_nodes.at_node(problem, [*nodes, problem.node[0]][0])
    gap = max(options.limits.gap, FINEST_GAP)
    bids, bound = one_node.best_curves(alone, gap, robust=options.robust)
    play = problem.replayed(bids.of(problem.own), robust=options.robust)
    most = max(bound, play.profit)
    on_all = _bound_on_all(alone, options, play, most) if options.cross_check else most
    response = Response(problem, play, most, on_all)
    return replace(response, finished=response.proven)


def _effort(options: SearchOptions) -> tuple[Budget, Effort]:
    if options.quick:
        return Budget(QUICK_WORK), QUICK
    return Budget(WORK if options.cross_check else PLANNING_WORK), THOROUGH if options.cross_check else QUICK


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
    if sampled := not options.cross_check and len(problem.scenarios) > PLANNING_SCENARIOS:
        problem, rows = planning_sample(problem)
        start = start.some(rows)
    effort = 1.0 if options.cross_check else PLANNING_EFFORT
    play = joint.varied(problem, start, effort, robust=options.robust)
    (budget, searching), given = _effort(options), [play.offers]
    if sampled or not joint.affordable(problem, budget):  # curves that fit a sample closely do worse between its points
        return _unproven(problem, play)
    nodes = np.unique(problem.node)
    for node in nodes.tolist() if searching != QUICK and 1 < len(nodes) <= FEW_NODES else ():
        with deadline.within(deadline.seconds_left() / (2 * len(nodes))):
            alone = or_at_cost(_joint, several_nodes.at_node(problem, node), replace(options, start=None))
        given.append(alone.bids.of(problem.own))
    return _unproven(problem, *joint.good_curves(problem, given, budget, searching, robust=options.robust))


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


def _unproven(problem: Problem, play: Play, bound: float = np.inf) -> Response:
    """For a search whose bound on the expected profit, if it has one, need not be near."""
    if play.profit > bound + 100 * problem.money_tolerance + GAP * abs(bound):
        raise CertificateError(f"Certificate failed: the curves earn {play.profit:g}, above the bound of {bound:g}.")
    most = bound = max(contribution(problem) if np.isinf(bound) else bound, play.profit)
    if problem.firm.risk and problem.firm.averse:
        worst = problem.firm.risk.worst(problem.scenarios.probability, problem.profits(play))
        most = min(bound, contribution(problem.reweighted(worst)))
    response = Response(problem, play, most, bound)
    if response.proven:
        return response
    return replace(response, finished=deadline.seconds_left() > 0, notes=() if problem.firm.averse else (NOT_PROVEN,))
