"""Markets that clear in turn, regime by regime.

An auction takes an offer in full, in part or not at all. Once that is said of every offer, and both prices are given,
the profit is linear in what the parts leave free. So it is highest where the parts reach a limit of the firm's, which
is another regime, or where breakpoints of the rivals' pin them.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import compress, islice, product
from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.blocks.search import Plan, Search
from mkt.bidding.problem import Problem
from mkt.bidding.residual.binaries.offer_prices import Levels
from mkt.bidding.residual.faces import Patch, Rivals
from mkt.bidding.residual.regimes import volumes as regimes
from mkt.bidding.residual.regimes.volumes import ALONG_X, Binding, Block, Matches, Normals, Regime, Volumes
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP, Bids
from mkt.solver.forms import Forms, Space
from mkt.solver.milp import Limits
from mkt.solver.pieces import best_pieces
from mkt.solver.regions import Region, may_beat
from mkt.solver.surface import NEIGHBOURING

FULL, PART, NONE, MOOT = range(4)  # how much of an offer is taken; it is moot if the block has nothing to buy back
MOST_LISTED_BLOCKS = 4
MOST_REGIMES = 3000  # with more, listing them takes longer than it saves
FINEST_LOT = 100  # tolerances
NO_EDGE = -1
Taken = tuple[int, ...]  # of one kind of offer, by block


class _PatchPairs(NamedTuple):
    """The faces: each day-ahead patch with each intraday one of its segment, by their numbers."""

    day_ahead: Ints
    intraday: Ints
    buying: Bools
    extent: Floats
    kind: Ints


def search(problem: Problem, rivals: Rivals, limits: Limits, *, robust: bool) -> Search | None:
    """None unless the firm is one unit of few blocks, and the rivals' cells have few directions."""
    blocks, lot = regimes.blocks_of(problem), robust * problem.rules.lot
    if len(set(problem.unit)) > 1 or len(blocks) > MOST_LISTED_BLOCKS or (robust and _may_tie(problem, rivals)):
        return None
    normals = regimes.normals_of(direction for prices in rivals.cells for direction in prices.directions)
    if not normals or 0 < lot < FINEST_LOT * rivals.tolerance:
        return None
    algebra, pairs = _algebra(blocks, normals, robust, problem.updating), _paired(problem, rivals, normals)
    if not (algebra and pairs):
        return None
    volumes, taken = algebra
    matches = volumes.match(problem, pairs.extent, pairs.kind, rivals.tolerance, lot)
    matches, prices = _with_prices(matches, pairs, rivals, problem.rules.price_tolerance, ends=not robust)
    scenario = np.array([patch.scenario for patch in rivals.intraday])[pairs.intraday[matches.face]]
    base, quantities = volumes.earnings(problem, matches, scenario, prices)
    kept = np.flatnonzero(may_beat(-np.inf if limits.known is None else limits.known, scenario, base, [quantities]))
    allowed = _allowed_ranks(problem, rivals.levels, taken.take(matches.regime[kept], 0), prices.take(kept, 0))
    kept = kept[possible := allowed.space.holds_any(allowed.bounds)]
    matches, scenario, base = matches.some(kept), scenario[kept], base[kept]
    regions = quantities.some(kept), allowed.some(possible)
    best = best_pieces(len(problem.scenarios), scenario, base, regions, limits, problem.money_tolerance)
    if best.pieces is None or best.point is None:
        return Search(None, best.bound, best.proven)
    quantity, ranks = np.split(best.point, [len(blocks)])
    schedule = problem.schedule_of(volumes.at(matches.some(best.pieces), quantity))
    plan = Plan(_offers(problem, rivals.levels, ranks, quantity, lot), schedule)
    return Search(plan, best.bound, best.proven, value=best.value)


def _offers(problem: Problem, levels: dict[int, Levels], ranks: Floats, quantity: Floats, lot: float) -> Bids:
    prices = problem.costs.prices.copy()
    for offer, chosen in zip(levels, ranks.round().astype(int).reshape(len(levels), -1), strict=True):
        if problem.free[offer]:
            prices[offer] = SELLS[offer] * levels[offer].values[chosen]
    if not problem.withholding:
        return Bids(prices, problem.capacity)
    return Bids(prices, (quantity / lot).round() * lot if lot else quantity)


def _may_tie(problem: Problem, rivals: Rivals) -> bool:
    """Where the allowed prices leave no tick that is free of ties, a robust level equals a rival's price."""
    for offer, levels in rivals.levels.items():
        prices = [patch.low for patch in (rivals.intraday if offer else rivals.day_ahead) if not patch.breaks]
        above, below = _ranks(levels, SELLS[offer] * np.array(prices), problem.rules.price_tolerance)
        if (above <= below).any():
            return True
    return False


