"""Several strategic firms answer each other in turn, until none gains.

Curves stay on the tick and the lot, since a supremum cannot be answered. That need not end: under uncertain demand
there is often no equilibrium in which each firm has one curve.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.curves import PLANNING_SCENARIOS, planning_sample
from mkt.bidding.portfolio.steps import Lattice
from mkt.bidding.problem import WORTH_DEVIATING, Attempt, Problem, Response, SearchOptions
from mkt.bounds import HALF_A_CENT
from mkt.market.bids import DAY_AHEAD, Bids, Curve
from mkt.market.clearing.sessions import DAY_AHEAD_ONLY, IN_TURN, TOGETHER, Clearing
from mkt.solver import deadline

Answer = Callable[[Problem, SearchOptions], Response]
ROUNDS, PLANNING_ROUNDS, WAR_ROUNDS = 8, 3, 14  # on each tick; a round of undercutting takes off two
COARSEST, FINER = 1 / 25, 10.0  # at least this of the range of prices; and from each tick to the next


@dataclass(frozen=True)
class _RoundOfAnswers:
    bids: Bids  # as it began
    excess: float  # the largest gain in it, as a multiple of the tolerance


def in_turns(answer: Answer, problem: Problem, options: SearchOptions) -> Response:
    """The first equilibrium that is found, or else the bids from which a firm has least to gain by deviating."""
    names = problem.firm.names
    if len(names) == 1:
        return answer(problem, options)
    thorough, options = options.cross_check, replace(options, robust=True, cross_check=False, start=None)
    if not thorough and problem.clearing.sessions == TOGETHER and len(problem.scenarios) > PLANNING_SCENARIOS:
        problem = planning_sample(problem)[0]  # as each answer would, and all must be to the same scenarios
    ends = [_attempt(answer, problem, options, *start, thorough=thorough) for start in _starts(problem, thorough)]
    ends.sort(key=lambda end: end[0].deviation_gains.max() * (end[0].ending != "equilibrium"))
    _, bids, answers = ends[0]
    play, gap = problem.replayed(bids.of(problem.own), robust=True), max(one.gap for one in answers)
    finished, attempts = all(one.finished for one in answers), tuple(end[0] for end in ends)
    return Response(problem, play, np.nan, np.nan, finished, searched_gap=gap, attempts=attempts)


def _starts(problem: Problem, thorough: bool) -> Iterator[tuple[str, Bids, tuple[str, ...]]]:
    names, at_cost = problem.firm.names, problem.submitted(problem.costs)
    yield "at cost", at_cost, names
    if not thorough or problem.clearing.sessions == TOGETHER:
        return
    starts = {"at cost": at_cost}
    if problem.free[DAY_AHEAD] and problem.firm.max_markup is None:
        lattice, blocks = Lattice.of(problem.system, np.zeros(0), robust=True), problem.blocks
        groups = [
            problem.own[(blocks.owner == owner) & (blocks.node == node)]
            for owner, node in sorted(set(zip(blocks.owner, blocks.node, strict=True)))
        ]
        sizes = (problem.system.blocks.capacity[here].sum().reshape(1, 1) for here in groups)
        dear = [
            Curve(
                here, DAY_AHEAD, np.full((1, 1), lattice.ends[1]), lattice.lots(size) if problem.withholding else size
            )
            for here, size in zip(groups, sizes, strict=True)
        ]
        starts["at the cap"] = at_cost.with_curves(*dear)
    others = [(start, bids, order) for start, bids in starts.items() for order in (names, names[::-1])][1:]
    yield from (one for one in others if deadline.seconds_left())


def _attempt(
    answer: Answer,
    problem: Problem,
    options: SearchOptions,
    start: str,
    bids: Bids,
    order: tuple[str, ...],
    *,
    thorough: bool,
) -> tuple[Attempt, Bids, list[Response]]:
    """The costly game starts where a cheaper one ends: the day-ahead market alone, or markets in turn."""
    sessions, count = problem.clearing.sessions, 0
    games = [problem]
    if sessions == TOGETHER:
        games.insert(0, problem.within(Clearing(problem.system, IN_TURN, problem.scenarios)))
    if problem.free[DAY_AHEAD] and problem.sizes[1:].any():
        ahead, first = problem.scenarios.by_outlook()
        games.insert(0, problem.within(Clearing(problem.system, DAY_AHEAD_ONLY, ahead), first))
    for game in games:
        cheap = len(game.clearing.stages) == 1 or not problem.sizes[1:].any()
        most = (
            (ROUNDS if thorough else PLANNING_ROUNDS)
            if cheap or (thorough and game.clearing.sessions != TOGETHER)
            else 1
        )
        ending, rounds, played = _settle(answer, game, options, bids, order, most, coarse=cheap and thorough)
        bids, count = min(rounds[::-1], key=lambda one: one.excess).bids, count + played
    firms = [_alone(problem, name, bids) for name in problem.firm.names]
    answers = [answer(one, options) for one in firms]
    now = np.array([one.replayed(bids.of(one.own), robust=True).profit for one in firms])
    gains = (np.array([one.play.profit for one in answers]) - now).clip(min=0)
    if (gains <= _tolerance(now)).all():
        ending = "equilibrium" if all(one.proven for one in answers) else "no gain found"
    elif ending == "equilibrium":
        ending = "unsettled"
    seen = [bids, *(one.bids for one in rounds if ending in ("cycle", "unsettled"))]
    plays = [problem.replayed(one.of(problem.own), robust=True) for one in seen]
    profit = [play.profit for play in plays]
    price = [
        float(problem.scenarios.probability @ play.price[:, problem.clearing.stage_numbers[0]].mean(axis=1))
        for play in plays
    ]
    return (
        Attempt(
            start,
            order,
            ending,
            count,
            gains,
            (profit[0], min(profit), max(profit)),
            (price[0], min(price), max(price)),
        ),
        bids,
        answers,
    )


def _settle(
    answer: Answer,
    problem: Problem,
    options: SearchOptions,
    bids: Bids,
    order: tuple[str, ...],
    most: int,
    *,
    coarse: bool,
) -> tuple[str, list[_RoundOfAnswers], int]:
    """How it ends, its last rounds, and their number in all. A war of undercutting is fought on coarse ticks first."""
    ending, rounds, count = _rounds(answer, problem, options, bids, order, most)
    tick = problem.rules.tick
    coarser = int(np.ceil(np.log(max(1.0, COARSEST * problem.rules.spread / tick)) / np.log(FINER)))
    for power in range(coarser, -1, -1) if coarse and ending == "unsettled" else ():
        system = replace(problem.system, rules=replace(problem.rules, tick=tick * FINER**power))
        game = problem.within(Clearing(system, problem.clearing.sessions, problem.scenarios, problem.clearing.booked))
        ending, rounds, played = _rounds(answer, game, options, rounds[-1].bids, order, WAR_ROUNDS)
        count += played
    return ending, rounds, count


def _rounds(
    answer: Answer, problem: Problem, options: SearchOptions, bids: Bids, order: tuple[str, ...], most: int
) -> tuple[str, list[_RoundOfAnswers], int]:
    rounds, seen = list[_RoundOfAnswers](), dict[bytes, int]()
    while len(rounds) < most and (not rounds or deadline.seconds_left()):
        key = b"".join(
            np.append(curve.price, curve.quantity).tobytes()
            for curve in sorted(bids.curves, key=lambda curve: (curve.blocks[0], curve.offer))
        )
        if key in seen:
            return "cycle", rounds[seen[key] :], len(rounds)
        seen[key], before, excess = len(rounds), bids, 0.0
        for name in order:
            firm = _alone(problem, name, bids)
            best, now = answer(firm, options), firm.replayed(bids.of(firm.own), robust=True).profit
            excess = max(excess, own := float((best.play.profit - now) / _tolerance(np.array(now))))
            bids = best.bids if own > 1 else bids
        rounds.append(_RoundOfAnswers(before, excess))
        if excess <= 1:
            return "equilibrium", rounds[-1:], len(rounds)
    # The bids that the last round left are untested, and are taken only if there is nothing else.
    return "unsettled", [*rounds[max(1, len(rounds) // 2) :], _RoundOfAnswers(bids, np.inf)], len(rounds)


def _alone(problem: Problem, name: str, bids: Bids) -> Problem:
    return Problem(problem.clearing, replace(problem.firm, name=name), bids)


def _tolerance(profit: Floats) -> Floats:
    return np.maximum(WORTH_DEVIATING * np.abs(profit), HALF_A_CENT)
