"""The one reader behind every input table: it finds the header, and gives the columns their names."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from mkt.errors import InputError, listed, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.frames import PARQUET_MARK, parquet_frame
from mkt.inputs.grid import HEAD_LINES, MOST_ROWS, WORKBOOK_MARKS, CellGrid, check_size, count_lines, grids
from mkt.inputs.names import folded
from mkt.inputs.packed import MEGABYTE
from mkt.inputs.rows import below_header, scale_in_titles, units_row, without_footnotes, without_units_row
from mkt.inputs.selection import Pick, Selection, label_of, meets, place_of
from mkt.inputs.table import Table, column_name
from mkt.inputs.text import digest, read_file, wide_encoding
from mkt.inputs.units import is_unit, units_in, without_unit
from mkt.inputs.zones import marks_ends, stated_zone

MOST_MEGABYTES = 200
MOST_VALUES_SHOWN = 12
Aliases = Mapping[str, Sequence[str]]  # a column's other names, the likeliest first
Score = Callable[[list[list[Any]], int], float]  # how well a row of the head serves as the header; 0 if not at all


class EmptyTableError(InputError):
    """It has a header, and no rows."""


class HeaderError(InputError):
    """Columns are `missing` from the `header`, or from the row that looks most like one."""

    def __init__(self, message: str, header: Sequence[str] = (), missing: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.header, self.missing = header, missing


@dataclass(frozen=True)
class Wanted:
    """The columns that a kind of table has."""

    required: Sequence[str]
    optional: Sequence[str] = ()
    aliases: Aliases = field(default_factory=dict)

    @property
    def known(self) -> list[str]:
        return [*self.required, *self.optional]

    def written(self, header: Iterable[Any]) -> list[str]:
        """As `column_name`; and `DemandForecast` and `Demand forecast (GW)` too are the known `demand_forecast`."""
        others = [alias for names in self.aliases.values() for alias in names]
        spelling = {name.replace("_", ""): name for name in (*others, *self.known)}

        cells = list(header)
        plain = [spelling.get(name.replace("_", ""), name) for name in map(column_name, cells)]
        exact = set(plain) & set(spelling.values())

        def name_of(cell: Any, name: str) -> str:
            if name in exact or not ("_" in name or "%" in str(cell)):
                return name
            meant = spelling.get(column_name(_bare(str(cell))).replace("_", ""), name)
            return name if exact & {meant, f"{meant}_mw"} else meant  # `capacity_mwth` may stand beside `capacity`

        return list(map(name_of, cells, plain))

    def names(self, header: Iterable[Any]) -> list[str]:
        """As `written`, with aliases standing in for names that are absent."""
        names = self.written(header)
        meant = {next((one for one in (name, *its) if one in names), name): name for name, its in self.aliases.items()}
        return [meant.get(name, name) for name in names]

    def score(self, selection: Selection) -> Score:
        unpicked = set(self.required) - set(selection.columns)

        def named(head: list[list[Any]], position: int) -> float:
            labels = list(map(label_of, head[position]))
            picked = sum(place_of(name, labels) is not None for name in selection.named)
            return (picked + len(unpicked & set(self.names(head[position])))) / (len(selection.named) + len(unpicked))

        return named


def _bare(label: str) -> str:
    """Without a unit, and without brackets that say how times are meant."""

    def unless_of_times(found: re.Match[str]) -> str:
        return "" if stated_zone(found[0]) or marks_ends(found[0]) else found[0]

    return re.sub(r"[(\[].*?[)\]]|[_ ](?i:utc|cet|local)$", unless_of_times, without_unit(label))


@dataclass(frozen=True)
class Header:
    """A row of the head of a reading."""

    grid: CellGrid
    position: int
    score: float

    @property
    def cells(self) -> list[Any]:
        return self.grid.head[self.position]

    def rows(self, names: list[str], path: Path) -> tuple[pd.DataFrame, list[str], list[str]]:
        """The rows under it; each column's header, with any unit below it; and what to say of the lines round them."""
        frame, units = below_header(self.grid, self.position, names, path), units_row(self.grid, self.position)
        frame, footnotes = without_footnotes(without_units_row(frame) if units else frame)
        pairs = zip_longest(map(label_of, self.cells), (units or [])[: len(names)], fillvalue="")
        labels = [f"{label} ({unit})" if unit else label for label, unit in pairs]
        remarks = [f"left out the footnote '{text}'." for text in footnotes]
        remarks += scale_in_titles(self.grid, self.position)
        return frame, labels, remarks


