"""What the schema cannot see: names that refer to nothing, and numbers that contradict each other."""

import numpy as np

from mkt.case.checks import designs as design_checks
from mkt.case.checks import gates as gate_checks
from mkt.case.checks import series as series_checks
from mkt.case.checks import studies as study_checks
from mkt.case.checks import zones as zone_checks
from mkt.case.checks.common import (
    MOST_SCENARIOS,
    PRICE_LIMITS,
    Mistakes,
    refers,
    refers_to_node,
    sums_to_one,
    within_price_limits,
)
from mkt.case.reading.source import Key, Mistake
from mkt.case.schema.case import STUDY_KEYS, Case
from mkt.case.units import EITHER, FUEL_KEYS, WAYS, MergedUnit, merged_units

SHARES_OF_CAPACITY = ("availability", "must_run", "up.share", "down.share")


def problems(case: Case) -> Mistakes:
    yield from (found := list(_under_one_market(case)))
    for name, design in (case.designs or {}).items():
        if design.market and not found:  # its price limits must suit the costs too
            for one in _under_one_market(case.with_keys(market=case.under(design).market)):
                yield Mistake(
                    ("designs", name, "market"), f"under these rules, {'.'.join(map(str, one.key))}: {one.text}"
                )


def _under_one_market(case: Case) -> Mistakes:
    units = merged_units(case)
    if case.market.price_floor >= case.market.price_cap:
        problem = f"must be above price_floor ({case.market.price_floor:g})."
        yield Mistake(("market", "price_cap"), problem, rests_on=PRICE_LIMITS)
    for key in sorted(case.model_fields_set - set(case.keys)):
        studies = " or ".join(study for study, keys in STUDY_KEYS.items() if key in keys)
        yield Mistake((key,), f"the {case.study} study cannot honour this key, which is for {studies}. Remove it.")
    yield from _network(case)
    yield from design_checks.problems(case)
    if case.study == "gates":
        yield from gate_checks.problems(case)
        return
    yield from zone_checks.problems(case)
    for fuel in (fuel for fuel, defaults in (case.fuels or {}).items() if defaults.fuel):
        yield Mistake(("fuels", fuel, "fuel"), "a fuel's defaults cannot name another fuel. Remove this key.")
    for unit in units:
        yield from _unit(case, unit)
    yield from series_checks.problems(case, units)
    yield from _demand(case)
    yield from _scenarios(case)
    yield from study_checks.problems(case, units)


def _network(case: Case) -> Mistakes:
    if not case.nodes:
        yield Mistake(("nodes",), "no node is listed. Add, for example, nodes: [north, south].")
    seen = set()
    for position, node in enumerate(case.nodes):
        if node in seen:
            yield Mistake(("nodes", position), f"'{node}' is listed twice. Remove one.")
        seen.add(node)
    physical = any(line.susceptance for line in case.lines.values())
    for name, line in case.lines.items():
        key = ("lines", name)
        yield from refers_to_node(case, (*key, "from"), line.start)
        yield from refers_to_node(case, (*key, "to"), line.end)
        if line.start == line.end:
            yield Mistake((*key, "to"), f"the line starts and ends at '{line.end}'. Change one end.")
        if not -line.backward <= line.scheduled <= line.capacity:
            problem = f"must be within the capacity, {-line.backward:g} to {line.capacity:g}."
            yield Mistake((*key, "scheduled"), problem, rests_on=((*key, "reverse_capacity"),))
        if physical and not (line.susceptance or line.controllable):
            fix = "Give one to every line, or to none; a link whose flow is chosen needs controllable: true."
            yield Mistake(key, f"has no susceptance, though other lines do. {fix}")
        if line.susceptance and line.controllable:
            yield Mistake(
                (*key, "controllable"), "a line with a susceptance follows the power flow. Remove one of them."
            )
    for section in ("weights", "positions"):
        for node in getattr(case, section) or ():
            yield from refers_to_node(case, (section, node), node)


def _unit(case: Case, unit: MergedUnit) -> Mistakes:
    key = ("units", unit.name)
    technology = unit.values.get("technology")
    defaults: tuple[Key, ...] = (("technologies", technology),) if technology else ()
    if "node" in unit.values:
        yield from refers_to_node(case, unit.keys["node"], unit.values["node"])
    if technology and technology not in case.technologies:
        yield from refers((*key, "technology"), technology, case.technologies, "technology", *defaults)
        return
    if doubled := list(_said_twice(unit)):
        yield from doubled
        return
    missing = [name for name in ("node", "capacity", *["efficiency"] * bool(unit.fuel)) if name not in unit.values]
    prices = ["cost", *(f"{way}.cost" for way in WAYS if way in unit.values)]
    if missing := [*missing, *(name for name in prices if not unit.source_of(name))]:
        yield Mistake(key, f"{', '.join(missing)} must be given, here or in the unit's technology.", rests_on=defaults)
        return
    if len(set(unit.lengths.values())) > 1:
        lengths = ", ".join(f"{name} has {length}" for name, length in unit.lengths.items())
        yield Mistake(key, f"its lists disagree on the number of blocks: {lengths}. Make them equally long.")
        return
    yield from _costs(case, unit)
    yield from _must_run(case, unit)
    if "invest" in unit.values and (shares := [name for name in SHARES_OF_CAPACITY if name in unit.values]):
        yield Mistake(unit.keys[shares[0]], "a candidate's capacity is not known yet, so it takes no share. Remove it.")
    if unit.name in case.weather_driven:
        for name in (name for name in ("down.limit", "down.share", "must_run") if name in unit.values):
            what = "it" if name == "must_run" else f"the {name.removeprefix('down.')}"
            yield Mistake(unit.keys[name], f"'{unit.name}' must follow the weather down. Remove {what}.")
        if np.isinf(unit.volumes("capacity")).any():
            yield Mistake(unit.keys["capacity"], f"'{unit.name}' is weather-driven, so it needs a number.")


