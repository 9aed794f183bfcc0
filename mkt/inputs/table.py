"""The one reader behind every input table: CSV in any dialect, Parquet or a workbook."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from mkt.arrays import Bools
from mkt.errors import InputError
from mkt.inputs import cells
from mkt.inputs.cells import CellError, Dialect
from mkt.inputs.grid import HEAD_LINES, MOST_ROWS, WORKBOOK_MARKS, CellGrid, check_size, count_lines, grids
from mkt.inputs.packed import MEGABYTE
from mkt.inputs.plain import plain_columns
from mkt.inputs.text import digest, read_file, wide_encoding
from mkt.inputs.zones import ZONE_FIX, winter_offset, zone_of

MOST_MEGABYTES = 200
AT_ONCE_FROM = 100_000  # characters
Read = TypeVar("Read")
UNIT = r"(mw|mwh|mwh/h|utc|\S*/mwh)"
ISO_TIME = r"(19|20|21)\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?"  # most times, read quickly
NO_DATA = ("#", "```")  # how a comment or a Markdown fence starts
Aliases = Mapping[str, Sequence[str]]  # a column's other names, the likeliest first


def column_name(cell: Any) -> str:
    """`Demand forecast (MW)` is `demand_forecast`."""
    return re.sub(r"[\W_]+", "_", re.sub(rf"[(\[]\s*{UNIT}\s*[)\]]", "", str(cell).casefold())).strip("_")


def _names(header: Iterable[Any], known: Sequence[str], aliases: Aliases | None = None) -> list[str]:
    """As `column_name`, and `DemandForecast` too is the known `demand_forecast`. Aliases stand in for absent names."""
    others = [alias for names in (aliases or {}).values() for alias in names]
    spelling = {name.replace("_", ""): name for name in (*others, *known)}
    names = [spelling.get(name.replace("_", ""), name) for name in map(column_name, header)]
    meant = {next((one for one in (name, *its) if one in names), name): name for name, its in (aliases or {}).items()}
    return [meant.get(name, name) for name in names]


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

    def place(self, line: int, column: str) -> str:
        return f"{self.path}, line {line}, {self.spelt.get(column, column)}"

    def fail(self, line: int, column: str, problem: str) -> NoReturn:
        raise InputError(f"{self.place(line, column)}: {problem}")

    def refuse(self, wrong: pd.Series, column: str, problem: str) -> None:
        """Fail at the first line that is `wrong`, if any is."""
        if wrong.any():
            self.fail(wrong.index[wrong][0], column, problem)

    def only(self, rows: pd.Series) -> "Table":
        return replace(self, frame=self.frame[rows])

    def unused(self, used: Sequence[str]) -> list[str]:
        return [name for name in dict.fromkeys(self.frame) if name and name not in used]

    def text(self, column: str) -> pd.Series:
        """Names. A spreadsheet stores the name 1 as the number 1.0."""
        return self._convert(column, lambda cell: f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip(), "")

    def names(self, column: str, what: str) -> pd.Series:
        """As `text`, where every row needs one."""
        names = self.text(column)
        self.refuse(names == "", column, f"the cell is empty. Name the {what}, or remove the row.")
        return names

    def numbers(self, columns: Sequence[str]) -> pd.DataFrame:
        """Columns that share one decimal mark. Empty cells are NaN."""
        written = [column for column in columns if self.frame[column].dtype.kind not in "fiu"]
        with self._placing(columns):
            distinct = [cell for column in written for cell in self.frame[column].unique()]
            mark = self._settled(lambda dialect: cells.decimal_mark(distinct, dialect, self.delimiter), self.dialect)
            return pd.DataFrame({column: self._numbers(column, mark) for column in columns}, index=self.frame.index)

    def times(self, column: str, groups: pd.Series | None = None) -> pd.Series:
        """UTC times. In local time, the autumn's repeated hour is told apart by its order within each group."""
        codes, distinct = pd.factorize(self.frame[column])
        blank = bool((codes < 0).any())
        clock, zoned = (None if blank else _iso_clock(distinct)) or self._clock(column, [*distinct, *[""] * blank])
        times, zoned = pd.Series(clock[codes], index=self.frame.index), zoned[codes]
        if self.dialect.timezone and not zoned.all():
            times[~zoned] = self.from_local(column, times[~zoned], groups)
        return times.dt.tz_localize("UTC")

    def _clock(self, column: str, found: list[Any]) -> tuple[pd.DatetimeIndex, Bools]:
        """The times as written, in UTC where they state a zone; and which do."""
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
        twice = clock.dt.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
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


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    dialect: Dialect,
    most_hours: int | None = None,
    aliases: Aliases | None = None,
    content: bytes | None = None,
) -> Table:
    """The table under the first row that names the required columns. `most_hours` limits its different times.

    `content` is the file's, if it has been read already.
    """
    inner, content = read_file(path, MOST_MEGABYTES) if content is None else (None, content)
    if most_hours is not None:
        check_hours(content, path, required, most_hours)
    parquet = content[:4] == b"PAR1"
    frame, delimiter = (parquet_frame(content, path), None) if parquet else _find(content, path, required, aliases)
    written = _names(frame.columns, [*required, *optional])
    frame.columns = _names(written, [*required, *optional], aliases)
    _check_columns(list(frame.columns), path, required, optional)
    if frame.empty:
        raise InputError(f"{path}: there are no rows under the header.")
    if most_hours is not None and frame["time"].nunique() > most_hours:
        raise _too_many_hours(path, most_hours)
    spelt = dict(zip(frame, written, strict=True))
    return Table(path, frame, digest(content), dialect, delimiter, spelt=spelt, packed_as=inner)


