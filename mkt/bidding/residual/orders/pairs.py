"""Which faces of two scenarios go together, and in which order of their prices."""

from dataclasses import dataclass
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.bidding.residual.orders.moves import (
    BETTER,
    FOLLOWS,
    HELD,
    LESS,
    PAID,
    PRICE_SIGNS,
    USES,
    VOLUME_SIGNS,
)
from mkt.bidding.residual.regimes.volumes import MOVES
from mkt.bidding.residual.tracing import FINENESS, Reach
from mkt.solver import deadline
from mkt.solver.polygons import Polygon, clip
from mkt.solver.surface import Cell, meeting

MOST_FACES = 600  # their pairs are listed
NOISE = 0.01  # of the corners' tolerance: a difference in volume that the relaxation does not see
TIED = 4  # price tolerances; if two moves' pay ties within one, all moves' does within this


class Face(NamedTuple):
    """Any mix of the corners, as (sold, up, down), with any price strictly inside the mixes of the `prices`.

    So each price of a scenario belongs to one cell, edge or corner. Those that regulate both ways are cut in two.
    """

    scenario: int
    corners: Floats
    prices: Floats


def faces_of(surfaces: list[list[Cell]], reach: Reach) -> list[Face] | None:
    """None if they are too many, or a cell is too thin to tell its sides apart."""
    found, tolerance = [], reach.tolerance
    if sum(map(len, surfaces)) > MOST_FACES:
        return None
    for scenario, cells in enumerate(surfaces):
        deadline.check()
        slopes = np.array([(cell.plane.x_price, cell.plane.y_price) for cell in cells])
        edges, corners = meeting(cells, tolerance)
        if any(sum(pair in edges for pair in combinations(planes, 2)) != len(planes) for planes in corners):
            return None
        places: list[tuple[tuple[int, ...], Polygon]]
        places = [((number,), cell.corners) for number, cell in enumerate(cells)]
        places += [(planes, tuple(at)) for planes, at in (edges | corners).items()]
        for planes, points in places:
            if not (within := clip(points, reach.sides(), tolerance)):
                continue
            for way in [way for way in (1, -1) if max(way * y for _, y in within) > tolerance] or [0]:
                x, y = np.transpose(clip(within, [(0.0, -way, 0.0)], tolerance))
                y = y * (way * y > tolerance)
                volumes = np.column_stack([x, y.clip(min=0), (-y).clip(min=0)])
                found.append(Face(scenario, volumes, slopes[list(planes)]))
    return found if len(found) <= MOST_FACES else None


class Known(NamedTuple):
    """What holds of the first scenario against the second, as scenario × scenario × set of uses, or × move."""

    no_less: Bools  # of the firm's volumes
    no_less_by_block: Bools
    no_better: Bools  # paid
    better: Bools


