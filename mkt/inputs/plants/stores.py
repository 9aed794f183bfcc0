"""The storage columns of a plant list: our own, ASSUME's or PyPSA's, as the keys of `storage`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mkt.errors import InputError, listed
from mkt.inputs import units
from mkt.inputs.packed import bare_stem
from mkt.inputs.table import Table

LARGEST = 1e12
AMOUNTS, EFFICIENCIES = ("energy", "charge", "initial", "inflow"), ("charge_efficiency", "discharge_efficiency")
KEYS = (*AMOUNTS, *EFFICIENCIES)
DISCHARGE = "max_power_discharge"  # beside it, `capacity` is MWh
LEVELS = ("min_soc", "max_soc", "initial_soc")  # shares of the MWh; in ASSUME's older tables, MWh themselves
ASSUME = (DISCHARGE, "max_power_charge", *LEVELS)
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
    "min_soc": ("min_volume",),
    "max_soc": ("max_volume",),
}
SHARES = (*EFFICIENCIES, *LEVELS)
MEASURES = {
    **dict.fromkeys(("energy", "state_of_charge_initial"), units.ENERGY),
    **dict.fromkeys(("charge", "inflow", DISCHARGE, "max_power_charge"), units.POWER),
    **dict.fromkeys((*SHARES, "p_min_pu"), units.SHARE),
    "initial": units.Measure(("energy", "share"), "Give MWh, or per cent of the store's energy."),
}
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
    r"storage.*|sto_?(capacity|max).*|(max|min|initial)_(soc|volume)|max_hours|(natural_)?inflow|(.*_)?(dis)?charge(_.*)?"
    r"|.*(round_?trip|cycle_efficiency|charging|pump(ing)?_(load|power|capacity|eff)|speicherkapaz).*|rte|energy_capacity.*"
)
LEFT_OUT = re.compile(  # what other tools model and mkt does not
    r"natural_inflow|additional_costs?_charge|(min_power|ramp_up|ramp_down)_(dis)?charge|.*state_of_charge_(set|.*period)"
)


@dataclass(frozen=True)
class Layout:
    """Whose columns describe a table's stores: those of a `tool`, or our own."""

    table: Table
    tool: str | None

    @classmethod
    def of(cls, table: Table) -> "Layout":
        written = set(table.spelt.values())
        if DISCHARGE in written and "capacity" not in table.picked:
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
    def in_mwh(self) -> bool:
        """Whether it is one of ASSUME's older tables, whose levels are MWh and which have no column `capacity`."""
        return self.tool == "ASSUME" and DISCHARGE not in self.table.frame

    @property
    def measures(self) -> dict[str, units.Measure]:
        """Where they differ from those of our own columns, as do the `ranges`."""
        return dict.fromkeys(self.ranges, units.ENERGY)

    @property
    def ranges(self) -> dict[str, tuple[float, float, str]]:
        energies = LEVELS if self.in_mwh else ("capacity",) * (self.tool == "ASSUME")
        return dict.fromkeys(energies, RANGES["energy"])

    @property
    def used(self) -> list[str]:
        return [*self.numbers, *[CYCLIC] * (self.tool == "PyPSA")]

    def unknown(self) -> list[str]:
        """The columns that describe storage in some row, and are not read."""
        named = filter(OF_STORAGE.fullmatch, self.table.unused(self.used))
        return [one for one in named if self.table.filled(one).any() and not (self.tool and LEFT_OUT.fullmatch(one))]

    def refuse_unknown(self, among: pd.Series | bool = True) -> None:
        """A store whose columns went unread would be a plant that never runs dry, or one that never charges."""
        fix = f"Name it as one of {', '.join(KEYS)}, and check its unit; or remove it."
        for column in self.unknown() if np.any(among) else ():
            self.table.refuse(
                self.table.filled(column) & among, column, f"this describes storage in a way that is not known. {fix}"
            )

    def read(self, numbers: pd.DataFrame) -> "StoreColumns":
        """From all the table's numbers."""
        keys = numbers.reindex(columns=list(KEYS))
        lossy = (keys[list(EFFICIENCIES)] < 1).any(axis=1) & (keys["energy"] != 0)
        if self.table.picked & set(EFFICIENCIES):  # it may be a column that all the plants have
            lossy &= keys["energy"].notna()
        found = StoreColumns(keys, numbers["capacity"], (keys[list(AMOUNTS)] > 0).any(axis=1) | lossy, {})
        return {"ASSUME": _assume, "PyPSA": _pypsa}[self.tool](self.table, numbers, found) if self.tool else found


def idle(numbers: pd.DataFrame, efficiency: str) -> pd.Series:
    """The rows in which one of the two efficiencies is of no use."""
    zeros = ["energy", *["charge", "p_min_pu", "max_power_charge"] * (efficiency == "charge_efficiency")]
    return (numbers.reindex(columns=zeros) == 0).any(axis=1)


