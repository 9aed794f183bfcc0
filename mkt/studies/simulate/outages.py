"""Units' availability and lines' capacity by period. Everyone knows them before the day-ahead market."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mkt.case.blocks import Shares
from mkt.case.load import CaseFile
from mkt.errors import InputError, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.history import as_spelt
from mkt.inputs.lengths import CALLED, cut, step_of
from mkt.inputs.reader import read_table
from mkt.inputs.span import iso
from mkt.inputs.table import Table
from mkt.inputs.units import POWER, SHARE
from mkt.market.timeline import Timeline
from mkt.studies.periods import Periods


def read_outages(
    file: CaseFile, periods: Periods, times: NDArray[np.datetime64], dialect: Dialect
) -> tuple[Timeline, dict[str, str], list[str]]:
    """The system in each period, the files' hashes and notes. What a table does not list keeps the case's capacity."""
    plan, hashes, notes = file.case.simulation, {}, []
    if not (plan.availability or plan.line_capacity):
        return periods.timeline, {}, []
    case, system = periods.dataset, periods.timeline.system
    minutes, period = file.case.minutes, CALLED[file.case.minutes]

    def read(key: str, label: str, known: Sequence[str], columns: tuple[str, ...]) -> tuple[Table, pd.DataFrame]:
        table = read_table(
            file.file(("simulation", key), getattr(plan, key)), ("time", label, columns[0]), columns[1:], dialect
        )
        rows = table.numbers([name for name in columns if name in table.frame], SHARE if label == "unit" else POWER)
        names = as_spelt(table.text(label), known)
        if (unknown := ~names.isin(known)).any():
            table.fail(
                names.index[unknown][0],
                label,
                f"the case has no {label} '{names[unknown].iloc[0]}'. {suggest(names[unknown].iloc[0], known)}",
            )
        stamps = table.times("time", names).dt.tz_convert(None)
        rows, step = rows.assign(name=names, time=stamps).drop_duplicates(), step_of(stamps)
        off = rows["time"] != rows["time"].dt.floor(f"{minutes}min")
        table.refuse(off, "time", f"is not a whole {period}. Change it, or periods.minutes.")
        table.refuse(
            rows.duplicated(["time", "name"]),
            "time",
            f"this {label} has a different row for the same {CALLED[step]}. Remove one.",
        )
        if minutes < 60:  # a table that lists only some times cannot show where its rows change in length
            notes.append(f"{table.path.name}: each row is taken to last {step} minutes, as its times suggest.")
        rows = cut(rows, step, minutes)
        rows = rows.assign(hour=pd.DatetimeIndex(times.astype("datetime64[us]")).get_indexer(rows["time"]))
        rows, hashes[str(table.path)] = rows[rows["hour"] >= 0], table.sha256
        if rows.empty:
            span = f"{iso(times[0])} to {iso(times[-1])} UTC"
            raise InputError(
                f"{table.path}: none of its hours is in the history, which runs from {span}. Check the dates."
            )
        share = f"{rows['hour'].nunique():,} of the history's {len(times):,} {period}s"
        notes.append(f"{table.path.name}: sets {share}; the rest keep the case's capacity.")
        if empty := rows[columns[0]].isna().sum():
            notes.append(f"{table.path.name}: {columns[0]} is empty in {empty:,} rows, which keep the case's capacity.")
        if unused := [name for name in table.frame if name not in ("time", label, *columns)]:
            notes.append(f"{table.path.name}: left out the columns {', '.join(unused)}.")
        notes.extend(table.notes)
        return table, rows

    blocks, lines = periods.timeline.blocks, periods.timeline.line_capacity
    if plan.availability:
        table, rows = read("availability", "unit", list(file.case.units), ("available",))
        table.refuse(
            (rows["available"] < 0) | (rows["available"] > 1),
            "available",
            "must be a share of capacity, from 0 to 1.",
        )
        share = rows.pivot(index="hour", columns="name", values="available").reindex(range(len(times))).fillna(1.0)
        outages = Shares.of({name: values.to_numpy() for name, values in share.items()}, list(file.case.units))
        blocks = replace(periods.supply, shares=(*periods.supply.shares, outages))
    if plan.line_capacity:
        table, rows = read("line_capacity", "line", list(file.case.lines), ("capacity", "reverse_capacity"))
        lines = np.tile(system.lines.capacity, (len(times), 1, 1)) if lines is None else lines.copy()
        line = case.indexes["line"].get_indexer(rows["name"])
        reverse = rows.reindex(columns=["capacity", "reverse_capacity"]).ffill(axis=1)["reverse_capacity"]
        for way, (name, values) in enumerate((("capacity", rows["capacity"]), ("reverse_capacity", reverse))):
            least = np.maximum(0.0, (1 - 2 * way) * case["scheduled"].values[line])
            table.refuse(values < least, name, "is below zero, or below the line's scheduled flow.")
            lines[rows["hour"], way, line] = np.where(values.isna(), lines[rows["hour"], way, line], values)
    return Timeline(system, blocks, lines), hashes, notes
