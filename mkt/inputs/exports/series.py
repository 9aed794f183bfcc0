"""What all the formats share: a header's table, times in UTC, and hourly series."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mkt.inputs.cells import Dialect
from mkt.inputs.grid import Grid
from mkt.inputs.table import Table, below_header

ZONES = {"UTC": "UTC", "CET": "Europe/Oslo", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
OFFSETS = {"UTC": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
LONGEST_ROW = pd.Timedelta(hours=2)  # by the clock, across the spring change


class Name(NamedTuple):
    quantity: str
    zone: str
    part: str = ""  # onshore or offshore wind; up or down regulation


@dataclass(frozen=True)
class Export:
    """Each series has a value for whole UTC hours, and no gaps as NaN."""

    path: Path
    kind: str
    series: list[tuple[Name, pd.Series]]
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """One row of a file, which may be a header."""

    path: Path
    grid: Grid
    position: int
    dialect: Dialect

    def row(self, offset: int = 0) -> list[str]:
        return [" ".join(str(cell).split()) for cell in self.grid.head[self.position + offset]]

    @cached_property
    def header(self) -> list[str]:
        return self.row()

    def table(self, names: list[str], zone: str) -> Table:
        """The rows below, under these names. Publishers write the day first."""
        dialect = replace(self.dialect, dates=self.dialect.dates or "day-first", timezone=ZONES[zone])
        return Table(
            self.path, below_header(self.grid, self.position, names, self.path), "", dialect, self.grid.delimiter
        )

    @property
    def unique_header(self) -> list[str]:
        return [
            name if name and self.header.index(name) == place else f"column {place + 1}" if name else ""
            for place, name in enumerate(self.header)
        ]


def zone_in(text: str, default: str) -> str:
    found = re.search("|".join(ZONES), text.upper())
    return found[0] if found else default


def minutes_between(table: Table, start: str, end: str) -> pd.Series | None:
    """How long each row lasts, or nothing if the rows are longer than hours. The clock changes by whole hours."""
    clock = replace(table, dialect=replace(table.dialect, timezone=None))
    length = clock.times(end) - clock.times(start)
    return None if (length > LONGEST_ROW).any() else (length.dt.total_seconds() // 60 - 1) % 60 + 1


def with_values(table: Table, values: pd.DataFrame, *keys: str) -> Table:
    """Without the empty rows, such as that of the hour that spring skips; but an empty autumn hour keeps its place."""
    return table.only(values.notna().any(axis=1) | table.frame.duplicated(list(keys), keep=False))


def hourly(
    table: Table, times: pd.Series, values: pd.DataFrame, names: dict[str, Name], minutes: pd.Series | None = None
) -> list[tuple[Name, pd.Series]]:
    """Shorter rows are averaged, but only where they cover the whole hour."""
    found = []
    for column, name in names.items():
        rows = (
            pd.DataFrame({"time": times, "value": values[column], "minutes": 60 if minutes is None else minutes})
            .dropna()
            .drop_duplicates()
        )
        if (again := rows.duplicated("time")).any():
            line = rows.index[again][0]
            table.fail(
                line, column, f"a second, different value for {rows['time'][line]:%Y-%m-%d %H:%M} UTC. Remove one."
            )
        weighted = pd.DataFrame({"value": rows["value"] * (rows["minutes"] / 60), "minutes": rows["minutes"]})
        sums = weighted.groupby(rows["time"].dt.floor("h")).sum()
        if len(whole := sums["value"][sums["minutes"] == 60]):
            found.append((name, whole))
    return found
