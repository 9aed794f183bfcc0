"""The joint design, regime by regime.

A regime with a face of the rivals' is a basis of the operator's programme. Its volumes are affine in the firm's
quantities, its prices in the firm's offers, and the firm's profit in both. Some basis gives the optimistic outcome:
the one that is optimal once costs and needs are nudged in the firm's favour.

This module lists the regimes and the faces. `Volumes` has each basis's primal side, and `ClearingPrices` its dual.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import combinations, compress, product

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.blocks.search import Plan, Search
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes import volumes as regimes
from mkt.bidding.residual.regimes.prices import ClearingPrices, JointFaces
from mkt.bidding.residual.regimes.volumes import NORMALS, Binding, Block, Matches, Normals, Regime, Volumes
from mkt.market.bids import DOWN, UP, Bids
from mkt.solver import deadline
from mkt.solver.milp import Limits
from mkt.solver.pieces import best_pieces
from mkt.solver.polygons import Point
from mkt.solver.regions import Region, may_beat
from mkt.solver.surface import Cell, meeting

MOST_COMBINATIONS = 3000  # of the blocks' binding limits; with more, listing the bases takes longer than it saves
LOTS_INSIDE, TICKS_INSIDE = 2, 3  # enough for the offers to stay inside once they are rounded
SAFE_GAP = 1e-4  # of the search with those margins, whose answer is only a start
HANDOVERS = regimes.EDGES[(regimes.EDGES >= 0).all(axis=1)]  # those that only add to a block's volumes
CELL, CORNER, EDGE = range(3)  # kinds of face; there is a kind of edge for each normal
Bindings = tuple[Binding, ...]  # one for each block


def search(problem: Problem, tolerance: float, cells: list[list[Cell]], limits: Limits) -> Search | None:
    """None if the problem has too many regimes, or the rivals' cells too many directions."""
    if not (pieces := _pieces(problem, cells, tolerance)):
        return None
    ceiling, pieces = _Ceiling(pieces), pieces.beating(limits.known)
    return replace(pieces.search(limits), ceiling=ceiling, clear_of_ties=partial(pieces.clear_of_ties, limits))


def clear_of_ties(problem: Problem, tolerance: float, cells: list[list[Cell]], limits: Limits) -> Search | None:
    """For a search by another method."""
    pieces = _pieces(problem, cells, tolerance)
    return pieces.beating(limits.known).clear_of_ties(limits) if pieces else None


@dataclass(frozen=True)
class _Bases:
    """Every basis that some offers make optimal. The `regions` are in the quantities, and in the offer prices."""

    problem: Problem
    volumes: Volumes
    matches: Matches
    scenario: Ints
    base: Floats
    regions: list[Region]

    def some(self, kept: Bools) -> "_Bases":
        regions = [region.some(kept) for region in self.regions]
        matches = self.matches.some(kept)
        return replace(self, matches=matches, scenario=self.scenario[kept], base=self.base[kept], regions=regions)

    def beating(self, known: float | None) -> "_Bases":
        return self if known is None else self.some(may_beat(known, self.scenario, self.base, self.regions))

    def search(self, limits: Limits) -> Search:
        problem = self.problem
        count, same = len(problem.scenarios), problem.money_tolerance
        best = best_pieces(count, self.scenario, self.base, self.regions, limits, same)
        if best.pieces is None or best.point is None:
            return Search(None, best.bound, best.proven)
        quantity, offer_prices = np.split(best.point, [len(problem.capacity)])
        schedule = problem.schedule_of(self.volumes.at(self.matches.some(best.pieces), quantity))
        plan = Plan(Bids(offer_prices.reshape(-1, 3).T, quantity), schedule)
        return Search(plan, best.bound, best.proven, value=best.value)

    def clear_of_ties(self, limits: Limits) -> Search:
        """For offers that keep a few ticks and lots inside each regime, where the operator has no tie to break."""
        margins = LOTS_INSIDE * self.problem.rules.lot, TICKS_INSIDE * self.problem.rules.tick
        regions = [region.inset(margin) for region, margin in zip(self.regions, margins, strict=True)]
        inside = np.logical_and(*(region.space.holds_any(region.bounds) for region in regions))
        return replace(self, regions=regions).some(inside).search(replace(limits, gap=max(limits.gap, SAFE_GAP)))


def _pieces(problem: Problem, cells: list[list[Cell]], tolerance: float) -> _Bases | None:
    blocks, followed = regimes.blocks_of(problem), tuple(problem.followed.tolist())
    if not _combinations(blocks, followed) or not (faces := _faces(cells, tolerance)):
        return None
    volumes, prices = _algebra(blocks, followed, faces.normals)
    deadline.check()
    matches = volumes.match(problem, regimes.extents(faces.sales, faces.normals), faces.kind, tolerance)
    matches, added, offers = prices.match(problem, matches, faces)
    scenario = faces.scenario[matches.face]
    base, quantities = volumes.earnings(problem, matches, scenario, faces.prices[matches.face, 0])
    return _Bases(problem, volumes, matches, scenario, base + added, [quantities, offers])


class _Ceiling:
    """Each piece that holds some offers is one way to clear them, so they can guarantee no more than the worst."""

    def __init__(self, pieces: _Bases) -> None:
        self._pieces = pieces
        self._last: tuple[Floats, Ints, Floats, Region] | None = None  # most moves leave the quantities as they are

    def __call__(self, offers: Bids) -> float:
        pieces, (quantities, prices) = self._pieces, self._pieces.regions
        if self._last is None or not np.array_equal(self._last[0], offers.quantity):
            holds, terms = quantities.at(offers.quantity)
            self._last = offers.quantity, pieces.scenario[holds], pieces.base[holds] + terms, prices.some(holds)
        _, scenario, value, region = self._last
        holds, terms = region.at(offers.prices.T.ravel())
        least = np.full(len(pieces.problem.scenarios), np.inf)
        np.minimum.at(least, scenario[holds], value[holds] + terms)
        return float(least.sum())


