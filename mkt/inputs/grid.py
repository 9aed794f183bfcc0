"""From a file's bytes to rows of cells, whatever the container. The content decides, never the file's name."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mkt.errors import InputError
from mkt.inputs.packed import ARCHIVE_ERRORS, MEGABYTE, TooLargeError
from mkt.inputs.text import decode

DELIMITERS = ",;\t|"
HEAD_LINES = 200  # a header is looked for this far down
HTML_START = 100_000  # characters within which a page's table must begin
MOST_SPAN = 100
MOST_ROWS = 5_000_000
MOST_CELLS = 60_000_000
MOST_UNPACKED_MEGABYTES = 500
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class CellGrid:
    """One reading of a file: a sheet of a workbook, or text split at one delimiter."""

    head: list[list[Any]]
    rows: Iterator[tuple[int, list[Any]]]  # every row, with its line number
    delimiter: str | None = None
    text: str = field(default="", repr=False)
    sheet: str | None = None
    hidden: bool = False

    def start_below(self, position: int) -> tuple[int, int]:
        """The line of the text that follows a row of the head, and its first character."""
        reader = _reader(first_lines(self.text, HEAD_LINES + 1), self.delimiter or ",")
        for _ in range(position + 1):
            next(reader)
        return reader.line_num + 1, len(first_lines(self.text, reader.line_num))


class MergedNumber(float):
    """In a later row of a merged cell. A cost holds for each of its rows, but a capacity may be of them all."""


def grids(content: bytes, path: Path, *, hidden: bool = False) -> Iterator[CellGrid]:
    """The possible readings, in which the caller looks for its header. `hidden` sheets count only if asked for."""
    if content.startswith(WORKBOOK_MARKS):
        yield from (grid for grid in _sheets(content, path) if hidden or not grid.hidden)
        return
    check_size(count_lines(content), 1, path)
    text = decode(content, path)
    if re.match(r"(?is)\s*<.*?<table", text[:HTML_START]):
        yield from _html_tables(text)
        return
    yield from _delimited(text, path)


def _delimited(text: str, path: Path) -> Iterator[CellGrid]:
    text = _without_padding(text)
    start = first_lines(text, HEAD_LINES)
    for delimiter in DELIMITERS:
        head = []
        with suppress(csv.Error):  # the delimiter may be the wrong one; if not, reading the rows reports it
            for row in _reader(start, delimiter):
                head.append(_unwrapped(row, delimiter))
        yield CellGrid(head, _split(text, delimiter, path), delimiter, text)


def first_lines(text: str, count: int) -> str:
    """With their line ends, and without copying the rest."""
    end = 0
    for _ in range(count):
        if not (end := text.find("\n", end) + 1):
            return text
    return text[:end]


def _without_padding(text: str) -> str:
    """A spreadsheet that holds whole rows in its first column may end each with its own separators."""
    lines = [line for line in first_lines(text, HEAD_LINES).split("\n") if line]
    for mark in DELIMITERS:
        if lines and all(line.endswith(mark) and mark not in line.rstrip(mark) for line in lines):
            return "\n".join(line.rstrip(mark) for line in text.split("\n"))
    return text


def _unwrapped(row: list[str], delimiter: str) -> list[str]:
    """A spreadsheet that expects another delimiter takes a whole row for one cell, and saves it in quotes."""
    if row and delimiter in row[0] and not any(row[1:]):
        with suppress(csv.Error):
            inner: list[str] = next(csv.reader([row[0]], delimiter=delimiter, skipinitialspace=True, strict=True))
            return inner if len(inner) > len(row) else row
    return row


def count_lines(content: bytes) -> int:
    return max(content.count(b"\n"), content.count(b"\r"))


def check_size(rows: int, columns: int, path: Path) -> None:
    if rows > MOST_ROWS:
        raise TooLargeError(
            f"{path}: more than the limit of {MOST_ROWS:,} rows. Keep the period and nodes that you need."
        )
    if rows * columns > MOST_CELLS:
        problem = f"{rows:,} rows of {columns:,} columns are more than the limit of {MOST_CELLS:,} cells."
        raise TooLargeError(f"{path}: {problem} Remove the rows and columns that you do not need.")


def _html_tables(text: str) -> Iterator[CellGrid]:
    """Some publishers serve a web page under a spreadsheet's name. A row's number stands in for its line."""
    from lxml import etree

    page = etree.fromstring(text.encode(), etree.HTMLParser(encoding="utf-8", no_network=True))
    for table in () if page is None else page.iter("table"):
        rows: list[list[Any]] = [[] for _ in table.iter("tr")]
        for row, cells in zip(rows, table.iter("tr"), strict=True):
            for cell in cells.iterchildren("td", "th"):
                span = cell.get("colspan", "")
                row += ["".join(cell.itertext()), *[""] * (min(int(span), MOST_SPAN) - 1 if span.isdecimal() else 0)]
        yield CellGrid(rows[:HEAD_LINES], enumerate(rows, start=1))


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Any]]]:
    """Rows with the line that each starts on. An empty line is added, which only an open quote can swallow."""
    reader, line, last = _reader(f"{text}\n\n", delimiter), 1, text.count("\n") + 2
    with suppress(csv.Error):
        for row in reader:
            if reader.line_num == last:
                if row:
                    break
                return
            yield line, _unwrapped(row, delimiter)
            line = reader.line_num + 1
    raise InputError(f"{path}, line {line}: a cell that starts here does not end. Look for a quote that is not closed.")


def _check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    """A sheet is read as a full rectangle, so one stray cell in its far corner would fill the memory."""
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_MEGABYTES * MEGABYTE:
        raise TooLargeError(f"{path}: unpacks to more than the limit of {MOST_UNPACKED_MEGABYTES} MB. Use Parquet.")
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            if corner:
                columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(corner[1][::-1]))
                check_size(int(corner[2]), columns, path)


def _holds_lines(rows: list[list[Any]]) -> bool:
    """A text file that was opened without being split into columns."""
    return bool(rows) and all(len(row) == 1 and isinstance(row[0], str) for row in rows)


def _sheets(content: bytes, path: Path) -> Iterator[CellGrid]:
    from python_calamine import CalamineError, CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(content)), path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in workbook.sheets_metadata:
            hidden = about.visible != SheetVisibleEnum.Visible
            try:
                sheet = workbook.get_sheet_by_name(about.name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except MergedCellsNotSupported:  # in .ods, where such cells then count as empty
                sheet, merged = workbook.get_sheet_by_name(about.name, load_merged_cells=False), []
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
            if _holds_lines(rows):
                readings = _delimited("\n".join(str(row[0]).replace("\n", " ") for row in rows), path)
                yield from (replace(grid, sheet=about.name, hidden=hidden) for grid in readings)
                continue
            _fill_merged(rows, merged)
            yield CellGrid(rows[:HEAD_LINES], enumerate(rows, start=1), sheet=about.name, hidden=hidden)
    except InputError:
        raise
    except (CalamineError, *ARCHIVE_ERRORS) as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx or CSV.") from None


def _fill_merged(rows: list[list[Any]], ranges: list[tuple[tuple[int, int], tuple[int, int]]]) -> None:
    """A merged cell holds for all its rows."""
    for (first, column), (last, _) in ranges:
        if first < len(rows) and column < len(rows[first]):
            cell = rows[first][column]
            for row in rows[first + 1 : last + 1]:
                row[column] = MergedNumber(cell) if type(cell) in (int, float) else cell
