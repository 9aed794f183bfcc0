"""A published flow-based domain: a row for each constraint, with its time, its margin and a factor for each zone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.arrays import Floats, Ints
from mkt.errors import InputError, listed, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.reader import Wanted, joined, read_tables
from mkt.inputs.selection import Pick, Selection
from mkt.inputs.series.column import MINUTE, Times, ends_of, seconds, written
from mkt.inputs.series.layouts import starts, time_parts
from mkt.inputs.table import Table, column_name
from mkt.inputs.units import POWER, SHARE

ALIASES = {"ram": ("remaining_available_margin", "margin"), "name": ("constraint", "cne_name", "cnec", "id")}


@dataclass(frozen=True)
class DomainTable:
    """The rows are in the order of time, and `factor` is row × zone. `first` has the first row of each time, and one
    past the last. A table without times has no `start`, and holds always."""

    path: Path
    names: np.ndarray
    factor: Floats
    ram: Floats
    first: Ints
    start: Ints | None
    end: Ints | None

    def rows(self, times: Times | None, minutes: int) -> Ints:
        """Period × constraint, filled up with −1. Without times, those of its only one."""
        if self.start is None or self.end is None or times is None:
            if len(self.first) > 2:
                problem = f"has the domains of {len(self.first) - 1:,} periods, and the case's have no times."
                raise InputError(f"{self.path}: {problem} Give periods.start, or keep the rows of one time.")
            return np.arange(len(self.ram))[None]
        begin = seconds(times)
        found = (self.start.searchsorted(begin, side="right") - 1).clip(min=0)
        if (missing := (begin < self.start[found]) | (begin + minutes * MINUTE > self.end[found])).any():
            raise InputError(
                f"{self.path}: no domain covers the period from {written(begin[missing][0])} UTC. Its times run from "
                f"{written(self.start[0])} to {written(self.start[-1])} UTC. Check series.timezone and periods.minutes."
            )
        rows = self.first[found, None] + np.arange(np.diff(self.first)[found].max())
        return np.where(rows < self.first[found + 1, None], rows, -1)


def read_domain(
    path: Path, zones: Sequence[str], dialect: Dialect, sheets: Sequence[str], picked: Mapping[str, str]
) -> tuple[DomainTable, Table]:
    """`picked` are the file's columns for `ram`, `name` or zones."""
    keys = {zone: f"zone_{column_name(zone) or place}" for place, zone in enumerate(zones)}
    if len(set(keys.values())) < len(keys):
        raise InputError(f"{path}: a header cannot tell the zones {listed(zones)} apart. Rename one.")
    for key in (key for key in picked if key not in (*ALIASES, *zones)):
        raise InputError(f"domain.columns: there is no zone '{key}'. {suggest(key, [*ALIASES, *zones])}")
    aliases = {key: (column_name(zone), f"ptdf_{column_name(zone)}") for zone, key in keys.items()}
    selection = Selection(tuple(sheets), {keys.get(key, key): Pick(column) for key, column in picked.items()}, {})
    wanted = Wanted(("ram",), ("name", *keys.values()), ALIASES | aliases)
    table = joined(read_tables(path, wanted, dialect, selection))
    others = table.unused(wanted.known)
    parts = {part: others[place] for part, place in time_parts([table.labels[name] for name in others]).items()}
    times, used = _times(table, parts) if parts else (None, [])
    _explain_columns(
        table,
        [zone for zone in zones if keys[zone] not in table.frame],
        zones,
        [name for name in others if name not in used],
    )
    given = [key for key in keys.values() if key in table.frame]
    numbers = table.numbers(["ram", *given], {"ram": POWER} | dict.fromkeys(given, SHARE))
    for column in numbers:
        table.refuse(~np.isfinite(numbers[column]), column, "give a number.")
    group = pd.Series(0, index=numbers.index) if times is None else times
    order, counted = np.argsort(pd.factorize(group, sort=True)[0], kind="stable"), group.groupby(group).cumcount() + 1
    names = table.words("name").where(lambda words: words != "", counted.astype(str)).to_numpy(dtype=object)
    factor = numbers.reindex(columns=list(keys.values()), fill_value=0.0)
    first = np.append(0, group.groupby(group).size().cumsum())
    distinct = None if times is None else times.dt.tz_convert(None).drop_duplicates().sort_values()
    span = (None, None) if distinct is None else (seconds(distinct.to_numpy()), ends_of(distinct))
    return DomainTable(
        path, names[order], factor.to_numpy()[order], numbers["ram"].to_numpy()[order], first, *span
    ), table


def _times(table: Table, parts: dict[str, str]) -> tuple[pd.Series, list[str]]:
    """Rows that follow one another with the same time are read as one."""
    cells = table.frame[list(parts.values())].astype(str)
    times, used = starts(table.only((cells != cells.shift()).any(axis=1)), parts, None)
    return times.reindex(cells.index).ffill(), used


def _explain_columns(table: Table, without: list[str], zones: Sequence[str], unused: list[str]) -> None:
    """A zone whose column has another name would silently get no limit."""
    labels = listed(table.labels[name] for name in unused)
    if len(without) == len(zones) or (without and unused):
        fix = f"Say which it is, as in domain: {{file: {table.path.name}, columns: {{{without[0]}: NAME}}}}"
        raise InputError(f"{table.path}: has no column for the zone '{without[0]}'. {fix}, or add one of zeros.")
    if without:
        table.note(f"has no column for {listed(without)}, whose factors are taken as 0.")
    if unused:
        table.note(f"did not use the columns {labels}.")
