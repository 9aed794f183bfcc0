"""The main job: 1000 hours, against PyPSA, and as hours and workers grow."""

from pathlib import Path

import numpy as np
from measuring import ROOT, Bench, Measured, process, table

from mkt.case.load import load_case
from mkt.importing import import_history
from mkt.studies.options import Options
from mkt.studies.simulate.year import prepare

MERGES = ("DK=DK1+DK2", "SE_N=SE1+SE2", "SE_S=SE3+SE4")
SLOW = 5.0  # seconds


def simulated(bench: Bench, hours: int, *more: object, workers: int = 2, code: Path = ROOT) -> Measured:
    return bench.command("simulate", "--hours", hours, "--workers", workers, *more, code=code)


def competitive(bench: Bench, hours: int) -> Measured:
    return simulated(bench, hours, "--design", "competitive")


def thousand_hours(bench: Bench) -> str:
    count = bench.sizes.hours
    runs = {"synthetic": simulated(bench, count)}
    if (exports := bench.data / "nordpool" / "2017").is_dir():
        if not (history := bench.scratch / "2017.parquet").exists():
            import_history(sorted(exports.iterdir()), merges=MERGES, out=history)
        runs["2017"] = simulated(bench, count, "--history", history)
    whole, designs = [], []
    for name, run in runs.items():
        hours = run.result["hours"]
        whole.append((name, run.time, f"{run.megabytes:,.0f}", *_health(run)))
        for design, seconds in hours.groupby("design", sort=False)["seconds"]:
            figures = (f"{value:.4f}" for value in (seconds.median(), seconds.mean(), seconds.max()))
            designs.append((f"{name}, {design}", *figures, int((seconds > SLOW).sum())))
    return f"""`mkt simulate --hours {count} --workers 2`, with robust ties.

{table(["History", "Seconds", "MB", "Largest gap", "Exit status"], whole)}

Seconds for one hour of one design, with both of its optimisations and all its clearings:

{table(["History and design", "Median", "Mean", "Slowest", f"Hours above {SLOW:g} s"], designs)}
"""


def scaling(bench: Bench) -> str:
    usual = bench.sizes.hours
    sizes = (max(1, usual // 10), 2), (usual, 2), (bench.sizes.year, 2), (usual, 1)
    runs = {(hours, workers): simulated(bench, hours, workers=workers) for hours, workers in sizes}
    each = runs[usual, 2].seconds / usual
    rows = [
        (f"{hours:,}", workers, run.time, f"{run.seconds / hours / each:.2f}", *_memory(run), *_health(run))
        for (hours, workers), run in runs.items()
    ]
    return f"""Three designs on the synthetic history. The ratio is of the time for each hour, to that of {usual:,} \
hours on two workers.

{table(["Hours", "Workers", "Seconds", "Ratio", "MB", "Tables, MB", "Largest gap", "Exit status"], rows)}
"""


def _memory(run: Measured) -> tuple[str, str]:
    return f"{run.megabytes:,.0f}", f"{run.table_megabytes:,.0f}"


def _health(run: Measured) -> tuple[str, int | None]:
    return f"{run.result['hours']['gap'].max():.1e}", run.status


def competitive_hours(bench: Bench) -> str:
    year = bench.sizes.competitive_year
    runs = {hours: competitive(bench, hours) for hours in (bench.sizes.hours, year)}
    theirs, their_cost = with_pypsa(bench)
    rows = [(f"mkt, {hours:,} hours", run.time, *_memory(run)) for hours, run in runs.items()]
    rows.append((f"PyPSA, {year:,} hours", theirs.time, f"{theirs.megabytes:,.0f}", ""))
    result, limits = runs[year].result, load_case("nordic-year").case.market
    cost = result["profits"].query("stage == 'day_ahead'")["cost"].sum()
    slack = result["unserved"].query("stage == 'day_ahead'")["quantity"]
    cost += (slack * np.where(slack > 0, limits.price_cap, limits.price_floor)).sum()
    return f"""{table(["Work", "Seconds", "MB", "Tables, MB"], rows)}

PyPSA takes {theirs.seconds / runs[year].seconds:.1f} times as long. The two day-ahead costs differ by \
{abs(cost / their_cost - 1):.0e} of their size.
"""


def with_pypsa(bench: Bench) -> tuple[Measured, float]:
    """Also its day-ahead cost."""
    hours, script = bench.sizes.competitive_year, Path(__file__).with_name("with_pypsa.py")

    def measure(folder: Path) -> tuple[float, float, int | None]:
        year = prepare(load_case("nordic-year"), Options(("competitive",)), hours, None)
        names = ("cost", "capacity", "block_node", "line_start", "line_end", "forward", "backward")
        rules, inputs = year.simulator.timeline.system.rules, folder / "inputs.npz"
        arrays = {name: year.case[name].values for name in names}
        demand, nodes = year.simulator.past.demand[year.hours], np.array(year.file.case.nodes)
        np.savez(inputs, nodes=nodes, demand=demand, limits=[rules.floor, rules.cap], **arrays)
        return process([str(script), str(inputs), str(folder / "cost.txt")])

    figures, folder = bench.once(f"PyPSA, {hours} hours", script.read_text(), measure)
    return Measured(*figures, folder), float((folder / "cost.txt").read_text())
