"""A simulation: sampled hours, played in every design, and summed up."""

import shlex
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml

from mkt.arrays import Ints
from mkt.case.load import CaseFile
from mkt.errors import SolverError, listed
from mkt.execution.workers import LOST
from mkt.inputs.lengths import CALLED
from mkt.inputs.span import Span
from mkt.market.clearing.merit_order import batch_size, suits
from mkt.market.designs import DESIGNS, Design
from mkt.results.result import Result, Tables
from mkt.studies.horizon import refuse_unreachable
from mkt.studies.offering import choices, traps
from mkt.studies.offering.periods import burning_notes
from mkt.studies.offering.records import OUTCOME, PLANNED, RAGGED, Record
from mkt.studies.offering.steps import STEP_FIELDS
from mkt.studies.options import Options
from mkt.studies.ownership import forward_shares
from mkt.studies.rolling import Rolling, stretch_of
from mkt.studies.simulation import remarks
from mkt.studies.simulation.hour import Simulator
from mkt.studies.simulation.records import hours_at_cost, play_hour, records_of, still_holds, stored_method
from mkt.studies.simulation.sampling import Sample
from mkt.studies.simulation.setup import cluster_tables, ground_of, misfits, sample_hours
from mkt.studies.simulation.stretches import AT_COST, Stretches, play_stretch, unpacked, with_bounds
from mkt.studies.simulation.summary import against_real_prices, year_tables

GAP, CURVES_GAP = 1e-4, 9e-4
SIDE_BY_SIDE, BY_SORTING = 50, 250  # hours at cost in one programme, and in one merit order
HOURS_BETWEEN_CHORES = 20  # few enough for the chores to end first
SEARCH = ("position", *PLANNED, "open_gap", "proven", "equilibrium", "deviation_gains", "seconds")  # of a record
Runner = Callable[..., Iterable[tuple[int, bytes | None]]]  # as `Tasks.run`


class EveryHourFailedError(SolverError):
    pass


@dataclass(frozen=True)
class Year:
    """A simulation that is ready to be played."""

    file: CaseFile
    case: xr.Dataset
    history: xr.Dataset
    simulator: Simulator
    sample: Sample
    notes: list[str]
    hashes: dict[str, str]  # of the history, the outages and the series
    span: Span
    stretches: Stretches | None = None  # where there are stores

    @property
    def hours(self) -> Ints:
        return self.sample.hours

    def inputs(self, options: Options) -> dict[str, Any]:
        """All that the numbers depend on."""
        return {
            "case": self.file.resolved,
            "network": list(self.file.hashes.values())[1:],
            "history": list(self.hashes.values()),
            "dialect": asdict(options.dialect),
            "designs": self.simulator.designs,
            "method": stored_method(self.simulator),
            **self.span.given,
            **({"solar": True} if "solar" in self.history else {}),  # earlier versions left that column out
        }


def prepare(
    file: CaseFile, options: Options, hours: int | str | None, history_file: Path | None, span: Span | None = None
) -> Year:
    choices.refuse_risk(file)
    designs, refusals = choices.with_stores(file, options, choices.designs_of(options, simulated=True))
    span, learns = span or Span(), not (file.case.plants and list(designs) == ["competitive"])
    ground = ground_of(file, history_file, options.dialect, span, learns=learns)
    past, case, timeline = ground.past, ground.periods.dataset, ground.periods.timeline
    system = timeline.system
    gap = CURVES_GAP if file.case.bidding == "portfolio" else GAP
    search = replace(choices.search_options(file.case, system, options, ties="robust", gap=gap), cross_check=False)
    simulator = Simulator(
        timeline,
        past,
        choices.firm_of(file.case),
        search,
        file.case.simulation.cost_noise,
        tuple(designs),
        forward_shares(file.case, system),
    )
    sample, notes = sample_hours(file, simulator, hours)
    notes = [*ground.notes, *refusals, *notes, *misfits(case, past, timeline)]
    notes += choices.size_notes(system, simulator.firm) if simulator.hourly_designs else []
    notes += traps.missing_regulation(system, past.imbalance[sample.hours])
    if any(DESIGNS[name].strategic for name in designs):
        traps.refuse_vast_limits(file, system, blocks=simulator.firm.bidding == "blocks")
        notes += traps.idle_limits(simulator.firm)
    else:
        notes += choices.idle_risk(file.case, "everybody offers at cost in these designs")
    if file.case.demand or file.case.scenarios:
        notes.append("The history takes the place of the case's demand and scenarios.")
    stretches = None
    if sample.stretch is not None:
        parts = np.split(sample.hours, 1 + np.flatnonzero(np.diff(sample.stretch)))
        for positions in parts:
            refuse_unreachable(file, past, stretch_of(timeline, positions).stores, positions)
        stretches = Stretches(simulator, Rolling.of(file.case), {int(positions[0]): positions for positions in parts})
        notes.append(stretches.rolling.note(len(parts)))
    return Year(file, case, ground.history, simulator, sample, notes, ground.hashes, span, stretches)


