"""Joining a case to the files that give its nodes, lines and units."""

from dataclasses import dataclass, field

from mkt.case.reading.grid import GridTables, line_changes
from mkt.case.reading.network import NetworkFile
from mkt.case.reading.plants import Plants, likely_slips, read_lists
from mkt.case.reading.pypsa import with_implied, with_network
from mkt.case.reading.series import SeriesReader
from mkt.case.reading.source import Mistake, Source
from mkt.case.reading.tables import Locate
from mkt.case.schema.case import Case
from mkt.case.schema.written import WrittenCase
from mkt.inputs.cells import Dialect
from mkt.inputs.plants import PlantList
from mkt.inputs.pypsa import NetworkExport, is_export, units
from mkt.inputs.table import Table


@dataclass
class Joining:
    """`hashes` and `notes` are those of the files that it has read."""

    written: WrittenCase
    source: Source
    locate: Locate
    dialect: Dialect
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _lists: list[PlantList] = field(default_factory=list)

    def case(self) -> Case:
        written, grid = self.written, GridTables(self.source, self.locate, self.dialect)
        case = self._with_network(written.without_tables()) if written.network else written.without_tables()
        if written.has_grid_tables or written.network:
            case = grid.merged(case, written)
        case, owners = self._with_lists(case)
        if self._lists:
            case = Plants(self._lists, case, written, self.source).merged()
        self._record([*grid.tables, *(found.table for found in self._lists if found.table.sha256), *owners])
        self.notes += likely_slips(case, written) if self._lists else []
        return case

    def _record(self, tables: list[Table]) -> None:
        self.hashes |= {str(table.path): table.sha256 for table in tables}
        self.notes = list(dict.fromkeys([*self.notes, *(note for table in tables for note in table.notes)]))

    def _with_network(self, case: Case) -> Case:
        written, path = self.written, self.locate(("network",), str(case.network))
        if not is_export(path):
            if given := [key for key in ("nodes", "lines") if getattr(written, key)]:
                problem = "the network file gives these. Keep one of the two."
                raise self.source.error([Mistake((key,), problem) for key in given])
            network = NetworkFile(path, case)
            case, self.hashes[str(path)] = network.merged(), network.sha256
            self.notes.append(network.note)
            return case
        if "matpower" in written.model_fields_set and written.matpower != type(written.matpower)():
            raise self.source.error([Mistake(("matpower",), "goes with a MATPOWER file. Remove it.")])
        export = NetworkExport(path, self.dialect)
        case, self._lists = with_network(case, export, self.source, line_changes(written))
        self._record(export.tables)
        if export.unmodelled:
            self.notes.append(
                f"{path.name}: not modelled, so PyPSA's result may differ: {'; '.join(export.unmodelled)}."
            )
        return case

    def _with_lists(self, case: Case) -> tuple[Case, list[Table]]:
        lists, owners = read_lists(case, self.locate, self.dialect)
        for found in lists:
            if beside := units.export_beside(found, self.dialect):
                export, kind = beside
                found, series = units.with_series(found, export, kind, set())
                case = with_implied(case, series)
                export.components(kind).name_varying(*units.SERIES)
                if read := [table.path.name for table in export.tables if "-" in table.path.name]:
                    found.table.note(f"its series lie beside it: {', '.join(read)}.")
                for what in export.unmodelled:
                    found.table.note(f"not modelled: {what}.")
                self._record([table for table in export.tables if table.path != found.table.path])
            self._lists.append(found)
        return case, owners

    def without_placeholders(self, case: Case) -> Case:
        """In PyPSA a series of p_max_pu takes the place of the column."""
        lists = (found for found in self._lists if found.table.spelt.get("availability") == "p_max_pu")
        own = {name for name, unit in self.written.units.items() if unit.availability is not None}
        reduced = [plant.name for found in lists for plant in found.plants if plant.keys.get("availability", 1) < 1]
        if not reduced or not case.over_time.varies("available"):
            return case
        series = SeriesReader(case, self.source, self.locate, self.dialect).entries("available")
        changing = (name for name in reduced if name not in own and not isinstance(series.get(name, 1.0), float))
        changed = {name: case.units[name].model_copy(update={"availability": None}) for name in changing}
        return case.with_keys(units=case.units | changed)
