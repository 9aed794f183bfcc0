"""A cleared order book."""

import pandas as pd

from mkt.results.report.parts import (
    BLACK,
    OTHERS,
    PRICE,
    VOLUME,
    Parts,
    bars,
    by,
    chart,
    counted,
    line,
    listing,
)
from mkt.results.result import Result
from mkt.results.terminal import figure
from mkt.results.words import amount, currency


def finding(result: Result) -> str:
    prices = result["prices"]
    periods = counted(prices["period"].nunique(), "period")
    traded = prices[prices.groupby("period")["volume"].transform("sum") > 0]
    if traded.empty:
        return f"In {periods}, nothing is traded."
    low, high = amount(traded["price"].min()), amount(traded["price"].max())
    level = f"a price of {low}" if low == high else f"prices from {low} to {high}"
    level += f" {unit}" if (unit := currency(result, "/MWh")) else ""
    energy = result.summary["auction"].get("energy", prices["volume"].sum())
    idle = prices["period"].nunique() - traded["period"].nunique()
    rest = f" Nothing is traded in {idle:,} of them." if idle else ""
    if "blocks" in (metrics := result.summary["auction"]):
        rest += f" Of {counted(int(metrics['blocks']), 'block order')}, {metrics['blocks_accepted']:,.0f} are accepted."
    if "within_range" in metrics:
        compared = counted(int(metrics["prices_compared"]), "real price")
        rest += f" Of {compared}, {metrics['within_range']:,.0f} lie within the range that clears."
    return f"In {periods}, {amount(energy)} MWh are traded, at {level}.{rest}"


def parts(result: Result) -> Parts:
    prices = result["prices"]
    if prices["period"].nunique() == 1:
        yield bars("Prices", prices.assign(design="auction"), "node", "price", "Node", PRICE, showlegend=False)
        yield listing("Prices and volumes", prices)
    else:
        yield from _by_period(prices)
    if len(result.tables.get("accuracy", ())):
        yield listing("Against the real prices", result["accuracy"])
    if "blocks" in result.tables and len(missed := result["blocks"].query("not accepted and surplus > 0.005")):
        yield listing("Blocks that are rejected though they would gain", missed.sort_values("surplus", ascending=False))


def _by_period(prices: pd.DataFrame) -> Parts:
    kind = {"M": "date", "i": "linear"}.get(prices["period"].dtype.kind, "category")
    prices["period"] = prices["period"] if kind == "linear" else prices["period"].map(figure)
    nodes = list(by(prices, "node"))[: len(OTHERS)]
    few = prices["period"].nunique() <= 100
    axis = "Period" + " (UTC)" * (kind == "date")
    traces = [
        line(node, rows["period"], rows["price"], OTHERS[number], markers=few)
        for number, (node, rows) in enumerate(nodes)
    ]
    yield chart("Prices", traces, axis, PRICE, xaxis={"type": kind})
    volume = prices.groupby("period", sort=False)["volume"].sum()
    yield chart(
        "Volume",
        [line("volume", volume.index, volume, BLACK, markers=few)],
        axis,
        VOLUME,
        xaxis={"type": kind},
        showlegend=False,
    )
