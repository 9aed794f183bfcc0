"""The storage columns of a plant list: our own, ASSUME's or PyPSA's, as the keys of `storage`."""

import re
from dataclasses import dataclass

import pandas as pd

from mkt.errors import InputError, listed
from mkt.inputs.cells import MISSING
from mkt.inputs.packed import bare_stem
from mkt.inputs.table import Table

LARGEST = 1e12
AMOUNTS, EFFICIENCIES = ("energy", "charge", "initial", "inflow"), ("charge_efficiency", "discharge_efficiency")
KEYS = (*AMOUNTS, *EFFICIENCIES)
DISCHARGE = "max_power_discharge"  # beside it, `capacity` is MWh
ASSUME = (DISCHARGE, "max_power_charge", "min_soc", "max_soc", "initial_soc")
PYPSA = ("max_hours", "p_min_pu", "state_of_charge_initial")
PYPSA_DEFAULTS = dict(zip(PYPSA, (1.0, -1.0, 0.0), strict=True))  # its export leaves out columns that hold only these
CYCLIC = "cyclic_state_of_charge"
PYPSA_SIGNS = (
    "max_hours",
    "state_of_charge_initial",
    "efficiency_store",
    "efficiency_dispatch",
    "standing_loss",
    CYCLIC,
)
ALIASES = {
    "energy": ("storage_energy", "energy_mwh"),
    "charge": ("storage_charge", "charge_mw"),
    "initial": ("storage_initial", "initial_mwh"),
    "inflow": ("storage_inflow", "inflow_mw"),
    "charge_efficiency": ("storage_charge_efficiency", "efficiency_charge", "efficiency_store"),
    "discharge_efficiency": ("storage_discharge_efficiency", "efficiency_discharge", "efficiency_dispatch"),
    **{name: (name,) for name in (*ASSUME, *PYPSA, CYCLIC)},
}
SHARES = (*EFFICIENCIES, "min_soc", "max_soc", "initial_soc")
RANGES = {
    **dict.fromkeys(("energy", "initial", "state_of_charge_initial"), (0.0, LARGEST, "Give MWh, 0 or more.")),
    **dict.fromkeys(("charge", "inflow", DISCHARGE), (0.0, LARGEST, "Give MW, 0 or more.")),
    **dict.fromkeys(SHARES, (0.0, 1.0, "Give a share of `capacity`, the MWh, from 0 to 1.")),
    **dict.fromkeys(EFFICIENCIES, (1e-9, 1.0, "Give a share above 0 and up to 1, such as 0.9 for 90 %.")),
    "max_power_charge": (-LARGEST, LARGEST, "Check the unit."),
    "max_hours": (0.0, 1e6, "Give hours, 0 or more."),
    "p_min_pu": (-LARGEST, 1.0, "Give a share of p_nom, negative for charging."),
}
OF_STORAGE = re.compile(
    r"storage(_.*)?|(max|min|initial)_(soc|volume)|max_hours|(natural_)?inflow|(.*_)?(dis)?charge(_.*)?"
)
LEFT_OUT = re.compile(  # what other tools model and mkt does not
    r"natural_inflow|additional_cost_charge|(min_power|ramp_up|ramp_down)_(dis)?charge|.*state_of_charge_(set|.*period)"
)


@dataclass(frozen=True)
class Layout:
    """Whose columns describe a table's stores: those of a `tool`, or our own."""

    table: Table
    tool: str | None

    @classmethod
    def of(cls, table: Table) -> "Layout":
        written = set(table.spelt.values())
        if DISCHARGE in written:
            _refuse_mixture(table)
            return cls(table, "ASSUME")
        pypsa = written & set(PYPSA_SIGNS) or _named_for_stores(table)
        own = "energy" in table.frame and "max_hours" not in table.frame
        return cls(table, "PyPSA" if pypsa and not own else None)

    @property
    def numbers(self) -> list[str]:
        foreign = {"ASSUME": ASSUME, "PyPSA": PYPSA, None: ()}[self.tool]
        return [column for column in (*KEYS, *foreign) if column in self.table.frame]

    @property
    def used(self) -> list[str]:
        return [*self.numbers, *[CYCLIC] * (self.tool == "PyPSA")]

    def refuse_unknown(self) -> None:
        """A store whose columns went unread would be a plant that never runs dry, or one that never charges."""
        table = self.table
        for column in filter(OF_STORAGE.fullmatch, table.unused(self.used)):
            filled = ~table.text(column).str.casefold().isin({*MISSING, "0", "0.0", "false"})
            if filled.any() and not (self.tool and LEFT_OUT.fullmatch(column)):
                fix = f"Name it as one of {', '.join(KEYS)}, and check its unit; or remove it."
                table.fail(filled.index[filled][0], column, f"this describes storage in a way that is not known. {fix}")

    def read(self, numbers: pd.DataFrame) -> "StoreColumns":
        """From all the table's numbers."""
        keys = numbers.reindex(columns=list(KEYS))
        lossy = (keys[list(EFFICIENCIES)] < 1).any(axis=1) & (keys["energy"] != 0)
        found = StoreColumns(keys, numbers["capacity"], (keys[list(AMOUNTS)] > 0).any(axis=1) | lossy, {}, [])
        if self.tool:
            found = (_assume if self.tool == "ASSUME" else _pypsa)(self.table, numbers, found)
        if "efficiency" in numbers and "fuel" not in self.table.frame:
            fix = "Give a store's losses as charge_efficiency and discharge_efficiency, and leave this empty."
            self.table.refuse(found.stores & (numbers["efficiency"] < 1), "efficiency", f"is that of a fuel. {fix}")
        return found


