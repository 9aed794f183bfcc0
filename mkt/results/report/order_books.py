"""A cleared order book."""

from mkt.results.report.parts import BLACK, OTHERS, PRICE, VOLUME, Parts, amount, by, chart, line, listing
from mkt.results.result import Result
from mkt.results.terminal import figure


def finding(result: Result) -> str:
    prices = result["prices"]
    return f"Over {prices['period'].nunique():,} periods, prices run from {amount(prices['price'].min())} to {amount(prices['price'].max())}, and {amount(prices['volume'].sum())} MWh are traded."


def parts(result: Result) -> Parts:
    prices = result["prices"]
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
    if "accuracy" in result.tables:
        yield listing("Against the real prices", result["accuracy"])