# A link has a bit for the opposite of each such fact. Swapping the scenarios swaps the halves of each part.
_SIZES = len(USES), len(USES), len(MOVES), len(MOVES)
_PARTS = [slice(*ends) for ends in pairwise(accumulate(_SIZES, initial=0))]
_BITS = 1 << np.arange(sum(_SIZES))
_MIRRORED = np.concatenate(
    [np.roll(np.arange(part.start, part.stop), (part.stop - part.start) // 2) for part in _PARTS]
)
_ALIKE = np.repeat([True, True, True, False], _SIZES)  # a scenario against itself


@dataclass(frozen=True)
class Options:
    """The faces that are left, and the *links* that are: pairs of faces, each with an order of their prices."""

    faces: Bools
    bits: NDArray[np.uint8]  # one for each link, as every open node keeps its own

    @property
    def links(self) -> Ints:
        return np.flatnonzero(np.unpackbits(self.bits).view(bool))

    def within(self, faces: Bools, links: Ints) -> "Options":
        flags = np.zeros(8 * len(self.bits), dtype=bool)
        flags[links] = True
        return Options(faces, np.packbits(flags))


class Pairs:
    def __init__(self, faces: list[Face], volume_tolerance: float, price_tolerance: float) -> None:
        self.scenario = np.array([face.scenario for face in faces])
        self.count = count = int(self.scenario[-1]) + 1
        self.held = _extents([face.corners @ HELD.T for face in faces])
        self.paid = _extents([face.prices @ PAID.T for face in faces])
        first, second = np.nonzero(self.scenario[:, None] < self.scenario)
        by_pair = np.argsort(self.scenario[first] * count + self.scenario[second], kind="stable")
        first, second = first[by_pair], second[by_pair]

        def shortfalls(extents: Floats) -> Ints:
            """Pair × order: a bit for each set of uses in which the first face may have less, and one if they fit."""
            least, most = _differences(extents, first, second)
            noise = NOISE * FINENESS * volume_tolerance
            equal = (least <= volume_tolerance) & (most >= -volume_tolerance)
            kind, fits = _fitting(VOLUME_SIGNS, least < -noise, equal, most > noise)
            marks = _packed(np.column_stack([LESS, np.ones(len(LESS), dtype=bool)]))
            return np.asarray(np.bitwise_or.reduce((fits[:, None] & FOLLOWS) * marks, axis=2)[kind])

        least, most = _differences(self.paid[..., : PRICE_SIGNS.shape[1]], first, second)
        below, above = least < -price_tolerance, most > price_tolerance
        equal = (below & above) | (np.maximum(-least, most) <= TIED * price_tolerance)
        kind, fits = _fitting(PRICE_SIGNS, below, equal, above)
        in_all, in_one = shortfalls(self.held), shortfalls(self.held * np.array([0, 1])[:, None, None])
        pair, self._order = np.nonzero(fits[kind] & (in_all > 0))
        self._faces = first[pair], second[pair]
        self._pair = self.scenario[first[pair]] * count + self.scenario[second[pair]]
        self._backs = first[pair] * count + self._pair % count, second[pair] * count + self._pair // count
        sets = (1 << len(USES)) - 1
        self._possible = (
            in_all[pair, self._order] & sets
            | (in_one[pair, self._order] & sets) << len(USES)
            | _packed(np.hstack([BETTER, ~BETTER]))[self._order] << 2 * len(USES)
        )
        self.earlier = ~np.tri(count, dtype=bool)
        self._all_pairs = np.flatnonzero(self.earlier)
        self._own = self.scenario[:, None] == np.arange(count)
        self.all = Options(np.ones(len(faces), dtype=bool), np.packbits(np.ones(len(pair), dtype=bool)))

    def narrowed(self, options: Options) -> Options | None:
        """Without the faces that go with none of some other scenario's. None if that leaves a scenario without any."""
        faces, links = options.faces, options.links
        while (faces @ self._own).all():
            links = links[faces[self._faces[0][links]] & faces[self._faces[1][links]]]
            backed = self._own.copy()
            for backs in self._backs:
                backed.ravel()[backs[links]] = True
            if (kept := faces & backed.all(axis=1)).sum() == faces.sum():
                return options.within(faces, links)
            faces = kept
        return None

    def known(self, options: Options) -> Known:
        links = options.links
        starts = np.searchsorted(self._pair[links], self._all_pairs)
        possible = np.zeros(self.count**2, dtype=np.int64)
        possible[self._all_pairs] = np.bitwise_or.reduceat(self._possible[links], starts)
        never = possible.reshape(self.count, self.count, 1) & _BITS == 0
        never = np.where(self.earlier[..., None], never, never.transpose(1, 0, 2)[..., _MIRRORED])
        never[np.diag_indices(self.count)] = _ALIKE
        return Known(*(never[..., part] for part in _PARTS))

    def split(self, options: Options, first: int, second: int, move: int) -> tuple[Options | None, Options | None]:
        """Where a move is paid no better in the first scenario than in the second, and where it is paid better."""
        if first > second:
            first, second, move = second, first, (move + len(MOVES) // 2) % len(MOVES)
        links = options.links
        theirs, better = self._pair[links] == first * self.count + second, BETTER[self._order[links], move]
        no, yes = (
            options.within(options.faces, links[~theirs | side]) if (theirs & side).any() else None
            for side in (~better, better)
        )
        return no, yes


def _extents(values: list[Floats]) -> Floats:
    """The least and the most, as end × face × form."""
    return np.array([[one.min(axis=0) for one in values], [one.max(axis=0) for one in values]])


def _differences(extents: Floats, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    return extents[0, first] - extents[1, second], extents[1, first] - extents[0, second]


def _packed(flags: Bools) -> Ints:
    return np.asarray(flags @ (1 << np.arange(flags.shape[1])))


def _fitting(patterns: Floats, *possible: Bools) -> tuple[Ints, Bools]:
    """Pairs of a kind allow the same signs: below, equal, above. Each pair's kind, and the patterns that fit each."""
    kinds, kind = np.unique(_packed(np.hstack(possible)), return_inverse=True)
    needed = _packed(np.hstack([patterns == sign for sign in (-1, 0, 1)]))
    return kind, kinds[:, None] & needed == needed
