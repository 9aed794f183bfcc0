"""What `tracing.py` finds by programmes, from merit orders: for markets that clear in turn on transfer capacities.

Along a day-ahead segment, what each set of nodes can absorb intraday changes linearly, at one of two rates among the
sets with the firm's node and at one of two among the others. So the volume at which the intraday price steps, which is
the least of the first less the least of the second, bends at most twice, and its ends tell where.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.faces import PriceMap
from mkt.bidding.residual.tracing import Reach, Segment
from mkt.market.bids import DAY_AHEAD, DOWN, UP, Bids
from mkt.market.shortcuts.merit_order import MeritOrder
from mkt.solver import deadline
from mkt.solver.polygons import Polygon, clip, thickness

AT_ONCE = 2_000_000  # numbers in the largest arrays, roughly
IN_CACHE = 500_000  # or where they are gone through often
STRIDE = 32  # steps
Strip = list[float]  # x, and the upper and the lower y there; then the same at the other end


def day_ahead_segments(problem: Problem, reach: Reach) -> list[list[Segment] | None]:
    """By scenario. None where power is short or dumped on a network, since a programme settles at which node."""
    system, scenarios, node = problem.system, problem.scenarios, int(problem.node[0])
    bids, booked = system.at_cost.without(problem.own, DAY_AHEAD), problem.clearing.booked
    stairs = MeritOrder(system, 0, scenarios, bids, booked).staircase(node)
    volumes = stairs.volumes.clip(-reach.margin, reach.capacity + reach.margin)
    scenario, step = np.nonzero((volumes[:, :-1] - volumes[:, 1:] > reach.tolerance)[:, ::-1])
    step = stairs.prices.shape[1] - 1 - step
    starts, ends = volumes[scenario, step + 1], volumes[scenario, step]
    places, place = np.unique(np.tile(scenario, 2) + 1j * np.append(starts, ends), return_inverse=True)
    first, last = np.split(_schedules(problem, bids, places.real.astype(int), places.imag)[place], 2)
    slope = (last - first) / (ends - starts)[:, None]
    slacks = np.maximum(first, last)[:, system.matrices.named("unserved", "dumped")].max(axis=1)
    unplaced = set(scenario[slacks > system.volume_tolerance].tolist()) if len(system.lines) else set()
    parts = (
        starts.tolist(),
        ends.tolist(),
        stairs.prices[scenario, step].tolist(),
        first - starts[:, None] * slope,
        slope,
    )
    found: list[list[Segment]] = [[] for _ in range(len(scenarios))]
    for number, *segment in zip(scenario.tolist(), *parts, strict=True):
        found[number].append(Segment(*segment))
    return [None if number in unplaced else segments for number, segments in enumerate(found)]


def _schedules(problem: Problem, bids: Bids, scenario: Ints, sale: Floats) -> Floats:
    """The rivals' day-ahead schedule beside each of the firm's sales."""
    system, size, found = problem.system, 1 + IN_CACHE // (len(problem.system.blocks) << problem.system.nodes), []
    for some in (slice(at, at + size) for at in range(0, len(sale), size)):
        served = problem.scenarios.some(scenario[some])
        served = replace(
            served, demand=served.demand - np.outer(sale[some], np.arange(system.nodes) == problem.node[0])
        )
        found.append(MeritOrder(system, 0, served, bids, problem.clearing.booked[scenario[some]]).schedule())
    return np.vstack(found)


def price_maps(problem: Problem, reach: Reach, segments: list[tuple[int, Segment]]) -> list[PriceMap | None]:
    """Each segment comes with its scenario. None for one that does not change at the rates that are expected."""
    size = max(1, AT_ONCE // (problem.system.nodes * 6 * len(problem.system.blocks) + 200 * 2**problem.system.nodes))
    return [found for at in range(0, len(segments), size) for found in _maps(problem, reach, segments[at : at + size])]


@dataclass(frozen=True)
class _Spans:
    """Parts of the day-ahead segments along which every rival's room to regulate changes at one rate.

    The volume at each step of the intraday price is `inside` less `outside`, each the lesser of two lines.
    """

    segment: Ints
    start: Floats  # the firm's day-ahead sale
    width: Floats
    inside: Floats
    outside: Floats
    bends: Floats
    irregular: Bools

    def volumes(self, which: Ints | slice, along: Floats | float) -> Floats:
        """Stretch × step, at some distance from each one's start."""
        return _at(self.inside[:, which], along) - _at(self.outside[:, which], along)


def _maps(problem: Problem, reach: Reach, segments: list[tuple[int, Segment]]) -> Iterator[PriceMap | None]:
    deadline.check()
    stretches, prices = _stretches(problem, reach, segments)
    segment, keys, strips = _strips(stretches, _reachable_steps(stretches, reach), reach.tolerance)
    irregular = set(stretches.segment[stretches.irregular].tolist())
    firsts = np.searchsorted(segment, np.arange(len(segments) + 1)).tolist()
    for number, (first, last) in enumerate(pairwise(firsts)):
        yield None if number in irregular else _price_map(keys[first:last], strips[first:last], prices, reach)


