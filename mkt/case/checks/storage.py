"""What the schema cannot see in stores and periods."""

import numpy as np

from mkt.case.checks.common import Mistakes
from mkt.case.reading.source import Key, Mistake
from mkt.case.schema.case import Case
from mkt.case.units import MergedUnit, merged_units
from mkt.errors import listed
from mkt.inputs.lengths import CALLED
from mkt.inputs.names import Names


def problems(case: Case, units: list[MergedUnit]) -> Mistakes:
    if case.study != "offering":  # the others refuse these keys
        return
    for unit in (unit for unit in units if "storage" in unit.values):
        yield from _store(case, unit)
    times: dict[Key, str | None] = {("periods", "start"): case.timing.start}
    times |= {("simulation", "times", place): time for place, time in enumerate(case.simulation.times)}
    for key, time in times.items():
        if time and int(time[-2:]) % case.minutes:
            problem = f"{time} UTC is not a whole {CALLED[case.minutes]}. Change it, or periods.minutes."
            yield Mistake(key, problem, rests_on=(("periods", "minutes"),))


def _store(case: Case, unit: MergedUnit) -> Mistakes:
    name, keys, store = unit.name, unit.keys, unit.storage
    if "storage.energy" not in keys:
        places = ("units", name, "storage"), ("technologies", unit.values.get("technology", ""), "storage")
        yield Mistake(keys["storage"], f"'{name}' needs energy, the MWh that it holds. Add it.", rests_on=places)
    elif over := [level for level in ("initial", "final") if store[level] > store["energy"]]:
        problem = f"{store[over[0]]:g} MWh is more than the {store['energy']:g} that '{name}' holds. Lower it."
        yield Mistake(keys[f"storage.{over[0]}"], problem, rests_on=(("units", name, "storage"),))
    if several := [key for key, length in unit.lengths.items() if length > 1]:
        yield Mistake(keys[several[0]], f"'{name}' is a store, which has one block. Give a single number.")
    if np.isinf(unit.values.get("capacity", 0)).any():
        yield Mistake(keys["capacity"], f"'{name}' is a store, so it needs a number.")
    if "must_run" in keys:
        yield Mistake(keys["must_run"], f"'{name}' is a store, which cannot be made to run. Remove it.")
    if name in case.weather_driven:
        problem = f"'{name}' is a store, so it cannot be weather-driven. Give its water as inflow, not as 'available'."
        yield Mistake(keys["storage"], problem)


def unfilled(case: Case) -> list[str]:
    """A battery whose `charge` was forgotten would stand idle without a word."""
    series = case.over_time
    if not case.stores or series.has_table("inflow") or series.target_levels:
        return []
    fed = set(map(Names(case.units).find, series.entries("inflow")))
    idle = [
        unit.name
        for unit in merged_units(case)
        if "storage" in unit.values
        and not (unit.storage["charge"] or unit.storage["inflow"] or unit.name in fed)
        and unit.storage["final"] >= unit.storage["initial"]
    ]
    note = f"A store with neither charge nor inflow must keep its first level, and never runs: {listed(idle)}."
    return [note] * bool(idle)
