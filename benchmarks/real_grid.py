"""Designs on Germany's transmission grid, beside PyPSA."""

from pathlib import Path

import numpy as np
import pandas as pd
from measuring import NO_FILES, Bench, Measured, not_measured, process, settings, table

CAP = 3000.0  # the price of unserved demand, in the case and in the PyPSA model
SWING = 0.04  # of the demand, from day to day


def german_grid(bench: Bench) -> str:
    if not _case(bench).is_file():
        return not_measured(NO_FILES)
    week, day = bench.sizes.grid_hours, bench.sizes.grid_day
    runs = {hours: _nodal(bench, hours) for hours in (week, 10 * week)}
    theirs, their_cost = _with_pypsa(bench, week)
    designs = bench.command("run", _case(bench), *settings(f"periods.count={day}"))
    rows = {
        **{f"mkt, nodal prices, {hours:,} hours": run for hours, run in runs.items()},
        f"PyPSA, nodal prices, {week:,} hours": theirs,
        f"mkt, four designs, {day} hours": designs,
    }
    figures = runs[week].result.summary["nodal"]
    cost = figures["production_cost"] + CAP * figures["unserved_energy"]
    solving = [run.result.record["timings"]["nodal"] for run in runs.values()]
    shown = [(name, run.time, f"{run.megabytes:,.0f}") for name, run in rows.items()]
    return f"""{table(["Work", "Seconds", "MB"], shown)}

PyPSA takes {theirs.seconds / runs[week].seconds:.1f} times as long, and the two costs differ by \
{abs(cost / their_cost - 1):.0e} of their size.
Ten times the hours take {runs[10 * week].seconds / runs[week].seconds:.1f} times as long, or \
{solving[1] / solving[0]:.1f} times without starting, reading and saving.
"""


def _case(bench: Bench) -> Path:
    return bench.data.parent / "cases" / "scigrid.yaml"


def _series(bench: Bench, hours: int) -> Path:
    """The published day again and again, each time with another level of demand."""
    (folder := bench.scratch / f"grid-{hours}").mkdir(exist_ok=True)
    day, hour = np.divmod(np.arange(hours), 24)
    times = pd.date_range("2011-01-01", periods=hours, freq="h", name="time")
    for name, scale in (("demand.csv", 1 + SWING * np.sin(day)), ("available.csv.gz", np.ones(hours))):
        published = pd.read_csv(bench.data / "scigrid-de-tables" / name, index_col="time")
        published.iloc[hour].mul(scale, axis=0).set_axis(times).to_csv(folder / name.removesuffix(".gz"))
    return folder


def _nodal(bench: Bench, hours: int) -> Measured:
    folder = _series(bench, hours)
    series = [f"series.{name}={folder / name}.csv" for name in ("demand", "available")]
    changes = settings(f"periods.count={hours}", f"market.price_cap={CAP}", *series)
    return bench.command("run", _case(bench), "--design", "nodal", *changes)


def _with_pypsa(bench: Bench, hours: int) -> tuple[Measured, float]:
    """Also its cost."""
    script = Path(__file__).with_name("grid_with_pypsa.py")
    inputs = script, bench.data / "scigrid-de-tables", _series(bench, hours)

    def measure(folder: Path) -> tuple[float, float, int | None]:
        return process([*map(str, inputs), str(folder / "cost.txt")])

    figures, folder = bench.once(f"PyPSA on the grid, {hours} hours", script.read_text(), measure)
    return Measured(*figures, folder), float((folder / "cost.txt").read_text())
