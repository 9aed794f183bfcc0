"""A regime says which of the firm's own limits bind. With a face of the rivals', that settles the firm's volumes.

They are then affine in the quantities that the firm offers, and in how far the face extends. So the algebra is done
once for each regime, and serves every face of every scenario and hour.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.problem import Problem
from mkt.bidding.residual.regimes.conditions import NONE, Conditions, distinct_rows
from mkt.market.bids import SELLS
from mkt.solver import deadline
from mkt.solver.forms import Forms, Space
from mkt.solver.polygons import Point
from mkt.solver.regions import Region

# Each limit of a block is normal · (sold, up, down) ≤ a bound.
QUANTITY, HEADROOM, FOOTROOM, NO_UP, NO_DOWN, UP_RAMP, DOWN_RAMP = range(7)
NORMALS = np.array([(1, 0, 0), (1, 1, 0), (-1, 0, 1), (0, -1, 0), (0, 0, -1), (0, 1, 0), (0, 0, 1)])
EDGES = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 0, 1), (1, -1, 1)])  # where two limits meet
MOVES = np.vstack([EDGES, -EDGES])  # of a block's (sold, up, down), along the edges of its limits
SALES = np.array([(1, 0, 0), (0, 1, -1)])  # from (sold, up, down) to (x, y)
ALONG_X, ALONG_Y = (1.0, 0.0), (0.0, 1.0)
SINGULAR = 1e-9
MOST_NORMALS = 6  # a transport network gives three or four, and DC power flow any number
LEAST_ANGLE = 1e-3  # between two of them, in radians or so
NOISE = 1e-6  # in one's slope
Binding = tuple[int, ...]
Normals = tuple[Point, ...]


class Block(NamedTuple):
    capacity: float
    up: float
    down: float

    @property
    def limits(self) -> list[int]:
        """A ramp limit that capacity implies is left out."""
        ramps = [limit for limit, size in ((UP_RAMP, self.up), (DOWN_RAMP, self.down)) if size < self.capacity]
        return [QUANTITY, HEADROOM, FOOTROOM, NO_UP, NO_DOWN, *ramps]

    @property
    def bounds(self) -> Floats:
        """That of `QUANTITY` is without the quantity."""
        return np.array([0.0, self.capacity, 0.0, 0.0, 0.0, self.up, self.down])


class Regime(NamedTuple):
    """`binding` has each block's limits. For each that is missing, the face fixes the sales along a `pinned` normal."""

    binding: tuple[Binding, ...]
    pinned: Normals
    idle: int  # the regulation that is ruled out
    kind: int  # of the faces that it goes with


def equations(regimes: Sequence[Regime]) -> Floats:
    """Regime × equation × volume. The volumes go block by block, and the pinned normals' equations come last."""
    count = len(regimes[0].binding)
    rows = np.zeros((len(regimes), 3 * count, count, 3))
    bound = [(block, limit) for one in regimes for block, limits in enumerate(one.binding) for limit in limits]
    (block, limit), pinned = np.array(bound).T, is_pinned(regimes)
    rows[*np.nonzero(~pinned), block] = NORMALS[limit]
    rows[pinned] = (np.reshape([normal for one in regimes for normal in one.pinned], (-1, 2)) @ SALES)[:, None]
    return rows.reshape(len(regimes), 3 * count, -1)


def is_pinned(regimes: Sequence[Regime]) -> Bools:
    """Regime × equation: whether it is a pinned normal's, and not a binding limit's."""
    return np.arange(3 * len(regimes[0].binding))[::-1] < np.array([[len(one.pinned)] for one in regimes])


def settling(regimes: Sequence[Regime]) -> Bools:
    return np.asarray(np.abs(np.linalg.det(equations(regimes))) > SINGULAR)


@dataclass(frozen=True)
class Matches:
    """Regimes on faces, with the faces' parameters and the bounds on the quantities that allow them."""

    regime: Ints
    face: Ints
    parameters: Floats
    space: Space
    bounds: Floats

    def some(self, chosen: Ints | Bools) -> "Matches":
        rows = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return Matches(self.regime[rows], self.face[rows], self.parameters, self.space, self.bounds.take(rows, 0))


