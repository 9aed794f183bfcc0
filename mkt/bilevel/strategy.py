"""The best offers of a strategic firm: choose a method, search, and certify what comes out."""

from dataclasses import dataclass, field, replace

import numpy as np

from mkt.bilevel import optimistic, robust
from mkt.bilevel.certificate import certify
from mkt.bilevel.joint import search_joint
from mkt.bilevel.kkt import search_kkt
from mkt.bilevel.problem import Play, Problem, Search
from mkt.bilevel.sequential import search_sequential
from mkt.errors import CertificateError, InputError
from mkt.market.clearing import TOGETHER
from mkt.market.settlement import both_ways
from mkt.solver.milp import Limits

LOCAL_MOVES = "the robust offers come from local moves around the optimistic ones, and are not proven best."


@dataclass(frozen=True)
class Method:
    solver: str = "auto"
    robust: bool = False
    limits: Limits = field(default_factory=Limits)
    volume_step: float | None = None


@dataclass(frozen=True)
class Strategy:
    """`gap` is the most that better offers could add, as a share of the profit (or of 1, if that is more)."""

    play: Play
    gap: float
    proven: bool
    notes: list[str]


def solver_for(nodes: int, asked: str) -> str:
    """The method for a firm with units at so many nodes."""
    if asked == "residual" and nodes > 1:
        raise InputError(
            "--solver residual needs all the strategic firm's units at one node. Use --solver kkt or auto."
        )
    return asked if asked != "auto" else "kkt" if nodes > 1 else "residual"


def best_offers(problem: Problem, method: Method) -> Strategy:
    strategy = _best(problem, method) if problem.has_choice else Strategy(_truthful(problem, method), 0.0, True, [])
    play = strategy.play
    certify(problem.clearing, problem.submitted(play.offers), play.schedule, play.price, play.profit)
    return strategy


def _truthful(problem: Problem, method: Method) -> Play:
    if method.robust:
        return robust.guaranteed(problem, robust.on_grid(problem, problem.costs))
    return optimistic.at_cost(problem)


def _best(problem: Problem, method: Method) -> Strategy:
    truthful, together = _truthful(problem, method), problem.clearing.sessions == TOGETHER
    # In most hours the relaxation alone proves that nothing beats offers at cost.
    enough = not both_ways(problem.market, truthful.schedule) and not (method.robust and _ties_at_cost(problem))
    limits = replace(method.limits, known=truthful.profit if enough else None)
    exactly_robust = False
    if solver_for(len(set(problem.node)), method.solver) == "kkt":
        search = search_kkt(problem, method.limits, method.volume_step)
    elif together:
        search = search_joint(problem, limits)
    else:
        search, exactly_robust = search_sequential(problem, limits, robust=method.robust), method.robust

    if search.plan is None:
        play = truthful
    elif exactly_robust:
        play = robust.nearest_to_cost(problem, robust.guaranteed(problem, search.plan.offers, tie_free=True))
    else:
        play = optimistic.realised(problem, search.plan)
    if (enough or not search.proven) and truthful.profit >= play.profit - problem.money_tolerance:
        play = truthful
    if not (search.on_grid or exactly_robust) and play.profit > search.bound + _rounding(problem, search):
        raise CertificateError(f"Certificate failed: offers earn {play.profit:g}, above the bound of {search.bound:g}.")
    gap, proven = _gap(problem, search, play, method)
    if not method.robust or exactly_robust or play is truthful:
        return Strategy(play, gap, proven, search.notes)
    # Leaving a tie costs a tick on each MW traded, and leaving a breakpoint a lot at the margin earned.
    traded = problem.scenarios.probability @ play.schedule[:, problem.columns].sum(axis=(1, 2))
    target = play.profit - problem.rules.tick * traded - method.limits.gap * abs(play.profit) - problem.money_tolerance
    return Strategy(robust.by_local_moves(problem, play.offers, target), gap, proven, [*search.notes, LOCAL_MOVES])


def _ties_at_cost(problem: Problem) -> bool:
    """Whether offers at cost would equal anyone else's price, and so depend on being listed first."""
    market = problem.market
    rivals, buyers = market.costs.prices[:, ~market.blocks.strategic], -market.program.cost[market.named("bought")]
    prices = np.concatenate([rivals.ravel(), buyers, [problem.rules.floor, problem.rules.cap]])
    own = robust.on_grid(problem, problem.costs).prices.ravel()
    return bool((np.abs(own[:, None] - prices) <= problem.rules.price_tolerance).any())


def _rounding(problem: Problem, search: Search) -> float:
    return 10 * problem.money_tolerance + 1e-7 * abs(search.bound)


def _gap(problem: Problem, search: Search, play: Play, method: Method) -> tuple[float, bool]:
    """From the profit that the offers really earn, not from the search's own claim."""
    ceiling = float(problem.sizes.sum()) * problem.rules.spread
    bound = min(search.bound, ceiling) if np.isfinite(search.bound) else ceiling
    short = bound - play.profit - search.allowance
    scale = max(1.0, abs(play.profit))
    gap = short / scale if short > _rounding(problem, search) or not np.isfinite(search.bound) else 0.0
    return max(gap, 0.0), search.proven and gap <= method.limits.gap
