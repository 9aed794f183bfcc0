"""A cleared order book."""

import pandas as pd

from mkt.results.report.parts import (
    BLACK,
    OTHERS,
    PRICE,
    VOLUME,
    Parts,
    amount,
    bars,
    by,
    chart,
    counted,
    line,
    listing,
)
from mkt.results.result import Result
from mkt.results.terminal import figure


def finding(result: Result) -> str:
    prices = result["prices"]
    low, high = amount(prices["price"].min()), amount(prices["price"].max())
    level = f"a price of {low}" if low == high else f"prices from {low} to {high}"
    periods = counted(prices["period"].nunique(), "period")
    return f"In {periods}, {amount(prices['volume'].sum())} MWh are traded, at {level}."


def parts(result: Result) -> Parts:
    prices = result["prices"]
    if prices["period"].nunique() == 1:
        yield bars("Prices", prices.assign(design="auction"), "node", "price", "Node", PRICE, showlegend=False)
        yield listing("Prices and volumes", prices)
    else:
        yield from _by_period(prices)
    if "accuracy" in result.tables:
        yield listing("Against the real prices", result["accuracy"])


def _by_period(prices: pd.DataFrame) -> Parts:
    kind = {"M": "date", "i": "linear"}.get(prices["period"].dtype.kind, "category")
    prices["period"] = prices["period"] if kind == "linear" else prices["period"].map(figure)
    nodes, few, axis = (
        list(by(prices, "node"))[: len(OTHERS)],
        prices["period"].nunique() <= 100,
        "Period" + " (UTC)" * (kind == "date"),
    )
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
