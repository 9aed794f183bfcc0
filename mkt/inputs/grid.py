"""From a file's bytes to rows of cells, whatever the container. The content decides, never the file's name."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mkt.errors import InputError
from mkt.inputs.text import decode

DELIMITERS = ",;\t|"
HEAD_LINES = 200  # a header is looked for this far down
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Grid:
    """One reading of a file: a sheet of a workbook, or text split at one delimiter."""

    head: list[list[Any]]
    rows: Iterator[tuple[int, list[Any]]]  # every row, with its line number
    delimiter: str | None = None


def grids(content: bytes, path: Path) -> Iterator[Grid]:
    """The possible readings. The caller takes the first in which it finds its header."""
    if content.startswith(WORKBOOK_MARKS):
        yield from _sheets(content, path)
        return
    text = decode(content, path)
    start = text.split("\n", HEAD_LINES)[:HEAD_LINES]
    for delimiter in DELIMITERS:
        head = [row for _, row in _split("\n".join(start), delimiter, path)]
        yield Grid(head, _split(text, delimiter, path), delimiter)


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed.") from None


def _sheets(content: bytes, path: Path) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield Grid(rows[:HEAD_LINES], enumerate(rows, start=1))
    except CalamineError as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx or CSV.") from None
