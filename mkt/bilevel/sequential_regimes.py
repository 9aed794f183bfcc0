"""Robust offers for markets that clear in turn, regime by regime.

Such offers tie with no rival, and a unit's blocks are used in order. So each auction takes some first blocks in full,
and at most the next in part; that one then sets the price, on a breakpoint of the rivals'.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bilevel import regimes
from mkt.bilevel.faces import Face
from mkt.bilevel.ladder import Levels
from mkt.bilevel.problem import Plan, Problem, Search
from mkt.bilevel.regimes import ALONG_X, Block, Faces, Normals, Regime, Volumes
from mkt.bilevel.surface import Cell, meeting
from mkt.market.market import DAY_AHEAD, DOWN, SELLS, UP, Offers
from mkt.solver.forms import Forms, Space
from mkt.solver.milp import Limits
from mkt.solver.pieces import Region, best_pieces

FULL, PART, NONE, MOOT = range(4)  # how much of an offer is taken; it is moot if the block has nothing to buy back
MOST_BLOCKS = 3
FINEST_LOT = 100  # tolerances


def search(
    problem: Problem,
    surfaces: list[list[Cell]],
    stages: tuple[list[Face], list[Face]],
    levels: dict[int, Levels],
    tolerance: float,
    limits: Limits,
) -> Search | None:
    """None unless the firm is one unit of few blocks, and the rivals' cells have few directions."""
    blocks = regimes.blocks_of(problem)
    if len(set(problem.unit)) > 1 or len(blocks) > MOST_BLOCKS or problem.rules.lot < FINEST_LOT * tolerance:
        return None
    normals = regimes.normals_of(
        cells[first].plane.above(cells[second].plane)[:2]
        for cells in surfaces
        if len(cells) > 1 and not problem.updating
        for first, second in meeting(cells, tolerance)[0]
    )
    if len(normals) > regimes.MOST_NORMALS or not (faces := _paired(problem, *stages, levels, normals, tolerance)):
        return None
    volumes, taken = _algebra(blocks, normals, updating=problem.updating)
    matches = volumes.match(problem, faces, tolerance, problem.rules.lot)
    rungs = _rungs(problem, levels, taken[matches.regime], faces.price, matches.face)
    kept = rungs.space.holds_any(rungs.bounds)
    regime, face, regions = matches.regime[kept], matches.face[kept], (matches.region.some(kept), rungs.some(kept))
    best = best_pieces(len(problem.scenarios), faces.scenario[face], matches.base[kept], regions, limits)
    if best.pieces is None or best.point is None:
        return Search(None, best.bound, best.proven)
    quantity, rung = np.split(best.point, [len(blocks)])
    prices = problem.costs.prices.copy()
    for offer, chosen in zip(levels, rung.round().astype(int).reshape(len(levels), -1), strict=True):
        if problem.free[offer]:
            prices[offer] = SELLS[offer] * levels[offer].values[chosen]
    schedule = problem.schedule_of(volumes.at(regime[best.pieces], faces.extent[face[best.pieces]], quantity))
    if problem.withholding:
        quantity = (quantity / problem.rules.lot).round() * problem.rules.lot
    return Search(
        Plan(Offers(prices, quantity if problem.withholding else problem.capacity), schedule), best.bound, best.proven
    )


def _kind(at_breakpoint: Bools | bool, buying: Bools | bool, edge: Ints | int) -> Ints:
    """`edge` is the number of the normal along which an intraday breakpoint fixes the sales, or −1."""
    return np.asarray(4 * (edge + 1) + 2 * np.asarray(buying, dtype=int) + at_breakpoint)


def _paired(
    problem: Problem,
    first: list[Face],
    second: list[Face],
    levels: dict[int, Levels],
    normals: Normals,
    tolerance: float,
) -> Faces | None:
    """Each day-ahead face with each intraday face of its segment."""

    def on_a_level(offer: int, price: Floats) -> Bools:
        lowest, highest = _ranks(levels[offer], SELLS[offer] * price, problem.rules.price_tolerance)
        return np.asarray(lowest <= highest)

    scenario, segment, price = (np.array([face[field] for face in second]) for field in range(3))
    corners = regimes.padded([face.corners for face in second])
    if problem.updating:
        corners[..., 0] += problem.sold.clip(0, problem.capacity).sum()
    extent = regimes.extents(corners, normals)
    width = (extent[:, : len(normals)] + extent[:, len(normals) :]) + np.where(np.array(normals)[:, 1], 0, np.inf)
    may_sell, may_buy = corners[..., 1].min(axis=1) >= 0, corners[..., 1].max(axis=1) <= 0
    sets = np.stack([may_sell & on_a_level(UP, price), may_buy & on_a_level(DOWN, price)])
    if (width.min(axis=1) > tolerance)[sets.any(axis=0)].any():
        return None
    buying, face = np.nonzero(sets)
    cell = np.flatnonzero(~sets.any(axis=0))
    edge = np.concatenate([width.argmin(axis=1)[face], np.full(len(cell), -1)])
    buying, face = np.concatenate([buying > 0, ~may_sell[cell]]), np.concatenate([face, cell])
    if problem.updating:
        extent, prices, kind = extent[face], np.column_stack([0 * price, price])[face], _kind(False, buying, edge)
    else:
        segments, ahead = (np.array([one[field] for one in first]) for field in (1, 2))
        sold, stop = regimes.padded([one.corners for one in first])[..., 0], on_a_level(DAY_AHEAD, ahead)
        if (np.ptp(sold, axis=1) > tolerance)[stop].any():
            return None
        day, pair = np.nonzero(segments[:, None] == segment[face])
        face, kind = face[pair], _kind(stop[day], buying[pair], edge[pair])
        extent, prices = extent[face], np.column_stack([ahead[day], price[face]])
        for side, end in enumerate((sold.max(axis=1), -sold.min(axis=1))):
            column = normals.index(ALONG_X) + side * len(normals)
            extent[:, column] = np.minimum(extent[:, column], end[day])
    return Faces(scenario[face], extent, prices, {one: np.flatnonzero(kind == one) for one in np.unique(kind).tolist()})