def headers(
    content: bytes, path: Path, score: Score, sheets: Sequence[str] = (), enough: float = 1
) -> tuple[list[Header], list[str]]:
    """The best header in each sheet that is named, or else in each visible one that is as good as any or good
    `enough`; and remarks."""
    best: dict[str | None, Header] = {}
    for grid in grids(content, path, hidden=True):
        for position in range(len(grid.head)):
            if grid.sheet in best and best[grid.sheet].score >= 1:
                break
            if (found := score(grid.head, position)) > (best[grid.sheet].score if grid.sheet in best else -1):
                best[grid.sheet] = Header(grid, position, found)
    if sheets:
        return [_named_sheet(name, best, path) for name in sheets], []
    visible = [header for header in best.values() if not header.grid.hidden]
    most = min(max((header.score for header in visible), default=0), enough)
    hidden = [
        str(name) for name, header in best.items() if header.grid.hidden and header.score >= most and header.score
    ]
    if hidden and not most:
        raise InputError(
            f"{path}: only the hidden sheet {hidden[0]} has this table. Unhide it, or name it under sheet."
        )
    chosen = [header for header in visible if header.score >= most]
    partial = [str(header.grid.sheet) for header in visible if 0 < header.score < most]
    remarks = [f"left out the hidden sheets {listed(hidden)}."] * bool(hidden)
    remarks += [f"left out the sheets {listed(partial)}, which lack some of the columns."] * bool(partial)
    if len(chosen) > 1:
        remarks.append(f"read the sheets {listed(str(header.grid.sheet) for header in chosen)} together.")
    return chosen, remarks


def _named_sheet(name: str, found: Mapping[str | None, Header], path: Path) -> Header:
    sheets = {folded(sheet): header for sheet, header in found.items() if sheet is not None}
    if not sheets:
        raise InputError(f"{path}: is no workbook, so it has no sheet '{name}'. Remove the key sheet.")
    if folded(name) not in sheets:
        raise InputError(f"{path}: there is no sheet '{name}' with rows. {suggest(name, map(str, found))}")
    return sheets[folded(name)]


def likeliest_header(content: bytes, path: Path) -> list[str]:
    """The row with the most different texts, for a message."""
    rows = (row for grid in grids(content, path) for row in grid.head)
    texts = ([label_of(cell) for cell in row if isinstance(cell, str) and re.search(r"[^\W\d]", cell)] for row in rows)
    return max(texts, key=lambda labels: len(set(labels)), default=[])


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
    content = read_file(path, MOST_MEGABYTES)[1] if content is None else content
    if most_hours is not None:
        check_hours(content, path, required, most_hours)
    table = joined(read_tables(path, Wanted(required, optional, aliases or {}), dialect, content=content))
    if most_hours is not None and table.frame["time"].nunique() > most_hours:
        raise _too_many_hours(path, most_hours)
    return table


def read_tables(
    path: Path, wanted: Wanted, dialect: Dialect, selection: Selection | None = None, content: bytes | None = None
) -> list[Table]:
    """One for each sheet that has the table."""
    inner, content = read_file(path, MOST_MEGABYTES) if content is None else (None, content)
    selection, file = selection or Selection(), Table(path, pd.DataFrame(), digest(content), dialect, packed_as=inner)
    if content.startswith(PARQUET_MARK):
        frame = parquet_frame(content, path)
        tables = [named(replace(file, frame=frame), list(map(label_of, frame)), wanted, selection)]
    else:
        found, remarks = headers(content, path, wanted.score(selection), selection.sheets)
        if not found or not all(header.score for header in found):
            needed = [*selection.named, *(name for name in wanted.required if name not in selection.columns)]
            problem = f"{path}: no header row was found. The table needs the columns {', '.join(needed)}."
            raise HeaderError(problem, likeliest_header(content, path), needed)
        file.notes.extend(f"{path.name}: {remark}" for remark in remarks)
        tables = [_under(header, file, wanted, selection, several=len(found) > 1) for header in found]
    if not (tables := [table for table in tables if len(table.frame)]):
        raise EmptyTableError(f"{path}: there are no rows under the header.")
    refuse_empty_choice(tables)
    return tables