@dataclass(frozen=True)
class StoreColumns:
    """By line. `keys` are NaN where the table is silent, and `stores` marks the rows that are surely stores."""

    keys: pd.DataFrame
    capacity: pd.Series  # MW, of every row
    stores: pd.Series
    origins: dict[str, str]  # the column behind a key that was worked out
    notes: list[str]


def _named_for_stores(table: Table) -> bool:
    return table.spelt["capacity"] == "p_nom" and bare_stem(table.packed_as or table.path).casefold() == "storage_units"


def _refuse_twice(table: Table, origins: dict[str, str]) -> None:
    for key, column in origins.items():
        if key in table.frame and column in table.frame:
            raise InputError(f"{table.path}: '{table.spelt[key]}' and '{column}' both give the {key}. Remove one.")


def _refuse_mixture(table: Table) -> None:
    if DISCHARGE in table.frame and (table.spelt["capacity"] != "capacity" or "energy" in table.frame):
        problem = f"'{table.spelt['capacity']}' and '{DISCHARGE}' both seem to give the MW."
        raise InputError(f"{table.path}: {problem} Keep one, with the MWh in 'energy'.")
    if DISCHARGE not in table.frame and "energy" not in table.frame:
        fix = "Name the column that holds them 'energy'; in older tables of ASSUME it is max_soc or max_volume."
        raise InputError(f"{table.path}: no column gives the stores' MWh. {fix}")


def _assume(table: Table, numbers: pd.DataFrame, own: StoreColumns) -> StoreColumns:
    """Only the energy between `min_soc` and `max_soc` can be used, so levels count from `min_soc`."""
    origins = {"charge": "max_power_charge", "initial": "initial_soc"}
    _refuse_twice(table, origins)
    keys, capacity, notes, name = own.keys.copy(), own.capacity, [], table.path.name
    if DISCHARGE in numbers:
        keys["energy"], capacity = capacity, numbers[DISCHARGE]
        origins |= {"energy": "capacity", "capacity": DISCHARGE}
        notes.append(f"{name}: as in ASSUME, capacity is MWh and {DISCHARGE} is MW.")
    shares = numbers.reindex(columns=["min_soc", "max_soc", "initial_soc"]).fillna({"min_soc": 0.0, "max_soc": 1.0})
    least, most, first = (values for _, values in shares.items())
    table.refuse(most < least, "max_soc", "is below min_soc. Raise it.")
    table.refuse((first < least) | (first > most), "initial_soc", "must lie between min_soc and max_soc.")
    keys["initial"] = keys["initial"].fillna(keys["energy"] * (first - least))
    keys["energy"] *= most - least
    if "max_power_charge" in numbers:  # ASSUME's files have either sign
        keys["charge"] = numbers["max_power_charge"].abs()
    if (most - least < 1).any():
        notes.append(
            f"{name}: a store's energy is that between min_soc and max_soc, and its level counts from min_soc."
        )
    if "natural_inflow" in table.frame:
        notes.append(f"{name}: natural_inflow states no unit, and is left out. To use it, give it in MW as 'inflow'.")
    origins = {key: column for key, column in origins.items() if column in table.frame}
    return StoreColumns(keys, capacity, pd.Series(True, keys.index), origins, notes)


def _pypsa(table: Table, numbers: pd.DataFrame, own: StoreColumns) -> StoreColumns:
    origins = dict(zip(("energy", "charge", "initial"), PYPSA, strict=True))
    _refuse_twice(table, origins)
    stores = own.stores | _named_for_stores(table)
    stores |= numbers["max_hours"] > 0 if "max_hours" in numbers else True
    absent = {column: PYPSA_DEFAULTS[column] for key, column in origins.items() if not {key, column} & set(numbers)}
    given = numbers.assign(**absent).reindex(columns=list(PYPSA)).where(stores, axis=0)
    table.refuse(given["p_min_pu"] > 0, "p_min_pu", "a store cannot be made to run. Give 0, or less for charging.")
    first, notes = given["state_of_charge_initial"], []
    if CYCLIC in table.frame:
        words = table.text(CYCLIC).str.casefold()
        cyclic = words.isin(("true", "yes", "1", "1.0"))
        table.refuse(~cyclic & ~words.isin(("false", "no", "0", "0.0", "")), CYCLIC, "is neither true nor false.")
        first = first.mask(cyclic)
        if cyclic.any():
            notes.append(
                f"{table.path.name}: the first level of a cyclic store is not optimised; by default it is half."
            )
    worked_out = {"energy": own.capacity * given["max_hours"], "charge": own.capacity * given["p_min_pu"].abs()}
    keys = own.keys.fillna(pd.DataFrame(worked_out | {"initial": first}))
    if absent:
        defaults = listed([f"{column} {value:g}" for column, value in absent.items()])
        notes.append(f"{table.path.name}: took PyPSA's defaults for the columns that it lacks: {defaults}.")
    origins = {key: column for key, column in origins.items() if column in table.frame}
    return StoreColumns(keys, own.capacity, stores, origins, notes)
