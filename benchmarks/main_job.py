"""The main job: 1000 hours, against PyPSA, and as hours and workers grow."""

from pathlib import Path

import numpy as np
from measuring import SCRATCH, Measured, command, process, table

from mkt.case.load import load_case
from mkt.importing import import_history
from mkt.simulation.year import prepare
from mkt.studies.options import Options

MERGES = ("DK=DK1+DK2", "SE_N=SE1+SE2", "SE_S=SE3+SE4")
SLOW = 5.0  # seconds


def thousand_hours(exports: Path) -> str:
    runs = {"synthetic": command("simulate", "--hours", 1000, "--workers", 2)}
    if exports.is_dir():
        import_history(sorted(exports.iterdir()), merges=MERGES, out=SCRATCH / "2017.parquet")
        runs["2017"] = command("simulate", "--hours", 1000, "--workers", 2, "--history", SCRATCH / "2017.parquet")
    whole, designs = [], []
    for name, run in runs.items():
        hours = run.result["hours"]
        whole.append((name, run.time, f"{run.megabytes:,.0f}", f"{hours['gap'].max():.1e}", run.status))
        for design, seconds in hours.groupby("design", sort=False)["seconds"]:
            figures = (f"{value:.3f}" for value in (seconds.median(), seconds.mean(), seconds.max()))
            designs.append((f"{name}, {design}", *figures, int((seconds > SLOW).sum())))
    alone, both = (command("simulate", "--hours", 100, "--workers", count) for count in (1, 2))
    return f"""## 1000 hours, three designs

`mkt simulate --hours 1000 --workers 2`, with robust ties, as a whole process.
Memory is the peak of the largest process.

{table(["History", "Seconds", "MB", "Largest gap", "Exit status"], whole)}

Seconds for one hour of one design, with both of its optimisations and all its clearings:

{table(["History and design", "Median", "Mean", "Slowest", f"Hours above {SLOW:g} s"], designs)}

100 hours take {alone.time} s with one worker and {both.time} s with two, a ratio of {alone.seconds / both.seconds:.2f}.
With two workers, 1000 hours take {runs["synthetic"].seconds / both.seconds:.1f} times as long as 100, and \
{runs["synthetic"].megabytes / both.megabytes:.2f} times the memory.
"""


def competitive_hours() -> str:
    runs = {hours: command("simulate", "--hours", hours, "--design", "competitive") for hours in (100, 1000, 8760)}
    rows = [(f"{hours:,}", run.time, f"{run.megabytes:,.0f}") for hours, run in runs.items()]
    theirs, their_cost = _pypsa()
    result, limits = runs[1000].result, load_case("nordic-year").case.market
    cost = result["profits"].query("stage == 'day_ahead'")["cost"].sum()
    slack = result["unserved"].query("stage == 'day_ahead'")["quantity"]
    cost += (slack * np.where(slack > 0, limits.price_cap, limits.price_floor)).sum()
    return f"""## Competitive hours

{table(["Hours", "Seconds", "MB"], rows)}

PyPSA, with the same 1000 hours in one model and the day-ahead market only, takes {theirs.time} s and \
{theirs.megabytes:,.0f} MB
as a whole process. That is {theirs.seconds / runs[1000].seconds:.2f} times our time for both markets,
price ranges and tables. The two day-ahead costs differ by {abs(cost / their_cost - 1):.0e} of their size.
"""


def _pypsa() -> tuple[Measured, float]:
    year = prepare(load_case("nordic-year"), Options(("competitive",)), 1000, None)
    names = ("cost", "capacity", "block_node", "line_start", "line_end", "forward", "backward")
    rules, inputs, cost = year.game.market.rules, SCRATCH / "pypsa.npz", SCRATCH / "cost.txt"
    arrays = {name: year.case[name].values for name in names}
    demand, nodes = year.game.past.demand[year.hours], np.array(year.file.case.nodes)
    np.savez(inputs, nodes=nodes, demand=demand, limits=[rules.floor, rules.cap], **arrays)
    measured = process([str(Path(__file__).with_name("with_pypsa.py")), str(inputs), str(cost)], SCRATCH)
    return measured, float(cost.read_text())
