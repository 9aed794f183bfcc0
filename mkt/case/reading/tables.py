"""From a case's section on a table to what the reader is to take of it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mkt.case.reading.source import Key
from mkt.case.schema.tables import ColumnPick, RowRange, TableFile
from mkt.inputs.selection import Between, Pick, Requirement, Selection

Locate = Callable[[Key, str], Path]  # finds a file that a key of the case names


def several(given: Any) -> tuple[Any, ...]:
    return given if isinstance(given, tuple) else (given,) if given else ()


def chosen(given: str | TableFile, key: Key, locate: Locate) -> tuple[Path, Selection | None]:
    if isinstance(given, str):
        return locate(key, given), None
    columns = {name: _pick(pick) if pick else None for name, pick in (given.columns or {}).items()}
    where = {name: _requirement(allowed) for name, allowed in (given.where or {}).items()}
    return locate((*key, "file"), given.file), Selection(several(given.sheet), columns, where)


def _pick(given: str | ColumnPick) -> Pick:
    if isinstance(given, str):
        return Pick(given)
    times = tuple(map(_number_or_name, several(given.times)))
    return Pick(given.column, given.unit, times, _number_or_name(given.empty) if given.empty else None)


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _requirement(allowed: str | tuple[str, ...] | RowRange) -> Requirement:
    if isinstance(allowed, RowRange):
        return Between(allowed.low, allowed.high, bool(allowed.empty))
    return allowed if isinstance(allowed, tuple) else (allowed,)
