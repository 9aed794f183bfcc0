"""A table's cells as names, numbers in our units, and times in UTC."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mkt.arrays import Bools
from mkt.errors import InputError
from mkt.inputs import cells
from mkt.inputs.cells import CellError, Dialect
from mkt.inputs.lengths import spacing
from mkt.inputs.names import tidy
from mkt.inputs.units import PLAIN, Measure, StatedUnit, is_unit, units_in
from mkt.inputs.zones import ABBREVIATIONS, ZONE_FIX, marks_ends, stated_zone, winter_offset, zone_of

Read = TypeVar("Read")
UNIT = r"(mw|mwh|mwh/h|utc|\S*/mwh)"
ISO_TIME = r"(19|20|21)\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?"  # most times, read quickly
OF_UNITS = re.compile(r"(?:(?P<of>.+)_)?(?:units?|einheit|uom|unit_of_measure(?:ment)?)")
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "1,0", "wahr", "ja", "vrai", "sann", "sant"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "0,0", "falsch", "nein", "faux", "usann", "falskt"), False),
}


def column_name(cell: Any) -> str:
    """`Demand forecast (MW)` is `demand_forecast`."""
    return re.sub(r"[\W_]+", "_", re.sub(rf"[(\[]\s*{UNIT}\s*[)\]]", "", str(cell).casefold())).strip("_")


@dataclass(frozen=True)
class Table:
    """Raw cells under their column names. The index is the line in the file."""

    path: Path
    frame: pd.DataFrame
    sha256: str
    dialect: Dialect
    delimiter: str | None = None
    among_others: bool = False  # the dialect was given for many files, so it settles only what this one leaves open
    day_first: str | None = None  # a pattern of dates that the file's publisher is known to write with the day first
    zone_option: str = "--timezone"  # how the user names the zone of this table's times
    spelt: dict[str, str] = field(default_factory=dict)  # the file's own names for columns that it gives under an alias
    packed_as: Path | None = None  # the file's name inside its archive
    sheet: str | None = None  # if the workbook has several
    origins: pd.Series | None = None  # where each row stands, if it was put together and its index is no line
    labels: dict[str, str] = field(default_factory=dict)  # the headers as written, which may state a unit or a zone
    units_under: dict[str, str] = field(default_factory=dict)  # the column that holds a unit; under "", for any it fits
    factors: dict[str, tuple[float | str, ...]] = field(default_factory=dict)  # numbers, or other columns
    picked: frozenset[str] = frozenset()  # the columns that the case chose, or reads others by
    excluded: dict[str, pd.Series] = field(default_factory=dict)  # the rows that fail each of the case's conditions
    notes: list[str] = field(default_factory=list)  # grows as columns are converted

    @property
    def called(self) -> str:
        return self.path.name + (f", sheet {self.sheet}" if self.sheet else "")

    def row(self, line: int) -> str:
        if self.origins is not None:
            return str(self.origins[line])
        return f"sheet {self.sheet}, line {line}" if self.sheet else f"line {line}"

    def place(self, line: int, column: str) -> str:
        return f"{self.path}, {self.row(line)}, {self.spelt.get(column, column)}"

    def note(self, text: str) -> None:
        if (note := f"{self.called}: {text}") not in self.notes:
            self.notes.append(note)

    def fail(self, line: int, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place(line, column)}: {problem}")

    def refuse(self, wrong: pd.Series, column: str, problem: str) -> None:
        """Fail at the first line that is `wrong`, if any is."""
        if wrong.any():
            self.fail(wrong.index[wrong][0], column, problem)

    def only(self, rows: pd.Series) -> "Table":
        return replace(self, frame=self.frame[rows])

    def kept(self) -> "Table":
        """The rows that meet the case's conditions."""
        if not self.excluded:
            return self
        failing = np.any([rows[self.frame.index] for rows in self.excluded.values()], axis=0)
        return replace(self, frame=self.frame[~failing], excluded={})

    def unused(self, used: Sequence[str]) -> list[str]:
        read = {*used, *self.picked, *self.units_under.values()}
        return [name for name in dict.fromkeys(self.frame) if name and name not in read]

    def unit_columns(self) -> dict[str, str]:
        """Those that hold nothing but units, by the column that each is named for, as in `capacity_unit`; or by ""."""
        named = {column: found for column in self.frame if (found := OF_UNITS.fullmatch(column_name(column)))}
        return {found["of"] or "": one for one, found in named.items() if _are_units(set(self.words(one)) - {""})}

    def text(self, column: str) -> pd.Series:
        """Names. A spreadsheet stores the name 1 as the number 1.0."""
        return self._convert(column, lambda cell: f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip(), "")

    def names(self, column: str, what: str) -> pd.Series:
        """As `text`, where every row needs one."""
        names = self.text(column)
        self.refuse(names == "", column, f"the cell is empty. Name the {what}, or remove the row.")
        return names

    def words(self, column: str) -> pd.Series:
        """As `text`, tidied. Empty where the cell is, or holds a dash, or the table lacks the column."""
        if column not in self.frame:
            return pd.Series("", index=self.frame.index, dtype=object)
        text = self.text(column)
        meant = {one: "" if one.casefold() in cells.MISSING - {"na"} else tidy(one) for one in text.unique()}
        return text.map(meant).astype(object)  # NA may be a node or a firm

    def filled(self, column: str) -> pd.Series:
        """The rows in which it holds more than nothing, zero or false."""
        return ~self.words(column).str.fullmatch(r"(?i)|0([.,]0*)?|false|na|nan").astype(bool)

    def flags(self, column: str, *, default: bool) -> pd.Series:
        words = self.words(column)
        flags = words.map(lambda word: TRUTH.get(word.casefold()) if word else default)
        if (wrong := flags.isna()).any():
            self.fail(flags.index[wrong][0], column, f"'{words[wrong].iloc[0]}' is neither true nor false.")
        return flags.astype(bool)

    def unit(self, column: str, measure: Measure) -> StatedUnit | None:
        """The one that its header states, or else a column of units."""
        label, stated = self.labels.get(column, ""), self._stated(column)
        fitting = {(unit.kinds, unit.size): unit for unit in stated if measure.takes(unit)}
        if not (fitting or units_in(label) or column in self.units_under):
            return None
        if stated and len(fitting) != 1:
            fix = "Give all its rows one unit." if fitting and not units_in(label) else measure.fix
            problem = f"is in {' or '.join(unit.written for unit in stated)}, which cannot be used here."
            raise InputError(f"{self.path}: the column '{tidy(label)}' {problem} {fix}")
        return next(iter(fitting.values()), None)

    def _stated(self, column: str) -> tuple[StatedUnit, ...]:
        own, beside = units_in(self.labels.get(column, "")), self.units_under.get(column, self.units_under.get(""))
        if own or beside is None:
            return own
        return tuple(unit for word in self.words(beside).unique() for unit in units_in(word))

    def by_row(self, column: str) -> bool:
        """Whether a column of power holds each row's energy, which `numbers` leaves in MWh."""
        return any(unit.by_row for unit in self._stated(column))

    def numbers(self, columns: Sequence[str], measure: Measure | Mapping[str, Measure] = PLAIN) -> pd.DataFrame:
        """Columns that share one decimal mark, in our units. Empty cells are NaN."""
        others = [one for column in columns for one in self.factors.get(column, ()) if isinstance(one, str)]
        measures = {one: measure if isinstance(measure, Measure) else measure.get(one, PLAIN) for one in columns}
        shares = [column for column in columns if "share" in measures[column].kinds]
        table, in_per_cent = self._without_per_cent(shares)
        found = table.as_written(list(dict.fromkeys([*columns, *others])))
        numbers = {}
        for column in columns:
            values, unit = found[column], self.unit(column, measures[column])
            for factor in self.factors.get(column, ()):
                values = values * (found[factor] if isinstance(factor, str) else factor)
            numbers[column] = unit.converted(values) if unit else values
            if column in in_per_cent:
                numbers[column] = numbers[column].mask(in_per_cent[column], (values / 100).round(15))
            if unit and unit.size != 1:
                self.note(f"converted figures in {unit.written}.")
        return pd.DataFrame(numbers, index=self.frame.index)

    def as_written(self, columns: Sequence[str]) -> pd.DataFrame:
        """As `numbers`, whatever the headers say."""
        written = [column for column in columns if self.frame[column].dtype.kind not in "fiu"]
        with self._placing(columns):
            distinct = [cell for column in written for cell in self.frame[column].unique()]
            mark = self._settled(lambda dialect: cells.decimal_mark(distinct, dialect, self.delimiter), self.dialect)
            return pd.DataFrame({column: self._numbers(column, mark) for column in columns}, index=self.frame.index)

    def marked_by(self, columns: Sequence[str]) -> "Table":
        """With the decimal mark that these columns show together, for reading them one by one."""
        present = [column for column in columns if column in self.frame and self.frame[column].dtype.kind not in "fiu"]
        with suppress(CellError):
            distinct = [cell for column in present for cell in self.frame[column].unique()]
            mark = cells.decimal_mark(distinct, self.dialect, self.delimiter)
            if any(mark in str(cell) for cell in distinct):
                return replace(self, dialect=replace(self.dialect, decimal="point" if mark == "." else "comma"))
        return self

    def _without_per_cent(self, columns: Sequence[str]) -> tuple["Table", dict[str, pd.Series]]:
        """Without the signs in cells such as `45 %`, and which cells had one."""
        bare, marked = {}, {}
        for column in (column for column in columns if self.frame[column].dtype.kind not in "fiu"):
            signed = {one: one[:-1].strip() for one in self.frame[column].unique() if str(one).endswith("%")}
            if signed:
                marked[column] = self.frame[column].isin(list(signed))
                bare[column] = self.frame[column].mask(marked[column], self.frame[column].map(signed))
        return replace(self, frame=self.frame.assign(**bare)) if bare else self, marked

    def times(self, column: str, groups: pd.Series | None = None) -> pd.Series:
        """The rows' starts in UTC. In local time, the autumn's repeated hour goes by its order within each group."""
        clock, zoned = self.clock(column)
        early = pd.Timedelta(0)
        if marks_ends(label := self.labels.get(column, "")):
            early = min(spacing(clock), pd.Timedelta(hours=1)) if "hour" in label.casefold() else spacing(clock)
            self.note(f"took the times under '{tidy(label)}' for the periods' ends.")
        local, starts = self.zoned_by(column), clock - early
        if local.dialect.timezone and not zoned.all():
            starts[~zoned] = local.from_local_ends(column, clock[~zoned], early, groups)
        return starts.dt.tz_localize("UTC")

    def from_local_ends(
        self, column: str, ends: pd.Series, length: pd.Timedelta, groups: pd.Series | None
    ) -> pd.Series:
        """The starts. Most files add the length to the start's clock; some give what the clocks show at the end."""
        starts, zone = ends - length, zone_of(str(self.dialect.timezone))
        if zone and length:
            skipped = starts.dt.tz_localize(zone, ambiguous=np.ones(len(starts), dtype=bool), nonexistent="NaT").isna()
            again = pd.DataFrame({"end": ends, "group": 0 if groups is None else groups[ends.index]}).duplicated()
            if skipped.any() or (again & _is_repeated(ends, zone) & ~_is_repeated(starts, zone)).any():
                return self.from_local(column, ends, groups) - length
        return self.from_local(column, starts, groups)

    def clock(self, column: str) -> tuple[pd.Series, Bools]:
        """The times as written, in UTC where they state a zone; and which do."""
        codes, distinct = pd.factorize(self.frame[column])
        blank = bool((codes < 0).any())
        clock, zoned = (None if blank else _iso_clock(distinct)) or self._clock(column, [*distinct, *[""] * blank])
        return pd.Series(clock[codes], index=self.frame.index), zoned[codes]

    def zoned_by(self, *columns: str) -> "Table":
        """In the zone that these columns' headers state. The user's own settles only what they leave open."""
        label, given = " ".join(self.labels.get(column, "") for column in columns), self.dialect.timezone
        if (stated := stated_zone(label)) is None:
            return self
        if stated not in ABBREVIATIONS.values() and not re.search(r"[-+−/]", stated):
            if not given:
                problem = f"'{tidy(label)}' does not say which zone {stated} is."
                raise InputError(f"{self.path}: {problem} Give {self.zone_option} ZONE. {ZONE_FIX}")
            return self
        if given and "/" in stated and _same_in_winter(stated, given):  # CET may mean one offset all year
            return self
        if stated != "UTC" or given:
            self.note(f"took its times for {stated}, as the header states.")
        return replace(self, dialect=replace(self.dialect, timezone=stated))

    def _clock(self, column: str, found: list[Any]) -> tuple[pd.DatetimeIndex, Bools]:
        dialect = self.dialect
        if self.day_first and all(re.match(self.day_first, str(cell)) for cell in found):
            dialect = replace(dialect, dates="day-first")
        with self._placing([column]):
            moments = self._settled(lambda dialect: cells.moments(found, dialect), dialect)
        zoned = np.array([moment.tzinfo is not None for moment in moments], dtype=bool)
        return pd.DatetimeIndex([moment.replace(tzinfo=None) for moment in moments]).as_unit("us"), zoned

    def from_local(self, column: str, clock: pd.Series, groups: pd.Series | None) -> pd.Series:
        if (zone := zone_of(str(self.dialect.timezone))) is None:
            raise InputError(f"--timezone: '{self.dialect.timezone}' is not a time zone. {ZONE_FIX}")
        summer = pd.Series(True, index=clock.index)
        twice = _is_repeated(clock, zone)
        near = clock[(days := clock.dt.normalize()).isin(days[twice])]
        for _, day in near.groupby([days[near.index], *([] if groups is None else [groups[near.index]])]):
            direction = np.sign(day.diff().dt.total_seconds()).sum()
            newest_first = direction < 0 if direction else clock.iloc[0] > clock.iloc[-1]
            repeated = day[twice[day.index]].iloc[:: -1 if newest_first else 1]
            summer[repeated.index] = _first_time_round(repeated)
        times = clock.dt.tz_localize(zone, ambiguous=summer.to_numpy(), nonexistent="NaT")
        if times.isna().any():
            line = times.index[times.isna()][0]
            problem = f"{clock[line]} does not exist in {zone}: the clocks skip it."
            self.fail(line, column, f"{problem} {self._skipped_fix(winter_offset(zone, clock[line]))}")
        return times.dt.tz_convert(None)

    def _skipped_fix(self, offset: str) -> str:
        fix = f"If the times keep one offset all year, give {self.zone_option} {offset}, or UTC if they are in UTC"
        if self.among_others:
            fix += "; an export that states its own zone must be downloaded again in UTC"
        return f"{fix}. If they mark each period's end, give its start. If the row only fills the gap, remove it."

    def _settled(self, read: Callable[[Dialect], Read], dialect: Dialect) -> Read:
        if self.among_others:
            try:
                return read(Dialect())
            except CellError as error:
                if not error.open:
                    raise
        return read(dialect)

    def _numbers(self, column: str, mark: str) -> pd.Series:
        values = self.frame[column]
        if values.dtype.kind in "fiu" and not np.isinf(values.astype(float)).any():
            return values.astype(float)
        return self._convert(column, lambda cell: cells.number(cell, mark), np.nan).astype(float)

    def _convert(self, column: str, read: Callable[[Any], Any], missing: Any) -> pd.Series:
        codes, distinct = pd.factorize(self.frame[column])
        return pd.Series(np.array([*map(read, distinct), missing], dtype=object)[codes], index=self.frame.index)

    @contextmanager
    def _placing(self, columns: Sequence[str]) -> Iterator[None]:
        """Give a cell's error its line and column."""
        try:
            yield
        except CellError as error:
            for column in columns:
                found = self.frame.index[self.frame[column].astype(object).fillna("") == error.cell]
                if len(found):
                    self.fail(found[0], column, str(error))
            raise InputError(f"{self.path}: {error}") from None


