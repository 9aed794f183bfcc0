"""A table with a time column and a column for each name, and its means over periods."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.errors import InputError
from mkt.inputs.cells import MOMENT, CellError, Dialect, moments, serial_days
from mkt.inputs.grid import CellGrid, check_size, grids
from mkt.inputs.lengths import row_minutes
from mkt.inputs.names import tidy
from mkt.inputs.table import MOST_MEGABYTES, UNIT, Table, below_header, column_name, parquet_frame
from mkt.inputs.text import decode, digest, read_bytes

Times: TypeAlias = NDArray[np.datetime64]
TIME_NAMES = ("time", "datetime", "timestamp", "snapshot", "snapshots", "utctimestamp", "timeutc", "date")
MINUTE, HOUR, DAY = 60, 3600, 86_400  # seconds
FOR_EVER = 2**60


@dataclass(frozen=True)
class Column:
    """One name's rows in time order. Each lasts from `start` to `end`, in seconds since 1970."""

    table: Table
    name: str
    lines: Ints
    start: Ints
    end: Ints
    values: Floats

    def held(self, what: str = "prices") -> "Column":
        """As a price: each value holds until the next one, and the last from then on."""
        known = ~np.isnan(self.values)
        if not known.any():
            self.table.fail(int(self.lines[0]), self.name, f"the column is empty. Give it {what}.")
        start = self.start[known]
        return replace(
            self, lines=self.lines[known], start=start, end=np.append(start[1:], FOR_EVER), values=self.values[known]
        )

    def by_days(self) -> "Column":
        """Rows that are days or weeks apart last that long, give or take a change of the clocks. A gap stays a gap."""
        steps = np.diff(self.start)
        if not len(steps) or (length := round(steps.min() / DAY) * DAY) not in (DAY, 7 * DAY):
            return self
        if steps.min() < length - HOUR:
            return self
        lasts = np.append(np.where(steps <= length + HOUR, steps, length), length)
        return replace(self, end=self.start + lasts)

    def means(self, times: Times, minutes: int) -> Floats:
        """By period, weighted by how long each row lasts in it. NaN where a part of the period has no value."""
        begin, length = seconds(times), minutes * MINUTE
        first = (np.searchsorted(self.start, begin, side="right") - 1).clip(min=0)
        counts = np.searchsorted(self.start, begin + length) - first
        period = np.repeat(np.arange(len(begin)), counts)
        row = first[period] + np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts)
        overlap = np.minimum(self.end[row], begin[period] + length) - np.maximum(self.start[row], begin[period])
        period, row, overlap = period[overlap > 0], row[overlap > 0], overlap[overlap > 0]
        means = np.bincount(period, self.values[row] * (overlap / length), len(begin))
        return np.where(np.bincount(period, overlap, len(begin)) == length, means, np.nan)

    def refuse_gaps(self, times: Times, minutes: int, missing: Bools, whose: str) -> None:
        if not missing.any():
            return
        begin = int(seconds(times[missing]).min())
        empty = np.isnan(self.values) & (self.end > begin) & (self.start < begin + minutes * MINUTE)
        if empty.any():
            problem = f"the cell is empty. Give a value; none is assumed for '{whose}' at {written(begin)} UTC."
            self.table.fail(int(self.lines[empty][0]), self.name, problem)
        near = min(int(np.searchsorted(self.start, begin)), len(self.start) - 1)
        problem = (
            f"there are no rows, or too few, for {missing.sum():,} of the periods, first {written(begin)} UTC. "
            f"The rows of '{whose}' run from {written(self.start[0])} to {written(self.start[-1])} UTC."
        )
        fix = "Add the rows, check series.timezone, or keep to the times that they cover with --from and --to."
        self.table.fail(int(self.lines[near]), self.name, f"{problem} {fix}")


@dataclass(frozen=True)
class SeriesTable:
    """The columns keep the names that the file gives them."""

    table: Table
    time: str

    @property
    def names(self) -> list[str]:
        return [name for name in self.table.frame if name != self.time]

    @cached_property
    def _times(self) -> pd.Series:
        return self.table.times(self.time).dt.tz_convert(None).sort_values(kind="stable")

    @cached_property
    def _spans(self) -> tuple[Ints, Ints]:
        times = self._times.drop_duplicates()
        start = seconds(times.to_numpy())
        steps = np.unique(np.diff(start))
        even = len(steps) == 1 and HOUR % steps[0] == 0
        return start, start + (steps[0] if even else row_minutes(times).to_numpy() * MINUTE)

    def columns(self, names: list[str]) -> list[Column]:
        times, numbers = self._times, self.table.numbers(list(dict.fromkeys(names)))
        numbers, again = numbers.loc[times.index], times.duplicated()
        if again.any():
            differs = (numbers != numbers.shift()) & ~(numbers.isna() & numbers.shift().isna())
            if (clash := again & differs.any(axis=1)).any():
                line = times.index[clash][0]
                problem = f"there is a second, different row for {times[line]:%Y-%m-%d %H:%M} UTC."
                fix = "Remove one; if the times are local, name the zone with series.timezone."
                self.table.fail(line, self.time, f"{problem} {fix}")
        kept = numbers[~again]
        return [Column(self.table, name, kept.index.to_numpy(), *self._spans, kept[name].to_numpy()) for name in names]


