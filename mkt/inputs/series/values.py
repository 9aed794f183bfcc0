"""A series' table once its layout is known, and each name's values in it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mkt.arrays import Floats
from mkt.inputs.cells import CellError, number
from mkt.inputs.series.column import HOUR, MINUTE, Column, ends_of, seconds
from mkt.inputs.series.snapshots import Snapshots
from mkt.inputs.table import Table
from mkt.inputs.units import Measure, units_in
from mkt.inputs.zones import zone_of

Timeless = float | tuple[float, ...]  # a constant, or a value for each period


@dataclass(frozen=True)
class SeriesTable:
    """`columns` are those that hold values, under the names that the file gives them. If `names` is a column, each of
    its names has the rows that it stands in. Without `times`, the rows are numbered or there is only one."""

    table: Table
    columns: list[str]
    times: pd.Series | None
    time: str
    names: pd.Series | None = None
    snapshots: Snapshots | None = None

    @property
    def labels(self) -> list[str]:
        return self.columns if self.names is None else list(self.names.unique())

    def is_remark(self, label: str) -> bool:
        """Whether a column holds no number, as one of comments or of the periods' ends."""
        return self.names is None and not holds_numbers(self.table, label)

    def read(self, labels: list[str], measure: Measure, plain: frozenset[str] = frozenset()) -> list[Column | Timeless]:
        """In our units. The labels in `plain` are names as they stand, whatever unit they seem to state."""
        table = replace(self.table, labels={key: text for key, text in self.table.labels.items() if text not in plain})
        if self.names is None:
            return self._read(table.marked_by(labels if len(labels) > 1 else self.columns), labels, labels, measure)
        (value,), rows, found = self.columns, self.names.groupby(self.names).groups, []
        table = table.marked_by([value])
        for label in labels:
            states_unit = label not in plain and units_in(label)
            header = f"{table.labels.get(value, '')} {label}" if states_unit else table.labels.get(value, "")
            own = replace(table, frame=table.frame.loc[rows[label]], labels={value: header})
            found += self._read(own, [value], [label], measure)
        return found

    def _read(self, table: Table, columns: list[str], labels: list[str], measure: Measure) -> list[Column | Timeless]:
        numbers = table.numbers(list(dict.fromkeys(columns)), measure)
        if self.times is None:
            for column in columns:
                table.refuse(numbers[column].isna(), column, "the cell is empty. Give a value.")
            numbered = self.snapshots is not None
            return [tuple(numbers[one].tolist()) if numbered else float(numbers[one].iloc[0]) for one in columns]
        times = self.times[numbers.index].sort_values(kind="stable")
        numbers, again = numbers.loc[times.index], times.duplicated()
        if again.any():
            differs = (numbers != numbers.shift()) & ~(numbers.isna() & numbers.shift().isna())
            if (clash := again & differs.any(axis=1)).any():
                line = times.index[clash][0]
                problem = f"there is a second, different row for {times[line]:%Y-%m-%d %H:%M} UTC."
                fix = "Remove one; if the times are local, name the zone with series.timezone."
                table.fail(line, self.time, f"{problem} {fix}")
        numbers, start = numbers[~again], seconds(times[~again].to_numpy())
        zone = zone_of(table.dialect.timezone or "UTC")
        end = self.snapshots.ends(start) if self.snapshots else ends_of(times[~again], zone)

        def as_power(column: str) -> Floats:
            values: Floats = numbers[column].to_numpy()
            if not table.by_row(column) or "power" not in measure.kinds:
                return values
            if len(start) == 1:
                table.note(f"took its only row for the energy of {(end - start)[0] // MINUTE} minutes.")
            elif (end - start != HOUR).any():
                table.note("turned the energy of each row into MW.")
            return values * HOUR / (end - start)

        lines = numbers.index.to_numpy()
        return [
            Column(table, label, lines, start, end, as_power(column), table.unit(column, measure))
            for column, label in zip(columns, labels, strict=True)
        ]


def holds_numbers(table: Table, column: str) -> bool:
    cells = table.frame[column]
    return cells.dtype.kind in "fiu" or any(map(is_number, cells.unique()))


def is_number(cell: Any) -> bool:
    for mark in ".,":
        with suppress(CellError):
            return not np.isnan(number(cell.rstrip("% ") if isinstance(cell, str) else cell, mark))
    return False