def _are_units(words: set[str]) -> bool:
    """A currency alone changes no figure."""
    return all(map(is_unit, words)) and any(unit.kinds != "money" for word in words for unit in units_in(word))


def _is_repeated(clock: pd.Series, zone: tzinfo) -> pd.Series:
    return clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()


def _same_in_winter(one: str, other: str) -> bool:
    zones = [zone for name in (one, other) if (zone := zone_of(name))]
    return len({winter_offset(zone, pd.Timestamp("2024-01-15")) for zone in zones}) == 1


def _iso_clock(column: pd.Index) -> tuple[pd.DatetimeIndex, Bools] | None:
    """As `Table._clock`, if every cell is a plain ISO time in UTC or without a zone."""
    with suppress(pa.ArrowException):
        text = pa.array(column, pa.string())
        if not text.null_count and pc.all(pc.match_substring_regex(text, rf"^{ISO_TIME}(Z|\+00:00)?$")).as_py():
            bare = pc.replace_substring_regex(text, r"(Z|\+00:00)$", "")
            clock = pd.DatetimeIndex(pc.cast(bare, pa.timestamp("us")).to_numpy())
            return clock, np.asarray(pc.not_equal(bare, text), dtype=bool)
    return None


def _first_time_round(clock: pd.Series) -> pd.Series:
    """Which rows of the repeated hour, oldest first, come before the clocks go back. Some of them may be missing."""
    gone_back = (clock.diff() <= pd.Timedelta(0)).cummax()
    return (clock.groupby(clock).cumcount() % 2 == 0).where(clock.duplicated(keep=False), ~gone_back)
