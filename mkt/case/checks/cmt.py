"""What the schema cannot see in a case of coordinated multilateral trades."""

import numpy as np

from mkt.case.checks.common import Mistakes, refers
from mkt.case.reading.source import Mistake
from mkt.case.schema.case import Case
from mkt.case.units import MergedUnit


def problems(case: Case, units: list[MergedUnit]) -> Mistakes:
    if case.lines and not any(line.susceptance for line in case.lines.values()):
        yield Mistake(("lines",), "the cmt study needs DC power flow. Give each line a susceptance.")
    for unit in units:
        for way in (way for way in ("up", "down") if way in unit.values):
            yield Mistake(
                unit.keys[way], "the cmt study trades at each unit's cost, and cannot honour this key. Remove it."
            )
        if np.isinf(unit.values.get("capacity", 0)).any():
            yield Mistake(unit.keys["capacity"], "the cmt study needs a number here.")
    for node in (node for node, demand in case.demand.items() if demand < 0):
        yield Mistake(("demand", node), "is negative. In the cmt study, write a fixed injection as a unit.")
    for name in (name for name, line in case.lines.items() if line.controllable):
        yield Mistake(("lines", name, "controllable"), "the cmt study has no links. Give the line a susceptance.")
    trading = case.cmt
    changes = {
        ("outage", "round"): trading.outage.round if trading.outage else 0,
        ("drift", "rounds"): trading.drift.rounds if trading.drift else 0,
    }
    for key in (key for key, last in changes.items() if last > trading.max_rounds):
        yield Mistake(("cmt", *key), f"trading stops before that, at round {trading.max_rounds:,}. Raise max_rounds.")
    if trading.outage:
        yield from refers(("cmt", "outage", "unit"), trading.outage.unit, case.units, "unit")
    if trading.drift:
        for position, name in enumerate(trading.drift.wind_units):
            yield from refers(("cmt", "drift", "wind_units", position), name, case.units, "unit")
        if bool(trading.drift.wind) != bool(trading.drift.wind_units):
            yield Mistake(("cmt", "drift"), "wind and wind_units go together. Give both or neither.")
    if trading.operators == "zonal" and not case.zones:
        yield Mistake(("cmt", "operators"), "there are no zones. Add them.")
    if trading.tie_lines == "shared" and trading.operators != "zonal":
        yield Mistake(("cmt", "tie_lines"), "goes with operators: zonal. Add that, or remove this.")
