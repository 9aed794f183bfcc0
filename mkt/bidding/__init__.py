"""A strategic firm's best bids. Methods are registered here, and each says what it cannot take.

Those that few runs need are imported when they are first used.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mkt.arrays import Floats
from mkt.bidding import residual
from mkt.bidding.blocks.best import best_offers
from mkt.bidding.certificate import certify
from mkt.bidding.fallback import or_at_cost
from mkt.bidding.problem import Firm, Problem, Response, SearchOptions
from mkt.errors import InputError
from mkt.market.clearing.sessions import INTRADAY_ONLY, Clearing
from mkt.market.designs import Design
from mkt.market.system import Scenarios, System
from mkt.solver import deadline


@dataclass(frozen=True)
class Method:
    bidding: str
    respond: Callable[[Problem, SearchOptions], Response]
    objection: Callable[[System, Firm], str | None] = lambda system, firm: None


def _by_kkt(problem: Problem, options: SearchOptions) -> Response:
    from mkt.bidding import kkt

    return best_offers(kkt.SEARCHER, problem, options)


def _by_curves(problem: Problem, options: SearchOptions) -> Response:
    from mkt.bidding import portfolio, several_firms

    return several_firms.in_turns(partial(or_at_cost, portfolio.best_curves), problem, options)


METHODS = {  # `auto` takes the first for the firm's kind of bidding that has no objection
    "residual": Method("blocks", partial(best_offers, residual.SEARCHER), residual.objection),
    "kkt": Method("blocks", _by_kkt),
    "portfolio": Method("portfolio", _by_curves),
}


def method_for(system: System, firm: Firm, asked: str) -> str:
    able = [name for name, one in METHODS.items() if one.bidding == firm.bidding and not one.objection(system, firm)]
    if asked in ("auto", *able):
        return able[0] if asked == "auto" else asked
    if (method := METHODS[asked]).bidding != firm.bidding:
        raise InputError(f"--solver {asked} is for offering.bidding: {method.bidding}. Set that, or leave it out.")
    raise InputError(f"--solver {asked} {method.objection(system, firm)}. Use --solver {able[0]} or auto.")


def best_response(
    system: System,
    design: Design,
    firm: Firm,
    scenarios: Scenarios,
    options: SearchOptions,
    *,
    booked: Floats | None = None,
) -> Response:
    """Against rivals at cost. Once a day-ahead schedule is `booked`, only the intraday bids are left to choose."""
    clearing = Clearing(system, design.sessions if booked is None else INTRADAY_ONLY, scenarios, booked)
    return respond(Problem(clearing, firm), options)


def respond(problem: Problem, options: SearchOptions) -> Response:
    """The time limit covers all but the certificate, which a plan that is never booked does without."""
    with deadline.within(options.limits.seconds):
        response = METHODS[method_for(problem.system, problem.firm, options.method)].respond(problem, options)
    play = response.play
    if options.cross_check:
        certify(
            response.problem.clearing,
            response.bids,
            play.schedule,
            play.price,
            problem.own,
            play.profit - response.problem.payoff(play.price),
        )
    return response
