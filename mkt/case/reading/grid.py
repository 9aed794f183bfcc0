"""Tables of nodes and of lines, as a case's."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mkt.case.reading.source import Mistake, Source
from mkt.case.reading.tables import Locate, chosen, several
from mkt.case.schema.case import Case
from mkt.case.schema.market import Line
from mkt.case.schema.tables import LineFile, NodeFile, TableFile
from mkt.case.schema.written import LineChange, WrittenCase
from mkt.errors import InputError, listed, suggest
from mkt.inputs.cells import Dialect
from mkt.inputs.names import TOTAL, Names, folded
from mkt.inputs.reader import HeaderError, Wanted, joined, read_tables
from mkt.inputs.status import idle_rows
from mkt.inputs.table import Table
from mkt.inputs.units import POWER, Measure

NODES = Wanted(
    NodeFile.readable[:1],
    NodeFile.readable[1:],
    {
        "name": ("node", "bus", "bus_id", "id"),
        "zone": ("area", "bidding_zone"),
        "x": ("lon", "lng", "longitude"),
        "y": ("lat", "latitude"),
    },
)
LINES = Wanted(
    LineFile.readable[:4],
    LineFile.readable[4:],
    {
        "name": ("line", "branch", "uid", "id"),
        **{end: (f"{end}_node", f"{end}_bus", f"{end}_zone") for end in ("from", "to")},
        "capacity": ("rating", "limit"),
        "reverse_capacity": ("backward_capacity",),
    },
)
VOLUMES = ("capacity", "reverse_capacity", "scheduled")
UNLIMITED = ("unlimited", "inf")
ELECTRICAL = re.compile(r"(br_)?[xb](_?(pu|p_u|ohms?|ω|per).*)?|.*(react|suscept|imped)ance.*|reaktanz.*")
BACKWARD = re.compile(r"(.*_)?(reverse|back|backwards?|rev)(_.*)?")
CIRCUITS = re.compile(r"(n|no|num|number)?(_of)?_?(circuits|parallel)")
PHYSICAL = Measure(("share", "power/other", "power/money"), "Give all the lines' in one unit, such as per unit.")


class GridTables:
    def __init__(self, source: Source, locate: Locate, dialect: Dialect) -> None:
        self._source, self._locate, self._dialect = source, locate, dialect
        self.tables: list[Table] = []

    def merged(self, case: Case, written: WrittenCase) -> Case:
        """What the case gives comes after any network's, and changes it."""
        if isinstance(written.nodes, str | NodeFile):
            case = with_nodes(case, self._nodes(self._read("nodes", written.nodes, NODES)))
        elif written.network:
            case = with_nodes(case, pd.DataFrame({"name": written.nodes}))
        if isinstance(written.lines, dict):
            return case
        lines, nodes = dict(case.lines), Names(case.nodes)
        for part in several(written.lines):
            if isinstance(part, dict):
                lines |= {name: self._changed(name, change, lines) for name, change in part.items()}
                continue
            table = self._read("lines", part, LINES)
            table.refuse(table.words("name").isin(lines), "name", "another table has a line of this name. Rename one.")
            lines |= self._lines(table, nodes)
        return case.model_copy(update={"lines": lines})

    def _read(self, key: str, given: str | TableFile, wanted: Wanted) -> Table:
        path, selection = chosen(given, (key,), self._locate)
        try:
            sheets = read_tables(path, wanted, self._dialect, selection)
        except HeaderError as error:
            fix = (
                f"Say which column is which, as in {key}: {{file: {path.name}, columns: {{{error.missing[0]}: NAME}}}}."
            )
            raise InputError(f"{error} {fix} A folder of PyPSA's goes under network.") from None
        table = _in_service(joined(sheets).kept()) if wanted is LINES else joined(_of_nodes(sheets)).kept()
        names = table.names("name", key[:-1])
        table.refuse(names.duplicated(), "name", f"an earlier {key[:-1]} has this name. Rename or remove one.")
        if unused := table.unused(wanted.known):
            table.note(f"did not use the columns {listed(name.strip() for name in unused)}.")
        self.tables.append(table)
        return table

    def _nodes(self, table: Table) -> pd.DataFrame:
        numbers = [name for name in ("x", "y", "weight") if name in table.frame]
        nodes = table.as_written(numbers).assign(name=table.names("name", "node"))
        if "weight" in nodes:
            table.refuse(~(nodes["weight"] >= 0), "weight", "give a number, 0 or more.")
            total = nodes["name"].map(folded).str.fullmatch(TOTAL) & np.isclose(
                2 * nodes["weight"], nodes["weight"].sum()
            )
            table.refuse(total, "name", "this looks like a row of totals. Remove it.")
        return nodes.assign(zone=table.names("zone", "zone")) if "zone" in table.frame else nodes

    def _lines(self, table: Table, nodes: Names) -> dict[str, Line]:
        physical = [name for name in ("susceptance", "reactance") if name in table.frame]
        if len(physical) > 1:
            raise InputError(f"{table.path}: has both a susceptance and a reactance. Keep one.")
        _refuse_unread(table)
        if re.search(r"(?i)ohm|Ω", table.labels.get("reactance", "")):
            table.note("reactances in ohm give the right flows only if all the lines have one voltage.")
        volumes = [name for name in VOLUMES if name in table.frame]
        unlimited = pd.DataFrame({name: table.words(name).str.casefold().isin(UNLIMITED) for name in volumes})
        finite = replace(
            table, frame=table.frame.assign(**{name: table.frame[name].mask(unlimited[name], 0) for name in volumes})
        )
        rows = finite.numbers([*volumes, *physical], dict.fromkeys(volumes, POWER) | dict.fromkeys(physical, PHYSICAL))
        rows[volumes] = rows[volumes].mask(unlimited, np.inf)
        table.refuse(rows["capacity"].isna(), "capacity", "the cell is empty. Give MW, or 'unlimited'.")
        for name in (name for name in volumes if name != "scheduled"):
            table.refuse(rows[name] < 0, name, "is negative. Give MW, 0 or more.")
        for name in physical:
            table.refuse(rows[name] == 0, name, "is 0. Give a value, or leave it empty for a controllable link.")
            rows["susceptance"] = rows.pop(name) ** (1 if name == "susceptance" else -1)
        rows["controllable"] = table.flags("controllable", default=not physical)  # beside another table's DC grid
        for key, end in (("start", "from"), ("end", "to")):
            rows[key] = table.names(end, "node").map(lambda node: nodes.find(node) or node)
        _note_both_ways(table, rows)
        lines = {}
        for (line, row), name in zip(rows.to_dict("index").items(), table.names("name", "line"), strict=True):
            lines[name] = Line.model_construct(**{key: value for key, value in row.items() if not pd.isna(value)})
            self._source.places["lines", name] = f"{table.path}, {table.row(line)}"
            self._source.places |= {("lines", name, key): table.place(line, key) for key in LINES.known}
        return lines

    def _changed(self, name: str, change: LineChange, lines: Mapping[str, Line]) -> Line:
        given = {key: getattr(change, key) for key in change.model_fields_set}
        if name in lines:
            return lines[name].model_copy(update=given)
        if not {"start", "end", "capacity"} <= given.keys():
            problem = f"no table or network has this line, so it needs from, to and capacity. {suggest(name, lines)}"
            raise self._source.error([Mistake(("lines", name), problem)])
        return Line.model_construct(**given)


