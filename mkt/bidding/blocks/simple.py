"""Strategies that need no search: mark up, price just below a rival, withhold. Each is valued by replaying it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.blocks.robust import on_grid
from mkt.bidding.problem import Play, Problem
from mkt.errors import UnmetRowError
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids
from mkt.solver import deadline

MOST_LEVELS = 12  # of the rivals' prices that are tried for each kind of offer
MOST_CUTS = 8  # of the firm's merit order
ROUNDS = 2
OfferChange = Callable[[Bids], Bids]


def best_simple(problem: Problem, replay: Callable[[Bids], Play], start: Play, *, refine: bool) -> Play:
    """The best of a few whole strategies. With `refine`, each market's offers are then varied in turn."""
    best, tried = start, set[bytes]()

    def consider(offers: Bids) -> None:
        nonlocal best
        offers = on_grid(problem, offers)
        if (key := np.vstack([offers.prices, offers.quantity]).tobytes()) not in tried:
            tried.add(key)
            with suppress(UnmetRowError):  # offers that leave an added row unmet are not allowed
                play = replay(offers)
                if play.profit > best.profit + problem.money_tolerance and not problem.both_ways(play.schedule):
                    best = play

    for offers in whole_strategies(problem, start):
        consider(offers)
        if not deadline.seconds_left():
            return best
    for change in list(_changes(problem, start)) * (ROUNDS * refine):
        if not deadline.seconds_left():
            break
        consider(change(best.offers))
    return best


def whole_strategies(problem: Problem, start: Play) -> Iterator[Bids]:
    """All sales just below the cap; the same with nothing sold day-ahead; all offers just below the next rival's."""
    cap = problem.rules.cap
    dear = _below(problem, UP, cap, 0.0, _below(problem, DAY_AHEAD, cap, 0.0, problem.costs))
    yield dear
    yield _withholding(problem, 0.0, dear)
    near = problem.costs
    for offer in (DAY_AHEAD, UP, DOWN):
        levels, price = _levels(problem, offer, start), SELLS[offer] * start.price[:, min(offer, 1), problem.node]
        above = levels[levels > problem.scenarios.probability @ price.max(axis=1) - problem.rules.price_tolerance]
        near = _below(problem, offer, above[0] if len(above) else levels[-1], 0.0, near)
    yield near


def _changes(problem: Problem, start: Play) -> Iterator[OfferChange]:
    shares = np.arange(MOST_CUTS + 1) / MOST_CUTS
    for offer in np.flatnonzero(problem.free).tolist():
        levels = _levels(problem, offer, start)
        for level in levels[np.unique(np.linspace(0, len(levels) - 1, MOST_LEVELS).round().astype(int))]:
            yield partial(_below, problem, offer, level, 0.0)
            yield partial(_marked_up, problem, offer, level)
        yield from (partial(_below, problem, offer, levels[-1], share) for share in shares[1:])
    yield from (partial(_withholding, problem, share) for share in shares if problem.withholding)


def _levels(problem: Problem, offer: int, start: Play) -> Floats:
    """The prices, as for a sale, that others would set if the firm traded less; the last is the cap or the floor."""
    system, sign = problem.system, SELLS[offer, 0]
    prices = sign * system.blocks.costs[offer, problem.rivals][system.blocks.sizes[offer, problem.rivals] > 0]
    if offer == DAY_AHEAD:
        prices = np.append(prices, system.buyers.value)
    least = (sign * start.price[:, min(offer, 1), problem.node]).min() - problem.rules.price_tolerance
    return np.unique([*prices[prices >= least], problem.rules.cap if sign > 0 else -problem.rules.floor])


def _merit_order(problem: Problem, offer: int) -> tuple[Floats, Floats]:
    """For each block, how many are dearer, and the share of the offer's volume that is cheaper."""
    order, sizes = np.argsort(SELLS[offer] * problem.costs.prices[offer], kind="stable"), problem.sizes[offer]
    dearer, before = np.zeros((2, len(order)))
    dearer[order] = np.arange(len(order))[::-1]
    before[order] = (np.cumsum(sizes[order]) - sizes[order]) / max(sizes.sum(), problem.system.volume_tolerance)
    return dearer, before


def _below(problem: Problem, offer: int, level: float, at_cost: float, offers: Bids) -> Bids:
    """All but the cheapest share go just below a level, a tick apart, so that the cheaper are accepted first."""
    cost, (dearer, before) = SELLS[offer] * problem.costs.prices[offer], _merit_order(problem, offer)
    raised = np.maximum(cost, level - problem.rules.tick * (1 + dearer))
    return _priced(offers, offer, np.where(before >= at_cost, raised, cost))


def _marked_up(problem: Problem, offer: int, level: float, offers: Bids) -> Bids:
    """One mark-up on all blocks, which takes the dearest just below a level."""
    cost = SELLS[offer] * problem.costs.prices[offer]
    return _priced(offers, offer, cost + max(0.0, level - problem.rules.tick - cost.max()))


def _priced(offers: Bids, offer: int, as_for_a_sale: Floats) -> Bids:
    prices = offers.prices.copy()
    prices[offer] = SELLS[offer] * as_for_a_sale
    return replace(offers, prices=prices)


def _withholding(problem: Problem, offered: float, offers: Bids) -> Bids:
    """Only the cheapest share of the capacity is offered day-ahead."""
    left = (offered - _merit_order(problem, DAY_AHEAD)[1]) * problem.capacity.sum()
    return replace(offers, quantity=left.clip(0, problem.capacity))