def _under(header: Header, file: Table, wanted: Wanted, selection: Selection, *, several: bool) -> Table:
    names = [column_name(cell) for cell in header.cells]
    frame, labels, remarks = header.rows(names, file.path)
    table = replace(file, frame=frame, delimiter=header.grid.delimiter, sheet=header.grid.sheet if several else None)
    for remark in remarks:
        table.note(remark)
    return named(table, [label for label, name in zip(labels, names, strict=True) if name], wanted, selection)


def named(table: Table, header: list[str], wanted: Wanted, selection: Selection) -> Table:
    """With its columns under the names that we know them by, and those that the case picks under their keys."""
    places = {name: place_in(name, header, table.path) for name in selection.named}
    keys = {key: places[pick.column] for key, pick in selection.columns.items() if pick}
    written = wanted.written(header)
    free = [label if place not in keys.values() else "" for place, label in enumerate(header)]
    # A column that has the name of a key which is picked from elsewhere keeps its header, so that it is not read.
    names = [
        f"{label} " if name in selection.columns else name for label, name in zip(free, wanted.names(free), strict=True)
    ]
    columns = [*keys.items(), *((name, place) for place, name in enumerate(names) if place not in keys.values())]
    _check_columns([name for name, _ in columns], header, table.path, wanted, strict=not selection.columns)
    columns = list(zip(_told_apart([name for name, _ in columns]), (place for _, place in columns), strict=True))
    called = {place: name for name, place in reversed(columns)}
    frame = table.frame.iloc[:, [place for _, place in columns]].set_axis([name for name, _ in columns], axis=1)
    labels, factors = {name: header[place] for name, place in columns}, {}
    for key, pick in ((key, pick) for key, pick in selection.columns.items() if pick):
        labels[key], scale = picked_unit(pick, labels[key], {one: header[places[one]] for one in places}, table.path)
        if pick.empty is not None:
            frame[key] = frame[key].astype(object).mask(replace(table, frame=frame).words(key) == "", pick.empty)
        if pick.times:
            factors[key] = tuple(called[places[one]] if isinstance(one, str) else one for one in pick.times) + scale
    table = replace(
        table,
        frame=frame,
        spelt={name: header[place] if name in keys else written[place] for name, place in columns},
        labels=labels,
        factors=factors,
        picked=frozenset([*keys, *(called[place] for place in places.values())]),
    )
    table = replace(table, units_under=table.unit_columns())
    return with_conditions(table, selection, {name: called[places[name]] for name in selection.where})


def _told_apart(names: list[str]) -> list[str]:
    seen, result = Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return result


def picked_unit(pick: Pick, label: str, labels: Mapping[str, str], path: Path) -> tuple[str, tuple[float, ...]]:
    """The header with the unit of the product, and the factors for those of its columns that are in per cent."""
    stated = [unit for one in pick.times if isinstance(one, str) for unit in units_in(labels[one])]
    scale = tuple(unit.size for unit in stated if unit.kinds == "share")
    others = [unit.written for unit in stated if unit.kinds != "share"]
    if pick.unit is None and others and (units_in(label) or len(others) > 1):
        raise InputError(
            f"{path}: '{label}' is multiplied by a column in {others[0]}. Give the product's unit as unit."
        )
    unit = pick.unit or next(iter(others), None)
    return (label if unit is None else with_unit(label, unit, path)), scale


