"""Good curves for a firm at several nodes: bid as if there were no lines, then improve one node's at a time."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio import day_ahead
from mkt.bidding.portfolio.curves import curve_of, merged
from mkt.bidding.portfolio.intraday import Intraday, Outlooks
from mkt.bidding.portfolio.one_node import day_ahead_results
from mkt.bidding.portfolio.steps import Lattice
from mkt.bidding.problem import Play, Problem
from mkt.market.bids import DAY_AHEAD, SELLS, Bids, Curve
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, INTRADAY_ONLY, Clearing
from mkt.solver import deadline

MOST_ROUNDS = 4


def good_curves(problem: Problem, *, robust: bool) -> Bids:
    """The day-ahead curves are chosen without regard to the intraday market."""
    outlooks, bids = Outlooks(problem), problem.submitted(problem.costs)
    if problem.free[DAY_AHEAD]:
        scenarios = problem.scenarios.by_outlook()[0]
        first = problem.within(Clearing(problem.system, DAY_AHEAD_ONLY, scenarios), outlooks.first)
        bids = bids.changed(problem.own, _improved(first, bids.some(outlooks.first), robust).of(problem.own))
    if problem.free[1] and problem.sizes[1:].any():
        booked = day_ahead_results(problem, outlooks, bids)[outlooks.of_scenario]
        second = problem.within(Clearing(problem.system, INTRADAY_ONLY, problem.scenarios, booked))
        bids = _improved(second, bids, robust)
    return bids


def _improved(problem: Problem, bids: Bids, robust: bool) -> Bids:
    """For one market."""
    outlooks, best = Outlooks(problem), problem.replayed(bids.of(problem.own), robust=robust)
    groups = [problem.own[problem.node == node] for node in np.unique(problem.node)]

    def consider(curves: list[Curve]) -> None:
        nonlocal best
        play = problem.replayed(best.offers.with_curves(*curves), robust=robust)
        if play.profit > best.profit + problem.money_tolerance:
            best = play

    with suppress(deadline.OutOfTimeError):
        consider(list(_pooled(problem, outlooks, best, groups, robust)))
        for _ in range(MOST_ROUNDS):
            before = best
            for blocks in groups:
                deadline.check()
                for curves in _at_node(problem, outlooks, best, blocks, robust):
                    consider(curves)
            if best is before:
                break
    return bids.changed(problem.own, best.offers)


def _at_node(problem: Problem, outlooks: Outlooks, play: Play, blocks: Ints, robust: bool) -> Iterator[list[Curve]]:
    """The best curves for one node alone; and day-ahead, also for the sales at other nodes that share its price."""
    bids, node = problem.submitted(play.offers), problem.system.blocks.node[blocks[0]]
    if problem.updating:
        each = np.arange(len(outlooks.first))
        intraday = Intraday(problem, outlooks, bids, blocks, each, play.schedule[outlooks.first], robust=robust)
        yield [curve.some(outlooks.of_scenario) for curve in intraday.curves()]
        return
    price = play.price[:, 0]
    coupled = (np.abs(price - price[:, [node]]) <= problem.rules.price_tolerance) & (np.arange(price.shape[1]) != node)
    elsewhere = (problem.sales(play.schedule)[:, 0] * coupled).sum(axis=1)
    for shared in (0.0, 1.0)[: 1 + elsewhere.any()]:
        contract = (problem.contract[:, node] - shared * elsewhere)[outlooks.first]
        choice = day_ahead.choice_at(problem, outlooks, bids, blocks, contract, robust=robust)
        yield [day_ahead.alone(choice, blocks).curve]


def _pooled(problem: Problem, outlooks: Outlooks, play: Play, groups: list[Ints], robust: bool) -> Iterator[Curve]:
    """The best curves if all nodes were one, with each MW offered at the node of the plant that would deliver it."""
    system, scenarios = problem.system.as_one_node(problem.scenarios)
    booked = np.zeros((len(scenarios), system.matrices.width))
    columns = problem.system.matrices.offer_columns[DAY_AHEAD]
    booked[:, system.matrices.offer_columns[DAY_AHEAD]] = play.schedule[:, columns]
    pooled = problem.within(Clearing(system, problem.clearing.sessions, scenarios, booked * problem.updating))
    rooms = problem.blocks.room(play.schedule[:, problem.columns[DAY_AHEAD]], problem.capacity)
    as_one = replace(play, schedule=booked, price=play.price[..., :1])
    for curves in _at_node(pooled, outlooks, as_one, problem.own, robust):
        for curve in curves:
            room = problem.capacity[None] if curve.offer == DAY_AHEAD else rooms[:, curve.offer - 1]
            yield from (_share(problem, curve, room, blocks, robust) for blocks in groups)


def _share(problem: Problem, curve: Curve, room: Floats, blocks: Ints, robust: bool) -> Curve:
    lattice, side = Lattice.of(problem.system, np.zeros(0), robust=robust), SELLS[curve.offer]
    order = np.argsort(side * problem.blocks.costs[curve.offer], kind="stable")
    here, rows = np.isin(problem.own[order], blocks), []
    for row, sizes in enumerate(room[:, order]):
        steps = curve.some(np.array([row]))
        ends = np.interp(np.cumsum(steps.quantity[0]), np.cumsum([0, *sizes]), np.cumsum([0, *sizes * here]))
        rows.append(merged(side * steps.price[0], lattice.lots(ends) if problem.firm.withholding else ends))
    return curve_of(blocks, curve.offer, rows)
