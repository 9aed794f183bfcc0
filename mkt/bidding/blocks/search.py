"""What a search over block offers answers, and the variables that its models share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Problem, SearchOptions
from mkt.market.bids import SELLS, Bids
from mkt.solver import deadline
from mkt.solver.builder import Builder
from mkt.solver.milp import Limits


@dataclass(frozen=True)
class Plan:
    """A method's answer, before it is checked.

    The schedule holds the firm's own volumes, and with `complete` everyone else's too.
    """

    offers: Bids
    schedule: Floats
    complete: bool = False


@dataclass(frozen=True)
class Search:
    """`plan` is missing if time ran out first. The bound may overstate what a plan earns by `allowance`.

    A bound may hold only for some offers: robust ones, or those with volumes on a `step` in the `stepped` stages.
    `bound_on_all` then holds for the rest too. `clear_of_ties` searches again, for offers that keep a margin from
    every tie. `ceiling` is quicker than a replay, and gives no less than what some offers guarantee.
    """

    plan: Plan | None
    bound: float
    proven: bool
    allowance: float = 0.0
    step: float | None = None
    stepped: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    value: float = -np.inf  # what the search thinks the plan earns
    bound_on_all: float | None = None
    clear_of_ties: Callable[[], "Search | None"] | None = None
    ceiling: Callable[[Bids], float] | None = None


@dataclass(frozen=True)
class Searcher:
    """`run` is also given a profit that is within reach. `is_robust` if it searches robust offers itself."""

    run: Callable[[Problem, SearchOptions, float | None], Search]
    is_robust: Callable[[Problem], bool] = lambda _: False


def with_fallback(
    quick: Callable[[Limits], Search | None], general: Callable[[Limits], Search], limits: Limits
) -> Search:
    """A search that does not suit every problem, and then, with any time that is left, one that does."""
    first = quick(limits)
    if first is None:
        return general(limits)
    if first.proven:
        return first
    try:
        deadline.check()
        second = general(limits)
    except deadline.OutOfTimeError:
        return first
    if second.proven:
        return second
    return replace(max(first, second, key=lambda search: search.value), bound=min(first.bound, second.bound))


def add_offer_prices(model: Builder, problem: Problem) -> Ints:
    """Continuous offer prices, as offer × block, in merit order from one block of a unit to the next."""
    prices = model.variables(problem.costs.prices.shape, *problem.price_bounds)
    model.each([(SELLS, prices[:, problem.followed]), (-SELLS, prices[:, problem.followed + 1])], upper=0)
    return prices


def add_quantities(model: Builder, problem: Problem) -> Ints:
    return model.variables(len(problem.capacity), 0.0 if problem.withholding else problem.capacity, problem.capacity)


def add_costs(model: Builder, problem: Problem, volumes: Ints, offers: list[int]) -> None:
    """Charge the expected true cost of some offers' volumes, given as scenario × offer × block."""
    weights = problem.scenarios.probability[:, None, None] * SELLS * problem.costs.prices
    model.gain(-weights[:, offers], volumes[:, offers])


def add_forward(model: Builder, problem: Problem, prices: Ints | None = None) -> None:
    """Gain what the forward sales were sold for, less their cost at the day-ahead prices of scenario × node."""
    if problem.contract.any():
        model.gain(problem.contract_value, model.variables(1, 1.0, 1.0))
        if prices is not None:
            model.gain(-problem.scenarios.probability[:, None] * problem.contract, prices)
