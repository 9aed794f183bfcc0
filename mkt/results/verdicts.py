"""Results that were saved before `run.json` had `proven_within`. Some figures in them are less sure than they say."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mkt.results.result import Result

DOUBTS = ("not proven", "with loop flows", "stopped short", "time ran out")  # in those versions' notes


def doubted(result: "Result") -> list[str]:
    """The designs that such a result doubts in its notes."""
    if "proven_within" in result.record or "versions" not in result.record or "summary" not in result.tables:
        return []
    if result.command == "screen":
        return ["screen"] * (_has_stores(result) or not result["firms"]["exact"].all())
    doubts = [said for said in (*result.notes, *result.shortfalls) if any(doubt in said for doubt in DOUBTS)]
    return [name for name in result["summary"]["design"].unique() if any(f"{name}: " in said for said in doubts)]


def with_gain_bounds(screen: "Result") -> "Result":
    """Beside stores such a screen's gain is no bound either way, and for a firm that is not exact a lower one."""
    if "gain_bound" in screen.tables["hours"]:
        return screen
    firms, hours = screen["firms"], screen["hours"]
    exact = hours["firm"].isin(firms["firm"][firms["exact"]]) & (not _has_stores(screen))
    tables = screen.tables | {"hours": hours.assign(gain_bound=hours["gain"].where(exact, np.inf))}
    return replace(screen, tables=tables, record=screen.record | {"overstated": _has_stores(screen)})


def _has_stores(screen: "Result") -> bool:
    return any(note.startswith("The rivals' stores keep to their schedule") for note in screen.notes)
