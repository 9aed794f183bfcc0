"""What `tracing.py` finds by programmes, by walking through the prices: for the joint design on transfer capacities.

Each set of prices clears on a hexagon of the firm's sales. The move that sets one of its sides leads to the prices of
the cell beyond that side. All scenarios' cells spread out together from the one around the origin.
"""

from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.tracing import Reach
from mkt.market.shortcuts.layers import potentials
from mkt.market.shortcuts.layers.moves import NORMALS, Layers
from mkt.solver import deadline
from mkt.solver.surface import NEIGHBOURING, Cell, Plane

AT_ONCE = 128  # walkers
MOST_IDLE_ROUNDS = 200  # that find no new cell
BEFORE, AFTER = np.roll(np.arange(6), 1), np.roll(np.arange(6), -1)
CORNERS = np.linalg.solve(np.stack([NORMALS, NORMALS[AFTER]], axis=1), np.eye(6)[np.column_stack([range(6), AFTER])])
TO_CORNERS = CORNERS.reshape(12, 6).T  # from the extents along the normals
OUTWARDS = np.array([3.0, -1.0])  # from the origin: along no side


class _Walkers(NamedTuple):
    """Each looks for the cell that lies just beyond a point. `cost` is the rivals' there, less that at the origin."""

    scenario: Ints
    potential: Floats
    point: Floats
    blocked_by: Bools  # the sides that it passes if they run through the point
    cost: Floats

    def some(self, rows: Ints | Bools | slice) -> "_Walkers":
        return _Walkers(
            self.scenario[rows], self.potential[rows], self.point[rows], self.blocked_by[rows], self.cost[rows]
        )


def cells(problem: Problem, reach: Reach, price: Floats) -> list[list[Cell]] | None:
    """By scenario, from all the prices without the firm. None if rounding keeps the cells from fitting together."""
    walk, count = _Walk(problem, reach), len(problem.scenarios)
    blocked_by = np.tile(NORMALS @ OUTWARDS > 0, (count, 1))
    walkers, idle = _Walkers(np.arange(count), potentials(price), np.zeros((count, 2)), blocked_by, np.zeros(count)), 0
    while len(walkers.scenario):
        deadline.check()
        known = len(walk.found)
        parts = [walk.step(walkers.some(slice(at, at + AT_ONCE))) for at in range(0, len(walkers.scenario), AT_ONCE)]
        walkers = _Walkers(*map(np.concatenate, zip(*parts, strict=True)))
        idle = (idle + 1) * (len(walk.found) == known)
        if idle > MOST_IDLE_ROUNDS or not np.isfinite(walkers.potential).all():
            return None
        walkers = walk.distinct(walkers)
    return walk.surfaces(count)


class _Walk:
    def __init__(self, problem: Problem, reach: Reach) -> None:
        self.layers = Layers(problem.system, problem.scenarios, problem.rivals, int(problem.node[0]))
        self.found: dict[tuple[int, ...], Floats] = {}  # scenario, the plane's three numbers, and the six extents
        self._tolerance, self._grain = reach.tolerance, problem.rules.price_tolerance / np.pi
        self._domain = (reach.around(-reach.margin, reach.capacity + reach.margin) @ NORMALS.T).max(axis=0)

    def step(self, walkers: _Walkers) -> _Walkers:
        """A walker that has arrived notes its cell, and sends one on across each side. The others make a move."""
        room, move, distances = self.layers.look(walkers.scenario, walkers.potential)
        spare = room + self._tolerance
        spare[:, :6] -= walkers.point @ NORMALS.T + 2 * self._tolerance * walkers.blocked_by
        going = np.flatnonzero(spare.min(axis=1) < 0)
        arrived = np.flatnonzero(spare.min(axis=1) >= 0)

        extent = np.minimum(room[arrived, :6], self._domain)
        extent = np.minimum(extent, extent[:, BEFORE] + extent[:, AFTER])
        price = self.layers.prices(walkers.potential[arrived])
        height = walkers.cost[arrived] + (price * walkers.point[arrived]).sum(axis=1)
        rows = np.column_stack([walkers.scenario[arrived], height, price, extent])
        keys = self._keys(walkers.scenario[arrived], price)
        new = np.array(
            [self.found.setdefault(key, row) is row for key, row in zip(keys, rows, strict=True)], dtype=bool
        )

        long = extent[:, BEFORE] + extent[:, AFTER] - extent > self._tolerance
        cell, side = np.nonzero(new[:, None] & long & (extent < self._domain - self._tolerance))
        corners = (extent @ TO_CORNERS).reshape(-1, 6, 2)
        middle = (corners[cell, side] + corners[cell, side - 1]) / 2
        row, kind = np.append(going, arrived[cell]), np.append(spare[going].argmin(axis=1), side)
        return _Walkers(
            walkers.scenario[row],
            self.layers.moved(walkers.potential[row], move[row, kind], distances[row]),
            np.vstack([walkers.point[going], middle]),
            np.vstack([walkers.blocked_by[going], side[:, None] == np.arange(6)]),
            np.append(walkers.cost[going], height[cell] - (price[cell] * middle).sum(axis=1)),
        )

    def distinct(self, walkers: _Walkers) -> _Walkers:
        """Without those that have reached a known cell, or the same prices as another that crosses the same way."""
        keys, seen = self._keys(walkers.scenario, self.layers.prices(walkers.potential)), dict[object, int]()
        for number, (key, way) in enumerate(zip(keys, walkers.blocked_by.argmax(axis=1).tolist(), strict=True)):
            if key not in self.found:
                seen.setdefault((key, way), number)
        return walkers.some(np.array(list(seen.values()), dtype=int))

    def _keys(self, scenario: Ints, price: Floats) -> list[tuple[int, ...]]:
        return list(zip(scenario.tolist(), *np.rint(price / self._grain).astype(np.int64).T.tolist(), strict=True))

    def surfaces(self, count: int) -> list[list[Cell]] | None:
        rows = np.array(list(self.found.values()))
        # Prices that count as equal can round to different keys, and then give one cell twice.
        shapes = np.column_stack([rows[:, 0], np.rint(rows[:, 4:] / (np.pi * self._tolerance))])
        rows = rows[np.sort(np.unique(shapes, axis=0, return_index=True)[1])]
        scenario, extent = rows[:, 0].astype(int), rows[:, 4:]
        missing = np.bincount(scenario, _area(extent), count) - _area(self._domain[None])
        widths = extent[:, :3] + extent[:, 3:]
        if (
            np.abs(missing).max() > self._tolerance * self._domain.max()
            or widths.min() < NEIGHBOURING * self._tolerance
        ):
            return None
        long = extent[:, BEFORE] + extent[:, AFTER] - extent > self._tolerance
        surfaces: list[list[Cell]] = [[] for _ in range(count)]
        corners = (extent @ TO_CORNERS).reshape(-1, 6, 2).tolist()
        for (number, *plane), points, kept in zip(rows[:, :4].tolist(), corners, long.tolist(), strict=True):
            polygon = tuple((x, y) for (x, y), ends_a_side in zip(points, kept, strict=True) if ends_a_side)
            surfaces[int(number)].append(Cell(Plane(plane[0], plane[1], plane[2], None), polygon))
        return surfaces


def _area(extent: Floats) -> Floats:
    """Half of each side's length times its distance from the origin."""
    return np.asarray((extent * (extent[:, BEFORE] + extent[:, AFTER] - extent)).sum(axis=1) / 2)
