"""The residual curve of an order book on transfer capacities, in the closed form of `shortcuts/cuts.py`."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.market.books.exchange import Book
from mkt.market.clearing.staircase import Staircase
from mkt.market.shortcuts.cuts import all_sets, crossing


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

    def __init__(self, book: Book, cuts: Cuts, zone: int) -> None:
        order = book.merit_order
        self.zone = zone
        self.nodes = book.node[order]
        self.prices = book.price[order]
        self._quantity = book.quantity[order]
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
        left = self._left(exports)
        holds = self._members[:, target] > 0
        inside = np.arange(len(self._members)) < self._inside
        least = [
            left[sets].min(axis=0, initial=np.inf)
            for sets in (inside & ~holds, inside & holds, ~inside & ~holds, ~inside & holds)
        ]
        found = np.concatenate([least[0] - least[1], least[2] - least[3]])
        return np.asarray(found[np.isfinite(found)])