def play(year: Year, run: Runner) -> Result:
    simulator, count = year.simulator, len(year.hours)
    stacked: dict[Design, Record] = {}
    failures: dict[tuple[int, str], str] = {}
    learnt: Tables = {}

    def keep(design: Design, positions: Ints, record: Record) -> None:
        columns = stacked.setdefault(design, {"position": year.hours})
        places = np.searchsorted(year.hours, positions)
        for key, values in record.items():
            if key in RAGGED:
                columns.setdefault(key, np.empty(count, dtype=object))
                for place, value in zip(places, values, strict=True):
                    columns[key][place] = np.reshape(value, (-1, STEP_FIELDS))
                continue
            if key not in columns:
                columns[key] = np.zeros((count, *np.shape(values)[1:]), np.asarray(values).dtype)
            columns[key][places] = values

    def side_by_side(design: Design, needed_by: set[str]) -> Iterator[None]:
        system = simulator.timeline.system
        size = batch_size(system, BY_SORTING) if suits(system) and len(design.sessions) > 1 else SIDE_BY_SIDE
        batches = np.split(year.hours, range(size, count, size))
        watched = any(DESIGNS[name] == design for name in needed_by)
        while batches:
            try:
                keep(design, batch := batches.pop(), hours_at_cost(simulator, design, batch, watched=watched))
            except Exception as error:
                if len(batch) == 1:
                    failures.update({(int(batch[0]), one): f"{type(error).__name__}: {error}" for one in needed_by})
                else:
                    batches += np.array_split(batch, 2)
            yield

    def chores() -> Iterator[None]:
        """What this process works out itself, in steps, so that it can do so while the workers play."""
        plain = [name for name in simulator.designs if not DESIGNS[name].foresees]
        for baseline in dict.fromkeys(DESIGNS[name].at_cost for name in plain):
            yield from side_by_side(baseline, {name for name in simulator.designs if DESIGNS[name].at_cost == baseline})
        learnt.update(_learnt(year))

    def by_hour() -> None:
        task = play_hour if simulator.hourly_designs else None
        steps, hours = chores(), run(task, simulator, year.hours.tolist(), partial(still_holds, simulator))
        for done, (position, content) in enumerate(hours, 1):
            records = records_of(simulator, content) if content else [{"error": LOST}] * len(simulator.hourly_designs)
            for design, record in zip(simulator.hourly_designs, records, strict=True):
                if "error" in record:
                    failures.setdefault((position, design), str(record["error"]))
                else:
                    keep(DESIGNS[design], np.array([position]), {name: [value] for name, value in record.items()})
            if done % HOURS_BETWEEN_CHORES == 0:
                next(steps, None)
        for _ in steps:
            pass

    def by_stretch(stretches: Stretches) -> None:
        sizes = {first: len(positions) for first, positions in stretches.positions.items()}
        for first, content in run(play_stretch, stretches, list(sizes), stretches.holds, sizes):
            records, positions = (
                unpacked(content) if content else {AT_COST: {"error": LOST}},
                stretches.positions[first],
            )
            for design in dict.fromkeys([AT_COST, *simulator.designs]):
                if error := records[AT_COST].get("error") or records[design].get("error"):
                    failures.update(
                        {(at, design): str(error) for at in positions.tolist() if design in simulator.designs}
                    )
                elif "open_gap" in records[design]:
                    keep(DESIGNS[design], positions, records[design])
                elif DESIGNS[design].strategic:  # an earlier version saved it, with a bound that does not hold
                    keep(DESIGNS[design], positions, with_bounds(simulator, positions, records[design]))
                else:
                    keep(DESIGNS[design], positions, records[design] | {"open_gap": records[design]["gap"]})

    by_stretch(year.stretches) if year.stretches else by_hour()
    played = _without_failures(year, stacked, failures)
    stacked.clear()
    return _result(year, played, failures, learnt or _learnt(year))


def _learnt(year: Year) -> Tables:
    if not (simulator := year.simulator).hourly_designs:
        return {}
    return cluster_tables(simulator.past, year.file.case.nodes, curves=simulator.firm.bidding == "portfolio")


