"""A table of values through time: with a column for each name, or with the names in a column."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from mkt.arrays import Floats
from mkt.errors import InputError
from mkt.inputs.cells import MOMENT, CellError, Dialect, moments, number, serial_days
from mkt.inputs.frames import PARQUET_MARK, parquet_frame
from mkt.inputs.grid import check_size
from mkt.inputs.reader import (
    MOST_MEGABYTES,
    Header,
    headers,
    joined,
    place_in,
    refuse_empty_choice,
    with_conditions,
    with_unit,
)
from mkt.inputs.selection import Selection, label_of
from mkt.inputs.series import layouts
from mkt.inputs.series.column import DAY, HOUR, Column, ends_of, seconds
from mkt.inputs.series.snapshots import Snapshots, snapshots_beside
from mkt.inputs.table import Table, column_name
from mkt.inputs.text import decode, digest, read_bytes
from mkt.inputs.units import Measure, without_unit

KEYS = (*layouts.PARTS, "name", "value")  # the columns that a case can pick
OF_NAMES = re.compile(r"(name|node|bus|zone|area|region|unit|plant|generator|fuel|technology|variable|series|id)(_.*)?")
BY_A_NAME, BY_A_TIME, BY_SERIAL_DATES, BY_ROW_NUMBERS, BY_ONE_ROW = 0.5, 0.4, 0.3, 0.2, 0.1  # how sure a header is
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
        return self.names is None and not _holds_numbers(self.table, label)

    def read(self, labels: list[str], measure: Measure, plain: frozenset[str] = frozenset()) -> list[Column | Timeless]:
        """In our units. The labels in `plain` are names as they stand, whatever unit they seem to state."""
        table = replace(self.table, labels={key: text for key, text in self.table.labels.items() if text not in plain})
        if self.names is None:
            return self._read(table.marked_by(labels if len(labels) > 1 else self.columns), labels, labels, measure)
        (value,), rows, found = self.columns, self.names.groupby(self.names).groups, []
        table = table.marked_by([value])
        for label in labels:
            header = table.labels.get(value, "") + ("" if label in plain else f" {label}") * (
                without_unit(label) != label
            )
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
        end = self.snapshots.ends(start) if self.snapshots else ends_of(times[~again])

        def as_power(column: str) -> Floats:
            values: Floats = numbers[column].to_numpy()
            if not table.by_row(column) or "power" not in measure.kinds:
                return values
            if (end - start != HOUR).any():
                table.note("turned the energy of each row into MW.")
            return values * HOUR / (end - start)

        lines = numbers.index.to_numpy()
        return [
            Column(table, label, lines, start, end, as_power(column), table.unit(column, measure))
            for column, label in zip(columns, labels, strict=True)
        ]


def read_series(
    path: Path,
    dialect: Dialect,
    selection: Selection | None = None,
    unit: str | None = None,
    snapshots: Snapshots | None = None,
) -> SeriesTable:
    """`unit` is that of all the values, whatever their headers say."""
    content, selection = read_bytes(path, MOST_MEGABYTES), selection or Selection()
    file = Table(path, pd.DataFrame(), digest(content), dialect, zone_option="series.timezone:")
    if content.startswith(PARQUET_MARK):
        frame = parquet_frame(content, path, time_index=True)
        labels = _distinct(list(map(label_of, frame.columns)), path)
        table = replace(file, frame=frame.set_axis(labels, axis=1), labels=dict(zip(labels, labels, strict=True)))
    else:
        found, remarks = headers(
            content, path, lambda head, position: _score(head, position, selection), selection.sheets
        )
        if not found or not all(header.score for header in found):
            raise _no_time_column(path)
        file.notes.extend(f"{path.name}: {remark}" for remark in remarks)
        tables = [_under(header, file, content, several=len(found) > 1) for header in found]
        table = _joined(tables)
    if table.frame.empty or len(table.frame.columns) < 2:
        raise InputError(f"{path}: there are no values under the header. Give a time column and one for each name.")
    return series_of(table, selection, unit, snapshots)


def _joined(tables: list[Table]) -> Table:
    """Sheets with other columns than the first are other series."""
    first = tables[0]
    if others := [str(table.sheet) for table in tables if set(table.frame) != set(first.frame)]:
        first.notes[:] = [note for note in first.notes if not note.endswith("together.")]
        first.note(f"left out the sheets {', '.join(others)}, which have other columns. Choose one with the key sheet.")
    return joined([table for table in tables if table.sheet not in others])


def series_of(
    table: Table, selection: Selection, unit: str | None = None, snapshots: Snapshots | None = None
) -> SeriesTable:
    """From a table whose columns have the names that the file gives them."""
    header = list(table.frame)
    found = {name: header[place_in(name, header, table.path)] for name in selection.named}
    table = with_conditions(table, selection, found)
    refuse_empty_choice([table])
    picked = {key: found[pick.column] for key, pick in selection.columns.items() if pick}
    table, header = table.kept(), [one for one in header if one not in found.values() or one in picked.values()]
    parts = {part: picked[part] for part in layouts.PARTS if part in picked}
    parts = parts or {part: header[place] for part, place in layouts.time_parts(header).items()}
    if not parts and _is_time(table.frame[header[0]].iloc[0]):
        parts = {"time": header[0]}
    if snapshots or (len(parts) <= 1 and _are_row_numbers(list(table.frame[header[0]]))):
        return _by_row_numbers(_in_unit(table, header[1:], unit), header, snapshots)
    others = [column for column in header if column not in parts.values()]
    if not parts:
        if len(table.frame) > 1:
            raise _no_time_column(table.path)
        return SeriesTable(_in_unit(table, header[1:], unit), header[1:], None, header[0])
    name = picked.get("name") or next((one for one in others if _holds_names(table, one)), None)
    if (turned := layouts.by_rows(table, parts, [name] if name else [])) is not None:
        table, parts, others = turned, parts | {"hour": "hour"}, ["value"]
    elif name:
        values = [one for one in others if one != name and _holds_numbers(table, one)]
        called = [one for one in values if column_name(without_unit(one)) == "value"]
        others = [picked["value"]] if "value" in picked else called or values
        if len(others) != 1:
            if "name" not in picked and table.words(name).nunique() == 1:  # it only says what the table is about
                return _timed(_in_unit(table, values, unit), parts, values, None)
            fix = "Say which holds the values, as in {file: ..., columns: {value: NAME}}."
            raise InputError(f"{table.path}: '{name}' holds names, and {len(others)} columns hold numbers. {fix}")
    elif "value" in picked:
        others = [picked["value"]]
    if "value" in picked and (pick := selection.columns["value"]):
        factors = tuple(found[one] if isinstance(one, str) else one for one in pick.times)
        table, unit = replace(table, factors={others[0]: factors}), pick.unit or unit
    return _timed(_in_unit(table, others, unit), parts, others, table.names(name, "series") if name else None)


def _timed(table: Table, parts: dict[str, str], columns: list[str], names: pd.Series | None) -> SeriesTable:
    times, used = layouts.starts(table, parts, names)
    spare = [column for column in parts.values() if column not in used and names is None]
    table = replace(table, picked=frozenset(spare))  # such a column is a name only if the case has it
    return SeriesTable(table, [*columns, *spare], times.dt.tz_convert(None), used[-1], names)


def _in_unit(table: Table, columns: list[str], unit: str | None) -> Table:
    if unit is None:
        return table
    return replace(table, labels=table.labels | {one: with_unit(one, unit, table.path) for one in columns})


def _by_row_numbers(table: Table, header: list[str], snapshots: Snapshots | None) -> SeriesTable:
    """PyPSA numbers the rows, and keeps their times beside them."""
    snapshots = snapshots or snapshots_beside(table.path, table.dialect)
    if snapshots.count not in (None, len(table.frame)):
        raise InputError(f"{table.path}: has {len(table.frame):,} rows, but there are {snapshots.count:,} snapshots.")
    times = None if snapshots.times is None else pd.Series(snapshots.times, index=table.frame.index)
    table.notes.extend(snapshots.notes)
    return SeriesTable(table, header[1:], times, header[0], snapshots=snapshots)


def _holds_numbers(table: Table, column: str) -> bool:
    cells = table.frame[column]
    return cells.dtype.kind in "fiu" or any(map(_is_number, cells.unique()))


def _is_number(cell: Any) -> bool:
    for mark in ".,":
        with suppress(CellError):
            return not np.isnan(number(cell.rstrip("% ") if isinstance(cell, str) else cell, mark))
    return False


def _holds_names(table: Table, column: str) -> bool:
    """Names repeat, so their rows' times do. A node may be called Bus 1, and a name may be a number."""
    if not OF_NAMES.fullmatch(column_name(column)):
        return False
    others = [one for one in table.frame if one != column]
    when = [others[place] for place in layouts.time_parts(others).values()] or others[:1]
    return not _holds_numbers(table, column) or bool(
        table.frame.duplicated(when).sum() > len(table.frame) / 3 and not table.frame.duplicated([*when, column]).all()
    )