def _stretches(problem: Problem, reach: Reach, segments: list[tuple[int, Segment]]) -> tuple[_Spans, list[float]]:
    """From the intraday merit order without the firm, at both ends of each. Also the price of each step."""
    system, node = problem.system, int(problem.node[0])
    scenario = np.array([number for number, _ in segments])
    origin = np.array([one.schedule for _, one in segments])
    slope = np.array([one.slope for _, one in segments])
    segment, sale = _knots(problem, reach, segments, origin, slope)
    booked = origin[segment] + sale[:, None] * slope[segment]
    bids = system.at_cost.without(problem.own, UP, DOWN)
    merit = MeritOrder(system, 1, problem.scenarios.some(scenario[segment]), bids, booked)

    rises = np.diff(merit.price[0], prepend=-np.inf, append=np.inf)
    steps: Ints = np.flatnonzero(rises > system.rules.price_tolerance)
    if len(steps) > 4 * STRIDE:
        steps = _within_reach(merit, node, steps, reach)
    starts = np.flatnonzero(segment[1:] == segment[:-1])  # the knots that have a next one
    width = sale[starts + 1] - sale[starts]
    with_node, without_node = merit.by_sets(node, steps)
    inside, inside_bends, inside_odd = _least(with_node, starts, width, reach.tolerance)
    outside, outside_bends, outside_odd = _least(without_node, starts, width, reach.tolerance)
    bends, irregular = np.stack([inside_bends, outside_bends]), inside_odd | outside_odd
    stretches = _Spans(segment[starts], sale[starts], width, inside, outside, bends, irregular)
    return stretches, merit.price[0, steps[:-1]].tolist()


