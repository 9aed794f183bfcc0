"""A wind producer's gates."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from mkt.results.report.parts import (
    BLACK,
    COLOURS,
    GREY,
    MONEY,
    PRICE,
    VOLUME,
    Chart,
    Parts,
    bars,
    by,
    chart,
    in_turn,
    line,
    listing,
    steps,
    text,
)
from mkt.results.result import Result
from mkt.results.words import amount, currency

WINDOW = 3.0  # the curves are shown this many times the largest offer either side of their crossing


def finding(result: Result) -> str:
    summary, unit, said = result.summary, currency(result), ""
    if "gain_fresh" in summary.index:
        fresh, error = summary.loc[["gain_fresh", "gain_fresh_error"], "strategic"]
        said = f"On fresh draws of wind and orders, strategic offers {'gain' if fresh >= 0 else 'lose'}"
        said += f" {amount(abs(fresh), unit)} against staying out (standard error {amount(error)})"
        said += ", which chance could explain. " if abs(fresh) <= 2 * error else ". "
    said += "On the branches that it planned for, the" if said else "The"
    said += f" producer expects {in_turn(summary.loc['profit'], unit)}, beyond its day-ahead sale."
    if "strategic" in summary:
        best = summary["strategic"]
        said += f" Of its strategic gain of {amount(best['gain'], unit)} over staying out,"
        said += f" {amount(best['arbitrage_gain'])} is arbitrage between markets"
        said += f" and {amount(best['price_effect'])} comes from moving prices."
    return said


def parts(result: Result) -> Parts:
    yield bars("Expected revenue by market", result["markets"], "stage", "profit", "Market", f"Revenue ({MONEY})")
    yield replace(_tree(result["tree"]), data=result["tree"])
    books, offers = result["books"], result["offers"]
    for stage, orders in by(books[books["book"] == 1], "stage"):
        firsts = offers[offers["stage"] == stage].groupby("design", sort=False).head(1)
        yield _curves(stage, orders, firsts[firsts["quantity"] > 0])
    if len(submitted := offers[offers["quantity"] > 0]):
        yield listing("The producer's offers", submitted.drop(columns=["unit", "block"]))


def _tree(tree: pd.DataFrame) -> Chart:
    """Every branch of a stage follows every branch of the stage before, so each stage is drawn once."""
    layers = list(tree.groupby(["stage", "kind"], sort=False))
    heights = [np.linspace(1, -1, len(rows) + 2)[1:-1] for _, rows in layers]
    x, y = [], []
    for place in range(1, len(layers)):
        for before, after in product(heights[place - 1], heights[place]):
            x += [place - 1, place, np.nan]
            y += [before, after, np.nan]
    traces = [line("", x, y, "#cccccc", width=1)]
    for place, ((_, kind), rows) in enumerate(layers):
        names = [
            f"book {row.branch}" if kind.startswith("book") else f"{'× ' * kind.startswith('wind')}{row.value:.3g}"
            for row in rows.itertuples()
        ]
        labels = [f"{name}<br>{chance:.0%}" for name, chance in zip(names, rows["probability"], strict=True)]
        dots = {
            "x": [place] * len(rows),
            "y": heights[place].tolist(),
            "text": labels,
            "textposition": "top center",
            "hoverinfo": "text",
        }
        traces.append({"type": "scatter", "mode": "markers+text", "marker": {"color": BLACK, "size": 9}, **dots})
    ticks = [
        f"{text(stage)}<br>{kind.split()[-1] if kind.startswith('bal') else kind.split()[0]}"
        for (stage, kind), _ in layers
    ]
    axis = {
        "tickvals": list(range(len(layers))),
        "ticktext": ticks,
        "tickangle": 0,
        "showgrid": False,
        "zeroline": False,
    }
    caption = f"Wind factors, books and balancing prices ({MONEY}/MWh), with their probabilities."
    return chart(
        "The tree",
        traces,
        "Stage",
        "",
        caption,
        xaxis=axis,
        yaxis={"visible": False, "range": [-1, 1]},
        showlegend=False,
    )


def _curves(stage: str, orders: pd.DataFrame, offers: pd.DataFrame) -> Chart:
    def curve(side: str, own: pd.DataFrame | None = None) -> pd.DataFrame:
        rows = pd.concat([own, orders[orders["side"] == side]])[["price", "quantity"]]
        return rows.sort_values("price", ascending=side == "sell", kind="stable")

    supply, demand = curve("sell"), curve("buy")
    traces = []
    for design, own in by(offers, "design"):
        side = own["side"].iloc[0]
        rows = curve(side, own)
        name = f"{design}: {'supply' if side == 'sell' else 'demand'}"
        traces.append(steps(name, rows["quantity"], rows["price"], COLOURS[design]))
    traces += [
        steps(f"absent: {name}", rows["quantity"], rows["price"], GREY, dash=dash)
        for name, rows, dash in (("supply", supply, "solid"), ("demand", demand, "dot"))
    ]
    layout = {}
    if len(supply) and len(demand):
        crossing = max(
            min(supply["quantity"][supply["price"] <= price].sum(), demand["quantity"][demand["price"] >= price].sum())
            for price in supply["price"]
        )
        width = WINDOW * max(offers["quantity"].max() if len(offers) else 0.0, orders["quantity"].median())
        both = pd.concat([rows.assign(end=rows["quantity"].cumsum()) for rows in (supply, demand)], ignore_index=True)
        near = both["price"][(both["end"] > crossing - width) & (both["end"] - both["quantity"] < crossing + width)]
        margin = 0.1 * np.ptp(near) or 1.0
        layout = {
            "xaxis": {"range": [max(0.0, crossing - width), crossing + width]},
            "yaxis": {"range": [near.min() - margin, near.max() + margin]},
        }
    caption = "The first branch, all zones together, around the crossing. Each design shifts the producer's side."
    return chart(f"{stage}: supply and demand", traces, VOLUME, PRICE, caption, **layout)
