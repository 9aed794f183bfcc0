"""Nord Pool's system curve reports: for each hour, a column of labels and a column of values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.inputs.cells import Dialect
from mkt.inputs.grid import grids
from mkt.inputs.table import Table, column_name

TIME = "bid_curve_chart_data_reference_time"
FIXED = {"blocks_buy": -1.0, "blocks_sell": 1.0, "net_flows": 1.0}  # the sign of each as supply
CURVES = {"buy_curve": "buy", "sell_curve": "sell"}


def read_curves(content: bytes, path: Path, dialect: Dialect) -> tuple[pd.DataFrame, list[str]] | None:
    """The curves as sloped orders, or nothing if the file is of another kind."""
    for grid in () if content.startswith(b"PAR1") else grids(content, path):
        if any(len(row) > 1 and column_name(row[0]) == TIME for row in grid.head):
            rows = dict(grid.rows)
            width = max(map(len, rows.values()))
            frame = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], list(rows), dtype=object)
            frame = frame.map(lambda cell: cell.strip() if isinstance(cell, str) else cell)
            local = replace(dialect, dates=dialect.dates or "day-first", timezone=dialect.timezone or "Europe/Oslo")
            return _orders(
                Table(path, frame.rename(columns=lambda place: f"column {place + 1}"), "", local, grid.delimiter)
            )
    return None


def _orders(table: Table) -> tuple[pd.DataFrame, list[str]]:
    names = list(table.frame)
    labels = {values: table.text(name).map(column_name) for name, values in zip(names[::2], names[1::2], strict=False)}
    labels = {column: found for column, found in labels.items() if (found == TIME).any()}
    stamps = pd.concat([table.frame[column][found == TIME].head(1) for column, found in labels.items()])
    times = replace(table, frame=stamps.reset_index(drop=True).to_frame("time")).times("time")
    if (again := times.duplicated()).any():
        place = times.index[again][0]
        problem = f"an earlier column is also for {times[place]:%Y-%m-%d %H:%M} UTC."
        table.fail(stamps.index[place], list(labels)[place], f"{problem} Correct the time, or remove one.")
    hours = [
        _hour(table, column, found).assign(period=time)
        for time, (column, found) in zip(times, labels.items(), strict=True)
    ]
    note = "read the curves as sloped orders, and accepted blocks and net flows as orders at the price limits"
    return pd.concat(hours).assign(node=""), [note]


def _hour(table: Table, column: str, labels: pd.Series) -> pd.DataFrame:
    side = labels.map(CURVES).ffill()
    fixed = labels.str.extract(f"({'|'.join(FIXED)})$")[0].map(FIXED)
    on_curve = side.notna() & ~labels.isin(list(CURVES))
    values = table.only(on_curve | fixed.notna()).numbers([column])[column].dropna()
    parts = []
    for name in CURVES.values():
        points = values[side[values.index] == name]  # prices and volumes alternate; a label can be blank
        price, volume = points.to_numpy()[::2], points.to_numpy()[1::2]
        rising = 1 if name == "sell" else -1
        if (
            not len(price)
            or len(price) != len(volume)
            or (np.diff(price) < 0).any()
            or (rising * np.diff(volume) < -1e-6).any()
        ):
            line = points.index[0] if len(points) else labels.index[0]
            table.fail(
                line, column, f"the {name} curve is missing, cut short or out of order. Download the report again."
            )
        limit = 0 if name == "sell" else -1
        supplied = values[fixed[values.index].notna()] * fixed.dropna() * rising
        inelastic = volume[limit] + supplied.clip(lower=0).sum()
        steps = {  # the inelastic volume, then a slope between each two points
            "side": name,
            "price": np.append(price[limit], price[:-1]),
            "price_to": np.append(price[limit], price[1:]),
            "quantity": np.append(inelastic, rising * np.diff(volume)),
        }
        parts.append(pd.DataFrame(steps, index=points.index[::2].rename("line")))
    orders = pd.concat(parts)
    return orders[orders["quantity"] > 0]