def _kind(at_breakpoint: Bools | bool, buying: Bools | bool, edge: Ints | int) -> Ints:
    """`edge` is the number of an intraday edge's normal."""
    return np.asarray(4 * (edge - NO_EDGE) + 2 * np.asarray(buying, dtype=int) + at_breakpoint)


def _paired(problem: Problem, rivals: Rivals, normals: Normals) -> _PatchPairs | None:
    """None if an edge runs along none of the normals."""
    segment, breaks, way = np.array([patch[1:4] for patch in rivals.intraday]).T
    corners = regimes.padded([patch.corners for patch in rivals.intraday])
    if problem.updating:
        corners[..., 0] += problem.sold.clip(0, problem.capacity).sum()
    extent, along_x = regimes.extents(corners, normals), normals.index(ALONG_X)
    width = extent[:, : len(normals)] + extent[:, len(normals) :]
    width[:, along_x] = np.inf
    if (width.min(axis=1)[breaks > 0] > NEIGHBOURING * rivals.tolerance).any():
        return None
    edge = np.where(breaks, width.argmin(axis=1), NO_EDGE)
    row, second = np.nonzero([way >= 0, (way < 0) | ((way == 0) & (breaks > 0))])
    buying = row > 0
    if problem.updating:
        return _PatchPairs(0 * second, second, buying, extent[second], _kind(False, buying, edge[second]))
    segments, stops = np.array([patch[1:3] for patch in rivals.day_ahead]).T
    first, pair = np.nonzero(segments[:, None] == segment[second])
    second, buying, sides = second[pair], buying[pair], [along_x, along_x + len(normals)]
    extent, sold = extent[second], regimes.padded([patch.corners for patch in rivals.day_ahead])
    extent[:, sides] = np.minimum(extent[:, sides], regimes.extents(sold, (ALONG_X,))[first])
    return _PatchPairs(first, second, buying, extent, _kind(stops[first] > 0, buying, edge[second]))


def _with_prices(
    matches: Matches, pairs: _PatchPairs, rivals: Rivals, same: float, *, ends: bool
) -> tuple[Matches, Floats]:
    """Each match once for each pair of prices that it can have, and those prices."""
    prices = np.zeros((len(matches.face), 2))
    day_ahead = rivals.day_ahead, pairs.day_ahead, np.full(len(pairs.kind), DAY_AHEAD)
    intraday = rivals.intraday, pairs.intraday, np.where(pairs.buying, DOWN, UP)
    for stage, (patches, patch, offer) in enumerate((day_ahead, intraday)):
        if patches:
            which, price = _priced(patches, patch[matches.face], offer[matches.face], rivals.levels, same, ends=ends)
            matches, prices = matches.some(which), prices.take(which, 0)
            prices[:, stage] = price
    return matches, prices


def _priced(
    patches: list[Patch], patch: Ints, offer: Ints, levels: dict[int, Levels], same: float, *, ends: bool
) -> tuple[Ints, Floats]:
    """For each of some patches, its own price, or the offer's levels between its sides' and, with `ends`, those too."""
    breaks, low, high = np.array([(one.breaks, one.low, one.high) for one in patches]).T.take(patch, 1)
    at_low, at_high = np.flatnonzero((breaks == 0) | ends), np.flatnonzero((high > low + same) & ends)
    which, prices = [at_low, at_high], [low[at_low], high[at_high]]
    for number in set(offer.tolist()):
        values, mine = np.sort(SELLS[number] * levels[number].values), np.flatnonzero(offer == number)
        start = values.searchsorted(low[mine] + same, side="right")
        count = np.maximum(values.searchsorted(high[mine] - same) - start, 0)
        which.append(mine.repeat(count))
        prices.append(values[np.arange(count.sum()) + (start + count - count.cumsum()).repeat(count)])
    return np.concatenate(which), np.concatenate(prices)


@lru_cache(maxsize=16)
def _algebra(blocks: tuple[Block, ...], normals: Normals, robust: bool, updating: bool) -> tuple[Volumes, Ints] | None:
    """The regimes' volumes, and how much they take of each offer, as regime × offer × block."""
    found, candidates = list[tuple[Regime, list[Taken]]](), _regimes(blocks, normals, robust, updating)
    while some := list(islice(candidates, MOST_REGIMES)):
        found += compress(some, regimes.settling([regime for regime, _ in some]))
        if len(found) > MOST_REGIMES:
            return None
    listed, taken = zip(*found, strict=True)
    return Volumes(blocks, list(listed), normals), np.array(taken)