def blocks_of(problem: Problem) -> tuple[Block, ...]:
    return tuple(Block(*row) for row in problem.blocks.sizes.T.tolist())


def normals_of(rows: Iterable[Sequence[float]]) -> Normals | None:
    """The rows' directions, whatever their sign, with those of the firm's own reach. None if they are unwieldy.

    Directions are mostly simple fractions, and those of a very short segment come with rounding errors.
    """
    found = {ALONG_X, ALONG_Y, (1.0, 1.0)}
    for a, b in set(map(tuple, rows)):
        a, b = (_simplified(value / max(abs(a), abs(b))) for value in (a, b))
        found.add(max((a + 0.0, b + 0.0), (0.0 - a, 0.0 - b)))
    apart = all(abs(a * d - b * c) > LEAST_ANGLE for (a, b), (c, d) in combinations(found, 2))
    return tuple(sorted(found)) if apart and len(found) <= MOST_NORMALS else None


def _simplified(value: float) -> float:
    return next(
        (round(value * n) / n for n in range(1, 100) if abs(value - round(value * n) / n) < NOISE), round(value, 12)
    )


def padded(polygons: Sequence[Sequence[Point]]) -> Floats:
    """Polygon × corner × (x, y), with first corners repeated to fill up."""
    count = np.fromiter(map(len, polygons), int, len(polygons))[:, None]
    points = np.fromiter(chain.from_iterable(chain.from_iterable(polygons)), float).reshape(-1, 2)
    corner = np.arange(count.max())
    return np.asarray(points.take(count.cumsum(axis=0) - count + corner * (corner < count), 0))


def extents(corners: Floats, normals: Normals) -> Floats:
    """How far each polygon extends along each normal, and then against each."""
    along = np.array(normals) @ corners.transpose(1, 2, 0)  # corner × normal × polygon
    return np.concatenate([along.max(axis=0), -along.min(axis=0)]).T


