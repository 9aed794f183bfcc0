"""What the schema cannot see in the series that a case gives name by name. Tables are checked when they are read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from mkt.case.checks.common import Mistakes, refers
from mkt.case.reading.source import Mistake
from mkt.case.schema.case import Case
from mkt.case.schema.series import BY_LINE, BY_NODE, BY_STORE, KINDS, Kind
from mkt.case.units import CO2, MergedUnit, merged_units, payers
from mkt.errors import suggest
from mkt.inputs.names import Names, folded


def problems(case: Case, units: list[MergedUnit]) -> Mistakes:
    series, candidates = case.over_time, {unit.name for unit in units if "invest" in unit.values}
    stores = {unit.name: unit for unit in units if "storage" in unit.values}
    for kind in KINDS:
        if kind in (*BY_STORE, *BY_LINE) and getattr(series, kind) and case.study != "offering":
            problem = f"the {case.study} study cannot honour this key, which is for offering. Remove it."
            yield Mistake(("series", kind), problem)
            continue
        what, known = ("node", case.nodes) if kind in BY_NODE else ("unit", tuple(case.units))
        what, known = ("line", tuple(case.lines)) if kind in BY_LINE else (what, known)
        names, seen, shared = Names(known), dict[str, str](), Names(groups_of(case, kind, units))
        for label, entry in series.entries(kind).items():
            key, name = ("series", kind, label), folded(label) if kind == "fuel_prices" else names.find(label)
            group = None if name else shared.find(label)
            name = name or group
            listed = isinstance(entry, float | tuple)
            if name is None:
                yield from refers(key, label, known, what, ("nodes",), ("units", label))
            elif group and isinstance(entry, float):
                yield Mistake(
                    key, f"'{group}' stands for several {what}s, and only a list or a table can. Name each one."
                )
            elif seen.setdefault(name, label) != label:
                yield Mistake(key, f"'{seen[name]}' is the same name. Remove one.")
            elif listed and entry == ():
                yield Mistake(key, "the list is empty. Give one value for each period.")
            elif kind in BY_STORE and name not in stores:
                problem = f"'{name}' has no storage. Give it some, or remove this."
                yield Mistake(key, problem, rests_on=(("units", name), ("technologies",)))
            elif kind in BY_STORE and "storage.energy" in stores[name].values and listed:
                values, (most, fix) = np.ravel(entry), store_range(kind, stores[name])
                for place in np.flatnonzero((values < 0) | (values > most))[:1]:
                    when = f" in period {place + 1}" * isinstance(entry, tuple)
                    yield Mistake(key, f"{values[place]:g}{when} {fix}")
            elif kind in BY_LINE and isinstance(entry, float):
                yield Mistake(key, "a capacity that never changes goes under lines. Move it there.")
            elif kind == "demand" and name in case.demand:
                yield Mistake(key, "'demand' gives this node's too. Keep one of the two.")
            elif kind == "available" and name in candidates:
                yield Mistake(key, "a candidate's capacity is not known yet. Give its shares in the scenarios.")
            elif kind == "available" and listed:
                for share in [share for share in np.ravel(entry) if not 0 <= share <= 1][:1]:
                    yield Mistake(key, f"{share:g} is not a share of capacity. Give 0 to 1, such as 0.85 for 85 %.")
    if series.imbalance and "scenarios" not in case.keys:
        yield Mistake(("series", "imbalance"), f"the {case.study} study cannot honour this key. Remove it.")
    if not series.has_table("fuel_prices"):
        yield from _unpriced(list(series.entries("fuel_prices")), units)


def groups_of(case: Case, kind: Kind, units: Iterable[MergedUnit]) -> dict[str, list[str]]:
    """The names that a series may give in place of their members': zones, or technologies and fuels."""
    if kind in BY_NODE:
        return {zone: list(nodes) for zone, nodes in case.zones.items()}
    by_fuel, by_technology = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for unit in units if kind == "available" else ():
        by_fuel[folded(unit.named_fuel or "")].append(unit.name)
        by_technology[folded(unit.values.get("technology", ""))].append(unit.name)
    return {name: members for name, members in (by_fuel | by_technology).items() if name}


def _unpriced(fuels: list[str], units: list[MergedUnit]) -> Mistakes:
    """Each fuel once."""
    priced = set(map(folded, fuels))
    for fuel, key in payers(unit for unit in units if "cost" not in unit.values).items():
        if fuel not in priced:
            yield Mistake(key, no_price(fuel, fuels), rests_on=(("series", "fuel_prices"),))


def unused_fuels(case: Case) -> list[str]:
    needed = payers(merged_units(case)) if case.over_time.entries("fuel_prices") else {}
    unused = [fuel for fuel in case.over_time.entries("fuel_prices") if folded(fuel) not in needed]
    return [f"series.fuel_prices: no unit needs the prices of {', '.join(unused)}."] * bool(unused)


def store_range(kind: Kind, unit: MergedUnit) -> tuple[float, str]:
    """The most that a store's series may be, and what to say of a value that is above it or below 0."""
    if kind == "inflow":
        return np.inf, f"is negative. Give the MW that flow into '{unit.name}', 0 or more."
    energy = unit.storage["energy"]
    return energy, f"is not a level that '{unit.name}' can have. Give 0 to {energy:g} MWh."


def no_price(fuel: str, priced: Sequence[str], where: str = "") -> str:
    hint = f" {found}" if (found := suggest(fuel, priced)).endswith("?") else ""
    if fuel == CO2:
        return f"the unit emits, but co2 has no price{where}.{hint} Add it under series.fuel_prices, if only as 0."
    return f"the fuel '{fuel}' has no price{where}.{hint} Add it under series.fuel_prices; only 'renewable' is free."
