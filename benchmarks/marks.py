"""The speeds that mkt is held to, and whether it reaches them. The other sections use the same runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import main_job
import methods
import real_market
import studies
from measuring import NO_FILES, NO_RELEASE, RELEASE, Bench, Measured, table
from sizes import FULL


@dataclass(frozen=True)
class Mark:
    """`value` is None if it was not measured. It counts only at `full_size`, and if the results are `sound`."""

    work: str
    measured: str
    value: float | None
    must: float
    aim: float | None = None
    unit: str = "s"
    full_size: bool = True
    sound: bool = True

    def reaches(self, mark: float | None) -> bool:
        if mark is None or self.value is None or not self.sound:
            return False
        return self.value >= mark if self.unit == "times" else self.value <= mark

    @property
    def verdict(self) -> str:
        if self.value is None or not self.full_size:
            return "not measured" if self.value is None else "not at full size"
        return "yes, and the aim" if self.reaches(self.aim) else "yes" if self.reaches(self.must) else "**no**"

    @property
    def row(self) -> tuple[str, ...]:
        must, aim = (f"{mark:g} {self.unit}" if mark else "" for mark in (self.must, self.aim))
        return self.work, self.measured, must, aim, self.verdict


def marks(bench: Bench) -> str:
    found = [
        _main_job(bench),
        *_germany(bench),
        _competitive_year(bench),
        _many_rivals(bench),
        _many_blocks(bench),
        _stochastic(bench),
        _memory(bench),
    ]
    return table(["Work", "Measured", "Must reach", "Aim", "Met"], [mark.row for mark in found]) + "\n"


def _timed(work: str, run: Measured, must: float, aim: float, *, full_size: bool) -> Mark:
    remark = {0: " s", None: ""}.get(run.status, f" s, exit status {run.status}")
    return Mark(work, run.time + remark, run.seconds, must, aim, full_size=full_size, sound=run.status == 0)


def _faster(ours: Measured, theirs: Measured) -> tuple[str, float]:
    return f"{(ratio := theirs.seconds / ours.seconds):.1f} times: {ours.time} s against {theirs.time} s", ratio


def _main_job(bench: Bench) -> Mark:
    ours = main_job.simulated(bench, hours := bench.sizes.hours)
    theirs = bench.release and main_job.simulated(bench, hours, code=bench.release)
    found = _faster(ours, theirs) if theirs else (f"{ours.time} s; {NO_RELEASE}", None)
    work = f"{hours:,} hours, three designs, against {RELEASE}"
    return Mark(work, *found, 2.5, 6, "times", hours == FULL.hours, ours.status == 0)


def _germany(bench: Bench) -> Iterator[Mark]:
    hours, whole = bench.sizes.german, not bench.sizes.german_span
    for work, run, must, aim, full_size in (
        (f"{hours:,} German hours, `competitive` and `sequential`", real_market.in_turn, 90, 30, hours == FULL.german),
        ("The German screen, all firms, a year", real_market.screened, 15, 5, whole),
    ):
        if real_market.german_case(bench).is_file():
            yield _timed(work, run(bench), must, aim, full_size=full_size)
        else:
            yield Mark(work, NO_FILES, None, must, aim)


def _competitive_year(bench: Bench) -> Mark:
    ours = main_job.competitive(bench, hours := bench.sizes.competitive_year)
    found, work = _faster(ours, main_job.with_pypsa(bench)[0]), f"{hours:,} competitive hours, against PyPSA"
    return Mark(work, *found, 3, 10, "times", hours == FULL.competitive_year, ours.status == 0)


def _many_rivals(bench: Bench) -> Mark:
    run, factor, hours = methods.with_many_rivals(bench), bench.sizes.rivals_factor, bench.sizes.rivals_hours
    proven, asked = methods.proven(run, hours)
    work = f"An hour with {factor} times the rivals' blocks, the slowest of {hours} in either design"
    if run.status is None:
        return Mark(work, run.time, run.seconds, 5, 1, sound=False)
    seconds = run.result["hours"].query("design != 'competitive'")["seconds"]
    measured = f"{seconds.max():.1f} s, and {seconds.median():.1f} s at the median; {proven} of {asked} proven"
    return Mark(work, measured, seconds.max(), 5, 1, "s", hours == FULL.rivals_hours, proven == asked)


def _many_blocks(bench: Bench) -> Mark:
    runs = [methods.grown(bench, methods.firm_of(count)) for count in (4, 8)]
    proven, asked = map(sum, zip(*(methods.proven(run, bench.sizes.growth) for run in runs), strict=True))
    peak, work = max(run.megabytes for run in runs), f"Firms of 4 and 8 blocks, {methods.GROWTH_CAP:g} s a search"
    measured, full_size = f"{peak:,.0f} MB; {proven} of {asked} proven", bench.sizes.growth == FULL.growth
    return Mark(work, measured, peak, 500, None, "MB, all proven", full_size, proven == asked)


def _stochastic(bench: Bench) -> Mark:
    work = f"Stochastic clearing, 118 buses, {(count := bench.sizes.scenarios):,} scenarios"
    return _timed(work, studies.stochastic(bench, count), 60, 20, full_size=count == FULL.scenarios)


def _memory(bench: Bench) -> Mark:
    hours = bench.sizes.hours, bench.sizes.year
    runs = [main_job.simulated(bench, count) for count in hours]
    few, many = (run.megabytes - run.table_megabytes for run in runs)
    work = f"Memory from {hours[0]:,} to {hours[1]:,} hours, apart from the tables"
    measured = f"{(growth := 100 * (many / few - 1)):+.1f} %: {few:,.0f} to {many:,.0f} MB"
    return Mark(work, measured, growth, 10, None, "%", hours == (FULL.hours, FULL.year))
