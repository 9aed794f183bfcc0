"""Fits a table to a width without folding or cutting a name or a number."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

from rich.cells import cell_len

COLUMN_SPACE = 3  # between columns
PHRASE = 24  # a longer cell may be wrapped at its spaces


@dataclass(frozen=True)
class PrintedColumn:
    name: str
    cells: list[str]
    numeric: bool
    label: bool  # says which row this is, so every part of a split table needs it

    @property
    def width(self) -> int:
        return max(map(cell_len, [self.name, *self.cells]))


Printed = str | list[PrintedColumn]  # a line of text, or a table


def fitted(columns: list[PrintedColumn], width: int) -> Iterator[Printed]:
    """The table whole, or else a few columns at a time, or else with its first labels as headings, or else as lines."""
    labels, values = [one for one in columns if one.label], [one for one in columns if not one.label]
    room = width - sum(one.width + COLUMN_SPACE for one in labels)
    if _width(columns) <= width or not columns[0].cells:
        yield columns if _width(columns) <= width else ", ".join(one.name for one in columns)
    elif values and all(_narrowest(one) <= room for one in values) and _roomy(labels, values, room):
        for group in _groups(values, room):
            yield [*labels, *group]
    elif labels and len(columns) > 1:
        first, *rest = columns
        for cell, run in groupby(range(len(first.cells)), first.cells.__getitem__):
            rows = list(run)
            yield f"{first.name}: {cell}"
            yield from fitted([replace(one, cells=[one.cells[row] for row in rows]) for one in rest], width)
    else:
        for row in range(len(columns[0].cells)):
            yield from (f"{one.name}: {one.cells[row]}" for one in columns)


def lines_of(columns: list[PrintedColumn], *, ruled: bool) -> list[str]:
    """The names, a rule, and the rows. Unless it is `ruled`, it is drawn in ASCII."""
    widths = [max(cell_len(line) for cell in (one.name, *one.cells) for line in cell.split("\n")) for one in columns]

    def padded(text: str, column: PrintedColumn, width: int) -> str:
        spaces = " " * (width - cell_len(text))
        return spaces + text if column.numeric else text + spaces

    head, *rows = (
        (" " * COLUMN_SPACE if ruled else " | ").join(map(padded, line, columns, widths))
        for row in zip(*([one.name, *one.cells] for one in columns), strict=True)
        for line in zip_longest(*(cell.split("\n") for cell in row), fillvalue="")
    )
    return [head, "─" * cell_len(head) if ruled else "-+-".join("-" * width for width in widths), *rows]


def wrapped(text: str, width: int) -> list[str]:
    """Lines that are broken only at spaces. A word that is too long has a line to itself."""
    lines = [""]
    for word in re.findall(r" *[^ ]+", text):
        if lines[-1] and cell_len(lines[-1] + word) > width:
            lines.append(word.lstrip(" "))
        else:
            lines[-1] += word
    return lines


def _width(columns: list[PrintedColumn]) -> int:
    return sum(one.width + COLUMN_SPACE for one in columns) - COLUMN_SPACE


def _narrowest(column: PrintedColumn) -> int:
    if column.width <= PHRASE:
        return column.width
    return max(PHRASE, cell_len(column.name), *(cell_len(word) for cell in column.cells for word in cell.split(" ")))


def _roomy(labels: list[PrintedColumn], values: list[PrintedColumn], room: int) -> bool:
    """Labels that leave room for one column at a time are better as headings, if rows share them."""
    shared = len(labels) > 1 and 2 * len(list(groupby(labels[0].cells))) <= len(labels[0].cells)
    return not shared or len(_groups(values, room)) <= max(2, len(values) // 2)


def _groups(values: list[PrintedColumn], room: int) -> list[list[PrintedColumn]]:
    groups: list[list[PrintedColumn]] = []
    for column in values:
        if column.width > room:
            groups.append([replace(column, cells=["\n".join(wrapped(cell, room)) for cell in column.cells])])
        elif groups and _width([*groups[-1], column]) <= room and "\n" not in "".join(groups[-1][0].cells):
            groups[-1].append(column)
        else:
            groups.append([column])
    return groups