def seconds(times: Times) -> Ints:
    return times.astype("datetime64[s]").astype(np.int64)


def written(second: Any) -> str:
    return str(np.datetime64(int(second), "s").astype("datetime64[m]")).replace("T", " ")


def without_unit(name: str) -> str:
    """`North (MW)` is `North`."""
    return re.sub(rf"(?i)\s*[(\[]\s*({UNIT}|\S*/t\S*|p\.?u\.?|-)\s*[)\]]$", "", name)


def read_series(path: Path, dialect: Dialect) -> SeriesTable:
    content, delimiter = read_bytes(path, MOST_MEGABYTES), None
    if content.startswith(b"PAR1"):
        frame = parquet_frame(content, path, time_index=True)
        names = [_label(cell) for cell in frame.columns]
        if (place := _time_place(names)) is None:
            raise _no_time_column(path)
        frame = frame.set_axis(_distinct(names, path), axis=1)
    else:
        grid, position, place = _header(content, path)
        names, delimiter = [_label(cell) for cell in grid.head[position]], grid.delimiter
        names[place] = names[place] or "time"
        _distinct(names, path)
        plain = delimiter == "," and dialect.decimal != "comma" and all(names)
        frame = _plain_rows(decode(content, path), position, names, place, path) if plain else None
        if frame is None:
            frame = below_header(grid, position, names, path)
    if frame.empty or len(frame.columns) < 2:
        raise InputError(f"{path}: there are no values under the header. Give a time column and one for each name.")
    table = Table(path, frame, digest(content), dialect, delimiter, zone_option="series.timezone:")
    return SeriesTable(table, names[place])


def _label(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else tidy(str(cell).strip("\u200b"))


def _distinct(names: list[str], path: Path) -> list[str]:
    if repeated := [name for name, after in pairwise(sorted(names)) if name and name == after]:
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice. Remove one.")
    return names


def _time_place(row: list[Any]) -> int | None:
    names = [column_name(cell).replace("_", "") for cell in row]
    return next((names.index(name) for name in TIME_NAMES if name in names), None)


def _header(content: bytes, path: Path) -> tuple[CellGrid, int, int]:
    """The row that names a time column; or else the one above the first time, as pandas writes an unnamed index."""
    readings = list(grids(content, path))
    named = [
        (sum(cell != "" for cell in row), -position, -number, place)
        for number, grid in enumerate(readings)
        for position, row in enumerate(grid.head)
        if len(row) > 1 and not _is_time(row[0]) and (place := _time_place(row)) is not None
    ]
    if named:
        _, position, number, place = max(named)
        return readings[-number], -position, place
    for grid in readings:
        first = next((position for position, row in enumerate(grid.head) if len(row) > 1 and _is_time(row[0])), 0)
        if first and len(grid.head[first - 1]) >= len(grid.head[first]):
            return grid, first - 1, 0
    for grid in readings:
        if (above := _above_serial_dates(grid.head)) is not None:
            return grid, above, 0
    raise _no_time_column(path)


def _above_serial_dates(head: list[list[Any]]) -> int | None:
    """Only a first column that has no name and never falls is taken for dates, since MW can be of the same size."""
    filled = [position for position, row in enumerate(head) if len(row) > 1 and any(cell != "" for cell in row)]
    above = max((position for position in filled if not serial_days(head[position][0])), default=None)
    if above is None or head[above][0] != "":
        return None
    days = [serial[0] for position in filled if position > above and (serial := serial_days(head[position][0]))]
    # The autumn's repeated hour goes back, but by less than two hours.
    return above if days and (np.diff(days) * DAY > -2 * HOUR).all() else None


def _is_time(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(MOMENT.fullmatch(" ".join(cell.casefold().split())))
    with suppress(CellError):
        return not isinstance(cell, float | int) and bool(moments([cell], Dialect()))
    return False


def _no_time_column(path: Path) -> InputError:
    return InputError(f"{path}: no header row was found. A series needs a column 'time', and one for each name.")


def _plain_rows(text: str, position: int, names: list[str], place: int, path: Path) -> pd.DataFrame | None:
    """Rows that hold nothing but an ISO time and plain numbers, read at once. None for anything else."""
    *head, body = text.rstrip("\n").split("\n", position + 1)
    if len(head) <= position or any(line.count('"') % 2 for line in head):
        return None
    check_size(body.count("\n"), len(names), path)
    try:
        rows = pyarrow.csv.read_csv(
            io.BytesIO(body.encode()),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names),
            pyarrow.csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()) | {names[place]: pa.string()}, null_values=[]
            ),
        )
    except pa.ArrowException:
        return None
    frame = rows.to_pandas(use_threads=False).set_axis(pd.RangeIndex(position + 2, position + 2 + rows.num_rows))
    if frame.isna().any(axis=None):  # the word NaN, which is refused with its line
        return None
    return frame if frame[names[place]].str.fullmatch(r"\d{4}-[-+:\dTZ ]*[\dZ]").all() else None