def check_hours(content: bytes, path: Path, required: Sequence[str], most: int) -> None:
    if _surely_more_times(content, path, required, most):
        raise _too_many_hours(path, most)


def _too_many_hours(path: Path, most: int) -> InputError:
    return InputError(f"{path}: more than the limit of {most:,} hours. Keep the years that you need.")


def _surely_more_times(content: bytes, path: Path, required: Sequence[str], most: int) -> bool:
    """A quick count of one column, to refuse a large file before its cells are read. Faults are left to the reader."""
    seen: list[pa.Array] = []
    with suppress(pa.ArrowException, ValueError, OSError):
        bound, counted = 0, 0
        for times in _time_column(content, path, required, most):
            seen.append(pc.unique(times))
            if (bound := bound + len(seen[-1])) > max(most, counted * 1.5):
                seen = [pc.unique(pa.chunked_array(seen))]
                if (bound := (counted := len(seen[0]))) > most + HEAD_LINES:
                    return True
        return bool(seen) and len(pc.unique(pa.chunked_array(seen)).drop_null()) > most + HEAD_LINES
    return False


def _time_column(content: bytes, path: Path, required: Sequence[str], fewest: int) -> Iterator[pa.Array]:
    if content.startswith(b"PAR1"):
        file = pq.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, 1, path)
        columns = [name for name in file.schema_arrow.names if column_name(name) == "time"]
        if columns and file.metadata.num_rows > fewest:
            yield from (batch[0] for batch in file.iter_batches(columns=columns[:1]))
    elif not content.startswith(WORKBOOK_MARKS) and fewest < count_lines(content) <= MOST_ROWS:
        grid, position = _header(content[:MEGABYTE], path, required)
        if not set(required) <= set(names := _names(grid.head[position], required)):
            return
        # Wholly quoted rows have no second column, so asking for it keeps them from being counted as times.
        wanted = list(dict.fromkeys((f"f{names.index('time')}", "f1")))
        reader = pyarrow.csv.open_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                skip_rows=position + 1,
                autogenerate_column_names=True,
                encoding=wide_encoding(content) or "utf8",
            ),
            pyarrow.csv.ParseOptions(delimiter=grid.delimiter or ","),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())),
        )
        yield from (batch[0] for batch in reader)


