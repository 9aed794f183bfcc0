"""The matrices of a MATPOWER case file. The file is read as text; none of it is run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mkt.arrays import Floats
from mkt.errors import InputError
from mkt.inputs.text import decode, digest, read_bytes

MOST_MEGABYTES = 50
LEAST_COLUMNS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 4, "dcline": 3}
OPTIONAL = ("dcline",)


@dataclass(frozen=True)
class Matrix:
    """Rows, padded with NaN to one length, and the line that each is on."""

    values: Floats
    lines: list[int]


def read_matpower(path: Path) -> tuple[dict[str, Matrix], str]:
    """The matrices by name, and the file's hash."""
    content = read_bytes(path, MOST_MEGABYTES)
    text = re.sub(
        r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), decode(content, path)
    )
    text = re.sub(r"%.*", "", text)
    if changed := re.search(rf"(?m)^\s*mpc\.({'|'.join(LEAST_COLUMNS)})\s*\(", text):
        line = text.count("\n", 0, changed.end()) + 1
        problem = f"code changes mpc.{changed[1]} here, and code is not run."
        raise InputError(f"{path}, line {line}: {problem} Write the case out again with MATPOWER's savecase.")
    matrices = {}
    for name, least in LEAST_COLUMNS.items():
        if found := re.search(rf"mpc\.{name}\s*=\s*\[([^\]]*)\]", text):
            matrices[name] = _matrix(
                found[1], text.count("\n", 0, found.start(1)) + 1, least, f"{path}, line {{line}}, mpc.{name}"
            )
        elif name not in OPTIONAL:
            raise InputError(
                f"{path}: there is no complete matrix mpc.{name}. Give a MATPOWER case of version 2, with costs."
            )
    return matrices, digest(content)


def _matrix(text: str, first_line: int, least: int, place: str) -> Matrix:
    rows, lines, pending = [], [], ""
    for line, written in enumerate(text.split("\n"), start=first_line):
        head, continued, _ = written.partition("...")
        pending += f" {head}"
        if continued:
            continue
        for cells in filter(None, (part.replace(",", " ").split() for part in pending.split(";"))):
            where = place.replace("{line}", str(line))
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError as error:
                raise InputError(f"{where}: {str(error).split(': ')[-1]} is not a number.") from None
            if len(cells) < least or np.isnan(rows[-1]).any():
                raise InputError(f"{where}: a row needs at least {least} numbers, and none may be NaN.")
            lines.append(line)
        pending = ""
    values = np.full((len(rows), max(map(len, rows), default=least)), np.nan)
    for values_row, row in zip(values, rows, strict=True):
        values_row[: len(row)] = row
    return Matrix(values, lines)
