"""Collecting a simulation's records: from the workers, from checkpoints, and from this process."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mkt.arrays import Ints
from mkt.execution.tasks import Runner
from mkt.execution.workers import LOST
from mkt.market.shortcuts.merit_order import batch_size
from mkt.market.support import MERIT_ORDER
from mkt.play.presets import PRESETS, Preset
from mkt.play.records import RAGGED, Record, beside
from mkt.play.steps import STEP_FIELDS
from mkt.studies.simulate.hour import Simulator
from mkt.studies.simulate.records import hours_at_cost, play_hour, records_of, still_holds
from mkt.studies.simulate.stretches import AT_COST, Stretches, play_stretch, unpacked, with_bounds

SIDE_BY_SIDE, BY_SORTING = 50, 250  # hours at cost in one programme, and in one merit order
HOURS_FOR_A_BATCH = 20  # that come in from the workers for each batch at cost: few enough for those to end first
Failures = dict[tuple[int, str], str]  # the error, by position and design


class Collection:
    """For each preset, a record with a row for each of the sampled `hours`, which is filled as they come in."""

    def __init__(self, simulator: Simulator, hours: Ints) -> None:
        self.simulator, self.hours = simulator, hours
        self.failures: Failures = {}
        self._records: dict[Preset, Record] = {}

    def keep(self, preset: Preset, positions: Ints, record: Record) -> None:
        whole, rows = self._records.setdefault(preset, {"position": self.hours}), np.searchsorted(self.hours, positions)
        for key, values in record.items():
            if key in RAGGED:
                steps = whole.setdefault(key, np.empty(len(self.hours), dtype=object))
                for row, value in zip(rows, values, strict=True):
                    steps[row] = np.reshape(value, (-1, STEP_FIELDS))
            else:
                if key not in whole:
                    whole[key] = np.zeros((len(self.hours), *np.shape(values)[1:]), np.asarray(values).dtype)
                whole[key][rows] = values

    def fail(self, design: str, positions: Ints, error: str) -> None:
        for position in positions.tolist():
            self.failures.setdefault((position, design), error)

    def taken(self) -> dict[str, Record]:
        """Each design's records without its failures, beside the outcomes at cost. The collection is emptied."""
        played = {}
        for design in self.simulator.designs:
            kept = np.array([(position, design) not in self.failures for position in self.hours.tolist()])
            if kept.any():
                records = beside(self._records[PRESETS[design]], self._records[PRESETS[design].at_cost])
                played[design] = records if kept.all() else {key: values[kept] for key, values in records.items()}
        self._records.clear()
        return played


def by_hour(collection: Collection, run: Runner) -> None:
    """The workers play the designs that need scenarios. Meanwhile, this process clears the hours at cost."""
    simulator, at_cost = collection.simulator, _batches_at_cost(collection)
    designs, task = simulator.hourly_designs, play_hour if simulator.hourly_designs else None
    finished = run(task, simulator, collection.hours.tolist(), partial(still_holds, simulator))
    for count, (position, content) in enumerate(finished, start=1):
        records = records_of(simulator, content) if content else [{"error": LOST}] * len(designs)
        for design, record in zip(designs, records, strict=True):
            if "error" in record:
                collection.fail(design, np.array([position]), str(record["error"]))
            else:
                collection.keep(PRESETS[design], np.array([position]), {key: [value] for key, value in record.items()})
        if count % HOURS_FOR_A_BATCH == 0:
            next(at_cost, None)
    for _ in at_cost:
        pass


def _batches_at_cost(collection: Collection) -> Iterator[None]:
    """Each step clears one batch of hours. A batch that fails is halved, until the hour at fault stands alone."""
    simulator, system = collection.simulator, collection.simulator.timeline.system
    plain = [name for name in simulator.designs if not PRESETS[name].design.one_schedule]
    for baseline in dict.fromkeys(PRESETS[name].at_cost for name in plain):
        compared = [name for name in plain if PRESETS[name].at_cost == baseline]
        watched = any(PRESETS[name] == baseline for name in compared)
        sorts = MERIT_ORDER.covers(system) and len(baseline.design.sessions) > 1
        size = batch_size(system, BY_SORTING) if sorts else SIDE_BY_SIDE
        batches = np.split(collection.hours, range(size, len(collection.hours), size))
        while batches:
            batch = batches.pop()
            try:
                collection.keep(baseline, batch, hours_at_cost(simulator, baseline.design, batch, watched=watched))
            except Exception as error:
                if len(batch) > 1:
                    batches += np.array_split(batch, 2)
                else:
                    for name in compared:
                        collection.fail(name, batch, f"{type(error).__name__}: {error}")
            yield


def by_stretch(collection: Collection, stretches: Stretches, run: Runner) -> None:
    """With stores, the workers play whole stretches of days, at cost too."""
    simulator, sizes = collection.simulator, {first: len(positions) for first, positions in stretches.positions.items()}
    for first, content in run(play_stretch, stretches, list(sizes), stretches.holds, sizes):
        records = unpacked(simulator.timeline.system.matrices, content) if content else {AT_COST: {"error": LOST}}
        positions = stretches.positions[first]
        for design in dict.fromkeys([AT_COST, *simulator.designs]):
            error = records[AT_COST].get("error") or records[design].get("error")
            if not error:
                collection.keep(PRESETS[design], positions, _up_to_date(simulator, design, positions, records[design]))
            elif design in simulator.designs:
                collection.fail(design, positions, str(error))


def _up_to_date(simulator: Simulator, design: str, positions: Ints, record: Record) -> Record:
    """Earlier versions saved no `open_gap`, and a bound that does not hold."""
    if "open_gap" in record:
        return record
    return (
        with_bounds(simulator, positions, record) if PRESETS[design].strategic else record | {"open_gap": record["gap"]}
    )
