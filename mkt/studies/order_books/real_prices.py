"""An order book's prices against those that the exchange published."""

from pathlib import Path

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.lengths import row_minutes
from mkt.inputs.orders import ALIASES, period_column, periods
from mkt.inputs.reader import read_table
from mkt.inputs.table import Table
from mkt.inputs.units import PRICE
from mkt.results.result import Result
from mkt.studies.accuracy import accuracy_table
from mkt.studies.order_books.market import Market, as_times
from mkt.studies.order_books.network import ONE_NODE

KEYS = ["period", "node"]
HOUR = pd.Timedelta(hours=1)


def compared(result: Result, path: Path, dialect: Dialect, market: Market, traded: np.ndarray) -> pd.DataFrame:
    """`within_range` counts the real prices that lie within ours, give or take their rounding to the tick."""
    aliases, nodes = {name: ALIASES[name] for name in ("price", "time", "node")}, market.network.nodes
    table = read_table(path, ("price",), ("period", "time", "node"), dialect, aliases=aliases)
    ours = result["prices"].drop(columns="volume")
    result.record["inputs"][str(path)] = table.sha256
    ours["price"] = ours["price"].where(traded.repeat(len(nodes)))
    real = table.numbers(["price"], PRICE)
    if "node" not in table.frame and len(nodes) > 1:
        raise InputError(f"{path}: no column 'node', and there are several zones to compare.")
    spelling = {node.casefold(): node for node in nodes}
    real["node"] = table.text("node") if "node" in table.frame else nodes[0]
    real["period"], notes = _real_periods(table, real["node"], market)
    if nodes == (ONE_NODE,) and ONE_NODE not in set(real["node"].str.casefold()):  # one price against each zone's
        ours = ours.drop(columns="node").merge(real[["node"]].drop_duplicates(), how="cross")
    else:
        real["node"] = real["node"].map(lambda name: spelling.get(name.casefold(), name))
    priced = real.dropna().drop_duplicates()
    if (repeated := priced.duplicated(KEYS)).any():
        table.fail(
            priced.index[repeated][0], "price", "a second, different price for this period and zone. Remove one."
        )
    real = pd.concat([priced, real]).drop_duplicates(KEYS)  # a row without a price still shows how long the others are
    example = f"{ours['period'].iloc[0]} in {ours['node'].iloc[0]}"
    own = f"{real['period'].iloc[0]} in '{real['node'].iloc[0]}'"
    times = as_times(ours["period"]), as_times(real["period"])
    if times[0] is not None and times[1] is not None:
        ours, real, averaged = _of_one_length(ours.assign(period=times[0]), real.assign(period=times[1]))
        notes += averaged
    real = real.dropna().rename(columns={"price": "real"})
    pairs = ours.astype({"period": object}).merge(real.astype({"period": object}), on=KEYS)
    if pairs.empty:
        problem = (
            f"no period and zone matches the orders', such as {example}. It has {own}. Check them, and --timezone."
        )
        raise InputError(" ".join([f"{path}: {problem}", *(f"{note[0].upper()}{note[1:]}." for note in notes)]))
    if len(pairs) < len(ours):
        notes.append(f"has no price for {len(ours) - len(pairs):,} of the {len(ours):,} cleared")
    result.notes += [f"{path.name}: {note}." for note in notes]
    pairs, rounding = pairs.dropna(subset="price"), market.rules.tick / 2
    within = pairs["real"].between(pairs["price_low"] - rounding, pairs["price_high"] + rounding)
    accuracy = accuracy_table(pairs, ["node"])
    return accuracy.assign(within_range=accuracy["node"].map(within.groupby(pairs["node"]).sum()).astype(int))


def _real_periods(table: Table, zones: pd.Series, market: Market) -> tuple[pd.Series, list[str]]:
    cleared, timed, notes = market.delivery.labels, market.delivery.timed, []
    both = "period" in table.frame and "time" in table.frame
    column = period_column(table) if both and timed else "period" if "period" in table.frame else "time"
    period = periods(table, column, zones)
    in_order = market.delivery.by_number(period) if timed and period.dtype.kind == "i" else None
    if timed and in_order is None and period.dtype.kind != "M" and "time" in table.frame:
        column, period = "time", periods(table, "time", zones)
    if timed and period.dtype.kind not in "iM":  # names the row, such as a total, that is no time
        period = table.times(column, zones)
    if unused := table.unused(["price", "node", column]):
        notes.append(f"left out the columns {', '.join(table.spelt.get(name, name) for name in unused)}")
    if in_order is not None:
        period = in_order
        notes.append(f"its periods were taken as the orders' {len(cleared):,} times, in order")
    elif market.local_time and period.dtype.kind == "M" and not table.dialect.timezone:
        notes.append("times without an offset were read as UTC. If they are local, give --timezone")
    elif period.dtype.kind == cleared.dtype.kind == "i":
        fewer, more = sorted([period.nunique(), len(cleared)])
        if more in (2 * fewer, 4 * fewer):
            problem = f"its {period.nunique():,} periods were matched by number with the orders' {len(cleared):,}"
            notes.append(
                f"{problem}. If they differ in length, as hours and quarter-hours do, give times in both files"
            )
    return period, notes


def _of_one_length(ours: pd.DataFrame, real: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """In each hour and zone, the side with the shorter periods is averaged over the other's."""
    sides = [
        side.assign(minutes=side.groupby("node")["period"].transform(row_minutes), hour=side["period"].dt.floor("h"))
        for side in (ours, real)
    ]
    longest = pd.concat(sides).groupby(["node", "hour"])["minutes"].max().rename("span")
    found, notes = [], []
    for side, whose in zip(sides, ("the cleared", "its"), strict=True):
        rows = side.join(longest, on=["node", "hour"])
        short = rows[rows["minutes"] < rows["span"]]
        values = [name for name in side if name.startswith("price")]
        parts = [rows.loc[rows["minutes"] == rows["span"], [*KEYS, *values]]]
        for (minutes, span), group in short.groupby(["minutes", "span"]):
            prices = group.groupby([group["period"].dt.floor(f"{span}min"), "node"], sort=False)[values]
            means = prices.mean().where(prices.count() * minutes == span)
            parts.append(means.reset_index())
            notes.append(f"{whose} prices for {minutes} minutes were averaged over periods of {span} minutes")
            if partial := means["price"].isna().sum():
                notes[-1] += f"; left out {partial:,} that they cover only in part"
        found.append(pd.concat(parts, ignore_index=True))
    apart = ours["period"].drop_duplicates().diff().min()
    if apart > HOUR and real["period"].drop_duplicates().sort_values().diff().min() < apart:
        notes.append("the orders' times are more than an hour apart, but no period was taken to last longer")
    return found[0], found[1], notes
