"""Firms on networks of 12 to 73 nodes. Each row is one process, so its time is the processor's."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import NO_FILES, NO_RELEASE, RELEASE, ROOT, Bench, not_measured, table

from mkt.bidding.network import QUICK, THOROUGH
from mkt.bounds import Bounds
from mkt.case.load import load_case
from mkt.inputs.cells import Dialect
from mkt.inputs.span import Span
from mkt.studies.screen.firms import of_firm
from mkt.studies.screen.of_case import described

CASES = {"12 zones": "zones-12/case.yaml", "40 zones": "zones-40/case.yaml", "73 buses": "rts.yaml"}
ALONE = ("--workers", 1)


def on_networks(bench: Bench) -> str:
    if not (cases := bench.data.parent / "cases" / "zones-8").is_dir():
        return not_measured(NO_FILES)
    if (release := bench.release) is None:
        return not_measured(NO_RELEASE)
    hours = {f"8 zones, at {RELEASE}": _simulated(bench, cases / "case.yaml", release)}
    hours |= {name: _simulated(bench, cases.parent / case, ROOT) for name, case in CASES.items()}
    screens = [row for name, case in CASES.items() for row in _screened(bench, name, cases.parent / case)]
    ours, theirs = (
        bench.command("screen", "national", "--set", "units={}", *ALONE, code=one) for one in (ROOT, release)
    )
    header = ["Network", "Solver", "Seconds an hour", "Slowest firm, s", "Firms' hours proven", "Of the proven gain"]
    return f"""A `sequential` hour, in {bench.sizes.network_hours} simulated ones:

{table(["Network", "Mean seconds", "Range", "Largest gap"], [(name, *row) for name, row in hours.items()])}

The screen of all the firms, in hours that are spread evenly over each history:

{table(header, screens)}

`mkt screen national` without its stores takes {ours.time} s, which is {ours.seconds / theirs.seconds:.1f} times as \
long as at {RELEASE}.
It proves {ours.result["firms"]["exact"].sum()} of {len(ours.result["firms"])} firms.
"""


def _simulated(bench: Bench, case: Path, code: Path) -> tuple[str, ...]:
    options = "--hours", bench.sizes.network_hours, "--design", "sequential", *ALONE
    hours = bench.command("simulate", case, *options, code=code).result["hours"]
    seconds = hours["seconds"]
    return f"{seconds.mean():.1f}", f"{seconds.min():.1f} to {seconds.max():.1f}", f"{hours['gap'].max():.1e}"


def _screened(bench: Bench, name: str, case: Path) -> list[tuple[object, ...]]:
    """The slowest firm is its mean over one batch of hours."""
    count = bench.sizes.screened_hours[list(CASES).index(name)]

    def measure(folder: Path) -> dict[str, list[list[float]]]:
        screen, periods = described(load_case(case), (), None, Dialect(), Span())
        batches, found = screen.screener.batches, {}
        positions = periods.positions[np.linspace(0, len(periods.positions) - 1, count).astype(int)]
        periods.system.compiled()
        for solver, effort in (("auto", THOROUGH), ("quick", QUICK)):
            screener, found[solver] = replace(screen.screener, effort=effort), []
            for batch in np.split(positions, range(len(batches[0]), count, len(batches[0]))):
                started, market = time.process_time(), screener.market(batch)
                for firm in screener.firms:
                    at_cost, gain, bound = of_firm(market, firm)[:3]
                    seconds, started = (time.process_time() - started) / len(batch), time.process_time()
                    found[solver] += np.column_stack([at_cost, gain, bound, seconds + 0 * gain]).tolist()
        return found

    rows, found = [], bench.once(f"The screen of {name}", count, measure)[0]
    for solver, figures in found.items():
        at_cost, gain, bound, seconds = np.array(figures).T
        proven = sum(Bounds(*pair).proven for pair in zip(at_cost + gain, at_cost + bound, strict=True))
        share = gain.sum() / np.array(found["auto"])[:, 1].sum()
        rows.append(
            (
                f"{name}, {count} hours",
                solver,
                f"{seconds.sum() / count:.2f}",
                f"{seconds.max():.2f}",
                f"{proven} of {len(gain)}",
                f"{share:.1%}",
            )
        )
    return rows
