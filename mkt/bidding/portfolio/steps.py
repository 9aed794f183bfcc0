"""The prices and volumes that a curve may use, and what the firm's own plants make of a volume.

Everything is written for a sale. A purchase is its mirror image, with all prices negated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.portfolio.rows import count_below, take
from mkt.bounds import DECIMALS
from mkt.market.system import System


@dataclass(frozen=True)
class Lattice:
    """Prices on the tick that tie with none of the `taken`, and volumes on the lot."""

    tick: float
    lot: float
    same_price: float
    same_volume: float
    floor: float
    cap: float
    taken: Floats

    @classmethod
    def of(cls, system: System, taken: Floats, *, robust: bool, side: float = 1.0) -> "Lattice":
        """The supremum is approached on a tick and a lot just above the tolerances."""
        rules, tolerances = system.rules, (system.rules.price_tolerance, system.volume_tolerance)
        tick, lot = (10 ** np.ceil(np.log10(2.5 * tolerance)) for tolerance in tolerances)
        if robust:
            tick, lot = max(tick, rules.tick), max(lot, rules.lot)
        floor, cap = sorted([side * rules.floor, side * rules.cap])
        return cls(tick, lot, *tolerances, floor, cap, np.append(taken, [floor, cap]))

    @cached_property
    def _ties(self) -> tuple[Floats, Floats, Floats]:
        """The ticks that are taken, and the first and last of each one's unbroken run."""
        ticks = np.round(self.taken / self.tick)
        ticks = np.append(np.unique(ticks[np.abs(ticks * self.tick - self.taken) <= self.same_price]), np.inf)
        run = np.cumsum(np.diff(ticks, prepend=-np.inf) > 1)
        return ticks, ticks[np.searchsorted(run, run)], ticks[np.searchsorted(run, run, side="right") - 1]

    def _free(self, ticks: Floats, way: int) -> Floats:
        tied, first, last = self._ties
        place = tied.searchsorted(ticks)
        free = np.where(tied[place] == ticks, (last if way > 0 else first)[place] + way, ticks)
        return (free * self.tick).round(DECIMALS)

    def at_most(self, prices: Floats | float) -> Floats:
        return self._free(np.floor((prices + self.same_price) / self.tick), -1)

    def at_least(self, prices: Floats | float) -> Floats:
        return self._free(np.ceil((prices - self.same_price) / self.tick), 1)

    def below(self, prices: Floats) -> Floats:
        return self._free(np.ceil((prices - self.same_price) / self.tick) - 1, -1)

    def above(self, prices: Floats) -> Floats:
        return self._free(np.floor((prices + self.same_price) / self.tick) + 1, 1)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest price."""
        return float(self.at_least(self.floor)), float(self.at_most(self.cap))

    def lots(self, volumes: Floats, nudge: Floats | float = 1.0) -> Floats:
        """Rounded down. A volume on the lot counts as just above it if `nudge` is 1, and just below if it is −1."""
        return np.round(np.floor((volumes + nudge * self.same_volume) / self.lot) * self.lot, DECIMALS)


@dataclass(frozen=True)
class Supply:
    """A firm's plants in order of cost, as problem × plant: each one's cost, and the volume up to its end."""

    cost: Floats
    ends: Floats

    @classmethod
    def of(cls, cost: Floats, room: Floats) -> "Supply":
        cost, room = np.atleast_2d(cost, room)
        order = np.argsort(cost, axis=1, kind="stable")
        if len(cost) == 1:  # `count_below` is quicker on a row that is only repeated
            return cls(np.broadcast_to(cost[:, order[0]], room.shape), room.take(order[0], axis=1).cumsum(axis=1))
        return cls(take(cost, order), take(room, order).cumsum(axis=1))

    def some(self, problems: Ints) -> "Supply":
        return Supply(self.cost[problems], self.ends[problems])

    @property
    def total(self) -> Floats:
        return self.ends[:, -1]

    @cached_property
    def _edges(self) -> Floats:
        return np.concatenate([np.zeros((len(self.ends), 1)), self.ends], axis=1)

    @property
    def sizes(self) -> Floats:
        return self.ends - self._edges[:, :-1]

    def plant(self, volumes: Floats) -> Ints:
        """The one that delivers the last MW of each volume, for problem × anything."""
        return np.asarray(np.minimum(count_below(self.ends, volumes), self.ends.shape[1] - 1))

    @cached_property
    def _intercepts(self) -> Floats:
        return np.cumsum(self.cost * self.sizes, axis=1) - self.cost * self.ends

    def spent(self, volumes: Floats) -> Floats:
        flat = volumes.reshape(len(volumes), -1)
        plant = self.plant(flat)
        return np.asarray(take(self._intercepts, plant) + take(self.cost, plant) * flat).reshape(volumes.shape)

    def spent_in(self, problem: Ints, volumes: Floats) -> Floats:
        """The same for a flat list of volumes, each of its own problem."""
        width, apart = self.ends.shape[1], self.total.max() + 1
        found = np.searchsorted(
            (self.ends + apart * np.arange(len(self.ends))[:, None]).ravel(), volumes + apart * problem
        )
        plant = (found - width * problem).clip(0, width - 1)
        return np.asarray(self._intercepts[problem, plant] + self.cost[problem, plant] * volumes)

    def cheaper_than(self, prices: Floats) -> Floats:
        """The volume of the plants that cost less, for problem × price."""
        return take(self._edges, count_below(self.cost, prices))
