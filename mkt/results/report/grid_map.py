"""The grid on a map, for each design: its prices, its full lines, and where gaming pays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mkt.bounds import HALF_A_CENT
from mkt.results.report.parts import BLACK, GREEN, RED, Chart, Parts, Trace, by, line, numbers, text
from mkt.results.result import Result
from mkt.results.words import amount

MOST_NODES, MOST_NAMED, MOST_RINGS = 3000, 12, 40
PRICES = [[0, "#0072B2"], [0.5, "#f0e9d2"], [1, "#D55E00"]]
OUTLYING = 0.02  # the share of prices at either end that get the end's colour


def grid_maps(result: Result) -> Parts:
    """All have one scale of colours."""
    nodes, lines = result["nodes"], result["lines"]
    if not len(lines) or nodes["node"].nunique() > MOST_NODES:
        return
    place, placed = _places(nodes.drop_duplicates("node").set_index("node"), lines.drop_duplicates("line"))
    prices = nodes[["price", "last_price"]].to_numpy()
    scale = np.quantile(prices, [OUTLYING, 1 - OUTLYING]) if len(place) > MOST_NAMED else (prices.min(), prices.max())
    for design, own in by(nodes, "design"):
        own = own.drop(columns=["x", "y"], errors="ignore").join(place, on="node")
        traces = [*_lines(lines[lines["design"] == design], place), *_rings(own), _dots(own, *scale)]
        caption = "The colour is the mean price of the last market, in currency/MWh. Point at a node for more."
        caption += " The case gives no positions for its nodes, so the layout is made up." * (not placed)
        axis = {"visible": False}
        layout = {
            "xaxis": axis,
            "yaxis": axis | {"scaleanchor": "x"},
            "height": 460,
            "margin": dict.fromkeys("lrtb", 8),
        }
        yield replace(Chart(f"The grid under {design}", traces, layout, caption), data=own.drop(columns="design"))


def _places(nodes: pd.DataFrame, lines: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """As given, with degrees drawn to scale; or else so that distances resemble the counts of lines between nodes."""
    if "x" in nodes and nodes[["x", "y"]].notna().all(axis=None):
        in_degrees = nodes["y"].abs().max() < 80 and np.ptp(nodes["y"]) < 40
        return nodes[["x", "y"]] * [np.cos(np.radians(nodes["y"].mean())) if in_degrees else 1.0, 1.0], True
    from scipy import sparse
    from scipy.sparse.csgraph import shortest_path

    ends = tuple(nodes.index.get_indexer(pd.Index(lines[end])) for end in ("from", "to"))
    hops = shortest_path(
        sparse.csr_array((np.ones(len(lines)), ends), shape=(len(nodes),) * 2), directed=False, unweighted=True
    )
    squares = np.where(np.isfinite(hops), hops, 1 + hops[np.isfinite(hops)].max()) ** 2
    sizes, axes = np.linalg.eigh(squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean())
    return pd.DataFrame(axes[:, :-3:-1] * np.sqrt(sizes[:-3:-1].clip(min=0)), nodes.index, ["x", "y"]), False


def _lines(lines: pd.DataFrame, place: pd.DataFrame) -> list[Trace]:
    full, traces = lines["full"].fillna(0), []
    kinds = {
        "line": (full == 0, "#c8c8c8", 1),
        "sometimes full": ((full > 0) & (full < 0.5), BLACK, 2),
        "mostly full": (full >= 0.5, RED, 4),
    }
    for name, (chosen, colour, width) in kinds.items():
        ends = [place.loc[lines[end][chosen]].to_numpy() for end in ("from", "to")]
        x, y = np.stack([*ends, np.nan * ends[0]], axis=1).reshape(-1, 2).T
        traces += [line(name, x, y, colour, width=width) | {"hoverinfo": "skip", "showlegend": name != "line"}] * bool(
            len(x)
        )
    return traces


def _rings(nodes: pd.DataFrame) -> list[Trace]:
    winners = nodes[nodes["gain"] > HALF_A_CENT].nlargest(MOST_RINGS, "gain")
    size = numbers(12 + 26 * np.sqrt(winners["gain"] / winners["gain"].max()))
    marker = {"symbol": "circle-open", "color": GREEN, "size": size, "line": {"width": 2}}
    points = {"x": numbers(winners["x"]), "y": numbers(winners["y"]), "hoverinfo": "skip"}
    return [{"type": "scatter", "mode": "markers", "name": "gain from gaming", "marker": marker, **points}] * bool(
        len(winners)
    )


def _dots(nodes: pd.DataFrame, low: float, high: float) -> Trace:
    said = [
        f"{text(row.node)}, in {text(row.zone)}<br>first price {amount(row.price)}<br>last price "
        f"{amount(row.last_price)}<br>gain {amount(row.gain)}"
        for row in nodes.itertuples()
    ]
    colours = {
        "color": numbers(nodes["last_price"]),
        "colorscale": PRICES,
        "cmin": float(low),
        "cmax": float(max(high, low + 1)),
    }
    style = {
        "size": float(np.clip(90 / np.sqrt(len(nodes)), 6, 16)),
        "line": {"color": BLACK, "width": 0.4},
        "colorbar": {"thickness": 12, "len": 0.8},
    }
    return {
        "type": "scatter",
        "mode": "markers+text" if len(nodes) <= MOST_NAMED else "markers",
        "x": numbers(nodes["x"]),
        "y": numbers(nodes["y"]),
        "text": [text(name) for name in nodes["node"]],
        "textposition": "top center",
        "hovertext": said,
        "hoverinfo": "text",
        "showlegend": False,
        "marker": colours | style,
    }
