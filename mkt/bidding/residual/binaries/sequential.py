"""Markets that clear in turn, as a mixed-integer model: each scenario picks a face, and the offers must agree."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.blocks.search import Plan, Search, add_costs, add_forward, add_quantities
from mkt.bidding.problem import Problem
from mkt.bidding.residual.binaries.offer_prices import OfferPrices, distinct
from mkt.bidding.residual.binaries.supply_curve import add_supply_curve, marks_of, with_marks
from mkt.bidding.residual.faces import (
    FaceChoice,
    Rivals,
    add_choice,
    faces_of,
)
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids
from mkt.solver import deadline
from mkt.solver.builder import Builder, Term
from mkt.solver.milp import Limits, maximise
from mkt.solver.surface import NEIGHBOURING


def search(problem: Problem, rivals: Rivals, limits: Limits, *, robust: bool) -> Search:
    model, count, levels, offers = Builder(), len(problem.scenarios), rivals.levels, list(rivals.levels)
    tolerances = (rivals.tolerance, problem.rules.price_tolerance)
    selling = levels[UP].values
    buying = -levels[DOWN].values
    second = faces_of(rivals.intraday, {1: selling, -1: buying, 0: np.union1d(selling, buying)}, *tolerances)
    volumes, quantity = _add_volumes(model, problem)
    if robust and problem.withholding:
        most_lots = np.floor((problem.capacity + problem.system.volume_tolerance) / problem.rules.lot)
        lots = model.variables(len(quantity), 0, most_lots, integer=True)
        model.each([(1.0, quantity), (-problem.rules.lot, lots)], 0, 0)
    add_costs(model, problem, volumes, offers)
    choices = dict.fromkeys([UP, DOWN], add_choice(model, second, count))
    _add_sales(model, problem, choices[UP], volumes[:, UP], choices[UP].y.clip(min=0), UP)
    _add_sales(model, problem, choices[DOWN], volumes[:, DOWN], -choices[DOWN].y.clip(max=0), DOWN)
    if not problem.updating:
        first = faces_of(rivals.day_ahead, {1: levels[DAY_AHEAD].values}, *tolerances)
        marks = marks_of(first)
        choices[DAY_AHEAD] = add_choice(model, [with_marks(face, marks) for face in first], count)
        add_supply_curve(
            model,
            choices[DAY_AHEAD],
            marks,
            levels[DAY_AHEAD].values,
            problem.rules.price_tolerance,
            NEIGHBOURING * rivals.tolerance,
        )
        _add_sales(model, problem, choices[DAY_AHEAD], volumes[:, DAY_AHEAD], choices[DAY_AHEAD].x, DAY_AHEAD)
        add_forward(model, problem)
        ahead, contract = choices[DAY_AHEAD], problem.scenarios.probability * problem.contract.sum(axis=1)
        model.gain(-contract[ahead.scenario] * ahead.price, ahead.picked)
        _add_same_segment(model, choices[DAY_AHEAD], choices[UP], len(rivals.cells))
        if robust:
            _add_same_day_ahead(model, problem, choices[DAY_AHEAD], volumes[:, DAY_AHEAD])
    offer_prices = {
        offer: OfferPrices(model, levels[offer], problem.followed, problem.rules.price_tolerance) for offer in offers
    }
    for offer in offers:
        deadline.check()
        _add_acceptance(model, problem, offer, offer_prices[offer], choices[offer], volumes, quantity, ordered=robust)

    optimum = maximise(model, limits)
    plan = None
    if optimum.point is not None:
        prices = problem.costs.prices.copy()
        for offer in np.flatnonzero(problem.free).tolist():
            prices[offer] = SELLS[offer] * offer_prices[offer].prices(optimum.point)
        plan = Plan(Bids(prices, optimum.point[quantity]), problem.schedule_of(optimum.point[volumes]))
    return Search(plan, optimum.bound, optimum.proven, value=optimum.value)


def _add_volumes(model: Builder, problem: Problem) -> tuple[Ints, Ints]:
    """Volumes as scenario × offer × block, and the quantities offered day-ahead."""
    lower, upper = np.zeros_like(problem.sizes), problem.sizes.copy()
    if problem.updating:
        lower[DAY_AHEAD] = upper[DAY_AHEAD] = problem.sold
    volumes = model.variables((len(problem.scenarios), *upper.shape), lower, upper)
    quantity = add_quantities(model, problem)
    if not problem.updating:
        sold = volumes[:, DAY_AHEAD]
        model.each([(1.0, sold), (-1.0, quantity)], upper=0)
        model.each([(1.0, sold), (1.0, volumes[:, UP])], upper=problem.capacity)
        model.each([(1.0, volumes[:, DOWN]), (-1.0, sold)], upper=0)
    return volumes, quantity


def _add_sales(
    model: Builder, problem: Problem, choice: FaceChoice, volumes: Ints, at_corners: Floats, offer: int
) -> None:
    """The blocks' volumes add up to the point that was picked, and are paid its face's price."""
    scenario, count = choice.scenario[choice.face], len(volumes)
    model.sums(count, [(np.arange(count)[:, None], 1.0, volumes), (scenario, -at_corners, choice.weight)], 0, 0)
    revenue = SELLS[offer] * choice.price[choice.face] * at_corners
    model.gain(problem.scenarios.probability[scenario] * revenue, choice.weight)


def _add_same_segment(model: Builder, first: FaceChoice, second: FaceChoice, segments: int) -> None:
    """Both stages pick the same segment, and the same day-ahead sale in it."""
    model.sums(segments, [(first.segment, 1.0, first.picked), (second.segment, -1.0, second.picked)], 0, 0)
    sales = [
        (first.segment[first.face], first.x, first.weight),
        (second.segment[second.face], -second.x, second.weight),
    ]
    model.sums(segments, sales, 0, 0)


def _add_same_day_ahead(model: Builder, problem: Problem, choice: FaceChoice, sold: Ints) -> None:
    """Without ties, scenarios that look the same day-ahead get the same result there, which the search cannot see."""
    looks = np.hstack([problem.scenarios.demand, problem.scenarios.forecast])
    _, firsts, group = np.unique(looks, axis=0, return_index=True, return_inverse=True)
    for scenario, first in enumerate(firsts[group.ravel()]):
        if scenario != first:
            model.each([(1.0, sold[scenario]), (-1.0, sold[first])], 0, 0)
            here, there = choice.scenario == scenario, choice.scenario == first
            levels = distinct(choice.price[here | there], problem.rules.price_tolerance)
            level = np.abs(choice.price[:, None] - levels).argmin(axis=1)
            picks = [(level[here], 1.0, choice.picked[here]), (level[there], -1.0, choice.picked[there])]
            model.sums(len(levels), picks, 0, 0)


def _add_acceptance(
    model: Builder,
    problem: Problem,
    offer: int,
    prices: OfferPrices,
    choice: FaceChoice,
    volumes: Ints,
    quantity: Ints,
    *,
    ordered: bool,
) -> None:
    """A block sells nothing below its offer, and all that it can above it."""
    size, capacity, volume, sold = problem.sizes[offer], problem.capacity, volumes[:, offer], volumes[:, DAY_AHEAD]
    may_sell, may_hold = prices.acceptance(choice.scenario, SELLS[offer] * choice.price, choice.picked, ordered=ordered)
    model.each([(1.0, volume), (-size, may_sell)], upper=0)
    if ordered:
        prices.keep_listed_order(volume, size, may_hold, problem.unit)
    if offer == DAY_AHEAD:
        model.each([(1.0, quantity), (-1.0, volume), (-size, may_hold)], upper=0)
    elif problem.updating:
        model.each([(1.0, volume), (size, may_hold)], lower=size)
    else:
        # Either the ramp limit binds, or what the day-ahead sale left.
        ramp_binds = model.binaries(volume.shape, lower=size == 0, upper=(size < capacity) | (size == 0))
        model.each([(1.0, volume), (size, may_hold), (-size, ramp_binds)], lower=0)
        room: Term = (1.0 if offer == UP else -1.0, sold)
        terms = [(1.0, volume), room, (capacity, may_hold), (capacity, ramp_binds)]
        model.each(terms, lower=capacity if offer == UP else 0.0)
