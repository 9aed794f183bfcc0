"""The residual method against the KKT method, and as the problem grows."""

import time

import numpy as np
import pandas as pd
from measuring import Bench, Measured, settings, table

from mkt.bidding import respond
from mkt.bidding.problem import Problem, SearchOptions
from mkt.case.load import load_case
from mkt.execution.workers import Workers
from mkt.market.clearing.sessions import Clearing
from mkt.play.presets import PRESETS
from mkt.solver.milp import Limits
from mkt.studies.options import Options
from mkt.studies.simulate.hour import Hour, Simulator
from mkt.studies.simulate.year import GAP, prepare

GROWTH_CAP, LONGEST = 5.0, 300.0
RIVALS_CAP, OTHER_SEED = 30.0, 7
STRATEGIC = ("sequential", "joint")
HEADER = ("Sequential", "Proven", "Joint", "Proven", "Largest gap", "MB")
Task = tuple[Simulator, int, str, SearchOptions]


def _timed(tasks: list[Task], number: int) -> tuple[float, float, bool]:
    """One hour's first optimisation: from the scenarios to certified offers."""
    simulator, position, design, method = tasks[number]
    hour = Hour(simulator, position)
    problem = Problem(
        Clearing(hour.hedged.believing(hour.errors), PRESETS[design].design.sessions, hour.scenarios), simulator.firm
    )
    started = time.perf_counter()
    strategy = respond(problem, method)
    return time.perf_counter() - started, float(strategy.play.profit), bool(strategy.proven)


def _measure(hours: int, limit: float) -> list[tuple[str, str, int, float, float, bool]]:
    year = prepare(load_case("nordic-year"), Options(), hours, None)
    keys = [
        (design, solver, hour) for design in STRATEGIC for solver in ("kkt", "residual") for hour in year.hours.tolist()
    ]
    tasks = [
        (year.simulator, hour, design, SearchOptions(solver, False, Limits(GAP, limit)))
        for design, solver, hour in keys
    ]
    return [(*keys[number], *found) for number, found in Workers(2).run(_timed, tasks, range(len(tasks)))]


def against_kkt(bench: Bench) -> str:
    hours, limit = bench.sizes.kkt, bench.sizes.kkt_limit
    found, _ = bench.once("The KKT and residual methods", (hours, limit), lambda _: _measure(hours, limit))
    keys = ["design", "solver", "hour"]
    measured, rows = (
        pd.DataFrame(found, columns=[*keys, "seconds", "profit", "proven"]).set_index(keys).sort_index(),
        [],
    )
    for design in STRATEGIC:
        ours, theirs = measured.loc[design, "residual"], measured.loc[design, "kkt"]
        both, ratio = ours["proven"] & theirs["proven"], theirs["seconds"].sum() / ours["seconds"].sum()
        difference = ((ours["profit"] - theirs["profit"]).abs() / ours["profit"].abs().clip(lower=1))[both].max()
        times = (f"{one['seconds'].sum():,.1f} ({one['seconds'].median():.2f})" for one in (ours, theirs))
        bound = "" if theirs["proven"].all() else "at least "
        rows.append(
            (design, *times, f"{bound}{ratio:,.0f}", int(both.sum()), f"{difference:.0e}" if both.any() else "-")
        )
    header = [
        "Design",
        "Residual: total (median) s",
        "KKT: total (median) s",
        "Ratio",
        "Both finish",
        "Largest relative difference",
    ]
    return f"""{hours} sampled hours of the synthetic year, optimistic ties, a gap of {GAP:g}, at most {limit:g} s \
for each solve.

{table(header, rows)}
"""


def firm_of(count: int) -> list[str]:
    return _blocks("units.SP", count, 20, 30, (30, 40), (20, 15))


def rivals(factor: int) -> list[str]:
    hydro = _blocks("technologies.hydro", 2 * factor, 20, 30, (30, 40), (20, 15))
    return [*hydro, *_blocks("technologies.thermal", 2 * factor, 40, 50, (60, 80), (10, 5)), *firm_of(2)]


def grown(bench: Bench, changes: list[str], hours: int | None = None, limit: float = GROWTH_CAP) -> Measured:
    options = "--hours", hours or bench.sizes.growth, "--workers", 2, "--time-limit", limit
    return bench.command("simulate", *options, *settings(*changes), limit=LONGEST)


def with_many_rivals(bench: Bench) -> Measured:
    return grown(bench, rivals(bench.sizes.rivals_factor), bench.sizes.rivals_hours, RIVALS_CAP)


def growth(bench: Bench) -> str:
    cases = {"7 scenarios, 2 blocks": []}
    cases |= {f"{count} scenarios": [f"simulation.clusters={count}"] for count in (20, 70)}
    cases |= {f"{count} blocks of the firm": firm_of(count) for count in (4, 8)}
    cases["rival blocks × 10"] = rivals(10)
    rows = [(name, *_cells(grown(bench, changes), bench.sizes.growth)) for name, changes in cases.items()]
    return f"""`mkt simulate --hours {bench.sizes.growth} --workers 2 --time-limit {GROWTH_CAP:g}`:

{table(["Case", *HEADER], rows)}
"""


def many_rivals(bench: Bench) -> str:
    hours = bench.sizes.rivals_hours
    row = f"rival blocks × {bench.sizes.rivals_factor}", *_cells(with_many_rivals(bench), hours)
    return f"""`mkt simulate --hours {hours} --workers 2 --time-limit {RIVALS_CAP:g}`:

{table(["Case", *HEADER], [row])}
"""


def hard_hours(bench: Bench) -> str:
    times, factor = bench.sizes.wider, bench.sizes.rivals_factor
    cases = {f"{count} blocks of the firm": (firm_of(count), bench.sizes.growth, GROWTH_CAP) for count in (4, 8)}
    cases[f"rival blocks × {factor}"] = rivals(factor), bench.sizes.rivals_hours, RIVALS_CAP
    rows = []
    for name, (changes, hours, limit) in cases.items():
        run = grown(bench, [*changes, f"seed={OTHER_SEED}"], times * hours, limit)
        slow = sum(int((_played(run, design)["seconds"] > GROWTH_CAP).sum()) for design in STRATEGIC)
        rows.append((f"{name}, at most {limit:g} s", *_cells(run, times * hours), slow))
    return f"""The same on {times} times the hours, with `--seed {OTHER_SEED}`:

{table(["Case", *HEADER, f"Over {GROWTH_CAP:g} s"], rows)}
"""


def _played(run: Measured, design: str) -> pd.DataFrame:
    if run.status is None:
        return pd.DataFrame({"seconds": [], "gap": []})
    return run.result["hours"].query(f"design == '{design}'")


def _cells(run: Measured, count: int) -> list[str]:
    played, cells = [_played(run, design) for design in STRATEGIC], []
    for hours in played:
        missing = "failed" if run.status is not None else run.time
        cells.append(f"{hours['seconds'].median():.2f} ({hours['seconds'].max():.1f})" if len(hours) else missing)
        cells.append(f"{(hours['gap'] <= GAP).sum()} of {count}")
    return [*cells, f"{pd.concat(played)['gap'].max():.1e}", f"{run.megabytes:,.0f}"]


def _blocks(
    key: str, count: int, low: float, high: float, up: tuple[float, float], down: tuple[float, float]
) -> list[str]:
    ranges = {"cost": (low, high), "up.cost": up, "down.cost": down}
    return [f"{key}.{name}={np.linspace(*ends, count).round(4).tolist()}" for name, ends in ranges.items()]
