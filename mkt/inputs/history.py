"""The history table: forecasts and outcomes by period and node."""

import re
from collections.abc import Hashable, Sequence, Set
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mkt.errors import InputError, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.lengths import CALLED, cut, row_minutes, step_of
from mkt.inputs.reader import read_table
from mkt.inputs.table import Table
from mkt.inputs.units import FLOW, PRICE

KEYS = ("time", "node")
REQUIRED = ("demand_forecast", "demand")
WEATHER = ("wind", "solar")
SOLAR = ("solar", "solar_forecast")
OPTIONAL = ("wind_forecast", "wind", "solar_forecast", "solar", "net_export", "imbalance")
VOLUMES = (*REQUIRED, *OPTIONAL)
AUCTIONS = tuple(f"intraday_{number}_price" for number in range(1, 8))  # OMIE once held seven a day
PRICES = ("price", "intraday_price", "up_price", "down_price", "imbalance_price", *AUCTIONS)  # the first is day-ahead
ONLY_IF_GIVEN = ("solar_forecast", "solar", "imbalance", "price")  # the others are zero where they are absent
MOST_HOURS = 500_000


def read_history(path: Path, nodes: Sequence[str], dialect: Dialect, minutes: int = 60) -> xr.Dataset:
    """A history file's complete periods, over `time` (UTC) and `node`. Its attributes hold `notes` and `sha256`."""
    try:
        table = read_table(path, (*KEYS, *REQUIRED), (*OPTIONAL, "price"), dialect, MOST_HOURS)
    except InputError as error:
        if not re.search(r": no (column|header row) ", str(error)):
            raise
        fix = "Add what is missing; `mkt import` makes a history from a publisher's exports of load and its forecast."
        raise InputError(f"{error} {fix}") from None
    rows, periods = _rows(table, nodes, minutes), f"{CALLED[minutes]}s"
    found = list(rows["node"].unique())
    if missing := [node for node in nodes if node not in found]:
        fix = f"{suggest(missing[0], found)} Every node needs rows; give zeros to one that has no demand."
        raise InputError(f"{path}, node: there are no rows for the case's node '{missing[0]}'. {fix}")
    notes = list(table.notes)
    if extra := [node for node in found if node not in nodes]:
        notes.append(f"{path.name}: left out {', '.join(extra)}, which the case has no node for.")
    if unused := [name for name in table.frame if name not in (*KEYS, *REQUIRED, *OPTIONAL, *PRICES)]:
        notes.append(f"{path.name}: left out the columns {', '.join(unused)}, which a history does not have.")
    kept = _solar_paired(rows[rows["node"].isin(nodes)], path, notes)
    if minutes < 60:
        lengths = kept.groupby("node")["time"].transform(row_minutes)
        if longer := int((lengths > minutes).sum()):
            what = f"{longer:,} of its {len(kept):,} rows last longer than a {CALLED[minutes]}"
            notes.append(f"{path.name}: {what}, and their values hold in each of their {periods}.")
        kept = cut(kept, lengths, minutes)
    history = complete_hours(kept, nodes, str(path), minutes)
    if skipped := history.attrs["incomplete"]:
        notes.append(f"{path.name}: skipped {skipped:,} incomplete {periods}; {history.sizes['time']:,} are complete.")
    if "imbalance" not in history:
        rule = "the day-ahead market clears the forecast and the intraday market its error"
        notes.append(f"{path.name}: has no imbalance, so {rule}.")
    for name in (*WEATHER, "net_export", "imbalance"):
        having = set(kept["node"][kept[name].notna()]) if name in kept else set()
        if having & set(nodes) and (without := [node for node in nodes if node not in having]):
            notes.append(f"{path.name}: has no {name} for {', '.join(without)}, so it is zero there.")
    return history.assign_attrs(notes=notes, sha256=table.sha256, source=str(path), synthetic=False)


def _solar_paired(rows: pd.DataFrame, path: Path, notes: list[str]) -> pd.DataFrame:
    """Where a node has only the outcome or only the forecast, the one stands for the other."""
    if not set(SOLAR) & set(rows):
        return rows
    rows = rows.assign(**{name: np.nan for name in SOLAR if name not in rows})
    has = rows[list(SOLAR)].notna().groupby(rows["node"]).transform("any")
    for name, other in (SOLAR, SOLAR[::-1]):
        lone = has[other] & ~has[name]
        rows[name] = rows[name].mask(lone, rows[other])
        if nodes := ", ".join(rows["node"][lone & (rows[other].fillna(0) != 0)].unique()):
            notes.append(f"{path.name}: has no {name} for {nodes}, so {other} stands for it. {how_to_add(name)}")
    return rows


