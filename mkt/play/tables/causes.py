"""Why a price is at the cap or the floor, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import listed
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, DOWN, UP
from mkt.market.lines import in_service, islands
from mkt.market.monitor import room
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.results.tables import Axis


def cause_table(
    case: xr.Dataset, system: System, own: Ints, scenarios: Scenarios, outcome: Outcome, when: Axis
) -> pd.DataFrame:
    """One row for each such price. Neighbouring nodes that share the price share the cause."""
    ((label, labels),) = when.items()
    values = {name: case[name].values for name in ("node", "line", "line_start", "line_end", "unit", "susceptance")}
    start, end, rows = values["line_start"], values["line_end"], []
    for limit, extreme in (("cap", system.rules.cap), ("floor", system.rules.floor)):
        reached = np.abs(outcome.price - extreme) <= system.rules.price_tolerance
        for scenario, stage in np.argwhere(reached.any(axis=2)):
            here = reached[scenario, stage]
            area = islands(len(here), start[here[start] & here[end]], end[here[start] & here[end]])
            for number in np.unique(area[here]):
                inside = area == number
                parts = _causes(
                    values,
                    system.in_period(scenario),
                    own,
                    scenarios.only(scenario),
                    outcome.schedule[scenario],
                    stage,
                    inside,
                    limit == "cap",
                )
                cause = f"At the {limit} in {listed(values['node'][inside])}: {'; '.join(parts)}."
                rows += [(scenario, stage, node, limit, cause) for node in np.flatnonzero(inside)]
    table = pd.DataFrame(sorted(rows), columns=[label, "stage", "node", "limit", "cause"]).astype(
        {"limit": "str", "cause": "str"}
    )
    for name, names in ((label, labels), ("stage", STAGES), ("node", values["node"])):
        table[name] = pd.Index(names).take(table[name].astype(int))
    return table


def _causes(
    names: dict[str, np.ndarray],
    system: System,
    own: Ints,
    scenario: Scenarios,
    schedule: Floats,
    stage: int,
    inside: Bools,
    scarce: bool,
) -> Iterator[str]:
    tolerance, flows = system.volume_tolerance, system.matrices.columns[f"{STAGES[stage]}.flow"]
    full = (np.outer([1, -1], schedule[flows]) >= scenario.line_capacity[0] - tolerance).any(axis=0)
    border = inside[names["line_start"]] != inside[names["line_end"]]
    # Under DC power flow, a full line anywhere can be the cause.
    full &= border | (names["susceptance"].any() & in_service(scenario.line_capacity[0]))
    yield f"full lines: {listed(names['line'][full])}" if full.any() else "no full line is the cause"

    offer = DAY_AHEAD if stage == 0 else UP if scarce else DOWN
    volume = schedule[system.matrices.offer_columns[offer]]
    unramped = system.changed(ramp=np.full(system.blocks.ramp.shape, np.inf))
    capacity, left = (room(one, scenario, schedule[None])[0, offer] - volume for one in (unramped, system))
    if offer == DAY_AHEAD and not scarce:
        capacity = left = volume
    local, strategic = inside[system.blocks.node], np.isin(np.arange(len(system.blocks)), own)
    rival, stuck = local & ~strategic, left <= tolerance
    free = set(names["unit"][rival & ~stuck])
    slow = set(names["unit"][rival & (capacity > tolerance)]) - free
    units = list(dict.fromkeys(names["unit"][rival]))
    states = {
        "out of capacity" if scarce else "with no output left to cut": [
            unit for unit in units if unit not in free | slow
        ],
        "out of ramp": [unit for unit in units if unit in slow],
        "with room at no better price": [unit for unit in units if unit in free],
    }
    yield from (f"rivals {state}: {listed(found)}" for state, found in states.items() if found)
    if not units:
        yield "there is no rival"
    if (held := left[local & strategic].sum()) > tolerance:
        yield f"the strategic firm had {held:,.1f} MW of room left"
    slack = schedule[system.matrices.columns[f"{STAGES[stage]}.{'unserved' if scarce else 'dumped'}"]][inside].sum()
    if slack > tolerance:
        yield f"{slack:,.1f} MW {'went unserved' if scarce else 'were dumped'}"