def _under(header: Header, file: Table, content: bytes, *, several: bool) -> Table:
    names, grid = list(map(label_of, header.cells)), header.grid
    if not names[0] and header.score < BY_A_NAME:
        names[0] = "time" if header.score > BY_ROW_NUMBERS else "row"
    _distinct(names, file.path)
    table = replace(file, delimiter=grid.delimiter, sheet=grid.sheet if several else None)
    if grid.delimiter == "," and grid.sheet is None and file.dialect.decimal != "comma" and all(names):
        parts = layouts.time_parts(names)
        place = parts.get("time", parts.get("date", 0))
        if (frame := _plain_rows(decode(content, file.path), header.position, names, place, file.path)) is not None:
            return replace(table, frame=frame, labels=dict(zip(names, names, strict=True)))
    frame, labels, remarks = header.rows(names, file.path)
    for remark in remarks:
        table.note(remark)
    return replace(table, frame=frame, labels={name: label for name, label in zip(names, labels, strict=True) if name})


def _distinct(names: list[str], path: Path) -> list[str]:
    if repeated := [name for name, after in pairwise(sorted(names)) if name and name == after]:
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice. Remove one.")
    return names


def _score(head: list[list[Any]], position: int, selection: Selection) -> float:
    """The widest row that names a time column; or else the one above the first time, as pandas writes an index."""
    row, below = head[position], [row for row in head[position + 1 :] if any(cell != "" for cell in row)]
    if len(row) < 2 or not below or _is_time(row[0]) or (row[0] != "" and _is_number(row[0])):
        return 0
    picked = [pick.column for key, pick in selection.columns.items() if pick and key in layouts.PARTS]
    if layouts.time_parts(row) or (picked and set(picked) <= set(map(label_of, row))):
        return BY_A_NAME + (1 - BY_A_NAME) * (1 - 1 / sum(cell != "" for cell in row))
    if len(row) < len(below[0]) or len(below[0]) < 2:
        return 0
    if _is_time(below[0][0]):
        return BY_A_TIME
    firsts = [row[0] for row in below]
    if row[0] == "" and all(days := list(map(serial_days, firsts))):
        # MW can be of the same size, so the column must never fall by more than the autumn's repeated hour.
        return BY_SERIAL_DATES * bool((np.diff([day[0] for day in days if day]) * DAY > -2 * HOUR).all())
    if row[0] == "" and _are_row_numbers(firsts):
        return BY_ROW_NUMBERS
    return BY_ONE_ROW * (len(below) == 1 and column_name(row[0]) in ("fuel", "") and not _is_number(firsts[0]))


def _are_row_numbers(cells: list[Any]) -> bool:
    return all(re.sub(r"[.,]0+$", "", str(cell)) == str(row) for row, cell in enumerate(cells))


def _is_time(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(MOMENT.fullmatch(" ".join(cell.casefold().split())))
    with suppress(CellError):
        return not isinstance(cell, float | int) and bool(moments([cell], Dialect()))
    return False


def _no_time_column(path: Path) -> InputError:
    fix = "A series needs a column 'time', and one for each name. {file: ..., columns: {time: NAME}} picks another."
    return InputError(f"{path}: no header row was found. {fix}")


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
