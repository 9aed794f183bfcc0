"""The rows under a header, and what stands round them: a row of units, titles and footnotes."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs.grid import HEAD_LINES, CellGrid
from mkt.inputs.plain import plain_columns
from mkt.inputs.table import UNIT
from mkt.inputs.units import is_unit
from mkt.inputs.zones import ABBREVIATIONS, zone_of

AT_ONCE_FROM = 100_000  # characters
NO_DATA = ("#", "```")  # how a comment or a Markdown fence starts
MARK = r"\*+|[†‡¹²³⁴⁵⁶⁷⁸⁹]+\)?|\(?\d\)|\[\d\]"  # of a footnote
FOOTNOTE = re.compile(
    rf"(?i)(?P<mark>{MARK})|(notes?|sources?|quellen?|hinweise?|anmerkung(en)?|stand)\b.*:|©|(\S+ ){{5}}"
)
CAPTION = re.compile(
    r"(?i)[(\[]?((units?|einheit(en)?):?|text|string|name|[ymdjhs]{2,4}([-./: T]+[ymdjhs]{2,4})+)[)\]]?"
)
OTHER_SCALE = re.compile(r"(^|\bin |: |[(\[])([kGT]Wh?|thousands?|Tausend)\b")


def below_header(grid: CellGrid, position: int, names: list[str], path: Path) -> pd.DataFrame:
    """The rows after the header, without empty rows, comments, units, repeated headers and columns with no name."""
    frame = _rows_at_once(grid, position, names) if len(grid.text) >= AT_ONCE_FROM else None
    if frame is None:
        frame = _row_by_row(grid, position, names, path)
    return frame if all(names) else frame.loc[:, [bool(name) for name in names]]


def _named_width(names: list[str]) -> int:
    return max((place + 1 for place, name in enumerate(names) if name), default=0)


def _rows_at_once(grid: CellGrid, position: int, names: list[str]) -> pd.DataFrame | None:
    """What `_row_by_row` gives, for a regular file with no fault to report. None for any other."""
    header, (line, start) = [trimmed(cell) for cell in grid.head[position]], grid.start_below(position)
    columns = plain_columns(grid.text, start, grid.delimiter or ",", trimmed) if header and line <= HEAD_LINES else None
    if not columns or any(any(column.cells) for column in columns[_named_width(names) :]):
        return None
    firsts, codes = columns[0]
    doubtful = np.array([cell in ("", header[0]) or cell.startswith(NO_DATA) for cell in firsts], dtype=bool)
    kept = ~doubtful[codes]
    for index in np.flatnonzero(~kept):
        row = [column.cells[column.codes[index]] for column in columns]
        kept[index] = row != header and not _holds_no_data(row)
    for index in np.flatnonzero(kept):
        if not _holds_units([column.cells[column.codes[index]] for column in columns]):
            break
        kept[index] = False
    if not kept.any():
        return None
    cells = np.full((len(names), kept.sum()), "", dtype=object)
    for filled, column in zip(cells, columns, strict=False):
        filled[:] = column.cells[column.codes[kept]]
    return pd.DataFrame(cells.T, index=line + np.flatnonzero(kept), columns=names, dtype=object, copy=False)


def _row_by_row(grid: CellGrid, position: int, names: list[str], path: Path) -> pd.DataFrame:
    header, named = [trimmed(cell) for cell in grid.head[position]], _named_width(names)
    rows: list[list[Any]] = []
    lines = []
    for index, (line, raw) in enumerate(grid.rows):
        row = [trimmed(cell) for cell in raw]
        if index <= position or row == header or _holds_no_data(row) or (not rows and _holds_units(row)):
            continue
        # A trailing comma on the header must not hide that a decimal comma has pushed the cells along.
        pushed = grid.delimiter == "," and any(re.fullmatch(r"[-+]?[\d.]+", cell) for cell in row[named:])
        if pushed or any(cell != "" for cell in row[len(names) :]):
            problem = f"more cells than the header's {named}."
            raise InputError(
                f"{path}, line {line}: {problem} Put quotes round any value with '{grid.delimiter}' in it."
            )
        rows.append(row[: len(names)] + [""] * (len(names) - len(row)))
        lines.append(line)
    return pd.DataFrame(rows, index=lines, columns=names, dtype=object)


def _holds_no_data(row: list[Any]) -> bool:
    """An empty row, a comment or a Markdown fence. A row that starts with #N/A or a name such as #1 is data."""
    if not row or not str(row[0]).startswith(NO_DATA):
        return row.count("") == len(row)
    return row.count("") == len(row) - 1 or bool(re.match(r"#+\s", row[0]))


def _holds_units(row: list[Any]) -> bool:
    return all(re.fullmatch(rf"[(\[]?({UNIT}|[-$€£%]?|eur|usd|p\.?u\.?)[)\]]?", str(cell).casefold()) for cell in row)


def trimmed(cell: Any) -> Any:
    return cell.strip().strip("\u200b") if isinstance(cell, str) else cell


def units_row(grid: CellGrid, position: int) -> list[str] | None:
    """The units that stand in a row of their own under the header. A header's merged cell reaches into it."""
    header = [trimmed(cell) for cell in grid.head[position]]
    below = next((row for row in grid.head[position + 1 :] if not _holds_no_data(row)), [])
    cells = [
        "" if place < len(header) and cell == header[place] else cell for place, cell in enumerate(map(trimmed, below))
    ]
    stating = [is_unit(cell) or _is_zone(str(cell).strip("()[]")) for cell in cells]
    others = [cell for cell, states in zip(cells, stating, strict=True) if not (states or CAPTION.fullmatch(str(cell)))]
    if any(map(is_unit, cells)) and _holds_units(others):
        return [cell if states else "" for cell, states in zip(cells, stating, strict=True)]
    return None


def _is_zone(text: str) -> bool:
    return set(text.split("/")) <= ABBREVIATIONS.keys() or bool(re.match(r"UTC|GMT|\w+/", text) and zone_of(text))


def without_units_row(frame: pd.DataFrame) -> pd.DataFrame:
    """Unless `below_header` has left it out already."""
    return frame.iloc[1:] if len(frame) and any(map(is_unit, frame.iloc[0])) else frame


def without_footnotes(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Lone texts under the last row, and the marks in the cells that point to them."""
    footnotes: list[str] = []
    while len(frame.columns) > 1 and len(footnotes) < len(frame) - 1:
        filled = [cell for cell in frame.iloc[-1 - len(footnotes)] if cell != ""]
        if len(filled) > 2 or not all(isinstance(cell, str) for cell in filled):
            break
        if not FOOTNOTE.match(text := " ".join(filled)) or (len(filled) == 2 and not re.search("[a-z] ", filled[1])):
            break
        footnotes.insert(0, text)
    if not footnotes:
        return frame, []
    frame = frame.iloc[: -len(footnotes)]
    if marks := [re.escape(found[0]) for text in footnotes if (found := re.match(MARK, text))]:
        pointer = re.compile(rf"(?<=[^\s(\[])\s*({'|'.join(marks)})$")
        frame = frame.map(lambda cell: pointer.sub("", cell) if isinstance(cell, str) else cell).astype(object)
    return frame, footnotes


def scale_in_titles(grid: CellGrid, position: int) -> list[str]:
    """Remarks on the lines above the header that speak of another unit than ours."""
    titles = (" ".join(str(cell) for cell in row if cell != "") for row in grid.head[:position])
    return [
        f"a title says '{title}', but only a column's own header counts for its unit."
        for title in filter(OTHER_SCALE.search, titles)
    ]
