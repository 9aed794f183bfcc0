"""Units that move energy from one period to another."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import CertificateError
from mkt.solver.builder import Builder


@dataclass(frozen=True)
class Operation:
    """MW on the grid's side, as … × store."""

    discharged: Floats
    charged: Floats

    @property
    def net(self) -> Floats:
        return self.discharged - self.charged

    def in_period(self, period: Ints | int) -> "Operation":
        return Operation(self.discharged[period], self.charged[period])

    def changed(self, stores: Ints | Bools, other: "Operation") -> "Operation":
        """With another operation, which is of some stores only."""
        discharged, charged = self.discharged.copy(), self.charged.copy()
        discharged[..., stores], charged[..., stores] = other.discharged, other.charged
        return Operation(discharged, charged)


@dataclass(frozen=True)
class Stores:
    """Each discharges through one `block`, which has its capacity, cost and owner. The last axis is the store.

    `inflow` (MW) and `target` (MWh) may have a leading axis of periods. A horizon that ends with a period must leave
    at least that period's target. `terms` are what `formulation.storage` has compiled of a period's row.
    """

    name: NDArray[np.object_]
    block: Ints
    energy: Floats
    charge: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    initial: Floats
    inflow: Floats
    target: Floats
    terms: Floats

    @classmethod
    def none(cls) -> "Stores":
        numbers = [*np.zeros((7, 0)), np.zeros((5, 0))]
        return cls(np.zeros(0, dtype=object), np.zeros(0, dtype=int), *numbers)

    def __len__(self) -> int:
        return len(self.block)

    def some(self, stores: Ints | Bools) -> "Stores":
        return Stores(*(values[..., stores] for values in vars(self).values()))

    def in_period(self, period: Ints | int) -> "Stores":
        return replace(
            self, **{name: values[period] for name in ("inflow", "target") if (values := getattr(self, name)).ndim > 1}
        )

    @property
    def last_target(self) -> Floats:
        return np.asarray(np.atleast_2d(self.target)[-1])

    def between(self, first: Floats, last: Floats) -> "Stores":
        """For a horizon that starts at one level, and must leave at least another."""
        return replace(self, initial=first, target=last)

    def most_taken_in(self, count: int, hours: float) -> Floats:
        """Period × store, in MWh."""
        return hours * np.broadcast_to(self.inflow + self.charge * self.charge_efficiency, (count, len(self)))

    def stored(self, operation: Operation) -> Floats:
        """MW that trade adds to the level."""
        return operation.charged * self.charge_efficiency - operation.discharged / self.discharge_efficiency

    def certify(self, level: Floats, tolerance: float) -> None:
        """Levels, as period × store, that were worked out from trades which are each within a `tolerance`."""
        excess = np.vstack([-level, level - self.energy, self.last_target - level[-1]]).max(axis=0)
        if (excess > len(level) * tolerance / self.discharge_efficiency).any():
            name = self.name[excess.argmax()]
            raise CertificateError(f"Certificate failed: the level of '{name}' breaks a limit by {excess.max():g} MWh.")

    def add_levels(self, builder: Builder, discharged: Ints, charged: Ints, hours: float) -> Ints:
        """The compiled row once for each period, around columns that are given as period × store.

        It adds the columns of `point`, and gives its rows. Levels are divided by the period's length.
        """
        shape, rows = discharged.shape, np.arange(discharged.size).reshape(discharged.shape)
        least, inflow = np.zeros(shape), np.broadcast_to(self.inflow, shape)
        least[-1], known = self.last_target, inflow.copy()
        known[0] += self.initial / hours
        level = builder.variables(shape, least / hours, self.energy / hours)
        spilled = builder.variables(shape, 0, inflow)
        places = (rows, discharged), (rows, charged), (rows, spilled), (rows, level), (rows[1:], level[:-1])
        entries = [(row, weight, column) for (row, column), weight in zip(places, self.terms, strict=True)]
        builder.sums(shape, entries, known, known)
        return builder.row_count - rows.size + rows

    def point(self, operation: Operation, hours: float) -> Floats:
        level, spilled = Corridor.of(self, operation, hours).path(self.initial, operation)
        return np.concatenate([level.ravel() / hours, spilled.ravel()])


@dataclass(frozen=True)
class Corridor:
    """The levels, as period × store at the period's end, from which the rest of a schedule can still be delivered."""

    stores: Stores
    hours: float
    inflow: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, stores: Stores, operation: Operation, hours: float) -> "Corridor":
        stored = hours * stores.stored(operation)
        inflow, (lowest, highest) = np.broadcast_to(stores.inflow, stored.shape), np.empty((2, *stored.shape))
        lowest[-1], highest[-1] = stores.last_target, stores.energy
        for period in range(len(stored) - 1, 0, -1):
            lowest[period - 1] = np.maximum(lowest[period] - stored[period] - hours * inflow[period], 0.0)
            highest[period - 1] = np.minimum(highest[period] - stored[period], stores.energy)
        return cls(stores, hours, inflow, lowest, highest)

    def step(self, period: int, level: Floats, operation: Operation) -> tuple[Floats, Floats]:
        """The next level, and the MW spilled. Nothing is spilled before it must be."""
        full = level + self.hours * (self.stores.stored(operation) + self.inflow[period])
        spilled = np.clip((full - self.highest[period]) / self.hours, 0.0, self.inflow[period])
        return full - self.hours * spilled, spilled

    def path(self, level: Floats, operation: Operation) -> tuple[Floats, Floats]:
        levels, spilled = np.empty((2, *self.lowest.shape))
        for period in range(len(levels)):
            level, spilled[period] = self.step(period, level, operation.in_period(period))
            levels[period] = level
        return levels, spilled

    def room(self, period: int, level: Floats, operation: Operation) -> Floats:
        """[more, less] × store: by how many MW the discharge may change. One that charges cannot discharge too."""
        least = level + self.hours * self.stores.stored(operation)
        spare = least + self.hours * self.inflow[period] - self.lowest[period], self.highest[period] - least
        room = np.stack(spare).clip(min=0) * self.stores.discharge_efficiency / self.hours
        room[0, operation.charged > 0] = 0.0
        return np.asarray(room)
