"""A plant list: one row for each unit, under our column names or those of ASSUME or PyPSA."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs import stores
from mkt.inputs.cells import MISSING, Dialect
from mkt.inputs.names import tidy
from mkt.inputs.stores import LARGEST, Layout
from mkt.inputs.table import Table, read_table

REQUIRED = ("name", "capacity")
TEXTS = ("firm", "node", "technology", "fuel")
NUMBERS = ("capacity", "cost", "efficiency", "emission_factor", "variable_cost", "availability")
SHARES = ("efficiency", "availability", *stores.SHARES)
SWITCHES = ("active", "sign")  # PyPSA's; to pass over either would count capacity that is not there
TOTAL = r"(?:grand |sub-?)?(?:totals?|totale|totalt|totaal|sum|summe|summa|suma|somme|gesamt|insgesamt|i alt)"
ALIASES = {
    "name": ("generator", "plant", "plant_name", "unit_name", "unit"),
    "capacity": ("max_power", "p_nom", "capacity_mw", stores.DISCHARGE),
    "firm": ("unit_operator", "owner", "operator", "company"),
    "node": ("bus", "zone"),
    "technology": ("carrier",),
    "fuel": ("fuel_type",),
    "cost": ("marginal_cost", "additional_cost_discharge"),
    "variable_cost": ("additional_cost",),
    "availability": ("p_max_pu",),
}
RANGES = {  # the least, the most, and what to do
    "capacity": (0.0, LARGEST, "Give MW, 0 or more."),
    "cost": (-LARGEST, LARGEST, "Check the unit."),
    "variable_cost": (-LARGEST, LARGEST, "Check the unit."),
    "efficiency": (np.nextafter(0, 1), 1.0, "Give a share above 0 and up to 1, such as 0.45 for 45 %."),
    "availability": (0.0, 1.0, "Give a share from 0 to 1, such as 0.85 for 85 %."),
    "emission_factor": (0.0, 5.0, "Give tonnes of CO2 per MWh of fuel, such as 0.2 for gas."),
    **stores.RANGES,
}


@dataclass(frozen=True)
class Plant:
    """`keys` are those of a unit, and `storage` those of its storage, for the cells that are filled.

    Zeros in the storage columns do not make a row a store, though they count if its technology does.
    """

    name: str
    line: int
    keys: dict[str, Any]
    storage: dict[str, float]
    is_store: bool


@dataclass(frozen=True)
class PlantList:
    table: Table
    plants: list[Plant]
    notes: list[str]
    origins: dict[str, str]  # the column behind a key, where that has another meaning or name

    def place(self, plant: Plant, key: str) -> str:
        return self.table.place(plant.line, self.origins.get(key, key))


def read_plants(path: Path, dialect: Dialect) -> PlantList:
    optional = (*TEXTS, *NUMBERS[1:])
    table = read_table(path, REQUIRED, (*optional, *stores.KEYS), dialect, aliases=stores.ALIASES | ALIASES)
    _refuse_near_misses(table)
    table = _without_units_row(table)
    table, notes = _in_service(table)
    layout = Layout.of(table)
    layout.refuse_unknown()
    if unused := table.unused((*REQUIRED, *optional, *SWITCHES, *layout.used)):
        notes.append(f"{path.name}: did not use the columns {', '.join(unused)}.")
    names = table.text("name").map(tidy)
    table.refuse(names == "", "name", "the cell is empty. Name the plant, or remove the row.")
    numbers = _numbers(table, [*(column for column in NUMBERS if column in table.frame), *layout.numbers])
    _refuse_totals(table, names, numbers["capacity"])
    found = layout.read(numbers)
    columns = {column: _names(table, column) for column in TEXTS if column in table.frame}
    columns |= {column: numbers[column] for column in NUMBERS if column in numbers} | {"capacity": found.capacity}
    rows, storage = _filled(pd.DataFrame(columns)), _filled(found.keys)
    plants = [Plant(name, line, rows[line], storage[line], bool(found.stores[line])) for line, name in names.items()]
    return PlantList(table, plants, [*notes, *found.notes], found.origins)


def _filled(frame: pd.DataFrame) -> dict[int, dict[str, Any]]:
    rows = frame.to_dict("index")
    return {line: {key: value for key, value in row.items() if not pd.isna(value)} for line, row in rows.items()}


def _names(table: Table, column: str) -> pd.Series:
    """A dash is an empty cell. NA may be a node or a firm."""
    names = table.text(column).map(tidy)
    return names.mask(names.str.casefold().isin(MISSING - {"na"}))


def _numbers(table: Table, columns: list[str]) -> pd.DataFrame:
    frame, percent = table.frame.copy(), {}
    for column in (column for column in SHARES if column in columns):
        percent[column] = frame[column].map(lambda cell: isinstance(cell, str) and cell.endswith("%")).astype(bool)
        if percent[column].any():
            frame.loc[percent[column], column] = frame[column][percent[column]].map(lambda cell: cell[:-1].strip())
    numbers = replace(table, frame=frame).numbers(columns)
    for column, marked in percent.items():
        numbers[column] = numbers[column].mask(marked, (numbers[column] / 100).round(15))
    for column, values in numbers.items():
        least, most, fix = RANGES[column]
        wrong = (values < least) | (values > most)
        if column == "efficiency" and "cost" in numbers:  # beside a cost it is not used
            wrong &= numbers["cost"].isna() | (values > most)
        if column in stores.EFFICIENCIES and "energy" in numbers:  # a row of zeros is a plant among stores
            wrong &= (values != 0) | (numbers["energy"] != 0)
            numbers[column] = values.mask(values == 0)
        if column == "capacity" and stores.DISCHARGE in numbers:
            fix = "Give MWh, 0 or more."
        if wrong.any():
            table.fail(line := values.index[wrong][0], column, f"{values[line]:g} is out of range. {fix}")
    return numbers


def _refuse_near_misses(table: Table) -> None:
    """These columns have defaults, so one that went unread would change the costs or capacities without an error."""
    for meant in (name for name in ("emission_factor", "variable_cost", "availability") if name not in table.frame):
        for column in (column for column in table.frame if column.startswith(meant)):
            fix = f"If it is '{meant}', name it so and check its unit; if not, remove it."
            raise InputError(f"{table.path}: the column '{column}' is not known. {fix}")


def _refuse_totals(table: Table, names: pd.Series, capacity: pd.Series) -> None:
    """Read as a plant, a sum would double the capacity. `Total Leuna` is a plant unless it adds up the rows above."""
    words = names.str.casefold().str.rstrip(":. ")
    for line in names.index[words.str.contains(rf"^{TOTAL}\b|\b{TOTAL}$")]:
        above = capacity[capacity.index < line].iloc[::-1].cumsum().iloc[1:]
        if re.fullmatch(TOTAL, words[line]) or np.isclose(above, capacity[line]).any():
            problem = f"'{names[line]}' looks like a row of totals."
            table.fail(line, "name", f"{problem} Remove it; if it is a plant, give it another name.")


def _without_units_row(table: Table) -> Table:
    first = table.frame.index[0]
    if len(table.frame) > 1 and table.text("capacity")[first].casefold().strip("()[]") == "mw":
        return table.only(table.frame.index.to_series() != first)
    return table


def _in_service(table: Table) -> tuple[Table, list[str]]:
    notes = []
    if "active" in table.frame:
        words = table.text("active").str.casefold()
        idle = words.isin(("false", "no", "0", "0.0"))
        if (wrong := ~idle & ~words.isin(("true", "yes", "1", "1.0", ""))).any():
            table.fail(words.index[wrong][0], "active", f"'{words[wrong].iloc[0]}' is neither true nor false.")
        if idle.any():
            table = table.only(~idle)
            notes.append(f"{table.path.name}: left out the plants that are not active: {idle.sum():,}.")
    if "sign" in table.frame:
        signs = table.numbers(["sign"])["sign"].fillna(1)
        table.refuse(signs != 1, "sign", "must be 1. Write a load as demand or as a buyer, and all in MW.")
    return table, notes
