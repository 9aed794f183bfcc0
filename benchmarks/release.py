"""The main jobs, beside the latest release in the same run."""

from pathlib import Path
from statistics import median

import main_job
import real_market
from measuring import NO_RELEASE, RELEASE, ROOT, Bench, not_measured, table


def beside_release(bench: Bench) -> str:
    if (release := bench.release) is None:
        return not_measured(NO_RELEASE)

    def hours(code: Path) -> float:
        return main_job.simulated(bench, bench.sizes.hours, code=code).seconds

    def screen(code: Path) -> float:
        return real_market.screened(bench, code).seconds

    def one_case(code: Path) -> float:
        return median(
            bench.command("run", "nordic", code=code, repeat=count).seconds for count in range(bench.sizes.starts)
        )

    works = {f"{bench.sizes.hours:,} Nordic hours": hours, "`mkt run nordic`": one_case}
    if real_market.german_case(bench).is_file():
        works["The German screen"] = screen
    measured = {name: (work(ROOT), work(release)) for name, work in works.items()}
    rows = [(name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}") for name, (ours, theirs) in measured.items()]
    return table(["Work", "Seconds", f"At {RELEASE}", "Ratio"], rows) + "\n"
