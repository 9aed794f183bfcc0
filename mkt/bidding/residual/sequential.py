"""The residual method against markets that are cleared in turn, or against the intraday market alone."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np

from mkt.arrays import Bools
from mkt.bidding.blocks.search import Search, with_fallback
from mkt.bidding.problem import Problem
from mkt.bidding.residual import intraday, sorting
from mkt.bidding.residual.binaries import sequential as sequential_binaries
from mkt.bidding.residual.binaries.offer_prices import offer_levels
from mkt.bidding.residual.faces import (
    INTRADAY_SHIFTS,
    Patch,
    PriceMap,
    Rivals,
    day_ahead_patches,
    intraday_patches,
)
from mkt.bidding.residual.promising import from_the_top, prospects, worth_sifting
from mkt.bidding.residual.regimes import sequential as sequential_regimes
from mkt.bidding.residual.tracing import Reach, Residual, Segment
from mkt.market.bids import DAY_AHEAD, DOWN, UP
from mkt.market.support import MERIT_ORDER
from mkt.solver import deadline
from mkt.solver.milp import Limits

SHIFT_OF_LOT = 1e-3
SHIFT_OF_CAPACITY = 2e-7  # well above what the search's integrality tolerance lets through
Cells = dict[tuple[int, int], PriceMap]  # by scenario, and position of the day-ahead segment


def search_sequential(problem: Problem, limits: Limits, *, robust: bool) -> Search:
    """A robust search leaves some offers out, so an optimistic one follows it for the bound on all.

    Only the first offers have a bound that is reported.
    """
    shift = robust * max(SHIFT_OF_LOT * problem.rules.lot, SHIFT_OF_CAPACITY * float(problem.capacity.sum()))
    reach = Reach(problem, 10 * shift)
    if robust and problem.updating and (search := intraday.search(problem, reach, limits)):
        return search
    segments, cells = _explore(problem, reach, shift)
    search = _search(problem, segments, cells, reach, shift, limits)
    if not robust:
        return search
    if problem.updating:
        return replace(search, bound_on_all=np.inf)
    known = max(search.value, -np.inf if limits.known is None else limits.known)
    try:
        deadline.check()
        limits = replace(limits, known=known if np.isfinite(known) else None)
        return replace(search, bound_on_all=_search(problem, segments, cells, reach, 0.0, limits).bound)
    except deadline.OutOfTimeError:
        return replace(search, bound_on_all=np.inf)


def _search(
    problem: Problem, segments: list[list[Segment]], cells: Cells, reach: Reach, shift: float, limits: Limits
) -> Search:
    robust = shift > 0
    if segments:
        cells = {key: found for key, found in cells.items() if _reached(segments[key[0]][key[1]], reach, shift, shift)}
    day_ahead_prices = [segment.price for found in segments for segment in found]
    intraday_prices = [price for found in cells.values() for price, _ in found.areas]
    rival_prices = day_ahead_prices, intraday_prices, intraday_prices
    offers = [UP, DOWN] if problem.updating else [DAY_AHEAD, UP, DOWN]
    levels = {offer: offer_levels(problem, offer, rival_prices[offer], robust=robust) for offer in offers}

    def rivals(some: Cells) -> Rivals:
        return Rivals(list(some.values()), *_patches(segments, some, reach, shift), levels, reach.tolerance)

    everyone = cache(partial(rivals, cells))

    def by_regimes(some: Cells, limits: Limits) -> Search | None:
        return sequential_regimes.search(problem, everyone() if some is cells else rivals(some), limits, robust=robust)

    def by_binaries(limits: Limits) -> Search:
        return sequential_binaries.search(problem, everyone(), limits, robust=robust)

    blur = 2 * (INTRADAY_SHIFTS * shift + reach.tolerance)
    search = with_fallback(partial(_among_areas, problem, segments, cells, blur, by_regimes), by_binaries, limits)
    return replace(search, allowance=2 * (INTRADAY_SHIFTS + 1) * shift * problem.rules.spread)


def _among_areas(
    problem: Problem,
    segments: list[list[Segment]],
    cells: Cells,
    blur: float,
    search: Callable[[Cells, Limits], Search | None],
    limits: Limits,
) -> Search | None:
    """Those that may pay, with their edges. At the end of a segment, no price pays more than its own."""
    if limits.known is None or not worth_sifting(problem, sum(len(found.areas) for found in cells.values())):
        return search(cells, limits)
    areas = [(key, *area) for key, found in cells.items() for area in found.areas]
    prices = [(segments[scenario][position].price, price) for (scenario, position), price, _ in areas]
    most = prospects(problem, np.array([key[0] for key, _, _ in areas]), prices, [area[2] for area in areas], blur)

    def among(paying: Bools, limits: Limits) -> Search | None:
        kept: dict[tuple[int, int], set[float]] = {}
        for key, price, _ in compress(areas, paying):
            kept.setdefault(key, set()).add(price)
        return search({key: cells[key].at(prices) for key, prices in kept.items()}, limits)

    return from_the_top(most, among, limits)


def _reached(segment: Segment, reach: Reach, least: float, beyond: float) -> bool:
    return segment.end >= least - reach.tolerance and segment.start <= reach.capacity + beyond + reach.tolerance


def _explore(problem: Problem, reach: Reach, shift: float) -> tuple[list[list[Segment]], Cells]:
    """Each scenario's day-ahead segments, and the intraday prices by scenario and position of the segment."""
    auctions, count = problem.clearing.auctions, len(problem.scenarios)
    ahead = cache(partial(Residual, problem, auctions[0], reach, ties=True))
    later = cache(partial(Residual, problem, auctions[-1], reach))

    def traced(scenario: int, segment: Segment | None) -> PriceMap:
        later().select(scenario, after=segment)
        domain = reach.around(segment.start, segment.end) if segment else reach.around(0.0, 0.0)
        return PriceMap.of(later().cells(domain), reach, problem.rules.price_tolerance)

    def traced_segments(scenario: int) -> list[Segment]:
        ahead().select(scenario)
        return ahead().segments()

    if problem.updating:
        return [], {(scenario, 0): traced(scenario, None) for scenario in range(count)}
    sorts = MERIT_ORDER.covers(problem.system)
    by_sorting = sorting.day_ahead_segments(problem, reach) if sorts else [None] * count
    segments = [found or traced_segments(scenario) for scenario, found in enumerate(by_sorting)]
    reached = {
        (scenario, position): (scenario, segment)
        for scenario, found in enumerate(segments)
        for position, segment in enumerate(found)
        if _reached(segment, reach, 0.0, shift)
    }
    maps = sorting.price_maps(problem, reach, list(reached.values())) if sorts else [None] * len(reached)
    return segments, {key: found or traced(*reached[key]) for key, found in zip(reached, maps, strict=True)}


def _patches(
    segments: list[list[Segment]],
    cells: Cells,
    reach: Reach,
    shift: float,
) -> tuple[list[Patch], list[Patch]]:
    number = {key: index for index, key in enumerate(cells)}
    day_ahead = [
        Patch(scenario, number[scenario, position], *shape)
        for scenario, found in enumerate(segments)
        for position, shape in day_ahead_patches(found, reach, shift)
        if (scenario, position) in number
    ]
    later = [
        Patch(key[0], number[key], *shape)
        for key, found in cells.items()
        for shape in intraday_patches(found, reach, shift)
    ]
    return day_ahead, later