@lru_cache(maxsize=16)
def _algebra(blocks: tuple[Block, ...], normals: Normals, *, updating: bool) -> tuple[Volumes, Ints]:
    """The regimes' volumes, and how much they take of each offer, as regime × offer × block."""
    listed, taken, count = [], [], len(blocks)
    edges = [(number, (normal,)) for number, normal in enumerate(normals) if normal != ALONG_X]
    for sold in [(FULL,) * count] if updating else _cuts(count):
        running = count - sold.count(NONE)
        for up, down, buying in product(_cuts(count), _cuts(running), (False, True)):
            used, idle = (down, up) if buying else (up, down)
            if PART in idle:
                continue
            offers = sold, up, down + (MOOT,) * (count - running)
            for binding in product(*map(_bindings, blocks, *offers)):
                for edge, pinned in edges if PART in used else [(-1, ())]:
                    kind = int(_kind(PART in sold, buying, edge))
                    listed.append(Regime(binding, (ALONG_X,) * (PART in sold) + pinned, UP if buying else DOWN, kind))
                    taken.append(offers)
    return Volumes(blocks, listed, normals), np.array(taken)


def _cuts(count: int) -> list[tuple[int, ...]]:
    return [
        ((FULL,) * full + (next_one,) + (NONE,) * count)[:count]
        for full in range(count + 1)
        for next_one in (NONE, PART)[: 1 + (full < count)]
    ]


def _bindings(block: Block, sold: int, up: int, down: int) -> Iterator[regimes.Binding]:
    """Regulation that is taken in full stops at the block's room or at its ramp limit."""

    def stops(taken: int, none: int, *full: int) -> list[regimes.Binding]:
        return {PART: [()], NONE: [(none,)], FULL: [(limit,) for limit in full if limit in block.limits]}[taken]

    rising = stops(up, regimes.NO_UP, regimes.HEADROOM, regimes.UP_RAMP)
    if sold == NONE:
        return ((regimes.FOOTROOM, regimes.NO_DOWN, *limit) for limit in rising)
    falling = stops(down, regimes.NO_DOWN, regimes.FOOTROOM, regimes.DOWN_RAMP)
    return ((regimes.QUANTITY,) * (sold == FULL) + first + second for first, second in product(rising, falling))


def _ranks(levels: Levels, price: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """The lowest level that is not below each price, and the highest that is not above it."""
    return np.searchsorted(levels.values, price - tolerance), np.searchsorted(levels.values, price + tolerance) - 1


@lru_cache(maxsize=8)
def _ladders(offers: int, blocks: int) -> tuple[Forms, Ints, Ints]:
    """Forms in the offers' ranks; those that are the ranks and their opposites; and those that keep blocks in order."""
    ranks = np.eye(offers * blocks)
    order = -np.diff(ranks.reshape(offers, blocks, -1), axis=1).reshape(-1, len(ranks))
    forms = Forms(order)
    return forms, forms.find(np.stack([ranks, -ranks]))[0], forms.find(order)[0]


def _rungs(problem: Problem, levels: dict[int, Levels], taken: Ints, prices: Floats, face: Ints) -> Region:
    """The offers, as ranks among their levels, with which the auctions take what each match says."""
    forms, axes, order = _ladders(len(levels), taken.shape[2])
    tolerance, lower, upper, least, most = problem.rules.price_tolerance, [], [], [], []
    for offer, ladder in levels.items():
        least.append(_ranks(ladder, ladder.lowest, tolerance)[0])
        most.append(_ranks(ladder, ladder.highest, tolerance)[1])
        above, below = _ranks(ladder, SELLS[offer] * prices[:, min(offer, 1)], tolerance)
        share = taken[:, offer]
        lower.append(np.maximum(((share == PART) | (share == NONE)) * above[face, None], least[-1]))
        upper.append(np.where(share <= PART, np.minimum(below[face, None], most[-1]), most[-1]))
    box = forms.box(np.concatenate(least), np.concatenate(most))
    box[axes], box[order] = (np.concatenate(most), -np.concatenate(least)), box[order].clip(max=0)
    bounds = np.tile(box, (len(face), 1))
    bounds[:, axes[0]], bounds[:, axes[1]] = np.hstack(upper), -np.hstack(lower)
    no_terms = np.zeros((len(face), 0), dtype=int)
    return Region(Space(forms, box, 0.01, 1.0), bounds, no_terms, no_terms.astype(float))
