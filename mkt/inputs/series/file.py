"""From a series' file to its table, under the names that the file gives the columns."""

import io
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from mkt.errors import InputError
from mkt.inputs.cells import Dialect, serial_days
from mkt.inputs.frames import PARQUET_MARK, parquet_frame
from mkt.inputs.grid import check_size
from mkt.inputs.reader import MOST_MEGABYTES, Header, headers, joined
from mkt.inputs.rows import scale_in_titles
from mkt.inputs.selection import Selection, label_of
from mkt.inputs.series import layouts
from mkt.inputs.series.column import DAY, HOUR
from mkt.inputs.series.values import holds_numbers, is_number
from mkt.inputs.table import Table, column_name
from mkt.inputs.text import decode, digest, read_bytes

# How sure a header is.
BY_A_NAME, BY_A_TIME, BY_A_NAME_ALONE, BY_SERIAL_DATES, BY_ROW_NUMBERS, BY_ONE_ROW = 0.5, 0.4, 0.35, 0.3, 0.2, 0.1


def series_table(path: Path, dialect: Dialect, selection: Selection, *, indexed: bool = False) -> Table:
    """In an `indexed` table, the first column names the rows, whatever it holds."""
    content = read_bytes(path, MOST_MEGABYTES)
    file = Table(path, pd.DataFrame(), digest(content), dialect, zone_option="series.timezone:")
    if content.startswith(PARQUET_MARK):
        frame = parquet_frame(content, path, time_index=True)
        labels = _distinct(list(map(label_of, frame.columns)), path)
        return replace(file, frame=frame.set_axis(labels, axis=1), labels=dict(zip(labels, labels, strict=True)))

    def score(head: list[list[Any]], position: int) -> float:
        return _as_index(head, position) if indexed else _score(head, position, selection)

    found, remarks = headers(content, path, score, selection.sheets, enough=BY_A_NAME)
    if not found or not all(header.score for header in found):
        raise no_time_column(path)
    file.notes.extend(f"{path.name}: {remark}" for remark in remarks)
    return _joined([_under(header, file, content, several=len(found) > 1, indexed=indexed) for header in found])


def _joined(tables: list[Table]) -> Table:
    """Sheets with other columns of numbers than the first are other series."""
    if len(tables) == 1:
        return tables[0]
    valued = [(table, {one for one in table.frame if holds_numbers(table, one)}) for table in tables]
    first, columns = next((pair for pair in valued if pair[1]), valued[0])
    alike = [table for table, own in valued if own == columns and table.frame.columns[0] == first.frame.columns[0]]
    if others := [str(table.sheet) for table in tables if not any(table is one for one in alike)]:
        first.notes[:] = [note for note in first.notes if not note.endswith("together.")]
        first.note(f"left out the sheets {', '.join(others)}, which have other columns. Choose one with the key sheet.")
    shared = [column for column in first.frame if all(column in table.frame for table in alike)]
    return joined(
        [replace(one, frame=one.frame[shared], labels={name: one.labels[name] for name in shared}) for one in alike]
    )


def _under(header: Header, file: Table, content: bytes, *, several: bool, indexed: bool) -> Table:
    names, grid = list(map(label_of, header.cells)), header.grid
    if not names[0] and (indexed or header.score <= BY_ROW_NUMBERS):
        names[0] = "row "
    elif not names[0] and "time" not in names:
        dated = header.score < BY_A_NAME or layouts.is_time(_below(grid.head, header.position)[0][0])
        names[0] = "time" if dated else ""
    _distinct(names, file.path)
    table = replace(file, delimiter=grid.delimiter, sheet=grid.sheet if several else None)
    if grid.delimiter == "," and grid.sheet is None and file.dialect.decimal != "comma" and all(names):
        parts = layouts.time_parts(names)
        place = parts.get("time", parts.get("date", 0))
        if (frame := _plain_rows(decode(content, file.path), header.position, names, place, file.path)) is not None:
            for remark in scale_in_titles(grid, header.position):
                table.note(remark)
            return replace(table, frame=frame, labels=dict(zip(names, names, strict=True)))
    frame, labels, remarks = header.rows(names, file.path)
    for remark in remarks:
        table.note(remark)
    return replace(table, frame=frame, labels={name: label for name, label in zip(names, labels, strict=True) if name})


def _distinct(names: list[str], path: Path) -> list[str]:
    if repeated := [name for name, after in pairwise(sorted(names)) if name and name == after]:
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice. Remove one.")
    return names


def _below(head: list[list[Any]], position: int) -> list[list[Any]]:
    return [row for row in head[position + 1 :] if any(cell != "" for cell in row)]


def _as_index(head: list[list[Any]], position: int) -> float:
    """The first row that is as wide as the next; of two readings, the wider."""
    row, below = head[position], _below(head, position)
    fits = any(cell != "" for cell in row[1:]) and below and len(below[0]) == len(row)
    return BY_A_NAME / (1 + position + 1 / len(row)) if fits else 0


def _heads_times(places: list[int], below: list[list[Any]]) -> bool:
    """Unlike a title such as `Year, 2025`. A row of units may come between."""
    rows = below[:1] if layouts.time_parts(below[0]) else below[:2]
    return any(re.search(r"\d", str(row[place])) for row in rows for place in places if place < len(row))


def _score(head: list[list[Any]], position: int, selection: Selection) -> float:
    """The widest row that names a time column; or else the one above the first time, as pandas writes an index."""
    row = head[position]
    if len(row) < 2 or layouts.is_time(row[0]) or is_number(row[0]) or not (below := _below(head, position)):
        return 0
    picked = [pick.column for key, pick in selection.columns.items() if pick and key in layouts.PARTS]
    places = list(layouts.time_parts(row).values())
    if (picked and set(picked) <= set(map(label_of, row))) or _heads_times(places, below):
        return BY_A_NAME + (1 - BY_A_NAME) * (1 - 1 / sum(cell != "" for cell in row))
    if places and not layouts.is_time(below[0][0]):
        return BY_A_NAME_ALONE
    if len(row) < len(below[0]) or len(below[0]) < 2:
        return 0
    if layouts.is_time(below[0][0]):
        return BY_A_TIME
    firsts = [row[0] for row in below]
    if row[0] == "" and all(days := list(map(serial_days, firsts))):
        # MW can be of the same size, so the column must never fall by more than the autumn's repeated hour.
        return BY_SERIAL_DATES * bool((np.diff([day[0] for day in days if day]) * DAY > -2 * HOUR).all())
    if row[0] == "" and layouts.are_row_numbers(firsts):
        return BY_ROW_NUMBERS
    return BY_ONE_ROW * (len(below) == 1 and column_name(row[0]) in ("fuel", "") and not is_number(firsts[0]))


def no_time_column(path: Path) -> InputError:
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
