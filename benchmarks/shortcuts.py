"""What each short cut saves: processor time in one process, with it and then without."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import methods
import studies
from measuring import Bench, table

import mkt
from mkt.formulation.market import matrices_with
from mkt.market.support import Support

NOTHING, NEVER = Support(frozenset()), 10**9
RESIDUAL, CLEARING = "mkt.bidding.residual.", "mkt.market.clearing."


def _declined(*arguments: object) -> None:
    return None


SWITCHES: dict[str, dict[str, object]] = {
    "`merit_order.py`": {CLEARING + "auction.MERIT_ORDER": NOTHING},
    "`sorting.py`": {RESIDUAL + "sequential.MERIT_ORDER": NOTHING},
    "`intraday.py`": {RESIDUAL + "intraday.search": _declined},
    "`walking.py`, on `layers/`": {RESIDUAL + "walking.cells": _declined},
    "`promising.py`": {RESIDUAL + "promising.MANY_CELLS": NEVER},
    "`supply_curve.py`": {RESIDUAL + "binaries.supply_curve.MOST_MARKS": 0},
    "`bundles/`, the schedule and prices": {CLEARING + "two_stage.MANY_PRICES": NEVER},
    "`bundles/intraday.py`": {"mkt.studies.papers.clearing.MANY": NEVER},
    "`repeated.py`": {"mkt.market.shortcuts.repeated.repeated": matrices_with},
    "`routing.py`, `layers/prices.py` and `highs.lent` together": {
        CLEARING + "auction.shortest": _declined,
        CLEARING + "auction.layered": _declined,
        "mkt.solver.lp.lent": _declined,
    },
}


def _hours(count: int, changes: list[str], limit: float | None = None) -> Callable[[], object]:
    return partial(mkt.simulate, hours=count, workers=1, settings=changes, time_limit=limit)


def _book(folder: Path) -> Path:
    """Three firms' offers in four periods, each with another number of them."""
    rows = [f"{period},sell,{10 + 7 * step},50,F{step % 3}" for period in range(1, 5) for step in range(20 + period)]
    rows += [f"{period},buy,500,800," for period in range(1, 5)]
    (path := folder / "book.csv").write_text("\n".join(["period,side,price,quantity,firm", *rows]))
    return path


def _rows(bench: Bench) -> list[tuple[str, str, Callable[[], object]]]:
    few, many = bench.sizes.growth, bench.sizes.hours // 10 or 1
    scenarios, factor = bench.sizes.scenarios // 10 or 1, bench.sizes.rivals_factor
    main = f"{many} Nordic hours", _hours(many, [])
    tenfold = "rival blocks × 10", _hours(few, methods.rivals(10))
    grid = studies.on_grid(bench, "clearing", "118_ieee", studies.WIND_FARMS)
    stochastic = f"118 buses, {scenarios} scenarios", partial(mkt.run, grid, settings={"wind.branches": scenarios})
    works = [
        main,
        tenfold,
        tenfold,
        tenfold,
        (f"rival blocks × {factor}", _hours(2, methods.rivals(factor))),
        ("8 blocks of the firm", partial(_hours(few, methods.firm_of(8), methods.GROWTH_CAP), designs="sequential")),
        stochastic,
        (stochastic[0] + ", `sequential`", partial(stochastic[1], designs="sequential")),
        ("a screen of a small order book", partial(mkt.screen, _book(bench.scratch), workers=1)),
        main,
    ]
    return [(name, *work) for name, work in zip(SWITCHES, works, strict=True)]


def _seconds(work: Callable[[], object], switches: dict[str, object]) -> float:
    with ExitStack() as stack:
        for target, value in switches.items():
            stack.enter_context(patch(target, value))
        started = time.process_time()
        work()
        return time.process_time() - started


def _with_and_without(work: Callable[[], object], switches: dict[str, object], folder: Path) -> tuple[float, float]:
    return _seconds(work, {}), _seconds(work, switches)


def savings(bench: Bench) -> str:
    _hours(2, [])()  # so that no row pays for the imports
    rows = []
    for name, called, work in _rows(bench):
        (used, without), _ = bench.once(name, called, partial(_with_and_without, work, SWITCHES[name]))
        rows.append((name, called, f"{used:.1f}", f"{without:.1f}", f"{100 * (1 - used / without):.0f} %"))
    return table(["Short cut", "Work", "Seconds", "Without it", "Saves"], rows) + "\n"
