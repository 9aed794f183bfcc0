"""From a file's bytes to rows of cells, whatever the container. The content decides, never the file's name."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mkt.errors import InputError
from mkt.inputs.text import MEGABYTE, decode

DELIMITERS = ",;\t|"
HEAD_LINES = 200  # a header is looked for this far down
HTML_START = 100_000  # characters within which a page's table must begin
MOST_SPAN = 100
MOST_UNPACKED_MEGABYTES = 500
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
    if re.match(r"(?is)\s*<.*?<table", text[:HTML_START]):
        yield from _html_tables(text)
        return
    start = "\n".join(text.split("\n", HEAD_LINES)[:HEAD_LINES])
    for delimiter in DELIMITERS:
        head = []
        with suppress(csv.Error):  # the delimiter may be the wrong one; if not, reading the rows reports it
            for row in _reader(start, delimiter):
                head.append(row)
        yield Grid(head, _split(text, delimiter, path), delimiter)


def _html_tables(text: str) -> Iterator[Grid]:
    """Some publishers serve a web page under a spreadsheet's name. A row's number stands in for its line."""
    from lxml import etree

    page = etree.fromstring(text.encode(), etree.HTMLParser(encoding="utf-8", no_network=True))
    for table in () if page is None else page.iter("table"):
        rows: list[list[Any]] = [[] for _ in table.iter("tr")]
        for row, cells in zip(rows, table.iter("tr"), strict=True):
            for cell in cells.iterchildren("td", "th"):
                span = cell.get("colspan", "")
                row += ["".join(cell.itertext()), *[""] * (min(int(span), MOST_SPAN) - 1 if span.isdecimal() else 0)]
        yield Grid(rows[:HEAD_LINES], enumerate(rows, start=1))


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
            yield line, row
            line = reader.line_num + 1
    raise InputError(f"{path}, line {line}: a cell that starts here does not end. Look for a quote that is not closed.")


def _sheets(content: bytes, path: Path) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
            if unpacked > MOST_UNPACKED_MEGABYTES * MEGABYTE:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MOST_UNPACKED_MEGABYTES} MB. Use Parquet."
                )
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield Grid(rows[:HEAD_LINES], enumerate(rows, start=1))
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError) as error:
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again as .xlsx or CSV.") from None
