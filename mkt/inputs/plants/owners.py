"""Whose the plants of a list are."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from mkt.errors import listed
from mkt.inputs.cells import Dialect
from mkt.inputs.names import folded
from mkt.inputs.plants import PlantList
from mkt.inputs.plants.columns import ALIASES
from mkt.inputs.reader import read_table
from mkt.inputs.table import Table

NOBODY = re.compile(
    r"\(?(unknown|unbekannt|inconnu|ukjent|okänd|various|divers(e|es)?|verschiedene|others?|sonstige|misc\.?|multiple"
    r"|miscellaneous|unspecified|unassigned|undisclosed|confidential|blank|private"
    r"|not (known|available|specified|found|applicable|disclosed)|no (owner|data)|n\. ?[na]\.?|k\. ?a\.?|keine angabe"
    r"|tbd|nan|\?+|-+)( (owners?|operators?|betreiber|eigentümer))?\)?( \(.*\))?|.*[<≤] ?\d+ ?[km]w.*"
)


def read_owners(path: Path, dialect: Dialect) -> Table:
    table = read_table(path, ("name", "firm"), (), dialect, aliases={key: ALIASES[key] for key in ("name", "firm")})
    names, firms = table.names("name", "plant or owner").map(folded), table.names("firm", "firm")
    table.refuse(
        firms != firms.groupby(names).transform("first"), "firm", "this name has another firm above. Keep one."
    )
    return table


def _stand_ins(firms: set[str]) -> set[str]:
    """0 is what a spreadsheet shows for an empty cell, unless the firms are numbered."""
    zero = {"0"} if {firm for firm in firms if firm.isdecimal()} == {"0"} else set()
    return zero | {firm for firm in firms if NOBODY.fullmatch(folded(firm))}


def with_owners(lists: list[PlantList], owners: Table | None, meant: Iterable[str] = ()) -> list[PlantList]:
    """A plant's own row in `owners` goes before its owner's. An owner such as `unknown` is no firm, unless `owners`
    gives it or it is `meant` as one."""
    firms = dict(zip(owners.words("name").map(folded), owners.text("firm"), strict=True)) if owners else {}
    meant = set(meant)
    matched, result = set[str](), []
    for found in lists:
        plants, stand_ins, written = [], dict[str, None](), found.table.words("name")
        nobody = _stand_ins({plant.keys.get("firm", "") for plant in found.plants}) - meant
        for plant in found.plants:
            keys = dict(plant.keys)
            names = map(folded, (plant.name, written[plant.line], keys.get("firm", "")))
            if name := next((name for name in names if name in firms), None):
                keys["firm"] = firms[name]
                matched.add(name)
            elif keys.get("firm") in nobody:
                stand_ins[keys.pop("firm")] = None
            plants.append(replace(plant, keys=keys))
        if stand_ins:
            found.table.note(f"took {listed(map(repr, stand_ins))} for no owner at all.")
        matched |= set(map(folded, found.left_out))
        result.append(replace(found, plants=plants, has_owners=bool(owners) or "firm" in found.table.frame))
    if owners and (spare := [name for name in owners.words("name") if folded(name) not in matched]):
        owners.note(f"no plant or owner of the list is called {listed(spare)}.")
    return result