def _regimes(
    blocks: tuple[Block, ...], normals: Normals, robust: bool, updating: bool
) -> Iterator[tuple[Regime, list[Taken]]]:
    """Regulation goes in the blocks' order, which costs least. An optimistic day-ahead tie may go in any."""
    count = len(blocks)
    ahead = _in_merit_order(count) if robust else product((FULL, PART, NONE), repeat=count)
    for sold in [(FULL,) * count] if updating else ahead:
        for up, running, buying in product(
            _in_merit_order(count), _in_merit_order(count - sold.count(NONE)), (False, True)
        ):
            left = iter(running)
            down = tuple(MOOT if share == NONE else next(left) for share in sold)
            if PART in (up if buying else down):
                continue
            # A robust offer is taken in part only where it sets the price, and a ramp's kink then pins nothing.
            wanted = (PART in sold, PART in up + down) if robust or updating else None
            for binding in product(*map(_bindings, blocks, sold, up, down, [not wanted] * count)):
                for at_breakpoint, edge, pinned in _pins(3 * count - sum(map(len, binding)), normals):
                    regime = Regime(binding, pinned, UP if buying else DOWN, int(_kind(at_breakpoint, buying, edge)))
                    if wanted in (None, (at_breakpoint, edge != NO_EDGE)):
                        yield regime, [sold, up, down]


def _pins(free: int, normals: Normals) -> Iterator[tuple[bool, int, Normals]]:
    """What can pin so many free volumes: a day-ahead breakpoint, an intraday edge, both, or either end of an edge."""
    if free in (0, 1):
        yield free == 1, NO_EDGE, (ALONG_X,) * free
    for edge, normal in enumerate(normals):
        if normal != ALONG_X and free == 1:
            yield False, edge, (normal,)
        if normal != ALONG_X and free == 2:
            yield from ((stop, edge, ((end, 0.0), normal)) for stop, end in ((True, 1.0), (False, 1.0), (False, -1.0)))


def _in_merit_order(count: int) -> list[Taken]:
    """Some first blocks in full, and at most the next in part."""
    return [
        ((FULL,) * full + (following,) + (NONE,) * count)[:count]
        for full in range(count + 1)
        for following in (NONE, PART)[: 1 + (full < count)]
    ]


def _bindings(block: Block, sold: int, up: int, down: int, kinks: bool) -> Iterator[Binding]:
    """Regulation that is taken in full stops at the block's room, at its ramp limit, or at the kink where they meet."""

    def stops(taken: int, none: int, room: int, ramp: int) -> list[Binding]:
        if taken != FULL:
            return [(none,) * (taken == NONE)]
        return [(room,), (ramp,), (room, ramp)][: 1 + (ramp in block.limits) * (1 + (kinks and sold == PART))]

    rising = stops(up, regimes.NO_UP, regimes.HEADROOM, regimes.UP_RAMP)
    if sold == NONE:
        return ((regimes.FOOTROOM, regimes.NO_DOWN, *limit) for limit in rising)
    falling = stops(down, regimes.NO_DOWN, regimes.FOOTROOM, regimes.DOWN_RAMP)
    return ((regimes.QUANTITY,) * (sold == FULL) + first + second for first, second in product(rising, falling))


def _ranks(levels: Levels, price: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """The lowest level that is not below each price, and the highest that is not above it."""
    return levels.values.searchsorted(price - tolerance), levels.values.searchsorted(price + tolerance) - 1


@lru_cache(maxsize=8)
def _rank_forms(offers: int, blocks: int) -> tuple[Forms, Ints, Ints]:
    """Forms in the offers' ranks; those that are the ranks and their opposites; and those that keep blocks in order."""
    ranks = np.eye(offers * blocks)
    order = -np.diff(ranks.reshape(offers, blocks, -1), axis=1).reshape(-1, len(ranks))
    forms = Forms(order)
    return forms, forms.find(np.stack([ranks, -ranks]))[0], forms.find(order)[0]


def _allowed_ranks(problem: Problem, levels: dict[int, Levels], taken: Ints, prices: Floats) -> Region:
    """The offers, as ranks among their levels, with which the auctions take what each match says."""
    forms, axes, order = _rank_forms(len(levels), taken.shape[2])
    tolerance, lower, upper, least, most = problem.rules.price_tolerance, [], [], [], []
    for offer, ranked in levels.items():
        least.append(_ranks(ranked, ranked.lowest, tolerance)[0])
        most.append(_ranks(ranked, ranked.highest, tolerance)[1])
        above, below = _ranks(ranked, SELLS[offer] * prices[:, min(offer, 1)], tolerance)
        share = taken[:, offer]
        lower.append(np.maximum(((share == PART) | (share == NONE)) * above[:, None], least[-1]))
        upper.append(np.where(share <= PART, np.minimum(below[:, None], most[-1]), most[-1]))
    box = forms.box(np.concatenate(least), np.concatenate(most))
    box[axes], box[order] = (np.concatenate(most), -np.concatenate(least)), box[order].clip(max=0)
    bounds = np.tile(box, (len(taken), 1))
    bounds[:, axes[0]], bounds[:, axes[1]] = np.hstack(upper), -np.hstack(lower)
    no_terms = np.zeros((len(taken), 0), dtype=int)
    return Region(Space(forms, box, 0.01, 1.0), bounds, no_terms, no_terms.astype(float))