def with_unit(label: str, unit: str, path: Path) -> str:
    """A header, with the unit that the case gives for it."""
    if not is_unit(f"({unit})"):
        problem = f"the unit '{unit}' of the column '{label}' is not known."
        raise InputError(f"{path}: {problem} Write one like kW, GWh, %, ct/kWh or BTU/kWh, or give a factor as times.")
    return f"{without_unit(label)} ({unit})"


def with_conditions(table: Table, selection: Selection, columns: Mapping[str, str]) -> Table:
    """`columns` are the table's names for those of the case's conditions."""
    excluded = {}
    for name, requirement in selection.where.items():
        asked = " or ".join(map(repr, requirement)) if isinstance(requirement, tuple) else requirement
        reason, failing = f"{name} is not {asked}", ~meets(table, columns[name], requirement)
        if failing.all():
            values = table.words(columns[name]).value_counts().index[:MOST_VALUES_SHOWN]
            reason += f", but {', '.join(map(repr, values))}"
        excluded[reason] = failing
    return replace(table, excluded=excluded)


def refuse_empty_choice(tables: Sequence[Table]) -> None:
    if not any(len(table.kept().frame) for table in tables):
        reasons = "".join(f" Its {why}." for why, failing in tables[0].excluded.items() if failing.all())
        raise InputError(f"{tables[0].path}: no row meets all that stands under where.{reasons}")


def place_in(name: str, header: list[str], path: Path) -> int:
    if (place := place_of(name, header)) is None:
        problem = f"there is no column '{name}', or more than one. {suggest(name, header)}"
        raise InputError(f"{path}: {problem}" + f" The header has: {'; '.join(header)}." * problem.endswith("?"))
    return place


def _check_columns(names: list[str], header: list[str], path: Path, wanted: Wanted, *, strict: bool) -> None:
    absent = [name for name in wanted.known if name not in names]
    for name in names:
        if name in wanted.known and names.count(name) > 1:
            raise InputError(f"{path}: the column '{name}' appears twice. Remove one.")
        # A misspelt optional column would otherwise change the study without a word.
        if strict and name not in wanted.known and (meant := get_close_matches(name, absent, n=1, cutoff=0.85)):
            problem = f"{path}: the column '{name}' is not known. Did you mean '{meant[0]}'?"
            raise HeaderError(problem, header, meant)
    if missing := [name for name in wanted.required if name in absent]:
        problem = f"{path}: no column {', '.join(map(repr, missing))}. The header has: {', '.join(names)}."
        raise HeaderError(problem, header, missing)


def joined(tables: Sequence[Table]) -> Table:
    """The sheets of a workbook as one table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for other in (other for other in tables if sorted(other.labels.items()) != sorted(first.labels.items())):
        problem = f"the sheets {first.sheet} and {other.sheet} both have this table, but with different headers."
        raise InputError(f"{first.path}: {problem} Make them alike, or hide one. A case can name one under sheet.")
    frames = [table.frame.loc[:, ~table.frame.columns.duplicated()] for table in tables]
    origins = pd.Series([table.row(line) for table in tables for line in table.frame.index])
    excluded = {why: pd.concat([table.excluded[why] for table in tables], ignore_index=True) for why in first.excluded}
    return replace(first, frame=pd.concat(frames, ignore_index=True), sheet=None, origins=origins, excluded=excluded)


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
    if content.startswith(PARQUET_MARK):
        file = pq.ParquetFile(pa.BufferReader(content))
        check_size(file.metadata.num_rows, 1, path)
        columns = [name for name in file.schema_arrow.names if column_name(name) == "time"]
        if columns and file.metadata.num_rows > fewest:
            yield from (batch[0] for batch in file.iter_batches(columns=columns[:1]))
    elif not content.startswith(WORKBOOK_MARKS) and fewest < count_lines(content) <= MOST_ROWS:
        ((header,), _) = headers(content[:MEGABYTE], path, Wanted(required).score(Selection()))
        if header.score < 1:
            return
        grid, position, names = header.grid, header.position, Wanted(required).names(header.cells)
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