def _reachable_steps(stretches: _Spans, reach: Reach) -> Bools:
    """Stretch × step: those from the first to the last that the firm's regulation can reach."""
    every = slice(None)
    ends = np.stack([stretches.volumes(every, 0.0), stretches.volumes(every, stretches.width[:, None])])
    most_down = np.minimum(reach.down, stretches.start + stretches.width + reach.margin)[:, None] + reach.margin
    most_up = np.minimum(reach.up, reach.capacity - stretches.start + reach.margin)[:, None] + reach.margin
    reached = (ends.max(axis=0)[:, :-1] >= -most_down) & (ends.min(axis=0)[:, 1:] <= most_up)
    from_first = np.logical_or.accumulate(reached, axis=1)
    until_last = np.logical_or.accumulate(reached[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(from_first & until_last)


def _strips(stretches: _Spans, reachable: Bools, tolerance: float) -> tuple[Ints, list[list[int]], list[Strip]]:
    """Each step's area on each straight part of a stretch: its segment, its key for `_price_map`, and its corners."""
    stretch, ends = _straight_parts(stretches.bends, reachable, stretches.width, tolerance)
    volumes = stretches.volumes(stretch, ends[..., None])  # end × part × step
    has_area = (volumes[..., :-1] - volumes[..., 1:]).max(axis=0) > 2 * tolerance
    part, step = np.nonzero(has_area & reachable[stretch])
    sales = (stretches.start[stretch] + ends)[:, part]
    top, bottom = volumes[:, part, step], volumes[:, part, step + 1]
    rates = [np.rint((side[1] - side[0]) / (sales[1] - sales[0])).astype(int) for side in (top, bottom)]
    step_above = np.append(-1, np.where(part[1:] == part[:-1], step[:-1], -1))[: len(part)]
    keys = np.array([step_above, step, *rates]).T.tolist()
    strips = np.array([sales, top, bottom]).transpose(2, 1, 0).reshape(-1, 6).tolist()
    return stretches.segment[stretch[part]], keys, strips


def _straight_parts(bends: Floats, near: Bools, width: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """The stretches, cut wherever a side of a `near` step bends: each part's stretch, and its two ends within that."""
    sides = np.zeros(bends.shape[1:], dtype=bool)
    sides[:, :-1] = near
    sides[:, 1:] |= near
    cut, each = (bends > 0) & sides, np.arange(len(width))
    knots = np.unique(np.concatenate([each, each + 1j * width, np.nonzero(cut)[1] + 1j * bends[cut]]))
    stretch, at = knots.real.astype(int), knots.imag
    (start,) = np.nonzero((stretch[1:] == stretch[:-1]) & (at[1:] - at[:-1] > tolerance))
    return stretch[start], np.array([at[start], at[start + 1]])


def _within_reach(merit: MeritOrder, node: int, steps: Ints, reach: Reach) -> Ints:
    """By a coarse look. Along a stretch, the volume at a step only falls."""
    coarse = np.append(np.arange(0, len(steps) - 1, STRIDE), len(steps) - 1)
    inside, outside = merit.by_sets(node, steps[coarse])
    volumes = inside.min(axis=0) - outside.min(axis=0)
    first = coarse[volumes.min(axis=0) > reach.up + reach.margin].max(initial=0)
    return steps[first : coarse[volumes.max(axis=0) < -reach.down - reach.margin].min(initial=len(steps)) + 1]


def _knots(
    problem: Problem, reach: Reach, segments: list[tuple[int, Segment]], origin: Floats, slope: Floats
) -> tuple[Ints, Floats]:
    """Each segment's ends, and where a rival's room to regulate starts or stops changing: segment and x, in order."""
    blocks, sold = problem.system.blocks, problem.system.matrices.offer_columns[DAY_AHEAD]
    scenario, starts, ends = np.array([(number, one.start, one.end) for number, one in segments]).T
    segment, block = np.nonzero(np.abs(slope[:, sold]) * (ends - starts)[:, None] > reach.tolerance)
    available, (up, down) = problem.scenarios.available[scenario.astype(int)[segment], block], blocks.ramp[:, block]
    with np.errstate(invalid="ignore"):  # an unlimited block has no such place
        x = (np.stack([down, available - up, available]) - origin[segment, sold[block]]) / slope[segment, sold[block]]
    inner = (x > starts[segment] + reach.tolerance) & (x < ends[segment] - reach.tolerance)
    each = np.arange(len(segments))
    segment, x = np.concatenate([each, each, np.tile(segment, (3, 1))[inner]]), np.concatenate([starts, ends, x[inner]])
    order = np.lexsort((x, segment))
    segment, x = segment[order], x[order]
    apart = np.append(True, (np.diff(segment) > 0) | (np.diff(x) > reach.tolerance))
    return segment[apart], x[apart]


def _least(sets: Floats, left: Ints, width: Floats, tolerance: float) -> tuple[Floats, Floats, Bools]:
    """The least over some sets, where that bends, and which stretches do not change at two neighbouring rates.

    The least is that of two lines, as [height, rate, height, rate] × stretch × step. A bend of 0 is none.
    """
    start, exact = sets.take(left, 1), sets.take(left + 1, 1)
    exact -= start
    exact /= width[:, None]
    rate = np.rint(exact)
    steeper, error = rate.min(axis=0), np.abs(np.subtract(exact, rate, out=exact), out=exact).max(axis=0)
    odd = ((error * width[:, None] > tolerance) | (rate.max(axis=0) > steeper + 1)).any(axis=1)
    steep, flat = (np.where(chosen, start, np.inf).min(axis=0) for chosen in (rate == steeper, rate != steeper))
    bend = steep - flat
    bend[(bend <= tolerance) | (bend >= width[:, None] - tolerance)] = 0.0
    return np.stack([steep, steeper, flat, steeper + 1]), bend, odd


def _at(lines: Floats, x: Floats | float) -> Floats:
    return np.asarray(np.minimum(lines[0] + lines[1] * x, lines[2] + lines[3] * x))


def _price_map(keys: list[list[int]], strips: list[Strip], prices: list[float], reach: Reach) -> PriceMap:
    """A key has the step above the strip, or −1; its own; and the rates of its top and bottom.

    Strips in one line are joined.
    """
    areas: dict[tuple[int, ...], list[Strip]] = {}
    edges: dict[tuple[int, ...], list[Strip]] = {}

    def add(found: list[Strip], strip: Strip) -> None:
        if found and strip[0] - found[-1][3] <= 2 * reach.tolerance:
            strip = found.pop()[:3] + strip[3:]
        found.append(strip)

    for (above, step, top, bottom), strip in zip(keys, strips, strict=True):
        add(areas.setdefault((step, top, bottom), []), strip)
        if above >= 0:
            add(edges.setdefault((above, step, top), []), strip)
    sides = reach.sides(reach.margin)
    clipped = [(key, clip(_corners(one, reach), sides, reach.tolerance)) for key, some in areas.items() for one in some]
    lines = [
        (key, clip(((one[0], one[1]), (one[3], one[4])), sides, reach.tolerance))
        for key, some in edges.items()
        for one in some
    ]
    return PriceMap(
        [(prices[key[0]], area) for key, area in clipped if thickness(area, flat=False) > reach.tolerance],
        [(prices[key[0]], prices[key[1]], edge) for key, edge in lines if len(edge) > 1],
        [(-key[2], 1.0) for key, edge in lines if len(edge) > 1],
    )


def _corners(strip: Strip, reach: Reach) -> Polygon:
    start, top, bottom, end, end_top, end_bottom = strip
    right = [(end, end_top)] * (end_top - end_bottom > reach.tolerance)
    return ((start, bottom), (end, end_bottom), *right, *[(start, top)] * (top - bottom > reach.tolerance))