def _without_failures(
    year: Year, stacked: dict[Design, Record], failures: dict[tuple[int, str], str]
) -> dict[str, Record]:
    """Each design's records, with the outcomes at cost that they are compared with."""
    played = {}
    for design in year.simulator.designs:
        if (kept := np.array([(position, design) not in failures for position in year.hours.tolist()])).any():
            at_cost = {f"at_cost/{key}": stacked[DESIGNS[design].at_cost][key] for key in OUTCOME}
            records = stacked[DESIGNS[design]] | at_cost
            played[design] = records if kept.all() else {key: values[kept] for key, values in records.items()}
    return played


def _result(year: Year, stacked: dict[str, Record], failures: dict[tuple[int, str], str], learnt: Tables) -> Result:
    simulator, count = year.simulator, len(year.hours)
    if not stacked:
        position, design = min(failures)
        first = f"{simulator.past.start_of(position)} ({design}, {listed(simulator.firm.names)})"
        raise EveryHourFailedError(f"Every hour failed. The first, {first}: {failures[position, design]}")

    firm = listed(simulator.firm.names)
    synthetic = bool(year.history.attrs["synthetic"])
    label = " (synthetic history)" if synthetic and "synthetic" not in year.file.title.casefold() else ""
    searches = {design: {key: stacked[design][key] for key in SEARCH if key in stacked[design]} for design in stacked}
    result = Result(
        "offering",
        f"{year.file.title}{label}: {count:,} {CALLED[simulator.past.minutes]}s",
        year_tables(year.case, simulator, year.sample, stacked),
        command="simulate",
    )
    result.notes = [*year.notes, *remarks.method_notes(simulator), *burning_notes(result.tables)]
    result.tables |= learnt
    if "price" in year.history:
        result.tables |= against_real_prices(result.tables["prices"], result["hours"], year.history)
    for design, records in searches.items():
        played = year.sample.some(records["position"])
        remarks.explain_searches(design, records, played, result, averse=simulator.firm.averse)
        result.notes += remarks.decisive_hours(design, result)
    if result.unproven and len(result["differences"]):
        result.notes.append("A difference from a design that is not proven is no finding: it may come from the search.")
    result.record |= {
        "method": simulator.search.method,
        "ties": "robust" if simulator.search.robust else "optimistic",
        "synthetic": synthetic,
        "hours": count,
        "minutes": simulator.past.minutes,
        "inputs": year.hashes,
        "failures": [
            {"time": simulator.past.start_of(position), "design": design, "error": error}
            for (position, design), error in sorted(failures.items())
        ],
        "timings": {design: float(records["seconds"].sum()) for design, records in searches.items()},
    }
    if failures:
        failed = len({position for position, design in failures if design in searches})
        earliest = result.record["failures"][0]
        result.shortfalls.append(
            f"{len({position for position, _ in failures}):,} of {count:,} hours failed, first {earliest['time']} "
            f"for {firm} ({earliest['design']}: {earliest['error']}). The designs are compared on their "
            f"{count - failed:,} common hours. The failed-*.yaml files among the saved results replay them."
        )
    return result


def reproducers(year: Year, result: Result, options: Options, prefix: str = "") -> dict[str, str]:
    """For each hour or stretch that failed, a case file that plays just that."""
    files = {}
    source = "synthetic" if year.history.attrs["synthetic"] else "history"
    past, parts = year.simulator.past, year.stretches.positions.values() if year.stretches else ()
    stretches = {past.start_of(positions[0]): list(map(past.start_of, positions)) for positions in parts}
    for failure in result.record["failures"]:
        if stretches and failure["time"] not in stretches:
            continue
        case, times = year.file.anywhere, stretches.get(failure["time"], [failure["time"]])
        case["simulation"] |= {"history": None, "synthetic": None, "times": times}
        case["simulation"][source] = str(Path(year.history.attrs["source"]).resolve())
        name = f"failed-{prefix}{failure['time'].removesuffix(':00').replace(':', '')}-{failure['design']}.yaml"
        given = {
            "design": failure["design"],
            "solver": result.record["method"],
            "ties": result.record["ties"],
            "time-limit": options.time_limit,
            **asdict(options.dialect),
            **year.span.given,
        }
        flags = shlex.join(word for key, value in given.items() if value for word in (f"--{key}", str(value)))
        files[name] = f"# mkt simulate {name} {flags}\n{yaml.safe_dump(case, sort_keys=False, allow_unicode=True)}"
    return files
