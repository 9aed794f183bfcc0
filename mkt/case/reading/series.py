"""A case's series, read from their files and joined to its names."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.case.checks.series import no_price, store_range
from mkt.case.reading.source import Key, Mistake, Source
from mkt.case.schema.case import Case
from mkt.case.schema.series import BY_STORE, FileColumn, Kind
from mkt.case.units import MergedUnit, merged_units, payers
from mkt.errors import InputError, listed, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.names import Names
from mkt.inputs.series import MINUTE, Column, SeriesTable, Times, read_series, seconds, without_unit, written

Entry = float | tuple[float, ...] | Column
SHARE_SLACK = 1e-6  # what rounding may put a share out of range by
LONGEST_MONTH = 31 / 28  # times the shortest


class SeriesReader:
    """Reads each file once, and only for the kinds of series that are asked for."""

    def __init__(self, case: Case, source: Source, locate: Callable[[Key, str], Path], dialect: Dialect) -> None:
        self._case, self._source, self._locate = case, source, locate
        self._dialect = replace(dialect, timezone=case.over_time.timezone or dialect.timezone)
        self._tables: dict[Path, SeriesTable] = {}
        self._entries: dict[Kind, dict[str, Entry]] = {}
        self.notes: list[str] = []

    @property
    def hashes(self) -> dict[str, str]:
        return {str(path): found.table.sha256 for path, found in self._tables.items()}

    @cached_property
    def _units(self) -> dict[str, MergedUnit]:
        return {unit.name: unit for unit in merged_units(self._case)}

    def entries(self, kind: Kind) -> dict[str, Entry]:
        """By the case's own name for the node, unit or fuel."""
        if kind not in self._entries:
            self._entries[kind] = {name: self._checked(kind, name, one) for name, one in self._joined(kind).items()}
        return self._entries[kind]

    def values(self, kind: Kind, periods: Times | int, minutes: int, needed: Bools) -> dict[str, Floats]:
        """Each name's mean in each period, or level at its end. It may be NaN in a period that is not `needed`."""
        found, count = {}, len(needed)
        for name, entry in self.entries(kind).items():
            if isinstance(entry, Column):
                if isinstance(periods, int):
                    raise self._error(
                        ("series", kind), "a table has times, so the periods need a start. Give periods.start."
                    )
                if kind == "target_levels":
                    found[name] = self._levels(entry, seconds(periods) + minutes * MINUTE, needed)
                    continue
                found[name] = entry.means(periods, minutes)
                entry.refuse_gaps(periods, minutes, needed & np.isnan(found[name]), name)
                if kind == "fuel_prices":
                    self._note_stale(entry, periods[needed])
            elif isinstance(entry, tuple) and len(entry) != count:
                problem = f"the list has {len(entry):,} values, but there are {count:,} periods"
                fault = (
                    f"period {len(entry) + 1:,} has none" if len(entry) < count else f"there is no period {count + 1:,}"
                )
                raise self._error(("series", kind, name), f"{problem}. Give one for each: for '{name}', {fault}.")
            else:
                found[name] = np.full(count, entry, dtype=float)
        return found

    def _levels(self, rows: Column, ends: Ints, needed: Bools) -> Floats:
        if (outside := needed & ((ends < rows.start[0]) | (ends > rows.start[-1]))).any():
            span = f"run from {written(rows.start[0])} to {written(rows.start[-1])} UTC"
            held = f"The nearest holds in the {outside.sum():,} periods that end outside that time."
            self.notes.append(f"{rows.table.path.name}: the target levels of {rows.name} {span}. {held}")
        return np.interp(ends, rows.start, rows.values)

    def _error(self, key: Key, text: str) -> InputError:
        return self._source.error([Mistake(key, text)])

    def _table(self, key: Key, name: str) -> SeriesTable:
        if (path := self._locate(key, name)) not in self._tables:
            self._tables[path] = read_series(path, self._dialect)
        return self._tables[path]

    def _known(self, kind: Kind) -> tuple[str, Sequence[str]]:
        if kind == "fuel_prices":
            return "fuel", list(payers(self._units.values()))
        if kind in BY_STORE:
            return "storage unit", self._case.stores
        return ("unit", list(self._case.units)) if kind == "available" else ("node", self._case.nodes)

    def _joined(self, kind: Kind) -> dict[str, Entry]:
        series, (what, known) = self._case.over_time, self._known(kind)
        names, entries = Names(known), dict[str, Entry]()
        if not isinstance(given := getattr(series, kind), str):  # its names were checked with the case
            for label, entry in series.entries(kind).items():
                if name := names.find(label):
                    entries[name] = self._column(kind, label, entry) if isinstance(entry, FileColumn) else entry
            return entries
        found, chosen, unused = self._table(("series", kind), given), dict[str, str](), []
        path = found.table.path
        for label in found.names:
            if (name := names.find(label) or names.find(without_unit(label))) in chosen:
                raise InputError(f"{path}: the columns '{chosen[name]}' and '{label}' name one {what}. Remove one.")
            if name:
                chosen[name] = label
            elif kind == "fuel_prices":
                unused.append(label)
            else:
                fix = (
                    f"Rename or remove it, or pick columns with {{NAME: {{file: ..., column: ...}}}} in series.{kind}."
                )
                raise InputError(
                    f"{path}, column '{label}': the case has no such {what}. {suggest(label, known)} {fix}"
                )
        if kind == "fuel_prices":
            unpriced = [
                Mistake(key, no_price(fuel, unused, f" in {path.name}"))
                for fuel, key in payers(self._units.values()).items()
                if fuel not in chosen
            ]
            if unpriced:
                raise self._source.error(unpriced)
        if unused:
            self.notes.append(f"{path.name}: no unit needs the prices of {listed(unused)}.")
        return dict(zip(chosen, found.columns(list(chosen.values())), strict=True)) if chosen else {}

    def _column(self, kind: Kind, label: str, entry: FileColumn) -> Column:
        key, wanted = ("series", kind, label), entry.column or label
        found = self._table((*key, "file"), entry.file)
        bare = [name for name in found.names if Names([without_unit(name)]).find(wanted)]
        if (column := Names(found.names).find(wanted) or (bare[0] if len(bare) == 1 else None)) is None:
            problem = f"{found.table.path.name} has no column '{wanted}'. {suggest(wanted, found.names)}"
            raise self._error((*key, "column"), problem)
        return found.columns([column])[0]

    def _checked(self, kind: Kind, name: str, entry: Entry) -> Entry:
        if not isinstance(entry, Column):
            return entry
        if kind in BY_STORE:
            most, fix = store_range(kind, self._units[name])
            if (wrong := (entry.values < 0) | (entry.values > most)).any():
                problem = f"{entry.values[wrong][0]:g} at {written(entry.start[wrong][0])} UTC {fix}"
                entry.table.fail(int(entry.lines[wrong][0]), entry.name, problem)
            return entry.by_days() if kind == "inflow" else entry.held("levels")
        if kind == "available":
            if (wrong := (entry.values < -SHARE_SLACK) | (entry.values > 1 + SHARE_SLACK)).any():
                problem = f"{entry.values[wrong][0]:g} is not a share of capacity. Give 0 to 1, such as 0.85 for 85 %."
                entry.table.fail(int(entry.lines[wrong][0]), entry.name, problem)
            return replace(entry, values=entry.values.clip(0, 1))
        if kind != "fuel_prices":
            return entry
        held = entry.held()
        if empty := len(entry.values) - len(held.values):
            where = f"{entry.table.path.name}: {entry.name} is empty in {empty:,} rows"
            self.notes.append(f"{where}, in which the price before them holds.")
        return held

    def _note_stale(self, prices: Column, times: Times) -> None:
        """A last price that has to last longer than any before it may be the end of a file that is too short."""
        if len(prices.start) > 1 and len(times):
            last, until = prices.start[-1], seconds(times).max()
            if until - last >= max(np.diff(prices.start).max() * LONGEST_MONTH, MINUTE):
                note = (
                    f"the last price of {prices.name} is from {written(last)} UTC, and is held until {written(until)}"
                )
                self.notes.append(f"{prices.table.path.name}: {note}.")