def in_periods(hourly: xr.Dataset, minutes: int) -> xr.Dataset:
    """Each hour's values hold in each of its periods."""
    if minutes == 60:
        return hourly
    starts = np.arange(0, 60, minutes).astype("timedelta64[m]")
    history = hourly.isel(time=np.arange(hourly.sizes["time"]).repeat(len(starts)))
    note = f"The history is hourly, and each hour's values hold in its {CALLED[minutes]}s."
    history = history.assign_coords(time=(hourly["time"].values[:, None] + starts).ravel())
    return history.assign_attrs(notes=[*hourly.attrs["notes"], note])


def complete_hours(rows: pd.DataFrame, nodes: Sequence[str], source: str, minutes: int = 60) -> xr.Dataset:
    """Rows of the history table as a dataset. A series that a node lacks altogether is zero; a gap drops the period."""
    rows = rows.assign(time=rows["time"].dt.tz_convert(None))
    history = xr.Dataset.from_dataframe(rows.set_index(list(KEYS))).reindex(node=list(nodes)).sortby("time")
    absent = history.isnull().all("time")
    history = history.drop_vars([name for name in ONLY_IF_GIVEN if name in history and absent[name].all()])
    for node in nodes:
        has = {name for name in history.data_vars if not absent[name].sel(node=node)}
        idle = {name for name in has if not history[name].sel(node=node).fillna(0).any()}
        if lacking := [name for name in sorted(REQUIRED) if name not in has] + unpaired(has, idle):
            problem = f"node '{node}' has no value in any hour."
            raise InputError(f"{source}, {lacking[0]}: {problem} {how_to_add(lacking[0])}")
    for name in OPTIONAL:
        if name in history:
            history[name] = history[name].where(~absent[name], 0.0)
        elif name not in ONLY_IF_GIVEN:
            history[name] = xr.zeros_like(history["demand"])
    complete = history.dropna("time", subset=[name for name in history.data_vars if name != "price"])
    if not complete.sizes["time"]:
        raise InputError(
            f"{source}: no {CALLED[minutes]} has every value for every node. Check that the nodes' times agree."
        )
    span = (history.indexes["time"][-1] - history.indexes["time"][0]) // pd.Timedelta(minutes=minutes) + 1
    return complete.assign_attrs(incomplete=span - complete.sizes["time"])


def unpaired(has: Set[Hashable], idle: Set[Hashable]) -> list[str]:
    """The outcomes that a node's forecasts lack, and the reverse. A series of zeros, one of `idle`, needs no other."""
    pairs = [(name, f"{name}_forecast") for name in WEATHER]
    return [name for pair in pairs for name in pair if name not in has and set(pair) & (has - idle)]


def how_to_add(name: str) -> str:
    kind = name.removesuffix("_forecast")
    what = "actual" if kind == name else "day-ahead forecast of"
    add = (
        f"Add that series: give `mkt import` an export of the {what} {'load' if kind == 'demand' else f'{kind} power'}"
    )
    other = f"{kind}_forecast" if kind == name else kind
    return f"{add}." if name in REQUIRED else f"{add}, or leave {other} out with `mkt import --without {other}`."


def as_spelt(names: pd.Series, known: Sequence[str]) -> pd.Series:
    """The names in the case's own letter case."""
    spelling = {name.casefold(): name for name in known} | {name: name for name in known}
    return names.map({name: spelling.get(name, spelling.get(name.casefold(), name)) for name in set(names)})


def in_our_units(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    return table.numbers(columns, {name: PRICE if name in PRICES else FLOW for name in columns})


def _rows(table: Table, nodes: Sequence[str], minutes: int) -> pd.DataFrame:
    rows = in_our_units(table, [name for name in (*REQUIRED, *OPTIONAL, "price") if name in table.frame])
    rows["node"] = as_spelt(table.names("node", "node"), nodes)
    rows["time"] = table.times("time", rows["node"])
    if energies := [name for name in VOLUMES if name in rows and table.by_row(name)]:
        lengths = rows.groupby("node")["time"].transform(row_minutes)
        rows[energies] = rows[energies].mul(60 / lengths, axis=0)
        if (lengths != 60).any():
            table.note("turned the energy of each row into MW.")
    if (off := rows["time"] != rows["time"].dt.floor(f"{minutes}min")).any():
        line, step, option = rows.index[off][0], step_of(rows["time"]), f" --minutes {minutes}" * (minutes < 60)
        problem = f"{rows['time'][line]:%Y-%m-%d %H:%M} is not a whole {CALLED[minutes]}."
        fix = f"`mkt import{option}` averages rows to {CALLED[minutes]}s."
        if step in CALLED and step < minutes:
            fix += f" To play {CALLED[step]}s, add --set periods.minutes={step}, or that key to the case."
        table.fail(line, "time", f"{problem} {fix}")
    rows = rows.drop_duplicates()
    if (repeated := rows.duplicated(list(KEYS))).any():
        line = rows.index[repeated][0]
        problem = f"{rows['node'][line]} has a second, different row for {rows['time'][line]:%Y-%m-%d %H:%M} UTC."
        table.fail(line, "time", f"{problem} Remove one; if the times are local, name the zone with --timezone.")
    return rows
