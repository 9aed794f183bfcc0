"""What is left when the time runs out before a search has anything to show."""

from collections.abc import Callable

from mkt.bidding.contribution import contribution
from mkt.bidding.problem import Problem, Response, SearchOptions
from mkt.solver.deadline import OutOfTimeError

FELL_BACK = "the search found nothing better than offers at cost. That does not show that the firm has no market power."


def or_at_cost(
    search: Callable[[Problem, SearchOptions], Response], problem: Problem, options: SearchOptions
) -> Response:
    try:
        return search(problem, options)
    except OutOfTimeError:
        return at_cost(problem, robust=options.robust)


def at_cost(problem: Problem, *, robust: bool) -> Response:
    play = problem.replayed(problem.costs, robust=robust)
    bound = max(contribution(problem), play.profit)
    return Response(problem, play, bound, bound, finished=False, notes=(FELL_BACK,))
