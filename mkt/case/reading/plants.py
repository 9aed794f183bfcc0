"""Plant lists as a case's units."""

from pathlib import Path
from typing import Any

from mkt.case.reading.source import Source
from mkt.case.schema.case import Case, Storage, Technology, Unit
from mkt.case.units import FREE_FUEL, FUEL_KEYS, merged_units
from mkt.errors import MOST_NAMED, listed, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.names import Names, folded, near_equal
from mkt.inputs.plants import Plant, PlantList, read_plants


class Plants:
    """A row's cells lie over its technology's keys, and under those of the entry in `units` with the same name."""

    def __init__(self, paths: list[Path], written: Case, dialect: Dialect) -> None:
        self._written, self._lists = written, [read_plants(path, dialect) for path in paths]
        self.hashes = {str(found.table.path): found.table.sha256 for found in self._lists}
        self.notes = [note for found in self._lists for note in found.notes]

    def merged(self, case: Case, source: Source) -> Case:
        """The lists' units come before the case's own. `source` learns the row and column of each key."""
        technologies, nodes, units = dict(case.technologies), Names(case.nodes), dict[str, Unit]()
        known, generators = Names(technologies), set(case.units) - set(self._written.units)
        for found in self._lists:
            table, costed, ownerless, stores, free = found.table, [], [], [], []
            for plant in found.plants:
                if plant.name in units or plant.name in generators:
                    other = source.places.get(("units", plant.name), "the network file")
                    table.fail(plant.line, "name", f"'{plant.name}' is also the name in {other}. Rename or remove one.")
                own = _stated(self._written.units.get(plant.name))
                keys = dict(plant.keys)
                if "technology" in keys:
                    if not known.find(keys["technology"]):
                        technologies[keys["technology"]] = Technology()
                        known = Names(technologies)
                    keys["technology"] = known.find(keys["technology"])
                technology = technologies.get(known.find((keys | own).get("technology", "")) or "", Technology())
                if plant.is_store or technology.storage or "storage" in own:
                    stores.append(plant.name)
                    _add_storage(found, plant, own, technology, source)
                    if {"cost", "fuel"}.isdisjoint(_stated(technology) | keys | own) and "cost" not in table.frame:
                        keys["cost"] = keys.pop("variable_cost", 0.0)
                        free += [plant.name] * (keys["cost"] == 0)
                if _keep_one_cost(keys, own, technology):
                    costed.append(plant.name)
                if "node" in keys:
                    keys["node"] = nodes.find(keys["node"]) or keys["node"]
                elif len(case.nodes) == 1 and technology.node is None:
                    keys["node"] = case.nodes[0]
                given = _stated(technology) | keys | own
                if "fuel" in keys | own and "cost" not in own:
                    given.pop("cost", None)
                _refuse_gaps(found, plant, given)
                if "firm" in table.frame and "firm" not in given:
                    ownerless.append(plant.name)
                units[plant.name] = Unit.model_construct(**(keys | own))
                source.hints.pop(("units", plant.name), None)
                source.places["units", plant.name] = f"{table.path}, line {plant.line}"
                source.places |= {("units", plant.name, key): found.place(plant, key) for key in keys.keys() - own}
            if stores:
                self.notes.append(f"{table.path.name}: read as stores: {listed(stores)}.")
            if free:
                self.notes.append(f"{table.path.name}: has no cost, so discharging costs nothing in {listed(free)}.")
            if costed:
                what = "is used as it stands, without fuel, efficiency, emission factor or variable cost"
                self.notes.append(f"{table.path.name}: a cost {what}: in {listed(costed)}.")
            if ownerless:
                self.notes.append(f"{table.path.name}: no firm is given for {listed(ownerless)}; each is its own firm.")
        for name in self._written.units.keys() - units.keys():
            if (hint := suggest(name, units)).endswith("?"):
                source.hints["units", name] = f"The plant list has no such name. {hint}"
        ordered = {name: unit for name, unit in case.units.items() if name in generators} | units
        ordered |= {name: unit for name, unit in case.units.items() if name not in ordered}
        case = case.model_copy(update={"units": ordered, "technologies": technologies})
        self.notes += _likely_slips(case, self._written)
        return case


def _stated(section: Technology | Storage | None) -> dict[str, Any]:
    return {key: value for key, value in section or () if value is not None}


def _add_storage(found: PlantList, plant: Plant, own: dict[str, Any], technology: Technology, source: Source) -> None:
    """Puts the row's storage cells under the keys in `own`. An empty cell is not read as no charging or no loss."""
    written = _stated(own.get("storage"))
    given = _stated(technology.storage) | plant.storage | written
    needed = {"energy": "Give the MWh that it holds.", "charge": "Write 0 for a reservoir."}
    needed |= dict.fromkeys(["charge_efficiency"] * bool(given.get("charge")), "Write 1 if it loses nothing.")
    for key in (key for key in needed if key not in given):
        if (column := found.origins.get(key, key)) in found.table.frame:
            problem = f"the cell is empty, and nothing else gives the store '{plant.name}' one. {needed[key]}"
            found.table.fail(plant.line, column, problem)
    own["storage"] = Storage.model_construct(None, **(plant.storage | written))
    for key in plant.storage.keys() - written.keys():
        source.places["units", plant.name, "storage", key] = found.place(plant, key)


def _keep_one_cost(keys: dict[str, Any], own: dict[str, Any], technology: Technology) -> bool:
    """Drop the row's cells that another way of giving the cost displaces. True if the user may not expect that."""
    if "fuel" in own:
        keys.pop("cost", None)
    elif "cost" in keys | own or (technology.cost is not None and "fuel" not in keys):
        dropped = [keys.pop(key) for key in FUEL_KEYS if key in keys]
        return bool(dropped) and "cost" not in own
    return False


def _refuse_gaps(found: PlantList, plant: Plant, given: dict[str, Any]) -> None:
    """An empty cell is never read as 0."""
    table = found.table
    needed = {"capacity": "Give its MW.", "node": "Name its node, since the case has several."}
    if "fuel" not in given:
        costs = "Give it a cost, or a fuel and an efficiency."
        needed["fuel" if "fuel" in table.frame and "cost" not in table.frame else "cost"] = costs
        if "cost" in given:
            needed.pop("fuel", None)
    elif folded(given["fuel"]) != FREE_FUEL and "cost" not in given:
        needed["efficiency"] = f"Give one, since it burns {given['fuel']}."
        needed |= {key: "Write 0 if it has none." for key in ("emission_factor", "variable_cost") if key in table.frame}
    for key in (key for key in needed if key not in given):
        problem = "the cell is empty" if key in table.frame else "there is no such column"
        table.fail(
            plant.line,
            found.origins.get(key, key),
            f"{problem}, and nothing else gives '{plant.name}' one. {needed[key]}",
        )


def _likely_slips(case: Case, written: Case) -> list[str]:
    units = merged_units(case)
    pairs = near_equal(unit.firm for unit in units if "firm" in unit.values)
    notes = [
        f"The firms '{one}' and '{other}' are spelt nearly alike, and count as two. If they are one, use one spelling."
        for one, other in pairs[:MOST_NAMED]
    ]
    if len(pairs) > MOST_NAMED:
        notes.append(f"{len(pairs) - MOST_NAMED:,} more pairs of firms are spelt nearly alike.")
    used = dict.fromkeys(unit.values["technology"] for unit in units if "technology" in unit.values)
    for name in (name for name in written.technologies if name not in used):
        notes.append(f"No unit has the technology '{name}', so its keys are not used. {suggest(name, used)}")
    return notes
