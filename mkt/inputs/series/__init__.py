"""A table of values through time: with a column for each name, or with the names in a column."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.names import folded
from mkt.inputs.reader import picked_unit, place_in, refuse_empty_choice, with_conditions, with_unit
from mkt.inputs.selection import Selection
from mkt.inputs.series import layouts
from mkt.inputs.series.file import no_time_column, series_table
from mkt.inputs.series.snapshots import Snapshots, snapshots_beside
from mkt.inputs.series.values import SeriesTable, Timeless, holds_numbers
from mkt.inputs.table import Table, column_name
from mkt.inputs.units import without_unit

__all__ = ["SeriesTable", "Timeless", "read_series", "series_of"]

OF_NAMES = re.compile(
    r"(name|node|bus|zone|area|region|unit|plant|generator|fuel|technology|variable|series|id)(_.*|id|name)?"
    r"|(bidding|price|load)_?(zone|area)|country|location"
)
OF_ZONES = re.compile(r"time_?zone|tz|zeitzone")


def read_series(
    path: Path,
    dialect: Dialect,
    selection: Selection | None = None,
    unit: str | None = None,
    snapshots: Snapshots | None = None,
) -> SeriesTable:
    """`unit` is that of all the values, whatever their headers say."""
    selection = selection or Selection()
    table = series_table(path, dialect, selection, indexed=snapshots is not None)
    if table.frame.empty or len(table.frame.columns) < 2:
        raise InputError(f"{path}: there are no values under the header. Give a time column and one for each name.")
    return series_of(table, selection, unit, snapshots)


def series_of(
    table: Table, selection: Selection, unit: str | None = None, snapshots: Snapshots | None = None
) -> SeriesTable:
    """From a table whose columns have the names that the file gives them."""
    header = list(table.frame)
    if snapshots:
        return _by_snapshots(table, header, unit, snapshots)
    found = {name: header[place_in(name, header, table.path)] for name in selection.named}
    table = with_conditions(table, selection, found)
    refuse_empty_choice([table])
    picked = {key: found[pick.column] for key, pick in selection.columns.items() if pick}
    table, spent = table.kept(), {*found.values(), *table.unit_columns().values()} - set(picked.values())
    header = [one for one in header if one not in spent]
    parts = {part: picked[part] for part in layouts.PARTS if part in picked} or layouts.parts_in(table, header)
    counts = bool({"hour", "period"} & set(parts))
    if set(parts.values()) <= {header[0]} and layouts.are_row_numbers(table.frame[header[0]], from_one=counts):
        return _by_snapshots(table, header, unit, snapshots_beside(table.path, table.dialect))
    if not parts:
        if len(table.frame) > 1:
            raise no_time_column(table.path)
        return SeriesTable(_in_unit(table, header[1:], unit), header[1:], None, header[0])
    table, others = _with_zone(table, parts, [column for column in header if column not in parts.values()])
    name = picked.get("name") or _column_of_names(table, list(parts.values()), others)
    if (turned := layouts.by_rows(table, parts, [name] if name else [])) is not None:
        table, parts, others = turned, parts | {"hour": "hour"}, ["value"]
    elif pick := selection.columns.get("value"):
        value = picked["value"]
        labels = {one: table.labels[column] for one, column in found.items()}
        label, scale = picked_unit(pick, table.labels[value], labels, table.path)
        factors = tuple(found[one] if isinstance(one, str) else one for one in pick.times) + scale
        table = replace(table, factors={value: factors}, labels=table.labels | {value: label})
        others, unit = [value], None if pick.unit else unit
    elif name:
        others, name = _values_beside(table, name, others, picked="name" in picked)
    table, names = _in_unit(table, others, unit), _names(table, name, list(parts.values())) if name else None
    times, used = layouts.starts(table, parts, names)
    spare = [column for column in parts.values() if column not in used and names is None]
    table = replace(table.zoned_by(*used), picked=frozenset(spare))  # such a column is a name only if the case has it
    return SeriesTable(table, [*others, *spare], times.dt.tz_convert(None), used[-1], names)


def _with_zone(table: Table, parts: dict[str, str], others: list[str]) -> tuple[Table, list[str]]:
    """A column of time zones counts as the header of the times does."""
    zones = [one for one in others if OF_ZONES.fullmatch(column_name(one)) and not holds_numbers(table, one)]
    if not zones:
        return table, others
    stated = " ".join(table.words(zones[0]).unique())
    labels = {column: f"{table.labels[column]} ({stated})" for column in parts.values()}
    return replace(table, labels=table.labels | labels), [one for one in others if one != zones[0]]


def _column_of_names(table: Table, when: list[str], others: list[str]) -> str | None:
    """The one that tells apart the rows of a time. A name may be a number, and a node may be called Bus 1."""
    called = [one for one in others if OF_NAMES.fullmatch(column_name(one))]
    texts = [one for one in dict.fromkeys([*called, *others]) if not holds_numbers(table, one)]
    if (repeats := table.frame.duplicated(when).sum()) > len(table.frame) / 3:
        left = {one: table.frame.duplicated([*when, one]).sum() for one in [*texts, *called]}
        for candidates in (texts, called):
            if candidates and left[best := min(candidates, key=left.__getitem__)] < repeats / 2:
                return best
    has_value = any(map(_is_value, others))
    return next((one for one in called if (one in texts and table.filled(one).any()) or has_value), None)


def _names(table: Table, column: str, when: list[str]) -> pd.Series:
    """Spellings that differ in letter case are one name, unless they have rows for the same time."""
    names = table.names(column, "series")
    first = {folded(name): name for name in reversed(names.unique())}
    if len(first) == names.nunique():
        return names
    joined = names.map(folded).map(first)
    repeats = [table.frame[when].assign(**{column: one}).duplicated().sum() for one in (names, joined)]
    return joined if repeats[0] == repeats[1] else names


def _is_value(column: str) -> bool:
    return column_name(without_unit(column)) == "value"


def _values_beside(table: Table, name: str, others: list[str], *, picked: bool) -> tuple[list[str], str | None]:
    """The column of values; or several, and no column of names, if that only says what the table is about."""
    values = [one for one in others if one != name and holds_numbers(table, one)]
    if len(chosen := list(filter(_is_value, values)) or values) == 1:
        return chosen, name
    if not picked and table.words(name).nunique() == 1:
        return values, None
    fix = "Say which holds the values, as in {file: ..., columns: {value: NAME}}."
    raise InputError(f"{table.path}: '{name}' holds names, and {len(chosen)} columns hold numbers. {fix}")


def _in_unit(table: Table, columns: list[str], unit: str | None) -> Table:
    """The case's unit goes before a header's, and that before a column of units."""
    if unit is not None:
        return replace(table, labels=table.labels | {one: with_unit(one, unit, table.path) for one in columns})
    beside = table.unit_columns()
    under = {one: found for one in columns if (found := beside.get(column_name(one), beside.get("")))} if beside else {}
    return replace(table, units_under=under)


def _by_snapshots(table: Table, header: list[str], unit: str | None, snapshots: Snapshots) -> SeriesTable:
    """PyPSA numbers or names the rows, and keeps their times beside them."""
    if snapshots.count not in (None, len(table.frame)):
        raise InputError(f"{table.path}: has {len(table.frame):,} rows, but there are {snapshots.count:,} snapshots.")
    table = _in_unit(snapshots.in_order(table, header[0]), header[1:], unit)
    times = None if snapshots.times is None else pd.Series(snapshots.times, index=table.frame.index)
    table.notes.extend(snapshots.notes)
    return SeriesTable(table, header[1:], times, header[0], snapshots=snapshots)
