"""The German year on a dask cluster, and what the measured runs imply for a hundred workers."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import main_job
import real_market
from measuring import NO_FILES, Bench, Measured, not_measured, table

from mkt.execution.checkpoints import Checkpoints
from mkt.execution.workers import ENVIRONMENT
from mkt.results.folder import Folder

WORKERS, MANY = 2, 100
SAVES, CHECKPOINT_BYTES = 200, 20_000


@contextmanager
def on_a_cluster() -> Iterator[list[str]]:
    """dask changes this process's environment, which every later measurement would inherit."""
    from distributed import LocalCluster

    before = dict(os.environ)
    os.environ.update(ENVIRONMENT)
    with LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as cluster:
        os.environ.clear()
        os.environ.update(before)
        yield ["--scheduler", cluster.scheduler_address]


def _german_year(bench: Bench) -> Measured:
    year = "--hours", "all", *bench.sizes.german_span, *real_market.IN_TURN
    return bench.command("simulate", real_market.german_case(bench), *year, options=on_a_cluster)


def german_cluster(bench: Bench) -> str:
    if not real_market.german_case(bench).is_file():
        return not_measured(NO_FILES)
    runs = {"Two local workers": real_market.in_turn(bench), "Two dask workers": _german_year(bench)}
    rows = [
        (name, f"{(hours := run.result.record['hours']):,}", run.time, f"{run.seconds / hours:.3f}", run.status)
        for name, run in runs.items()
    ]
    local, far = (run.result["hours"].set_index(["design", "time"])["profit"] for run in runs.values())
    difference = (local - far).dropna().abs()
    return f"""{table(["On", "Hours", "Seconds", "Seconds an hour", "Exit status"], rows)}

In the {len(difference) // 2:,} hours that both play, the firm's profits differ by at most {difference.max():.2g}.
"""


def on_paper(bench: Bench) -> str:
    counts = bench.sizes.hours, bench.sizes.year
    runs = {f"{hours:,} synthetic hours": main_job.simulated(bench, hours) for hours in counts}
    if real_market.german_case(bench).is_file():
        runs["The German year, on dask"] = _german_year(bench)
    rows = []
    for name, run in runs.items():
        tasks = run.result["hours"].query("design != 'competitive'").groupby("time")["seconds"].sum()
        rest = run.seconds - tasks.sum() / WORKERS
        many = rest + tasks.sum() / MANY + tasks.max()
        figures = run.seconds, tasks.sum(), tasks.max(), rest, many, run.seconds / many
        rows.append((name, *(f"{figure:,.1f}" for figure in figures), f"{MANY / tasks.mean():,.0f}"))
    header = ["Run", "T(2), s", "W, s", "L, s", "S, s", f"T({MANY}), s", "Times faster", "Results a second"]
    saving, _ = bench.once("Saving checkpoints", (SAVES, CHECKPOINT_BYTES), _saving)
    return f"""{table(header, rows)}

The last column is what {MANY} busy workers would send. This disk takes {1 / saving:,.0f} checkpoints of \
{CHECKPOINT_BYTES // 1000} kB a second.
"""


def _saving(folder: Path) -> float:
    saved, started = Checkpoints(Folder(folder), {}, SAVES, overwrite=True), time.perf_counter()
    for item in range(SAVES):
        saved.save(item, bytes(CHECKPOINT_BYTES))
    return (time.perf_counter() - started) / SAVES