@dataclass(frozen=True)
class StoreColumns:
    """By line. `keys` are NaN where the table is silent, and `stores` marks the rows that are surely stores."""

    keys: pd.DataFrame
    capacity: pd.Series  # MW, of every row
    stores: pd.Series
    origins: dict[str, str]  # the column behind a key that was worked out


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
    if not {DISCHARGE, "energy", "max_soc"} & set(table.frame):
        raise InputError(f"{table.path}: no column gives the stores' MWh. Name the one that holds them 'capacity'.")


def _assume(table: Table, numbers: pd.DataFrame, own: StoreColumns) -> StoreColumns:
    """Only the energy between `min_soc` and `max_soc` can be used, so levels count from `min_soc`."""
    origins = {"charge": "max_power_charge", "initial": "initial_soc"}
    _refuse_twice(table, origins)
    keys, capacity, levels = own.keys.copy(), own.capacity, numbers.reindex(columns=list(LEVELS))
    if DISCHARGE in numbers:
        keys["energy"], capacity = capacity, numbers[DISCHARGE]
        origins |= {"energy": "capacity", "capacity": DISCHARGE}
        table.note(f"as in ASSUME, capacity is MWh and {DISCHARGE} is MW.")
    if "energy" in numbers or DISCHARGE in numbers:
        levels = levels.apply(lambda values: values if _are_mwh(table, values) else values * keys["energy"])
    else:
        origins["energy"] = "max_soc"
        unsure = levels["initial_soc"].between(0, 1, inclusive="right")
        table.refuse(unsure, "initial_soc", "may be MWh or a share in such a table. Give MWh, and name it 'initial'.")
        table.note("as in ASSUME's older tables, min_soc and max_soc are MWh.")
    least, most, first = levels["min_soc"].fillna(0.0), levels["max_soc"].fillna(keys["energy"]), levels["initial_soc"]
    table.refuse((most <= least) & (least > 0), "min_soc", "leaves the store no energy. Lower it.")
    table.refuse((first < least) | (first > most), "initial_soc", "must lie between min_soc and max_soc.")
    if (most - least < keys["energy"].fillna(most)).any():
        table.note("a store's energy is that between min_soc and max_soc, and its level counts from min_soc.")
    keys["initial"], keys["energy"] = keys["initial"].fillna(first - least), most - least
    if "max_power_charge" in numbers:  # ASSUME's files have either sign
        keys["charge"] = numbers["max_power_charge"].abs()
    if keys["initial"].isna().any():
        table.note("a store without initial_soc starts half full, and must end so. In ASSUME it would start empty.")
    if "natural_inflow" in table.frame:
        table.note("natural_inflow states no unit, and is left out. To use it, give it in MW as 'inflow'.")
    origins = {key: column for key, column in origins.items() if column in table.frame}
    return StoreColumns(keys, capacity, pd.Series(True, keys.index), origins)


def _are_mwh(table: Table, levels: pd.Series) -> bool:
    """Beside a column `energy`, which may be an older table's `max_soc` under a new name."""
    full = (levels >= 1) if levels.name == "min_soc" else (levels > 1)
    if mwh := "energy" in table.frame and bool(full.any()):
        table.note(f"took {levels.name} for MWh, as in ASSUME's older tables.")
    return mwh


def _pypsa(table: Table, numbers: pd.DataFrame, own: StoreColumns) -> StoreColumns:
    """A store that is not cyclic may end empty."""
    origins = dict(zip(("energy", "charge", "initial"), PYPSA, strict=True))
    _refuse_twice(table, origins)
    cyclic = table.flags(CYCLIC, default=False)
    stores = own.stores | cyclic | _named_for_stores(table)
    stores |= numbers["max_hours"] > 0 if "max_hours" in numbers else True
    if "max_hours" in numbers and (plants := ~stores & (numbers["max_hours"] == 0)).any():
        table.note(f"took the rows with max_hours 0 for plants, not for stores: {listed(table.words('name')[plants])}.")
    absent = {column: PYPSA_DEFAULTS[column] for key, column in origins.items() if not {key, column} & set(numbers)}
    given = numbers.assign(**absent).reindex(columns=list(PYPSA)).where(stores, axis=0)
    table.refuse(given["p_min_pu"] > 0, "p_min_pu", "a store cannot be made to run. Give 0, or less for charging.")
    worked_out = {"energy": own.capacity * given["max_hours"], "charge": own.capacity * given["p_min_pu"].abs()}
    keys = own.keys.fillna(pd.DataFrame(worked_out | {"initial": given["state_of_charge_initial"].mask(cyclic)}))
    keys["final"] = pd.Series(0.0, keys.index).where(stores & ~cyclic & own.keys["initial"].isna())
    keys["cyclic"] = pd.Series(True, keys.index, dtype=object).where(cyclic)
    if absent:
        defaults = listed([f"{column} {value:g}" for column, value in absent.items()])
        table.note(f"took PyPSA's defaults for the columns that it lacks: {defaults}.")
    if keys["final"].notna().any():
        table.note("as in PyPSA, a store that is not cyclic may end empty.")
    origins = {key: column for key, column in origins.items() if column in table.frame}
    return StoreColumns(keys, own.capacity, stores, origins)