def parquet_frame(content: bytes, path: Path, *, time_index: bool = False) -> pd.DataFrame:
    """With `time_index`, an index of times becomes the column `time`, whatever its name."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, file.metadata.num_columns, path)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, ValueError, OSError, TypeError, LookupError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error}). Write it again.") from None
    if time_index and isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis("time")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    for column in file.schema_arrow:
        if pa.types.is_nested(column.type) and column.name in frame:  # as text, it is refused like any other bad cell
            frame[column.name] = frame[column.name].map(str)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _find(
    content: bytes, path: Path, required: Sequence[str], aliases: Aliases | None
) -> tuple[pd.DataFrame, str | None]:
    grid, position = _header(content, path, required, aliases)
    return below_header(grid, position, [column_name(cell) for cell in grid.head[position]], path), grid.delimiter


def _header(
    content: bytes, path: Path, required: Sequence[str], aliases: Aliases | None = None
) -> tuple[CellGrid, int]:
    """The reading and the row that name the most required columns."""
    best: tuple[int, CellGrid, int] | None = None
    for grid in grids(content, path):
        for position, row in enumerate(grid.head):
            named = len(set(required) & set(_names(row, required, aliases)))
            if named > (best[0] if best else 0):
                best = named, grid, position
    if best is None:
        raise InputError(f"{path}: no header row was found. The table needs the columns {', '.join(required)}.")
    return best[1:]


def below_header(grid: CellGrid, position: int, names: list[str], path: Path) -> pd.DataFrame:
    """The rows after the header, without empty rows, comments, units, repeated headers and columns with no name."""
    frame = _rows_at_once(grid, position, names) if len(grid.text) >= AT_ONCE_FROM else None
    if frame is None:
        frame = _row_by_row(grid, position, names, path)
    return frame if all(names) else frame.loc[:, [bool(name) for name in names]]


def _named_width(names: list[str]) -> int:
    return max((place + 1 for place, name in enumerate(names) if name), default=0)


def _rows_at_once(grid: CellGrid, position: int, names: list[str]) -> pd.DataFrame | None:
    """What `_row_by_row` gives, for a regular file with no fault to report. None for any other."""
    header, (line, start) = [_trim(cell) for cell in grid.head[position]], grid.start_below(position)
    columns = plain_columns(grid.text, start, grid.delimiter or ",", _trim) if header and line <= HEAD_LINES else None
    if not columns or any(any(column.cells) for column in columns[_named_width(names) :]):
        return None
    firsts, codes = columns[0]
    doubtful = np.array([cell in ("", header[0]) or cell.startswith(NO_DATA) for cell in firsts], dtype=bool)
    kept = ~doubtful[codes]
    for index in np.flatnonzero(~kept):
        row = [column.cells[column.codes[index]] for column in columns]
        kept[index] = row != header and not _holds_no_data(row)
    for index in np.flatnonzero(kept):
        if not _holds_units([column.cells[column.codes[index]] for column in columns]):
            break
        kept[index] = False
    if not kept.any():
        return None
    cells = np.full((len(names), kept.sum()), "", dtype=object)
    for filled, column in zip(cells, columns, strict=False):
        filled[:] = column.cells[column.codes[kept]]
    return pd.DataFrame(cells.T, index=line + np.flatnonzero(kept), columns=names, dtype=object, copy=False)


def _row_by_row(grid: CellGrid, position: int, names: list[str], path: Path) -> pd.DataFrame:
    header, named = [_trim(cell) for cell in grid.head[position]], _named_width(names)
    rows: list[list[Any]] = []
    lines = []
    for index, (line, raw) in enumerate(grid.rows):
        row = [_trim(cell) for cell in raw]
        if index <= position or row == header or _holds_no_data(row) or (not rows and _holds_units(row)):
            continue
        # A trailing comma on the header must not hide that a decimal comma has pushed the cells along.
        pushed = grid.delimiter == "," and any(re.fullmatch(r"[-+]?[\d.]+", cell) for cell in row[named:])
        if pushed or any(cell != "" for cell in row[len(names) :]):
            problem = f"more cells than the header's {named}."
            raise InputError(
                f"{path}, line {line}: {problem} Put quotes round any value with '{grid.delimiter}' in it."
            )
        rows.append(row[: len(names)] + [""] * (len(names) - len(row)))
        lines.append(line)
    return pd.DataFrame(rows, index=lines, columns=names, dtype=object)


def _holds_no_data(row: list[Any]) -> bool:
    """An empty row, a comment or a Markdown fence. A row that starts with #N/A or a name such as #1 is data."""
    if not row or not str(row[0]).startswith(NO_DATA):
        return row.count("") == len(row)
    return row.count("") == len(row) - 1 or bool(re.match(r"#+\s", row[0]))


def _holds_units(row: list[Any]) -> bool:
    return all(re.fullmatch(rf"[(\[]?({UNIT}|[-$€£%]?|eur|usd|p\.?u\.?)[)\]]?", str(cell).casefold()) for cell in row)


def _trim(cell: Any) -> Any:
    return cell.strip().strip("\u200b") if isinstance(cell, str) else cell


def _check_columns(names: list[str], path: Path, required: Sequence[str], optional: Sequence[str]) -> None:
    known = [*required, *optional]
    absent = [name for name in known if name not in names]
    for name in names:
        if name in known and names.count(name) > 1:
            raise InputError(f"{path}: the column '{name}' appears twice. Remove one.")
        # A misspelt optional column would otherwise change the study without a word.
        if name not in known and (meant := get_close_matches(name, absent, n=1, cutoff=0.85)):
            raise InputError(f"{path}: the column '{name}' is not known. Did you mean '{meant[0]}'?")
    if missing := [name for name in required if name in absent]:
        raise InputError(f"{path}: no column {', '.join(map(repr, missing))}. The header has: {', '.join(names)}.")
