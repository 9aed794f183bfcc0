"""Clears each period of an order book, on one node or on a case's network."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.case.dataset import to_dataset
from mkt.case.load import CaseFile
from mkt.case.schema import Case, MarketRules
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.orders import periods, read_orders
from mkt.inputs.table import read_table
from mkt.market.book import Exchange, book_of
from mkt.market.crossing import MOST_STEP, as_steps, cross
from mkt.market.market import Rules
from mkt.results.result import Result, by_design, long_table, summary_table
from mkt.studies.accuracy import accuracy_table

ONE_NODE = "system"


def clear(path: Path, file: CaseFile | None, against: Path | None, dialect: Dialect) -> Result:
    found = read_orders(path, dialect)
    result = Result(
        "clear", path.name, {}, list(found.notes), record={"inputs": {str(path): found.sha256}}, command="clear"
    )
    if file is None:
        zones = list(found.orders["node"].unique())
        nodes: tuple[str, ...] = (zones[0] if len(zones) == 1 and zones[0] else ONE_NODE,)
        if (count := len({zone.casefold() for zone in zones})) > 1:
            result.notes.append(f"The {count} zones were cleared as one node. For their network, give --case.")
        orders, market = found.orders.assign(node=0), MarketRules()
        limits = min(market.price_floor, orders["price"].min()), max(market.price_cap, orders["price_to"].max())
    else:
        nodes, market = file.case.nodes, file.case.market
        orders, limits = found.at_nodes(nodes), (market.price_floor, market.price_cap)
        found.check_prices(*limits)
    books = orders.groupby("period", sort=orders["period"].dtype.kind in "iM")
    when = {"period": pd.Index([period for period, _ in books])}
    if file is None or len(nodes) == 1:
        rules = Rules(*limits, market.price_rule, market.tick, market.lot)
        values = np.array([cross(*book_of(book), rules) for _, book in books])[:, :, None]
    else:
        cleared = list(_on_network(file.case, (book for _, book in books)))
        values = np.array([by_node for by_node, _ in cleared])
        result.tables["flows"] = long_table(
            [when, {"line": list(file.case.lines)}], flow=np.array([flow for _, flow in cleared])
        )
        if (orders["price_to"] > orders["price"]).any():
            result.notes.append(f"On a network, sloped orders are approximated by steps of at most {MOST_STEP:g} MW.")
    columns = dict(zip(("price", "price_low", "price_high", "volume"), values.swapaxes(0, 1), strict=True))
    metrics = {"periods": len(values), "mean_price": columns["price"].mean(), "volume": columns["volume"].sum()}
    result.tables |= {
        "prices": long_table([when, {"node": nodes}], **columns),
        **by_design({"auction": {"summary": summary_table(metrics)}}),
    }
    if against is not None:
        result.tables["accuracy"] = _compared(result, against, dialect, nodes, local_time=found.local_time)
    return result


def _on_network(case: Case, books: Iterator[pd.DataFrame]) -> Iterator[tuple[list[np.ndarray], np.ndarray]]:
    """A node's volume is what is sold there."""
    from mkt.market.export import build_market

    exchange = Exchange(
        build_market(
            to_dataset(
                Case(study="gates", market=case.market, nodes=case.nodes).model_copy(update={"lines": case.lines})
            )
        )
    )
    for orders in books:
        book = as_steps(*book_of(orders))
        cleared = exchange.clear(book, exchange.scheduled)
        volume = np.bincount(book.node, cleared.accepted * (book.side > 0), len(case.nodes))
        yield [cleared.price, cleared.price_low, cleared.price_high, volume], cleared.flow


def _compared(
    result: Result, path: Path, dialect: Dialect, nodes: tuple[str, ...], *, local_time: bool
) -> pd.DataFrame:
    table, ours = read_table(path, ("price",), ("period", "time", "node"), dialect), result["prices"]
    result.record["inputs"][str(path)] = table.sha256
    real = table.numbers(["price"]).rename(columns={"price": "real"})
    if "node" not in table.frame and len(nodes) > 1:
        raise InputError(f"{path}: no column 'node', and there are several zones to compare.")
    spelling = {node.casefold(): node for node in nodes}
    real["node"] = table.text("node") if "node" in table.frame else nodes[0]
    column, cleared = "period" if "period" in table.frame else "time", ours["period"].unique()
    period = periods(table, column, real["node"])
    if cleared.dtype.kind == "M" and period.dtype.kind == "i" and set(period) == set(range(1, len(cleared) + 1)):
        period = period.map(dict(enumerate(cleared, start=1)))
        result.notes.append(f"{path.name}: its periods were taken as the orders' {len(cleared):,} times, in order.")
    elif local_time and period.dtype.kind == "M" and not dialect.timezone:
        result.notes.append(
            f"{path.name}: times without an offset were read as UTC. If they are local, give --timezone."
        )
    real["period"] = period.astype(object)
    if nodes == (ONE_NODE,) and ONE_NODE not in set(real["node"].str.casefold()):  # one price against each zone's
        ours = ours.drop(columns="node").merge(real[["node"]].drop_duplicates(), how="cross")
    else:
        real["node"] = real["node"].map(lambda name: spelling.get(name.casefold(), name))
    real = real.dropna().drop_duplicates()
    if (repeated := real.duplicated(["period", "node"])).any():
        table.fail(real.index[repeated][0], "price", "a second, different price for this period and zone. Remove one.")
    pairs = ours.astype({"period": object}).merge(real, on=["period", "node"])
    if pairs.empty:
        example = f"{ours['period'].iloc[0]} in {ours['node'].iloc[0]}"
        raise InputError(
            f"{path}: no period and zone matches the orders', such as {example}. Check them, and --timezone."
        )
    if len(pairs) < len(ours):
        result.notes.append(f"{path.name}: has no price for {len(ours) - len(pairs):,} of the {len(ours):,} cleared.")
    return accuracy_table(pairs, ["node"])