def _said_twice(unit: MergedUnit) -> Mistakes:
    for one, other in (*EITHER, *(("cost", name) for name in FUEL_KEYS)):
        if one in unit.values and other in unit.values:
            yield Mistake(
                unit.keys[other], f"'{unit.name}' has {one} too, so this would not be used. Keep one of them."
            )


def _must_run(case: Case, unit: MergedUnit) -> Mistakes:
    if "must_run" not in unit.values:
        return
    key, price, cost = unit.keys["must_run.price"], unit.values["must_run.price"], unit.prices("cost")[0]
    yield from within_price_limits(case, key, [price])
    if price > cost:
        yield Mistake(key, f"{price:g} is above the cost of '{unit.name}', {cost:g}, so it would run last. Lower it.")
    if np.isinf(unit.volumes("capacity")).any():
        yield Mistake(unit.keys["capacity"], f"'{unit.name}' has a must-run share, so it needs a number.")


def _costs(case: Case, unit: MergedUnit) -> Mistakes:
    for name, sign in (("cost", 1), ("up.cost", 1), ("down.cost", -1)):
        key, prices = unit.source_of(name), unit.prices(name)
        if key is None or np.isnan(prices).any():  # costs that change with time are checked period by period
            continue
        # Above the cap a block stays idle. Below the floor it does not come down, unless the weather forces it to.
        if name != "down.cost" or unit.name in case.weather_driven:
            yield from within_price_limits(case, key, prices.clip(max=case.market.price_cap).tolist())
        if len(wrong := np.flatnonzero(sign * np.diff(prices) < 0)):
            first, second = prices[wrong[0] : wrong[0] + 2]
            problem = f"{'falls' if sign > 0 else 'rises'} from {first:g} to {second:g} at block {wrong[0] + 2}."
            fix = "Reorder the blocks; if a decimal was meant, write a point, not a comma."
            if key[-1] == "spread":
                problem, fix = f"with this spread, {name} of '{unit.name}' {problem}", f"Give {name} in its place."
            yield Mistake(key, f"{problem} {fix}")
        elif len(wrong := np.flatnonzero(sign * (prices - unit.prices("cost")) < 0)):
            block = wrong[0]
            problem = f"{prices[block]:g} is {'below' if sign > 0 else 'above'} the cost of block {block + 1}"
            fix = "Keep down cost ≤ cost ≤ up cost."
            yield Mistake(
                key,
                f"{problem} of '{unit.name}', {unit.prices('cost')[block]:g}. {fix}",
                rests_on=(("units", unit.name, "cost"),),
            )


def _demand(case: Case) -> Mistakes:
    for node in case.demand:
        yield from refers_to_node(case, ("demand", node), node)
    for name, buyer in case.buyers.items():
        yield from refers_to_node(case, ("buyers", name, "node"), buyer.node)
        yield from within_price_limits(case, ("buyers", name, "value"), [buyer.value])
        if name in case.units:
            yield Mistake(("buyers", name), "a unit has the same name. Rename one, so that results tell them apart.")


def _scenarios(case: Case) -> Mistakes:
    if len(case.scenarios) > MOST_SCENARIOS:
        yield Mistake(("scenarios",), f"{len(case.scenarios):,} is more than the limit of {MOST_SCENARIOS:,}.")
        return
    yield from sums_to_one(("scenarios",), [scenario.probability for scenario in case.scenarios.values()])
    weather_driven, drawn = case.weather_driven, set(case.wind.sites if case.wind else ())
    for name, scenario in case.scenarios.items():
        key = ("scenarios", name)
        for field in ("demand", "imbalance"):
            for node in getattr(scenario, field):
                yield from refers_to_node(case, (*key, field, node), node)
        for unit in scenario.available:
            yield from refers((*key, "available", unit), unit, case.units, "unit", ("units", unit))
        for unit in scenario.forecast:
            if unit not in weather_driven:
                problem = (
                    f"'{unit}' is not named under 'available', so it has no forecast. Add it there, or remove this."
                )
                yield Mistake((*key, "forecast", unit), problem, rests_on=((*key, "available"),))
        for unit in sorted((weather_driven & set(case.units)) - set(scenario.available) - drawn):
            yield Mistake((*key, "available"), f"'{unit}' has a share in other scenarios, but none here. Add it.")