class Volumes:
    """The regimes' volumes, and the quantities for which they keep the firm's limits and stay on the face.

    Expressions here are rows of weights on the quantities and on a face's parameters: 1, then its extents.
    """

    def __init__(self, blocks: tuple[Block, ...], regimes: list[Regime], normals: Normals) -> None:
        count, sides = len(blocks), np.vstack([normals, np.negative(normals)])
        quantity, (one,), extent = np.split(np.eye(count + 1 + len(sides)), [count, count + 1])
        limits = np.array([np.outer(block.bounds, one) for block in blocks])
        limits[:, QUANTITY] += quantity
        self._volumes = _solved(regimes, limits, dict(zip(map(tuple, sides.tolist()), extent, strict=True)))
        self._sales = SALES @ self._volumes.sum(axis=1)

        # A regime holds where all of these are at most zero.
        beyond_limits = (NORMALS @ self._volumes - limits).reshape(len(regimes), -1, len(one))
        ruled_out = self._volumes[np.arange(len(regimes)), :, [regime.idle for regime in regimes]]
        beyond_face = sides @ self._sales - extent
        rows, listed = distinct_rows(np.concatenate([beyond_limits, ruled_out, beyond_face], axis=1))

        # Row n of `subsets` adds up the blocks whose bits are set in n, the first block's being the highest.
        subsets = np.array(list(product((0.0, 1.0), repeat=count)))
        self._forms = Forms(np.vstack([subsets, rows[:, :count]]))
        self._sum_of, self._minus_sum_of = (self._forms.find(sign * subsets)[0].clip(min=0) for sign in (1, -1))

        most = rows[:, :count].clip(min=0) @ [block.capacity for block in blocks] + rows[:, count]
        may_bind = rows[:, count + 1 :].any(axis=1) | (most > 0)  # it varies by face, or rules some quantities out
        listed, kinds = np.where(may_bind[listed], listed, NONE), np.array([regime.kind for regime in regimes])
        members = {kind: np.flatnonzero(kinds == kind) for kind in np.unique(kinds).tolist()}
        self._by_kind = {kind: (some, Conditions(self._forms, rows, listed[some])) for kind, some in members.items()}

    def match(self, problem: Problem, extent: Floats, kind: Ints, tolerance: float, lot: float = 0.0) -> Matches:
        """Every regime with every face of its kind that some quantities allow. With a `lot`, in whole lots."""
        forms, most = self._forms, problem.sold.clip(0, problem.capacity) if problem.updating else problem.capacity
        space = Space(forms, forms.box(most * (not problem.withholding), most), tolerance, lot * problem.withholding)
        parameters, found = np.column_stack([np.ones(len(extent)), extent]), []
        for number in sorted(self._by_kind.keys() & set(kind.tolist())):
            deadline.check()
            members, (regimes, conditions) = (kind == number).nonzero()[0], self._by_kind[number]
            limits = conditions.limits(parameters.take(members, 0))
            regime, face = conditions.possible(space, limits).nonzero()
            found.append((regimes[regime], members[face], conditions.bounds(space, limits, regime, face)))
        regime, face, bounds = map(np.concatenate, zip(*found, strict=True))
        bounds = space.tightened(bounds)
        return Matches(regime, face, parameters, space, bounds).some(space.holds_any(bounds))

    def earnings(self, problem: Problem, matches: Matches, scenario: Ints, prices: Floats) -> tuple[Floats, Region]:
        """Each match's profit at its two prices, times its probability: a base, and terms in the quantities."""
        costs, count = SELLS * problem.costs.prices * [[not problem.updating], [1], [1]], len(problem.capacity)
        profit = np.einsum("ms,msf->mf", prices, self._sales.take(matches.regime, 0))
        profit -= np.einsum("rbof,ob->rf", self._volumes, costs).take(matches.regime, 0)
        profit *= problem.scenarios.probability[scenario, None]
        base = np.einsum("mf,mf->m", profit[:, count:], matches.parameters.take(matches.face, 0))
        base += problem.scenarios.probability[scenario] * (
            problem.contract_value - problem.contract[0].sum() * prices[:, 0]
        )
        return base, Region(matches.space, matches.bounds, *self._as_nested_sums(profit[:, :count]))

    def _as_nested_sums(self, slopes: Floats) -> tuple[Ints, Floats]:
        """Slopes on the quantities as positive multiples of forms: 5a + 3b − 2c is 2(a) + 3(a + b) + 2(−c).

        The search bounds each term on its own. A face limits sums of quantities, so this is the tightest way to write
        them. With the blocks by falling slope, one that gains stands for itself and all before it, weighted by the
        step down to the next slope; one that loses, for minus itself and all after it.
        """
        order, count = (-slopes).argsort(axis=1, kind="stable").T, slopes.shape[1]  # place × match
        ordered, bits = slopes[np.arange(len(slopes)), order], 1 << (count - 1 - order)
        up_to_here = bits.cumsum(axis=0)
        from_here, gains, losses = 2**count - 1 - up_to_here + bits, np.maximum(ordered, 0.0), np.maximum(-ordered, 0.0)
        gains[:-1] -= gains[1:]
        losses[1:] -= losses[:-1]
        term = np.where(ordered > 0, self._sum_of[up_to_here], self._minus_sum_of[from_here])
        return term.T, (gains + losses).T

    def at(self, matches: Matches, quantity: Floats) -> Floats:
        """The volumes, as match × offer × block."""
        given = np.hstack([np.tile(quantity, (len(matches.face), 1)), matches.parameters[matches.face]])
        return np.asarray(np.einsum("mbof,mf->mob", self._volumes[matches.regime], given))


def _solved(regimes: list[Regime], limits: Floats, extent_along: dict[tuple[float, ...], Floats]) -> Floats:
    """The volumes, as regime × block × offer × weight: binding limits are met, and pinned sales lie on the face."""
    right_sides = [
        [limits[block, limit] for block, binding in enumerate(regime.binding) for limit in binding]
        + [extent_along[normal] for normal in regime.pinned]
        for regime in regimes
    ]
    volumes = np.linalg.solve(equations(regimes), right_sides)
    return np.asarray(volumes.reshape(len(regimes), len(limits), 3, -1))
