"""Whose the plants of a list are."""

import re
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
    r"|miscellaneous|unspecified|unassigned|undisclosed|confidential|not (known|available|specified|found|applicable)"
    r"|no (owner|data)|n\.? ?n\.?|n\.a\.?|k\.? ?a\.?|keine angabe|tb[acd]|nan|\?+|-+|0)( owners?| operators?)?\)?"
    r"|.*[<≤] ?\d+ ?[km]w.*"
)


def read_owners(path: Path, dialect: Dialect) -> Table:
    table = read_table(path, ("name", "firm"), (), dialect, aliases={key: ALIASES[key] for key in ("name", "firm")})
    names, firms = table.names("name", "plant or owner").map(folded), table.names("firm", "firm")
    table.refuse(
        firms != firms.groupby(names).transform("first"), "firm", "this name has another firm above. Keep one."
    )
    return table


def with_owners(lists: list[PlantList], owners: Table | None) -> list[PlantList]:
    """A plant's own row in `owners` goes before its owner's. An owner such as `unknown` is no firm."""
    firms = dict(zip(owners.words("name").map(folded), owners.text("firm"), strict=True)) if owners else {}
    matched, result = set[str](), []
    for found in lists:
        plants, stand_ins, written = [], dict[str, None](), found.table.words("name")
        for plant in found.plants:
            keys = dict(plant.keys)
            names = map(folded, (plant.name, written[plant.line], keys.get("firm", "")))
            if name := next((name for name in names if name in firms), None):
                keys["firm"] = firms[name]
                matched.add(name)
            if NOBODY.fullmatch(folded(keys.get("firm", ""))):
                stand_ins[keys.pop("firm")] = None
            plants.append(replace(plant, keys=keys))
        if stand_ins:
            found.table.note(f"took {listed(map(repr, stand_ins))} for no owner at all.")
        matched |= set(map(folded, found.left_out))
        result.append(replace(found, plants=plants, has_owners=bool(owners) or "firm" in found.table.frame))
    if owners and (spare := [name for name in owners.words("name") if folded(name) not in matched]):
        owners.note(f"no plant or owner of the list is called {listed(spare)}.")
    return result
