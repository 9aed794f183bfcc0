"""The project's own history table, whole or in part, so that an import can add to an earlier one."""

from pathlib import Path

from mkt.inputs.cells import Dialect
from mkt.inputs.exports.series import Export, Name, hourly
from mkt.inputs.grid import Grid
from mkt.inputs.history import KEYS, PRICES, VOLUMES
from mkt.inputs.table import column_name, read_table


def read(content: bytes, readings: list[Grid], path: Path, dialect: Dialect) -> Export | None:
    if not content.startswith(b"PAR1") and not any(
        set(KEYS) <= set(map(column_name, row)) for grid in readings for row in grid.head
    ):
        return None
    table = (
        read_table(path, (), (*KEYS, *VOLUMES, *PRICES), dialect)
        if content.startswith(b"PAR1")
        else read_table(path, KEYS, (*VOLUMES, *PRICES), dialect)
    )
    if not set(KEYS) <= set(table.frame):
        return None
    columns, nodes, series = [name for name in (*VOLUMES, *PRICES) if name in table.frame], table.text("node"), []
    if (nodes == "").any():
        table.fail(nodes.index[nodes == ""][0], "node", "the cell is empty. Name the node, or remove the row.")
    values = table.numbers(columns)
    for node, times in table.times("time", nodes).groupby(nodes, sort=False):
        step = next(minutes for minutes in (60, 30, 15, 5, 1) if not (times.dt.minute % minutes).any())
        series += hourly(table, times, values, {name: Name(name, str(node)) for name in columns}, times.notna() * step)
    return Export(path, "history table", series)
