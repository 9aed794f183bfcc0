"""What the commands give a shell, for a notebook or a script."""

import json
import platform
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from mkt import __version__
from mkt.case.examples import DEFAULT_SIMULATION
from mkt.case.load import CaseFile, load_case
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.text import expanded
from mkt.results import folder as folders
from mkt.results.folder import Folder
from mkt.results.result import Result
from mkt.simulation.checkpoints import Checkpoints
from mkt.simulation.workers import Workers
from mkt.solver import highs
from mkt.studies.options import Options

Place = str | Path
Settings = Mapping[str, Any] | Sequence[str]
Progress = Callable[[int, int], None]  # done, and total


def run(
    case: Place,
    *,
    designs: str | Sequence[str] = (),
    settings: Settings = (),
    solver: str = "auto",
    ties: str | None = None,
    time_limit: float | None = None,
    dialect: Dialect | None = None,
    out: Place | None = None,
    csv: bool = False,
    overwrite: bool = False,
) -> Result:
    """Solve one case, given as a path or a bundled example's name. With `out`, the result is also saved there.

    `settings` change keys of the case, as in `{"units.SP.capacity": 600}`.
    """
    started = time.perf_counter()
    file = load_case(case, _settings(settings))
    options = Options(_names(designs), solver, ties, time_limit, dialect or Dialect())
    with _claimed(out, "run", overwrite) as folder:
        result = _recorded(solve(file, options), file, started)
        if folder:
            folder.save(result, csv=csv)
    return result


def simulate(
    case: Place = DEFAULT_SIMULATION,
    *,
    hours: int | str | None = None,
    history: Place | None = None,
    seed: int | None = None,
    designs: str | Sequence[str] = (),
    settings: Settings = (),
    solver: str = "auto",
    ties: str | None = None,
    time_limit: float | None = None,
    dialect: Dialect | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Place | None = None,
    csv: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    warn: Callable[[str], None] | None = None,
) -> Result:
    """Play an offering case through sampled hours of a history; `hours` is a number (default 1000) or "all".

    With `out`, finished hours are saved as they come, and the same call carries on after an interruption. `warn` is
    given the notes that are known before the first hour.
    """
    from mkt.simulation import hour, year

    started, pool = time.perf_counter(), Workers(workers, scheduler)
    file = load_case(case, _settings(settings, seed))
    options = Options(_names(designs), solver, ties, time_limit, dialect or Dialect())
    ready = year.prepare(file, options, hours, None if history is None else expanded(history))
    inputs = {
        "case": file.resolved,
        "network": list(file.hashes.values())[1:],
        "history": list(ready.hashes.values()),
        "dialect": asdict(options.dialect),
        "designs": ready.game.designs,
        "method": asdict(ready.game.method),
    }
    with _claimed(out, "simulate", overwrite) as folder:
        saved = Checkpoints(folder, inputs, len(ready.hours), overwrite=overwrite) if folder else None
        if warn:
            for note in (*file.notes, *ready.notes):
                warn(note)
        result = year.summarise(
            ready, _resumed(pool, hour.play_hour, ready.game, ready.hours.tolist(), saved, progress)
        )
        result = _recorded(result, file, started)
        if folder and saved:
            result.record["identity"] = saved.identity
            folder.save(result, csv=csv, files=year.reproducers(ready, result))
    return result


def clear(
    orders: Place,
    *,
    case: Place | None = None,
    against: Place | None = None,
    settings: Settings = (),
    dialect: Dialect | None = None,
    out: Place | None = None,
    csv: bool = False,
    overwrite: bool = False,
) -> Result:
    """Clear each period of an order book, on one node or on the network of `case`, and compare it `against` prices."""
    from mkt.studies import order_books

    started = time.perf_counter()
    if settings and case is None:
        raise InputError("--set changes a case. Give one with --case.")
    file = None if case is None else load_case(case, _settings(settings))
    with _claimed(out, "clear", overwrite) as folder:
        prices = None if against is None else expanded(against)
        result = _recorded(order_books.clear(expanded(orders), file, prices, dialect or Dialect()), file, started)
        if folder:
            folder.save(result, csv=csv)
    return result


def preview(
    case: Place,
    *,
    history: Place | None = None,
    seed: int | None = None,
    settings: Settings = (),
    dialect: Dialect | None = None,
    scenarios: bool = True,
) -> Result:
    """Read a case and all that it names, without solving. With `scenarios`, the tables show what it generates."""
    from mkt.simulation import setup

    file = load_case(case, _settings(settings, seed))
    plan, dialect = file.case.simulation, dialect or Dialect()
    if not (history or plan.history or plan.synthetic):
        result: Result = _study(file).preview(file, dialect)
    else:
        found = setup.history_of(file, None if history is None else expanded(history), dialect)
        past = setup.past_of(file, found)
        tables = setup.cluster_tables(past, file.case.nodes) if scenarios else {}
        result = Result("offering", file.title, tables, [*found.attrs["notes"], setup.training_note(past)])
    result.notes = [*file.notes, *result.notes]
    return result


def load(folder: Place) -> Result:
    """The results that a run saved."""
    return folders.load(expanded(folder))


def solve(file: CaseFile, options: Options) -> Result:
    result: Result = _study(file).run(file, options)
    return result


def _study(file: CaseFile) -> ModuleType:
    return import_module(f"mkt.studies.{file.case.study}")


def _resumed(
    pool: Workers,
    task: Callable[[Any, int], bytes],
    shared: Any,
    items: list[int],
    saved: Checkpoints | None,
    progress: Progress | None,
) -> Iterator[tuple[int, bytes]]:
    """Every item's result: first those that were saved, then the rest as they finish."""
    left = dict.fromkeys(items)
    for item, content in saved.saved(items) if saved else ():
        del left[item]
        yield item, content
    done = len(items) - len(left)
    if progress:
        progress(done, len(items))
    for item, content in pool.run(task, shared, list(left)):
        if saved:
            saved.save(item, content)
        done += 1
        if progress:
            progress(done, len(items))
        yield item, content


def _names(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _settings(settings: Settings, seed: int | None = None) -> list[str]:
    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else str(item)

    if isinstance(settings, Mapping):
        settings = [f"{key}={json.dumps(value, default=plain, ensure_ascii=False)}" for key, value in settings.items()]
    return [*_names(settings), *([] if seed is None else [f"seed={seed}"])]


def _claimed(out: Place | None, command: str, overwrite: bool) -> AbstractContextManager[Folder | None]:
    return nullcontext() if out is None else folders.claim(expanded(out), command, overwrite=overwrite)


def _recorded(result: Result, file: CaseFile | None, started: float) -> Result:
    record = result.record
    record["versions"] = {"mkt": __version__, "solver": highs.version(), "python": platform.python_version()}
    record["timings"] = {**record.get("timings", {}), "total": time.perf_counter() - started}
    if file:
        result.notes = [*file.notes, *result.notes]
        record["inputs"] = {**file.hashes, **record.get("inputs", {})}
        record |= {"seed": file.case.seed, "case": file.resolved}
    return result
