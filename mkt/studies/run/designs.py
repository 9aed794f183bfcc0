"""Solving the designs of a run, one after another."""

import logging
import time
from collections.abc import Callable

from mkt.bidding.problem import SearchOptions
from mkt.errors import SolverError
from mkt.play.presets import PRESETS
from mkt.results.result import Result
from mkt.results.tables import Tables, by_design

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # a script finds its warnings among the notes


def each_design(
    result: Result, chosen: list[str], solved: Callable[[str], Tables], search: SearchOptions, warnings: list[str]
) -> None:
    """A design that fails does not stop the others. The `warnings` are of the search."""
    parts, seconds = {}, {}
    for note in warnings if any(PRESETS[name].strategic for name in chosen) else ():
        log.warning(note)
        result.notes.append(note)
    for name in chosen:
        started = time.perf_counter()
        log.info("Solving the %s design", name)
        try:
            parts[name] = solved(name)
        except SolverError as error:
            result.shortfalls.append(f"{name}: no result. {error}")
        seconds[name] = time.perf_counter() - started
    if not parts:
        raise SolverError("\n".join(result.shortfalls))
    ties = "robust" if search.robust else "optimistic"
    if any(PRESETS[name].strategic for name in parts):
        way = f"by the {search.method.replace('kkt', 'KKT')} method, with {ties} ties"
        open_ = " and ".join(result.unproven or ["some designs"])
        checked = f"Searched {way}. What the offers earn is checked; that they are best is not, in {open_}."
        result.notes.insert(0, checked if result.shortfalls or result.unproven else f"Solved {way}, and certified.")
    result.tables = by_design(parts)
    result.record |= {"method": search.method, "ties": ties, "timings": seconds}
