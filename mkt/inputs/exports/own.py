"""The project's own history table, whole or in part, so that an import can add to an earlier one."""

from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mkt.inputs.cells import Dialect
from mkt.inputs.exports.series import Export, Resampler, SeriesName
from mkt.inputs.exports.units import MWH
from mkt.inputs.grid import CellGrid
from mkt.inputs.history import KEYS, MOST_HOURS, PRICES, VOLUMES, in_our_units
from mkt.inputs.lengths import row_minutes
from mkt.inputs.reader import Wanted, read_table


def read(content: bytes, readings: list[CellGrid], path: Path, dialect: Dialect, periods: Resampler) -> Export | None:
    headers = [row for grid in readings for row in grid.head]
    if content.startswith(b"PAR1"):  # it may be any table
        try:
            headers = [pq.read_schema(pa.BufferReader(content)).names]
        except (pa.ArrowException, ValueError, OSError):
            return Export(path, "not a table", [], ["not a readable Parquet file"])
    if not any(set(KEYS) <= set(Wanted(KEYS).names(header)) for header in headers):
        return None
    table = replace(read_table(path, KEYS, (*VOLUMES, *PRICES), dialect, MOST_HOURS), among_others=True)
    columns = [name for name in (*VOLUMES, *PRICES) if name in table.frame]
    nodes, series = table.names("node", "area"), []
    values, units = in_our_units(table, columns), {name: MWH for name in VOLUMES if table.by_row(name)}
    for node, times in table.times("time", nodes).groupby(nodes, sort=False):
        names = {name: SeriesName(name, str(node)) for name in columns}
        series += periods.series(table, times, values, names, row_minutes(times), units, keep_zeros=True)
    unused = [name for name in table.frame if name not in (*KEYS, *columns)]
    remarks = [note.removeprefix(f"{path.name}: ").rstrip(".") for note in table.notes]
    remarks += [f"left out the columns {', '.join(unused)}"] * bool(unused)
    return Export(path, "history table", series, remarks, unused)
