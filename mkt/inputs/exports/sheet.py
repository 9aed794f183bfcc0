"""A table under a publisher's header, and the times in it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.exports.series import Export, ImportedSeries, Resampler, SeriesName
from mkt.inputs.exports.units import WrittenUnit
from mkt.inputs.grid import CellGrid
from mkt.inputs.lengths import row_minutes
from mkt.inputs.rows import below_header
from mkt.inputs.table import Table

ZONES = {"UTC": "UTC", "CET": "Europe/Oslo", "EET": "Europe/Helsinki", "WET": "Europe/Lisbon"}
OFFSETS = {"UTC": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
LONGEST_ROW = pd.Timedelta(hours=2)  # by the clock, across the spring change
NUMBER = re.compile(r"[-+−–]?\s*[.,]?\d[\d\s.,'’]*([eE][-+]?\d+)?")
TOO_LONG = "its rows are longer than hours. Download it by the hour or the quarter-hour"


@dataclass(frozen=True)
class Sheet:
    """One row of a file, which may be a header."""

    path: Path
    grid: CellGrid
    position: int
    dialect: Dialect
    periods: Resampler

    def row(self, offset: int = 0) -> list[str]:
        return [" ".join(str(cell).split()) for cell in self.grid.head[self.position + offset]]

    @cached_property
    def header(self) -> list[str]:
        return self.row()

    def table(self, names: list[str], zone: str, day_first: str | None = None) -> Table:
        """The rows below, under these names. `day_first` is the pattern of the publisher's own dates."""
        # Between commas, numbers beyond the last name may have been pushed there, which `below_header` refuses.
        last = max(place for place, name in enumerate(names) if name) if self.grid.delimiter == "," else len(names)
        names = [name or f"column {place + 1}" * (place < last) for place, name in enumerate(names)]
        frame, dialect = below_header(self.grid, self.position, names, self.path), replace(self.dialect, timezone=zone)
        return Table(self.path, frame, "", dialect, self.grid.delimiter, among_others=True, day_first=day_first)

    def export(
        self, kind: str, table: Table, series: list[ImportedSeries], keys: Collection[str], remarks: Sequence[str] = ()
    ) -> Export:
        """`keys` are the columns that gave no series but were used, such as times and areas."""
        used = {*keys, *(column for one in series for column in one.columns)}
        left_out = [name for name, cells in table.frame.items() if name not in used and holds_numbers(cells)]
        return Export(self.path, kind, series, list(remarks), left_out)

    def by_starts(
        self,
        table: Table,
        times: pd.Series,
        names: dict[str, SeriesName],
        units: dict[str, WrittenUnit] | None = None,
    ) -> list[ImportedSeries]:
        """For rows that state no end. One column may have hours where the next has quarter-hours."""
        values, series = table.numbers(list(names)), []
        for column, name in names.items():
            if len(starts := times[values[column].notna()]):
                series += self.periods.series(table, starts, values, {column: name}, row_minutes(starts), units)
        return series

    def refuse_repeats(self, labels: list[str]) -> None:
        """Of two columns with one name, neither is known to be the right one."""
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"{self.path}: the column '{label}' appears twice. Remove one.")


def unique(names: list[str]) -> list[str]:
    """A name that comes again gives way to the column's number."""
    return [
        name if not name or names.index(name) == place else f"column {place + 1}" for place, name in enumerate(names)
    ]


def zone_in(text: str) -> str | None:
    """The time zone that a label such as `(CET/CEST)` names."""
    found = re.search(rf"\(({'|'.join(ZONES)})(/\w+)?\)", text.upper())
    return ZONES[found[1]] if found else None


def clock_times(table: Table, column: str) -> pd.Series:
    """As they are written, in no time zone."""
    return replace(table, dialect=replace(table.dialect, timezone=None)).times(column).dt.tz_localize(None)


def spans(table: Table, start: str, end: str) -> tuple[pd.Series, pd.Series, pd.Series | None]:
    """Each row's start and end by the clock, and its minutes, unless the rows are longer than hours."""
    both = pd.concat([table.frame[start], table.frame[end]])  # together, they may prove the order of day and month
    clock = clock_times(replace(table, frame=both.to_frame(start)), start)
    first, last = clock.iloc[: len(table.frame)], clock.iloc[len(table.frame) :]
    odd = (last - first).abs() > LONGEST_ROW
    if odd.any() and not odd.all():
        problem = "the row lasts over an hour, as when a spreadsheet swaps days and months. Download the file again."
        table.fail(odd.index[odd][0], start, problem)
    # The clock changes by whole hours.
    return first, last, None if odd.any() else ((last - first).dt.total_seconds() // 60 - 1) % 60 + 1


def with_values(table: Table, values: pd.DataFrame, *keys: str) -> Table:
    """Without the empty rows, such as that of the hour that spring skips; but an empty autumn hour keeps its place."""
    places = [pd.factorize(table.frame[key])[0] for key in keys]
    return table.only(values.notna().any(axis=1).groupby(places).transform("any").astype(bool))


def holds_numbers(cells: pd.Series) -> bool:
    return any(
        NUMBER.fullmatch(cell) if isinstance(cell, str) else not isinstance(cell, date) and pd.notna(cell)
        for cell in cells.unique()
    )


def far_apart(times: pd.Series) -> bool:
    """Whether rows that state no end are days, weeks or months."""
    return bool(times.drop_duplicates().sort_values().diff().min() > LONGEST_ROW)
