"""What a worker does in a simulation with stores: one stretch of days, in each design."""

import io
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.contribution import intraday_bound
from mkt.bidding.storage.bound import whatever_stores_do
from mkt.bounds import relative_gap
from mkt.formulation.matrices import Matrices
from mkt.market.designs import SEQUENTIAL
from mkt.market.forward import Forward
from mkt.play.conduct import AtCost
from mkt.play.play import play
from mkt.play.presets import PRESETS
from mkt.play.records import RAGGED, Record, joined, record_of, restored, stored
from mkt.play.rolling import Rolling, stretch_of, window_of
from mkt.play.scheduling import Scheduling, planner_for
from mkt.play.window import Window
from mkt.studies.simulate.hour import Hour, Simulator

AT_COST = "competitive"


@dataclass(frozen=True)
class Stretches:
    """All that a worker needs. Each stretch is known by its first position."""

    simulator: Simulator
    rolling: Rolling
    positions: dict[int, Ints]

    def holds(self, first: int, content: bytes) -> bool:
        """The last stretch of a smaller sample may have been cut short."""
        with np.load(io.BytesIO(content), allow_pickle=False) as saved:
            return np.array_equal(saved["positions"], self.positions[first])


def play_stretch(stretches: Stretches, first: int) -> bytes:
    """A failure is recorded, so that the other stretches go on."""
    stretch, arrays = Stretch(stretches, first), dict[str, Any](positions=stretches.positions[first])
    for name in dict.fromkeys([AT_COST, *stretches.simulator.designs]):
        try:
            record = stored(stretch.system.matrices, stretch.played(strategic=PRESETS[name].strategic))
            for key in RAGGED:
                record[f"{key}_count"], record[key] = list(map(len, record[key])), np.vstack(record[key])
        except Exception as error:
            record = {"error": f"{type(error).__name__}: {error}"}
        arrays |= {f"{name}/{key}": values for key, values in record.items()}
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


def unpacked(matrices: Matrices, content: bytes) -> dict[str, Record]:
    """By design."""
    records: dict[str, Record] = {}
    with np.load(io.BytesIO(content), allow_pickle=False) as saved:
        for design, _, key in (name.partition("/") for name in saved.files if "/" in name):
            records.setdefault(design, {})[key] = saved[f"{design}/{key}"]
    for record in records.values():
        for key in RAGGED * ("error" not in record):
            record[key] = np.split(record[key], np.cumsum(record.pop(f"{key}_count"))[:-1])
    return {design: restored(matrices, record) for design, record in records.items()}


def with_bounds(simulator: Simulator, positions: Ints, record: Record) -> Record:
    """With a bound on what any offers can expect in each period, on the firm's scenarios and beliefs."""
    (name,), bounds = simulator.firm.names, []
    for row, position in enumerate(positions.tolist()):
        hour = Hour(simulator, position)
        system, scenarios = hour.system.believing(hour.errors), hour.scenarios
        if "forward_volume" in record:
            system = replace(system, forward=Forward(record["forward_volume"][row], record["forward_value"][row]))
        first, group = np.unique(scenarios.outlook, return_index=True, return_inverse=True)[1:]
        day_ahead = whatever_stores_do(system, scenarios.some(first), name)[group]
        bounds.append(scenarios.probability @ day_ahead + intraday_bound(system, scenarios, simulator.own))
    gap = relative_gap(record["planned_profit"], np.array(bounds))
    return record | {"profit_bound": np.array(bounds), "gap": gap, "open_gap": gap}


class Stretch:
    """It is played at cost first, which also settles each day's forward sales."""

    def __init__(self, stretches: Stretches, first: int) -> None:
        self.simulator = stretches.simulator
        self.rolling = stretches.rolling
        self.positions = stretches.positions[first]
        self.system, self.real = (
            stretch_of(self.simulator.timeline, self.positions),
            self.simulator.realised(self.positions)[1],
        )
        self._forward: dict[int, Forward | None] = {}

    def played(self, *, strategic: bool) -> Record:
        simulator, level, days = self.simulator, self.system.stores.initial, []
        for day, (rows, committed) in enumerate(self.rolling.days(len(self.positions))):
            started, window = time.perf_counter(), self._window(rows, committed, level)
            if strategic:
                hours = [Hour(simulator, position) for position in self.positions[rows].tolist()]
                record = self._strategic(replace(window.with_forward(self._forward[day]), beliefs=hours))
            else:
                record = record_of(simulator.firm, play(window, SEQUENTIAL, AtCost()))
                self._forward[day] = window.sold_ahead(simulator.forward).system.forward
            if forward := self._forward[day]:
                record |= {"forward_volume": forward.volume[:committed], "forward_value": forward.value[:committed]}
            days.append(record | {"seconds": np.full(committed, (time.perf_counter() - started) / committed)})
            level = record["level"][-1]
        return with_bounds(simulator, self.positions, joined(days)) if strategic else joined(days)

    def _strategic(self, window: Window) -> Record:
        planner = planner_for(window, self.simulator.firm, self.simulator.search)
        conduct = Scheduling(planner, planner.best(), SEQUENTIAL)
        played = play(window, SEQUENTIAL, conduct)
        return record_of(self.simulator.firm, played) | {"planned_profit": conduct.planned_profit(played)}

    def _window(self, rows: Ints, committed: int, level: Floats) -> Window:
        """Nothing in it is an outcome of a period that is not committed."""
        stores, kept = window_of(self.system.stores, self.system.hours, len(self.positions), rows, committed, level)
        real, forecast = self.real.some(rows), self.simulator.past.forecast[self.positions[rows]]
        known = (rows < rows[0] + committed)[:, None]
        expected = self.system.demanding(replace(real, imbalance=0 * forecast), forecast)
        real = replace(real, imbalance=real.imbalance * known)
        real = self.system.demanding(real, np.where(known, real.demand, forecast))
        return Window(replace(self.system.in_period(rows), stores=stores), real, (), expected, committed, kept)