def line_changes(written: WrittenCase) -> dict[str, Line]:
    return {name: line for part in several(written.lines) if isinstance(part, dict) for name, line in part.items()}


def _of_nodes(sheets: list[Table]) -> list[Table]:
    """A workbook may hold the lines and the plants too, which also have names."""
    own = [table for table in sheets if not {"from", "from_bus", "from_node", "capacity"} & set(table.frame)]
    if own and len(own) < len(sheets):
        own[0].notes[:] = [note for note in own[0].notes if not note.endswith("together.")]
    return own or sheets


def _in_service(table: Table) -> Table:
    for column, reason, rows in list(idle_rows(table, "line")):
        if (idle := rows[table.frame.index]).any():
            table.note(f"left out the lines {listed(table.words('name')[idle])}, since {reason}.")
        table = replace(table.only(~idle), picked=table.picked | {column})
    return table


def _refuse_unread(table: Table) -> None:
    """Columns that would change the flows, and whose meaning is for the user to say."""
    if "capacity" not in table.factors and re.search(r"[(\[_]k?A[)\]]?$|_ka$", table.labels["capacity"]):
        fix = "Give MW, or the factor that leads there as times."
        raise InputError(f"{table.path}: the column '{table.labels['capacity']}' is a current. {fix}")
    for column in table.unused(LINES.known):
        label, known = table.labels[column], set(table.frame)
        if ELECTRICAL.fullmatch(column) and not known & {"susceptance", "reactance"}:
            fix = f"If it is the reactance, give columns: {{reactance: {label}}}. If not, remove it."
        elif BACKWARD.fullmatch(column) and "reverse_capacity" not in known:
            fix = f"If it is the MW the other way, give columns: {{reverse_capacity: {label}}}. If not, remove it."
        elif CIRCUITS.fullmatch(column) and "capacity" not in table.factors and set(table.words(column)) - {"", "1"}:
            each = f"{{capacity: {{column: {table.labels['capacity']}, times: {label}}}}}"
            fix = f"If the capacity is for each, give columns: {each}. If it is for them all, give times: 1."
        else:
            continue
        raise InputError(f"{table.path}: the column '{label}' may decide the flows. {fix}")


def _note_both_ways(table: Table, rows: pd.DataFrame) -> None:
    """A table of transfer capacities often has a row for each direction."""
    ways = set(zip(rows["start"], rows["end"], strict=True))
    if "reverse_capacity" not in rows and "susceptance" not in rows and any(way[::-1] in ways for way in ways):
        table.note(
            "each row carries its capacity both ways, so the rows from A to B and from B to A add up. "
            "If each is for one direction, add a column reverse_capacity of zeros."
        )


def with_nodes(case: Case, nodes: pd.DataFrame) -> Case:
    """From a frame with `name`, and perhaps `zone`, `x`, `y` and `weight`. The case's own keys go first."""
    parts: dict[str, Any] = {"nodes": (*case.nodes, *(name for name in nodes["name"] if name not in case.node_names))}
    nodes = nodes.set_index("name")
    if "zone" in nodes and not case.zones:
        parts["zones"] = {zone: tuple(members.index) for zone, members in nodes.groupby("zone", sort=False)}
    if "weight" in nodes:
        parts["weights"] = nodes["weight"].to_dict() | (case.weights or {})
    if {"x", "y"} <= set(nodes):
        placed = nodes[["x", "y"]].dropna()
        parts["positions"] = dict(zip(placed.index, map(tuple, placed.to_numpy().tolist()), strict=True)) | (
            case.positions or {}
        )
    return case.with_keys(**{key: value for key, value in parts.items() if key in case.keys})
