"""The intraday markets of periods that stores link."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mkt.arrays import Floats
from mkt.market import settlement
from mkt.market.clearing.certificate import ROUNDINGS
from mkt.market.storage import Corridor
from mkt.market.unlinked import valued, within
from mkt.play.auctions import Cleared
from mkt.play.window import Window

LEVELS = ("level", "spilled", "value")


class Deliveries:
    """What the stores have sold in a window's committed periods. A store regulates at its cost plus the value of its
    energy, and only as far as it can still deliver that."""

    def __init__(self, day_ahead: Cleared) -> None:
        window, plan, value = day_ahead.window, day_ahead.submission.stores, day_ahead.plain.value
        assert value is not None
        rows = np.arange(window.committed or len(window.real))
        self.value = (np.where(plan.held, plan.value, value) if plan else value)[rows]
        system = valued(window.system.in_period(rows), self.value)
        self.window = Window(system, window.real.some(rows), window.beliefs, start=window.start)
        self.stores = system.stores.between(
            system.stores.initial, system.stores.last_target if window.kept is None else window.kept
        )
        self.booked = settlement.operation(system, day_ahead.outcome.schedule[rows])
        self.corridor = Corridor.of(self.stores, self.booked, system.hours)
        self._together = plan is None and not system.blocks.ramp[..., system.stores.block].any()

    def in_turn(self, done: list[Cleared]) -> Iterator[Window]:
        """Each period with the room that the ones before have left. The caller adds each to `done` once it is held.

        If no store regulates and nobody plans, they all come at once.
        """
        if self._together:
            yield self.window
            return
        level = self.stores.initial
        for period in range(len(self.window.real)):
            room, alone = self.corridor.room(period, level, self.booked.in_period(period)), self.window.period(period)
            yield replace(alone, system=within(alone.system, room))
            operation = settlement.operation(self.window.system, done[-1].outcome.schedule)
            level = self.corridor.step(period, level, operation.in_period(0))[0]

    def levels(self, done: list[Cleared]) -> dict[str, Floats]:
        """They are worked out from the trades alone, which checks those."""
        stores, system = self.stores, self.window.system
        operation = settlement.operation(system, np.vstack([part.outcome.schedule for part in done]))
        level, spilled = self.corridor.path(stores.initial, operation)
        stores.certify(level, ROUNDINGS * system.volume_tolerance)
        return dict(zip(LEVELS, (level.clip(0, stores.energy), spilled, self.value), strict=True))