def _faces(cells: list[list[Cell]], tolerance: float) -> JointFaces | None:
    """Every scenario's cells, edges and corners. None if their directions are too many, or cannot be told apart."""
    found: list[tuple[int, list[Point], list[Point]]] = []
    for scenario, surface in enumerate(cells):
        deadline.check()
        slopes = [(cell.plane.x_price, cell.plane.y_price) for cell in surface]
        edges, corners = meeting(surface, tolerance)
        if any(sum(pair in edges for pair in combinations(planes, 2)) > len(planes) for planes in corners):
            return None  # a cell too thin to tell its sides apart
        found += [(scenario, list(cell.corners), [slope]) for cell, slope in zip(surface, slopes, strict=True)]
        found += [(scenario, at, [slopes[plane] for plane in planes]) for planes, at in (edges | corners).items()]
    scenarios, points, met = zip(*found, strict=True)
    sales, prices, planes = regimes.padded(points), regimes.padded(met), np.array(list(map(len, met)))
    steps = prices[:, 0] - prices[:, min(1, prices.shape[1] - 1)]
    if not (normals := regimes.normals_of(steps[planes == 2].tolist())):
        return None
    along = np.abs(steps @ (normals / np.linalg.norm(normals, axis=1, keepdims=True)).T).argmax(axis=1)
    kind = np.select([planes == 1, planes == 2], [CELL, EDGE + along], CORNER)
    return JointFaces(np.array(scenarios), kind, sales, prices, normals)


@lru_cache(maxsize=16)
def _algebra(blocks: tuple[Block, ...], followed: tuple[int, ...], normals: Normals) -> tuple[Volumes, ClearingPrices]:
    """Both sides of every regime. A cell pins none of the firm's volumes, an edge one, and a corner two."""
    pins: list[list[tuple[int, Normals]]] = [
        [(CELL, ())],
        [(EDGE + number, (normal,)) for number, normal in enumerate(normals)],
        [(CORNER, (regimes.ALONG_X, regimes.ALONG_Y))],
    ]
    listed = [
        Regime(bindings, pinned, idle, kind)
        for bindings in _combinations(blocks, followed)
        for (kind, pinned), idle in product(pins[_freedom(bindings)], _idle(bindings))
    ]
    listed = list(compress(listed, regimes.settling(listed)))
    return Volumes(blocks, listed, normals), ClearingPrices(listed, followed, normals)


@lru_cache(maxsize=16)
def _combinations(blocks: tuple[Block, ...], followed: tuple[int, ...]) -> list[Bindings]:
    """A binding for each block, leaving the operator at most two degrees of freedom. Empty if there are too many."""
    found: list[Bindings] = [()]
    for number, block in enumerate(blocks):
        within = [[binding for binding in _bindings(block) if _freedom((binding,)) <= left] for left in range(3)]
        found = [
            (*bindings, binding)
            for bindings in found
            for binding in within[2 - _freedom(bindings)]
            if number - 1 not in followed or _in_order(bindings[-1], binding)
        ]
        if len(found) > MOST_COMBINATIONS:
            return []
    return found


def _freedom(bindings: Bindings) -> int:
    """How many volumes the limits leave open, for the face to pin."""
    return sum(3 - len(binding) for binding in bindings)


def _idle(bindings: Bindings) -> list[int]:
    """The firm regulates one way only. A basis may hold both ways' volumes all the same, with one of them at zero."""
    for limit, offer in ((regimes.NO_DOWN, DOWN), (regimes.NO_UP, UP)):
        if all(limit in binding for binding in bindings):
            return [offer]
    return [DOWN, UP]


@lru_cache(maxsize=16)
def _bindings(block: Block) -> list[Binding]:
    """The sets of limits that can bind together, over some stretch of quantities."""
    block = block if block.capacity else Block(1.0, 1.0, 1.0)  # as the limit of ever smaller blocks
    found: set[Binding] = set()
    marks = np.unique([0.0, block.down, block.capacity - block.up, block.capacity])
    bounds = block.bounds + np.outer((marks[1:] + marks[:-1]) / 2, np.arange(len(NORMALS)) == regimes.QUANTITY)
    for corner in combinations(block.limits, 3):
        if abs(np.linalg.det(NORMALS[list(corner)])) > regimes.SINGULAR:
            volumes = np.linalg.solve(NORMALS[list(corner)], bounds[:, corner].T)
            if (NORMALS @ volumes - bounds.T <= regimes.SINGULAR * block.capacity).all(axis=0).any():
                found.update(part for size in (1, 2, 3) for part in combinations(corner, size))
    return sorted(found)


@cache
def _in_order(first: Binding, second: Binding) -> bool:
    """Whether the operator can want these of two blocks, if each offer of the first comes earlier in the merit order.

    It cannot exactly if the first could take over some accepted volumes from the second, which would cost it less. The
    earlier block of a unit costs no more either, so the firm loses nothing if ties between the two go to the earlier.
    """
    can_take, can_give = (NORMALS[list(first)] @ HANDOVERS.T <= 0), (NORMALS[list(second)] @ HANDOVERS.T >= 0)
    return not (can_take.all(axis=0) & can_give.all(axis=0)).any()
