"""The best offer for each block: start from simple strategies, search, and check what comes out against its bound."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mkt.bidding.blocks import optimistic, robust
from mkt.bidding.blocks.search import Plan, Search, Searcher
from mkt.bidding.blocks.simple import best_simple, whole_strategies
from mkt.bidding.blocks.unlimited import cut_to_size
from mkt.bidding.contribution import contribution
from mkt.bidding.fallback import FELL_BACK, or_at_cost
from mkt.bidding.problem import NEAR_BOUND, Play, Problem, Response, SearchOptions
from mkt.bounds import Bounds
from mkt.errors import CertificateError, SolverError, UnmetRowError
from mkt.market.bids import STAGE_OF_OFFER, Bids
from mkt.market.settlement import sales_by_node
from mkt.solver import deadline

LOCAL_MOVES = "the robust offers are the best of several starts and local moves, and are not proven best."
NEARLY_BEST = "the robust offers are not proven best to the last tick, but are within 0.1 % of profit_bound."
SIMPLE = "the search found nothing better than a simple strategy, whose offers these are."
SIMPLE_SHARE, OPTIMISTIC_SHARE, SEARCH_SHARE = 0.3, 0.75, 0.85  # of the time that is left; the rest is for finishing
MOST_BLOCKS = 8  # of a firm, beyond which the searches may not finish
START_SLACK = 1e-3


@dataclass(frozen=True)
class Candidates:
    at_cost: Play
    simple: Play  # the best of the simple strategies, which may be the same
    searched: Play | None


def best_offers(searcher: Searcher, problem: Problem, options: SearchOptions) -> Response:
    if problem.has_choice:
        return cut_to_size(partial(or_at_cost, partial(_best, searcher)), problem, options)
    play = _replay(problem, options)(problem.costs)
    return Response(problem, play, play.profit, problem.replayed(problem.costs, robust=False).profit)


def refute(problem: Problem, play: Play, bound: float) -> None:
    """Offers that are allowed, and earn more than a bound, show that the search behind it is wrong."""
    if play.profit > bound + _rounding(problem, bound) and not problem.both_ways(play.schedule):
        raise CertificateError(f"Certificate failed: offers earn {play.profit:g}, above the bound of {bound:g}.")


def _replay(problem: Problem, options: SearchOptions) -> Callable[[Bids], Play]:
    if options.robust:
        return lambda offers: robust.guaranteed(problem, robust.on_grid(problem, offers))
    return partial(problem.replayed, robust=False)


def _best(searcher: Searcher, problem: Problem, options: SearchOptions) -> Response:
    """A search that ends proven gains nothing from simple strategies, so they wait until it has ended unproven.

    Under a time limit they come first for a firm of many blocks, whose search may overrun and leave them no time.
    """
    replay = _replay(problem, options)
    simple_first = options.limits.seconds is not None and len(problem.own) > MOST_BLOCKS
    at_cost = replay(problem.costs)
    simple = at_cost
    if simple_first or options.cross_check:
        with deadline.within(SIMPLE_SHARE * deadline.seconds_left()):
            simple = best_simple(problem, replay, at_cost, refine=simple_first)
    search, exactly_robust = _search(searcher, problem, options, _within_reach(problem, options, at_cost, simple))
    if not (search.proven or simple_first):
        with deadline.within(deadline.seconds_left() / 2):
            simple = best_simple(problem, replay, simple, refine=True)

    candidates = Candidates(
        at_cost, simple, None if search.plan is None else _played(problem, search.plan, exactly_robust)
    )
    play = _preferred(problem, options, search, candidates, exactly_robust)
    bound = _bound_on_all(problem, search, play)
    if not exactly_robust and _on_step(problem, play, search):
        refute(problem, play, search.bound)
    refute(problem, play, bound)
    response = _answer(problem, options, search, candidates, play, bound)
    if options.robust and not exactly_robust and play is not at_cost:
        return _made_robust(response, _safest(problem, options, search, play, simple))
    return response


def _may_stay_at_cost(problem: Problem, options: SearchOptions, at_cost: Play) -> bool:
    """Whether offers at cost are of the kind that is asked for."""
    return not problem.both_ways(at_cost.schedule) and not (options.robust and _ties_at_cost(problem, at_cost))


def _within_reach(problem: Problem, options: SearchOptions, at_cost: Play, simple: Play) -> float | None:
    """A profit that the search need not look below. In most hours the relaxation alone shows that none is higher."""
    profits = [at_cost.profit] if _may_stay_at_cost(problem, options, at_cost) else []
    if simple is not at_cost:  # a little less, so that the search still finds and proves its own optimum
        profits.append(simple.profit - START_SLACK * abs(simple.profit) - 100 * problem.money_tolerance)
    return max(profits, default=None)


def _preferred(
    problem: Problem, options: SearchOptions, search: Search, candidates: Candidates, exactly_robust: bool
) -> Play:
    """The search's offers, unless simple ones earn more; and offers at cost, if they are allowed and earn as much."""
    at_cost, simple, best = candidates.at_cost, candidates.simple, candidates.searched or candidates.simple
    simple_counts = simple is not at_cost or not search.proven
    if simple_counts and best.profit < simple.profit - problem.money_tolerance:
        best = simple
    if at_cost.profit < best.profit - problem.money_tolerance:
        return best
    allowed = _may_stay_at_cost(problem, options, at_cost) or (exactly_robust and _off_the_margin(problem, at_cost))
    return at_cost if allowed or not search.proven else best


