"""Solving the bilevel model."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.blocks.search import Plan, Search
from mkt.bidding.kkt.model import Bilevel
from mkt.bidding.kkt.ranges import caps
from mkt.bidding.problem import Problem
from mkt.errors import InfeasibleError
from mkt.formulation.bilevel import OFFER_PRICES, QUANTITY
from mkt.formulation.compiler import compiled
from mkt.formulation.matrices import STAGES, Matrices
from mkt.market.bids import Bids
from mkt.solver.milp import Limits, maximise

WIDENING = 10.0
BINDING = 0.999  # of a bound
NARROW = "The bounds on the duals of DC power flow were narrower than the proven ones, and may hide better offers."
GUESSED = "An added row does more than limit sales, so the bound on its dual is a guess, and may hide better offers."


def search_kkt(problem: Problem, limits: Limits, step: float | None = None, width: float = 1.0) -> Search:
    """`width` scales the bounds on the duals of DC power flow, which are proven from 1 up.

    Narrower ones are widened for as long as they bind or leave no solution. They may cut off the optimum without
    binding, so an answer within them is not proven.
    """
    while "kirchhoff" in problem.system.matrices.families and width < 1:
        with suppress(InfeasibleError):
            search, binds = _search(problem, limits, step, width)
            if not binds:
                return _without_bound(search, NARROW)
        width *= WIDENING
    search = _search(problem, limits, step, max(width, 1.0))[0]
    return search if caps(problem.system).all() else _without_bound(search, GUESSED)


def _without_bound(search: Search, note: str) -> Search:
    return replace(search, bound=np.inf, bound_on_all=None, proven=False, notes=[*search.notes, note])


def _search(problem: Problem, limits: Limits, step: float | None, width: float) -> tuple[Search, bool]:
    """Also whether a dual of DC power flow is at its bound."""
    bilevel = Bilevel(problem, step, width)
    whole = compiled(bilevel.model)
    schedule, program = _schedule_columns(whole, bilevel.matrices), whole.program
    stated = schedule >= 0
    program.lower[schedule[stated]], program.upper[schedule[stated]] = (end[stated] for end in bilevel.volumes)
    # The heuristics repay their time only in a single auction.
    optimum = maximise((program, whole.integer), limits, quick=len(problem.clearing.auctions) > 1)
    search = Search(None, optimum.bound, proven=False)
    if bilevel.step:
        bound = optimum.bound + bilevel.between
        search = replace(
            search, step=bilevel.step, stepped=bilevel.stepped, bound_on_all=bound, notes=[_step_note(bilevel)]
        )
    if (point := optimum.point) is None:
        return search, False
    offers = Bids(np.array([point[whole.columns[name]] for name in OFFER_PRICES]), point[whole.columns[QUANTITY]])
    plan = Plan(offers, np.where(stated, point[schedule], 0.0), complete=True)
    circulating = [
        whole.columns[duals.price.name][:, len(auction.stages) * problem.system.nodes :]
        for auction, duals in zip(problem.clearing.auctions, bilevel.duals, strict=True)
    ]
    binds = any(_at_bound(point[columns], program.upper[columns]) for columns in circulating)
    return replace(search, plan=plan, proven=optimum.proven), binds


def _schedule_columns(whole: Matrices, market: Matrices) -> Ints:
    """Scenario × the market's column: its place in the bilevel model, or −1."""
    places = np.full((len(whole.columns["day_ahead.sold"]), market.width), -1)
    for name in market.columns.keys() & whole.columns.keys():
        places[:, market.columns[name]] = whole.columns[name]
    return places


def _at_bound(duals: Floats, bound: Floats) -> bool:
    return bool(((np.abs(duals) >= BINDING * bound) & (bound > 0)).any())


def _step_note(bilevel: Bilevel) -> str:
    stages = " and ".join(STAGES[stage].replace("_", "-") for stage in bilevel.stepped)
    note = f"The KKT method valued {stages} volumes on a step of {bilevel.step:g} MW (offering.volume_step)."
    if bilevel.between:
        return f"{note} A finer step may find more profit, and lowers profit_bound."
    return f"{note} The case's volumes fit it, and gap and profit_bound take the best ones to do so too."
