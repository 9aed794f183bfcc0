"""The system operator. It knows the network and the injections, and never sees a price."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.lines import PowerFlow


@dataclass(frozen=True)
class Announcement:
    """A trade may add at most `room` MW to a line's flow in the direction in which it is full."""

    factors: Floats  # by node
    room: float


class Operator:
    """A limit is a line in one direction: first all the lines forwards, then all backwards.

    Only the limits that are `checked` count. With the `guard`, one that fills up a second time stays announced.
    """

    def __init__(
        self, network: PowerFlow, limits: Floats, scheduled: Floats, checked: Bools, tolerance: float, *, guard: bool
    ) -> None:
        self._network, self._scheduled, self._tolerance, self._guard = network, scheduled, tolerance, guard
        self._limits = np.where(np.tile(checked, 2), limits, np.inf)
        self._factors: dict[int, Floats] = {}
        self._was_full, self._times_filled = np.zeros(len(limits), dtype=bool), np.zeros(len(limits), dtype=int)

    def _loading(self, injection: Floats) -> Floats:
        flow = self._scheduled + self._network.flows(injection)
        return np.concatenate([flow, -flow])

    def room(self, injection: Floats) -> Floats:
        return np.asarray(self._limits - self._loading(injection))

    def relax(self, injection: Floats) -> None:
        """An overloaded line's limit becomes its present flow."""
        self._limits = np.maximum(self._limits, self._loading(injection))

    def share(self, injection: Floats, trade: Floats) -> float:
        """Uniform curtailment: the largest share of the trade that overloads no line."""
        before, after = self.room(injection), self.room(injection + trade)
        broken = (after < -self._tolerance) & (after < before)
        return float((before[broken] / (before[broken] - after[broken])).clip(min=0).min(initial=1.0))

    def full(self, injection: Floats) -> Ints:
        return np.flatnonzero(self.room(injection) <= self._tolerance)

    def announce(self, injection: Floats) -> dict[int, Announcement]:
        full = self.room(injection) <= self._tolerance
        self._times_filled += full & ~self._was_full
        self._was_full = full
        return self.announcements(np.flatnonzero(full | (self._guard & (self._times_filled > 1))), injection)

    def announcements(self, limits: Ints, injection: Floats) -> dict[int, Announcement]:
        """Distribution factors are computed only for the limits that are announced, and only once."""
        new = np.array([limit for limit in limits if limit not in self._factors], dtype=int)
        lines = len(self._scheduled)
        factors = np.where(new < lines, 1, -1)[:, None] * self._network.factors(new % lines)
        self._factors.update(zip(new.tolist(), factors, strict=True))
        room = self.room(injection)
        return {limit: Announcement(self._factors[limit], room[limit]) for limit in limits.tolist()}