def _answer(
    problem: Problem, options: SearchOptions, search: Search, candidates: Candidates, play: Play, bound: float
) -> Response:
    searched = _searched_bounds(problem, search, play, bound)
    finished = searched.gap <= options.limits.gap
    notes = tuple(search.notes)
    if not finished and play is candidates.simple:
        notes += (FELL_BACK if play is candidates.at_cost else SIMPLE,)
    bound = max(bound, play.profit)
    if search.step:  # the search's own bound leaves out the volumes between its steps
        most = bound
    elif searched.gap:
        most = searched.upper
    else:
        most = play.profit
    return Response(problem, play, most, bound, finished, notes, searched.gap)


def _made_robust(optimistic: Response, play: Play) -> Response:
    """With robust offers in place of the optimistic ones. Only the bound on all offers holds for them."""
    bound = max(optimistic.bound, play.profit)
    response = replace(optimistic, play=play, most=bound, bound=bound)
    return replace(response, notes=(*response.notes, NEARLY_BEST if response.proven else LOCAL_MOVES))


def _search(searcher: Searcher, problem: Problem, options: SearchOptions, known: float | None) -> tuple[Search, bool]:
    """Also whether it is over robust offers. Otherwise it leaves some time in which to find such offers."""
    exactly_robust = options.robust and searcher.is_robust(problem)
    share = OPTIMISTIC_SHARE if options.robust and not exactly_robust else SEARCH_SHARE
    try:
        with deadline.within(share * deadline.seconds_left()):
            return searcher.run(problem, options, known), exactly_robust
    except deadline.OutOfTimeError:
        return Search(None, np.inf, proven=False), exactly_robust


def _played(problem: Problem, plan: Plan, exactly_robust: bool) -> Play:
    if exactly_robust:
        return robust.nearest_to_cost(problem, robust.guaranteed(problem, plan.offers, tie_free=True))
    play = optimistic.realised(problem, plan)
    if plan.complete:  # the KKT method may undervalue its own offers
        with suppress(UnmetRowError):
            plain = problem.replayed(play.offers, robust=False)
            if plain.profit > play.profit + problem.money_tolerance and not problem.both_ways(plain.schedule):
                return plain
    return play


def _safest(problem: Problem, options: SearchOptions, search: Search, play: Play, start: Play) -> Play:
    """Robust offers from several starts, the dearer ones only for as long as the optimistic profit is out of reach."""

    def starts() -> Iterator[Bids]:
        yield from robust.retreats(problem, play.offers)
        yield start.offers
        with suppress(deadline.OutOfTimeError, SolverError):
            if search.clear_of_ties and (clear := search.clear_of_ties()) and clear.plan:
                yield clear.plan.offers
                yield from robust.retreats(problem, clear.plan.offers, (3,))
        if search.plan is not None:
            yield from robust.retreats(problem, optimistic.realised(problem, search.plan, boldest=True).offers)
        if search.clear_of_ties:
            yield from whole_strategies(problem, start)
        else:
            yield best_simple(problem, _replay(problem, options), start, refine=True).offers

    # Leaving a tie costs a tick on each MW traded.
    traded = problem.scenarios.probability @ play.schedule[:, problem.columns].sum(axis=(1, 2))
    target = play.profit - problem.rules.tick * traded - options.limits.gap * abs(play.profit) - problem.money_tolerance
    found = robust.by_local_moves(problem, starts(), target, search.ceiling)
    better = start.profit > found.profit + problem.money_tolerance and not problem.both_ways(start.schedule)
    return robust.fullest(problem, start if better else found)


def _on_step(problem: Problem, play: Play, search: Search) -> bool:
    if search.step is None:
        return True
    steps = sales_by_node(problem.system, play.schedule, problem.own)[:, search.stepped] / search.step
    return bool(np.abs(steps - steps.round()).max() * search.step <= problem.system.volume_tolerance)


def _bound_on_all(problem: Problem, search: Search, play: Play) -> float:
    bound = search.bound if search.bound_on_all is None else search.bound_on_all
    if search.step and play.profit > bound and not _on_step(problem, play, search):
        bound = np.inf
    if search.proven and bound <= play.profit + NEAR_BOUND * abs(play.profit) + problem.money_tolerance:
        return bound
    return bound if problem.updating else min(bound, contribution(problem))


def _ties_at_cost(problem: Problem, truthful: Play) -> bool:
    """Whether offers at cost would equal anyone else's price, and so depend on being listed first."""
    rivals, buyers = problem.system.blocks.costs[:, problem.rivals], problem.system.buyers.value
    prices = np.concatenate([rivals.ravel(), buyers, [problem.rules.floor, problem.rules.cap]])
    return bool((np.abs(truthful.offers.prices.reshape(-1, 1) - prices) <= problem.rules.price_tolerance).any())


def _off_the_margin(problem: Problem, play: Play) -> bool:
    """For markets that clear in turn: whether no offer that the firm chooses equals its price, and so could tie."""
    margins = play.offers.prices - play.price[:, STAGE_OF_OFFER][:, :, problem.node]
    clear = (np.abs(margins[:, problem.free]) > problem.rules.price_tolerance).all()
    return bool(clear) and not problem.both_ways(play.schedule)


def _rounding(problem: Problem, bound: float) -> float:
    return 10 * problem.money_tolerance + 1e-7 * abs(bound)


def _searched_bounds(problem: Problem, search: Search, play: Play, bound_on_all: float) -> Bounds:
    """From the profit that the offers really earn, not from the search's own claim."""
    bound = min(search.bound, bound_on_all)
    return Bounds(play.profit, bound - search.allowance, _rounding(problem, bound) if np.isfinite(bound) else 0.0)
