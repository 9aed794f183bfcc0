"""Played hours as the JSON that checkpoints hold."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mkt.arrays import Ints
from mkt.bounds import relative_gap
from mkt.market import monitor
from mkt.market.designs import Design
from mkt.market.lines import in_service
from mkt.play.conduct import AtCost, Revising
from mkt.play.play import Played, play
from mkt.play.presets import PRESETS
from mkt.play.records import PLANNED, Record, record_of, restored, stored
from mkt.play.window import Window
from mkt.studies.simulate.hour import Hour, Simulator


def stored_method(simulator: Simulator) -> dict[str, Any]:
    search = simulator.search
    limits = {"gap": search.limits.gap, "seconds": search.limits.seconds, "known": None}
    stored = {"solver": search.method, "robust": search.robust, "limits": limits, "volume_step": search.volume_step}
    return stored | ({"quick": True} if search.quick else {})


def play_hour(simulator: Simulator, position: int) -> bytes:
    """A record for each design. A failure is recorded, so that the other designs and hours go on."""
    hour, played = Hour(simulator, position), dict[str, Played]()
    records: dict[str, Record] = {name: {"seconds": 0.0} for name in simulator.hourly_designs}

    @contextmanager
    def working_on(name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
            records[name]["seconds"] += time.perf_counter() - started
        except Exception as error:
            records[name] = {"error": f"{type(error).__name__}: {error}"}

    revising = Revising(simulator.firm, simulator.search)
    for name in records:
        with working_on(name):
            preset = PRESETS[name]
            played[name] = play(hour.window, preset.design.in_real_time, revising if preset.strategic else AtCost())
    structure: Record = {}
    for row, name in enumerate(played):
        with working_on(name):
            structure = structure or _structure(hour, list(played.values()))
            own = {key: values[[row]] for key, values in structure.items()}
            record = stored(hour.system.matrices, record_of(simulator.firm, played[name], own))
            records[name] = {key: values[0] for key, values in record.items()} | records[name]
    return json.dumps(list(records.values()), default=lambda array: array.tolist()).encode()


def _structure(hour: Hour, played: list[Played]) -> Record:
    """With a row for each design, which takes hardly longer than one."""
    real, schedules = hour.real.some(np.zeros(len(played), dtype=int)), [one.outcome.schedule for one in played]
    return monitor.structure(hour.system, hour.simulator.own, real, np.vstack(schedules))


def hours_at_cost(simulator: Simulator, design: Design, positions: Ints, *, watched: bool) -> Record:
    """The records of several hours, stacked. Unless they are `watched`, only the outcomes."""
    started = time.perf_counter()
    played = play(Window(*simulator.realised(positions)), design.in_real_time, AtCost())
    if not watched:
        return played.outcome.arrays
    record = record_of(simulator.firm, played)
    return record | {"seconds": np.full(len(positions), (time.perf_counter() - started) / len(positions))}


def records_of(simulator: Simulator, content: bytes) -> list[Record]:
    """Version 0.1 kept no plans, and with outages it saved the competitive design too, which comes first."""
    saved, matrices = json.loads(content)[-len(simulator.hourly_designs) :], simulator.timeline.system.matrices
    records = [dict.fromkeys(PLANNED, np.nan) | restored(matrices, record) for record in saved]
    return [
        record
        if "open_gap" in record or "error" in record
        else record | {"open_gap": _open_gap(simulator, name, record)}
        for name, record in zip(simulator.hourly_designs, records, strict=True)
    ]


def _open_gap(simulator: Simulator, design: str, record: Record) -> float:
    """Earlier versions kept only the search's own gap, which need not cover robust block offers or the KKT step."""
    search = simulator.search
    covers = search.method != "kkt" and (design != "joint" or search.method == "portfolio" or not search.robust)
    if covers or not PRESETS[design].strategic:
        return float(record["gap"])
    return float(np.maximum(record["gap"], relative_gap(record["planned_profit"], record["profit_bound"])))


def still_holds(simulator: Simulator, position: int, content: bytes) -> bool:
    """Version 0.1 let a line that is out tie a DC network, and its KKT method missed the flows of series capacitors.
    Records without an `open_gap` have a bound on curves that loop flows can break."""
    lines, method, saved = simulator.timeline.at(position).lines, simulator.search.method, json.loads(content)
    if (
        method == "portfolio"
        and lines.susceptance.any()
        and simulator.timeline.system.blocks.ramp[:, simulator.own].any()
    ):
        return any("open_gap" in record for record in saved)
    capacitors = method == "kkt" and (lines.susceptance < 0).any()
    doubtful = capacitors or lines.susceptance[~in_service(lines.capacity)].any()
    return not doubtful or any(PLANNED[0] in record for record in saved)
