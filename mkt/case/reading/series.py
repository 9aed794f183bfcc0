"""A case's series, read from their files and joined to its names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.case.checks.series import groups_of, no_price, store_range
from mkt.case.reading.source import Key, Mistake, Source
from mkt.case.reading.tables import Locate, chosen
from mkt.case.schema.case import Case
from mkt.case.schema.series import BY_LINE, BY_NODE, BY_STORE, Implied, Kind
from mkt.case.schema.tables import FileColumn, SeriesFile
from mkt.case.units import CO2, MergedUnit, merged_units, payers
from mkt.errors import InputError, listed, suggest
from mkt.inputs import units
from mkt.inputs.cells import Dialect
from mkt.inputs.names import TOTAL, Names, folded
from mkt.inputs.selection import Selection, place_of
from mkt.inputs.series import SeriesTable, read_series
from mkt.inputs.series.column import HOUR, MINUTE, Column, Times, seconds, written
from mkt.inputs.units import without_unit

Entry = float | tuple[float, ...] | Column
SHARE_SLACK = 1e-6  # what rounding may put a share out of range by
LONGEST_MONTH = 31 / 28  # times the shortest
LONGEST_HOLIDAY = 5  # times the usual step between two prices
MEASURES = {
    **dict.fromkeys((*BY_NODE, "inflow"), units.FLOW),
    **dict.fromkeys(BY_LINE, units.POWER),
    "available": units.AVAILABLE,
    "fuel_prices": units.FUEL_PRICE,
    "target_levels": units.ENERGY,
}


class SeriesReader:
    """Reads each file once, and only for the kinds of series that are asked for."""

    def __init__(self, case: Case, source: Source, locate: Locate, dialect: Dialect) -> None:
        self._case, self._source, self._locate = case, source, locate
        self._dialect = replace(dialect, timezone=case.over_time.timezone or dialect.timezone)
        self._tables: dict[str, SeriesTable] = {}
        self._entries: dict[Kind, dict[str, Entry]] = {}
        self._notes: list[str] = []
        self._unpriced_in: dict[str, list[str]] = {}  # by file, the fuels that no unit needs

    @property
    def hashes(self) -> dict[str, str]:
        beside = (found.snapshots.hashes for found in self._tables.values() if found.snapshots)
        own = {str(found.table.path): found.table.sha256 for found in self._tables.values()}
        return own | {path: sha for hashes in beside for path, sha in hashes.items()}

    @property
    def notes(self) -> list[str]:
        return [*(note for found in self._tables.values() for note in found.table.notes), *self._notes]

    @cached_property
    def _units(self) -> dict[str, MergedUnit]:
        return {unit.name: unit for unit in merged_units(self._case)}

    def entries(self, kind: Kind) -> dict[str, Entry]:
        """By the case's own name for the node, unit, line or fuel."""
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
            self._notes.append(f"{rows.table.path.name}: the target levels of {rows.name} {span}. {held}")
        return np.interp(ends, rows.start, rows.values)

    def _error(self, key: Key, text: str) -> InputError:
        return self._source.error([Mistake(key, text)])

    def _table(self, key: Key, given: str | SeriesFile) -> SeriesTable:
        (path, selection), unit = chosen(given, key, self._locate), None if isinstance(given, str) else given.unit
        if (asked := repr((path, selection or Selection(), unit))) not in self._tables:
            self._tables[asked] = read_series(path, self._dialect, selection, unit)
        return self._tables[asked]

    def _known(self, kind: Kind) -> tuple[str, Sequence[str]]:
        if kind == "fuel_prices":
            return "fuel", list(payers(self._units.values()))
        if kind in BY_STORE:
            return "storage unit", self._case.stores
        if kind in BY_LINE:
            return "line", list(self._case.lines)
        return ("unit", list(self._case.units)) if kind == "available" else ("node", self._case.nodes)

    def _joined(self, kind: Kind) -> dict[str, Entry]:
        """A name's own series goes before its group's, and that before one that came with a network or a list."""
        series, known = self._case.over_time, self._known(kind)[1]
        if not series.parts(kind):
            return {}
        groups = groups_of(self._case, kind, self._units.values())
        names, group_names, seen = Names(known), Names(groups), set[str]()
        implied, shared, own = dict[str, Entry](), dict[str, Entry](), dict[str, Entry]()
        for part in series.parts(kind):
            if isinstance(part, Implied):
                implied |= {name: entry for label, entry in part.items() if (name := names.find(label))}
                continue
            for label, entry in self._given(
                kind, part, Names([*known, *(group for group in groups if not names.find(group))])
            ):
                if label in seen:
                    raise self._error(("series", kind), f"'{label}' is given in two of its tables. Keep one.")
                seen.add(label)
                if name := names.find(label):
                    own |= self._spread(kind, label, entry, [name])
                elif group := group_names.find(label):
                    shared |= self._spread(kind, label, entry, groups[group])
        entries = implied | shared | own
        if kind == "fuel_prices":
            self._check_prices(entries)
        return entries

    def _given(
        self, kind: Kind, part: str | SeriesFile | dict[str, Entry | FileColumn], names: Names
    ) -> Iterator[tuple[str, Entry]]:
        if not isinstance(part, dict):
            found = self._table(("series", kind), part)
            labels = self._matched(kind, found, names)
            yield from zip(labels, self._read(kind, found, labels), strict=True)
            return
        for label, entry in part.items():  # their names were checked with the case
            if name := names.find(label):
                yield name, self._column(kind, label, entry) if isinstance(entry, FileColumn) else entry

    def _matched(self, kind: Kind, found: SeriesTable, names: Names) -> dict[str, str]:
        """The case's names, each with the table's label for it."""
        (what, known), path, matched, spare = self._known(kind), found.table.path, dict[str, str](), []
        for label in found.labels:
            if (name := names.find(label) or names.find(without_unit(label))) in matched:
                raise InputError(f"{path}: the columns '{matched[name]}' and '{label}' name one {what}. Remove one.")
            if name:
                matched[name] = label
            else:
                spare.append(label)
        remarks = [label for label in spare if label in found.table.picked or found.is_remark(label)]
        spare = [label for label in spare if label not in remarks and label not in self._source.left_out]
        if kind == "fuel_prices":
            self._unpriced_in[path.name] = spare
            if spare:
                found.table.note(f"no unit needs the prices of {listed(spare)}.")
            return matched
        if kind in BY_NODE and len(known) == len(spare) == 1 and not matched:
            found.table.note(f"took the column '{spare[0]}' for the only node, {known[0]}.")
            return {known[0]: spare[0]}
        for label in spare:
            if not (matched and self._is_total(kind, found, label, matched)):
                fix = (
                    f"Rename or remove it, or pick columns with {{NAME: {{file: ..., column: ...}}}} in series.{kind}."
                )
                raise InputError(
                    f"{path}, column '{label}': the case has no such {what}. {suggest(label, known)} {fix}"
                )
        if remarks or spare:
            found.table.note(f"left out the columns {listed([*remarks, *spare])}, as remarks or totals.")
        return matched

    def _is_total(self, kind: Kind, found: SeriesTable, label: str, matched: dict[str, str]) -> bool:
        words = folded(without_unit(label).replace("_", " "))
        if re.fullmatch(TOTAL, words) or (kind in BY_NODE and re.search(rf"^(?:{TOTAL})\b|\b(?:{TOTAL})$", words)):
            return True
        if len(matched) < 2 or found.names is not None:
            return False
        total, *parts = (
            one.values if isinstance(one, Column) else np.ravel(one)
            for one in self._read(kind, found, {"": label} | matched)
        )
        return bool(np.allclose(total, np.sum(parts, axis=0), rtol=1e-3, equal_nan=True))

    def _read(self, kind: Kind, found: SeriesTable, labels: dict[str, str]) -> list[Entry]:
        plain = frozenset(label for name, label in labels.items() if folded(name) == folded(label))
        if kind == "fuel_prices":
            measures = [units.CO2_PRICE if folded(name) == CO2 else units.FUEL_PRICE for name in labels]
            return [found.read([label], one, plain)[0] for label, one in zip(labels.values(), measures, strict=True)]
        if found.times is None and not found.snapshots:
            raise InputError(
                f"{found.table.path}: has no times. A series needs a column 'time', and one for each name."
            )
        return found.read(list(labels.values()), MEASURES[kind], plain) if labels else []

    def _column(self, kind: Kind, label: str, entry: FileColumn) -> Entry:
        key, wanted = ("series", kind, label), entry.column or label
        found = self._table(key, entry)
        values = [one for one in found.labels if one not in found.table.picked and not found.is_remark(one)]
        if (place := place_of(wanted, found.labels)) is None and (entry.column or len(values) != 1):
            problem = f"{found.table.path.name} has no column '{wanted}'. {suggest(wanted, found.labels)}"
            raise self._error((*key, "column"), problem)
        if place is None:
            found.table.note(f"took its only column, '{values[0]}', for {label}.")
        return self._read(kind, found, {label: values[0] if place is None else found.labels[place]})[0]

    def _spread(self, kind: Kind, label: str, entry: Entry, members: list[str]) -> dict[str, Entry]:
        """Availability in MW becomes a share of the members' capacity. A zone's MW go to its nodes by their weights."""
        if kind == "available" and isinstance(entry, Column) and entry.unit and entry.unit.kinds != "share":
            capacity = sum(self._units[name].volumes("capacity").sum() for name in members)
            if (over := entry.values > capacity * (1 + SHARE_SLACK)).any():
                problem = f"{entry.values[over][0]:g} MW is more than the capacity of {capacity:g}. Raise that."
                entry.table.fail(int(entry.lines[over][0]), entry.name, problem)
            entry = entry.times(1 / capacity if capacity else 0.0)
        if kind not in BY_NODE or len(members) == 1:
            return dict.fromkeys(members, entry)
        weights = np.array([(self._case.weights or {}).get(node, 0.0) for node in members])
        if not weights.sum():
            fix = "Give them weights, or a column `weight` in the table of nodes."
            raise self._error(("series", kind), f"'{label}' is a zone, and nothing says how its nodes share it. {fix}")
        shares = zip(members, weights / weights.sum(), strict=True)
        return {
            node: entry.times(share) if isinstance(entry, Column) else tuple(np.ravel(entry) * share)
            for node, share in shares
        }

    def _check_prices(self, entries: dict[str, Entry]) -> None:
        where = f" in {listed(self._unpriced_in)}"
        spare = [name for names in self._unpriced_in.values() for name in names]
        needed = payers(self._units.values()).items()
        if unpriced := [Mistake(key, no_price(fuel, spare, where)) for fuel, key in needed if fuel not in entries]:
            raise self._source.error(unpriced)
        stated = {one.unit.currency for one in entries.values() if isinstance(one, Column) and one.unit} - {""}
        if len(currencies := stated | ({self._case.market.currency} - {None} if stated else set())) > 1:
            self._notes.append(
                f"The prices are in {listed(sorted(map(str, currencies)))}, and no currency is converted."
            )

    def _checked(self, kind: Kind, name: str, entry: Entry) -> Entry:
        if not isinstance(entry, Column):
            if kind == "available" and not 0 <= np.min(entry) <= np.max(entry) <= 1:
                raise self._error(("series", kind), f"'{name}' has a share of capacity that is not from 0 to 1.")
            return entry
        if kind in (*BY_NODE, *BY_LINE, "available") and (longest := (entry.end - entry.start).max()) > HOUR:
            entry.table.note(f"each row is taken to last until the next, up to {longest / HOUR:g} hours.")
        if kind in BY_STORE:
            most, fix = store_range(kind, self._units[name])
            if (wrong := (entry.values < 0) | (entry.values > most)).any():
                problem = f"{entry.values[wrong][0]:g} at {written(entry.start[wrong][0])} UTC {fix}"
                entry.table.fail(int(entry.lines[wrong][0]), entry.name, problem)
            return entry if kind == "inflow" else entry.held("levels")
        if kind == "available":
            if (wrong := (entry.values < -SHARE_SLACK) | (entry.values > 1 + SHARE_SLACK)).any():
                problem = f"{entry.values[wrong][0]:g} is not a share of capacity. Give 0 to 1, such as 0.85 for 85 %."
                problem += " For other figures, give the table a unit, as in {file: ..., unit: MW}."
                entry.table.fail(int(entry.lines[wrong][0]), entry.name, problem)
            return replace(entry, values=entry.values.clip(0, 1))
        if kind != "fuel_prices":
            return entry
        held = entry.held()
        if empty := len(entry.values) - len(held.values):
            where = f"{entry.table.path.name}: {entry.name} is empty in {empty:,} rows"
            self._notes.append(f"{where}, in which the price before them holds.")
        return held

    def _note_stale(self, prices: Column, times: Times) -> None:
        """A price that has to last longer than the others may stand before a hole, or end a file that is too short."""
        steps, asked = np.diff(prices.start), seconds(times)
        if not (len(steps) and len(times)):
            return
        row = (np.searchsorted(prices.start, asked, side="right") - 1).clip(min=0)
        last, age = row == len(steps), asked - prices.start[row]
        usual = np.where(
            last, max(steps.max() * LONGEST_MONTH, MINUTE), np.sort(steps)[(len(steps) - 1) // 2] * LONGEST_HOLIDAY
        )
        for stale, which in ((last & (age >= usual), "last"), (~last & (age > usual), "latest")):
            if stale.any():
                oldest = np.flatnonzero(stale)[age[stale].argmax()]
                since, until = written(prices.start[row[oldest]]), written(asked[oldest])
                note = f"the {which} price of {prices.name} is from {since} UTC, and is held until {until}"
                self._notes.append(f"{prices.table.path.name}: {note}.")
