"""The residual curve of an order book on transfer capacities, in closed form.

Take any set of zones. At a given price it can absorb its own net demand, and what its lines can still export. By the
max-flow min-cut theorem, one zone can absorb the least of that over the sets that hold it, less the least over the sets
that do not. With a dozen zones at most, every set can be looked at, far faster than an LP could be solved.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mkt.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from mkt.market.clearing.exchange import Book


@dataclass(frozen=True)
class Staircase:
    """What is left for a firm at one node. Sales from `volumes[…, r + 1]` to `volumes[…, r]` get `prices[…, r]`.

    The prices rise with r.
    """

    prices: Floats
    volumes: Floats

    @property
    def mirrored(self) -> "Staircase":
        """A purchase, as a sale at negated prices."""
        return Staircase(-self.prices[..., ::-1], -self.volumes[..., ::-1])


@cache
def all_sets(zones: int) -> Bools:
    """Set × zone. Set number n holds the zones of n's binary digits."""
    return np.asarray(np.arange(2**zones)[:, None] >> np.arange(zones) & 1, dtype=bool)


@cache
def halves(zones: int) -> Ints:
    """The numbers of the sets, as set × [without, with] × zone."""
    return np.argsort(all_sets(zones), axis=0, kind="stable").reshape(2, -1, zones).swapaxes(0, 1)


@lru_cache(maxsize=8)
def crossing(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> tuple[Bools, Bools]:
    """Set × line: whether the line leaves the set, and whether it enters it."""
    first, second = (all_sets(zones)[:, list(ends)] for ends in (start, end))
    return first & ~second, ~first & second


@lru_cache(maxsize=8)
def ways_out(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> Floats:
    """The same as set × (forward or backward, and line)."""
    return np.hstack(crossing(zones, start, end), dtype=float)


class Forest(NamedTuple):
    """The lines that close a loop with later ones, and for each the numbers of the sets that it leaves and enters.

    Once their flows are given, the others' follow: all flows are `exports @ of_exports + given @ of_given`.
    """

    closing: Ints
    sides: list[Ints]
    of_exports: Floats
    of_given: Floats


@lru_cache(maxsize=8)
def forest_of(zones: int, start: tuple[int, ...], end: tuple[int, ...]) -> Forest:
    leaving, entering = crossing(zones, start, end)
    crosses, closing = leaving | entering, np.zeros(len(start), dtype=bool)
    for line in range(len(start)):  # it closes a loop if no set parts its ends without parting a later line's
        closing[line] = not (crosses[:, line] & ~crosses[:, line + 1 :].any(axis=1)).any()
    alone = leaving & ~closing & (crosses[:, ~closing].sum(axis=1, keepdims=True) == 1)
    behind = alone.argmax(axis=0)  # a set that only this line of the forest leaves; the empty one for the others
    of_given = np.eye(len(start))[closing] + (entering * 1.0 - leaving)[behind][:, closing].T
    sides: list[Ints] = [
        np.nonzero(both)[1].reshape(2, -1) for both in np.stack([leaving.T, entering.T], axis=1)[closing]
    ]
    return Forest(np.flatnonzero(closing), sides, all_sets(zones)[behind].T * 1.0, of_given)


@dataclass(frozen=True)
class Cuts:
    """`members` is set × zone; `capacity` is what each set can export. Sets without a limit are left out."""

    members: Floats
    capacity: Floats

    @classmethod
    def of(cls, zones: int, start: Ints, end: Ints, forward: Floats, backward: Floats) -> "Cuts":
        members, (leaving, entering) = all_sets(zones), crossing(zones, tuple(start.tolist()), tuple(end.tolist()))
        capacity = np.where(leaving, forward, 0.0).sum(axis=1) + np.where(entering, backward, 0.0).sum(axis=1)
        return cls(members[np.isfinite(capacity)].astype(float), capacity[np.isfinite(capacity)])


class Depth:
    """One book, seen from the producer's zone. `exports` is always each zone's net export from the earlier gates."""

    def __init__(self, book: "Book", cuts: Cuts, zone: int) -> None:
        order = book.merit_order
        self.zone, self.nodes, self.prices, self._quantity = (
            zone,
            book.node[order],
            book.price[order],
            book.quantity[order],
        )
        zones = cuts.members.shape[1]
        self._at_node = np.eye(zones)[self.nodes]
        self._wanted = np.bincount(book.node, book.quantity * (book.side < 0), zones)
        passed = np.cumsum(np.vstack([np.zeros(zones), self._quantity[:, None] * self._at_node]), axis=0)
        inside = cuts.members[:, zone] > 0
        self._members, self._inside = np.vstack([cuts.members[inside], cuts.members[~inside]]), int(inside.sum())
        capacity = np.concatenate([cuts.capacity[inside], cuts.capacity[~inside]])
        self._room = self._members @ (self._wanted - passed).T + capacity[:, None]  # set × orders passed

    @property
    def size(self) -> int:
        return int(self._room.size)

    def _left(self, exports: Floats) -> Floats:
        return np.asarray(self._room - (self._members @ exports)[:, None])

    def curve(self, exports: Floats) -> Staircase:
        left = self._left(exports)
        return Staircase(self.prices, left[: self._inside].min(axis=0) - left[self._inside :].min(axis=0))

    def exports_after(self, exports: Floats, sales: Floats) -> Floats:
        """Sale × zone: the net exports once this book has cleared, with each of these sales by the producer."""
        left, holds = self._left(exports)[:, :-1], self._members[:, self.nodes] > 0
        room = np.where(holds, left, np.inf).min(axis=0) - np.where(holds, np.inf, left).min(axis=0)
        volumes = self.curve(exports).volumes
        displaced = np.clip(sales[:, None], volumes[1:], volumes[:-1]) - np.clip(0.0, volumes[1:], volumes[:-1])
        after = exports - self._wanted + (np.clip(room, 0.0, self._quantity) - displaced) @ self._at_node
        after[:, self.zone] += displaced.sum(axis=1)
        return np.asarray(after)

    def kinks(self, exports: Floats, target: int) -> Floats:
        """The volumes sent from the producer's zone to `target` at which a breakpoint starts or stops moving."""
        left, holds, inside = (
            self._left(exports),
            self._members[:, target] > 0,
            np.arange(len(self._members)) < self._inside,
        )
        least = [
            left[sets].min(axis=0, initial=np.inf)
            for sets in (inside & ~holds, inside & holds, ~inside & ~holds, ~inside & holds)
        ]
        found = np.concatenate([least[0] - least[1], least[2] - least[3]])
        return np.asarray(found[np.isfinite(found)])
