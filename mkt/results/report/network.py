"""A small network, with its flows and full lines, and prices or sales at its nodes."""

from typing import Any

import numpy as np
import pandas as pd

from mkt.results.report.parts import BLACK, COLOURS, GREY, RED, Chart, Trace, text
from mkt.results.words import amount

MOST_NODES = 16
FULL_WITHIN, OVER = 1e-6, 0.005  # MW


def network_chart(title: str, case: dict[str, Any], design: str, prices: pd.Series, flows: pd.Series) -> Chart | None:
    caption = "Prices in currency/MWh at the nodes. Thick lines are full."
    return _drawn(title, case, design, prices.map(amount), flows, flows, caption)


def trade_chart(
    title: str, case: dict[str, Any], design: str, flows: pd.Series, proposed: pd.Series, caption: str
) -> Chart | None:
    """Each node shows what it sends into the network. A line also shows a `proposed` flow that it cannot carry."""
    lines = case.get("lines", {})
    if not lines.keys() <= set(flows.index):
        return None
    sent = pd.Series(0.0, index=list(case.get("nodes", ())))
    for name, link in lines.items():
        sent[link["from"]] += flows[name]
        sent[link["to"]] -= flows[name]
    shown = sent.map(lambda volume: f"{round(volume):+,}" if round(volume) else "0")
    return _drawn(title, case, design, shown, flows, proposed, caption)


def _excess(link: dict[str, Any], flow: float) -> float:
    limit = link["capacity"] if flow >= 0 else link.get("reverse_capacity", link["capacity"])
    return -np.inf if limit == "unlimited" else float(abs(flow) - limit)


def _drawn(
    title: str, case: dict[str, Any], design: str, shown: pd.Series, flows: pd.Series, proposed: pd.Series, caption: str
) -> Chart | None:
    """Nodes go round a circle, in an order that keeps lines short."""
    nodes, lines = list(case.get("nodes", ())), case.get("lines", {})
    if not lines or len(nodes) > MOST_NODES:
        return None
    angles = 2 * np.pi * np.arange(len(nodes)) / len(nodes)
    place = dict(zip(_ordered(nodes, lines), np.column_stack([np.cos(angles), np.sin(angles)]), strict=True))
    labels: list[dict[str, Any]] = []
    for name, link in lines.items():
        flow = float(flows[name])
        start, end = (place[link[side]] for side in (("from", "to") if flow >= 0 else ("to", "from")))
        excess = _excess(link, flow)
        full, over = excess >= -FULL_WITHIN, excess > OVER
        colour = RED if over else BLACK if full else GREY
        arrow = {
            "x": end[0],
            "y": end[1],
            "ax": start[0],
            "ay": start[1],
            "axref": "x",
            "ayref": "y",
            "text": "",
            "standoff": 30,
            "startstandoff": 30,
        }
        labels.insert(
            0,
            arrow | {"arrowhead": 2 if flow else 0, "arrowwidth": 3 if full else 1.2, "arrowcolor": colour},
        )
        middle = 0.55 * start + 0.45 * end
        label = f"{text(name)}: {abs(flow):,.0f} MW{f', {excess:,.0f} over' if over else ', full' * full}"
        if (wanted := float(proposed[name])) != flow and _excess(link, wanted) > max(excess, 0) + OVER:
            way = " back" * (wanted * flow < 0)
            label += f'<br><span style="color:{RED}">{abs(wanted):,.0f}{way} proposed</span>'
        labels.append(
            {
                "x": middle[0],
                "y": middle[1],
                "text": label,
                "showarrow": False,
                "bgcolor": "white",
                "font": {"size": 11},
            }
        )
    dots: Trace = {
        "type": "scatter",
        "mode": "markers+text",
        "x": [place[node][0] for node in nodes],
        "y": [place[node][1] for node in nodes],
        "text": [f"<b>{text(node)}</b><br>{shown[node]}" for node in nodes],
        "hoverinfo": "text",
        "marker": {"size": 58, "color": "white", "line": {"color": COLOURS[design], "width": 3}},
    }
    axis = {"visible": False, "range": [-1.3, 1.3]}
    layout = {
        "xaxis": axis,
        "yaxis": axis,
        "annotations": labels,
        "showlegend": False,
        "margin": dict.fromkeys("lrtb", 4),
    }
    return Chart(title, [dots], layout, caption)


def _ordered(nodes: list[str], lines: dict[str, Any]) -> list[str]:
    def length(order: list[str]) -> int:
        gaps = [abs(order.index(link["from"]) - order.index(link["to"])) for link in lines.values()]
        return sum(min(gap, len(order) - gap) for gap in gaps)

    while True:
        turned = [
            [*nodes[:first], *nodes[first:last][::-1], *nodes[last:]]
            for last in range(len(nodes) + 1)
            for first in range(last)
        ]
        if length(best := min(turned, key=length)) >= length(nodes):
            return nodes
        nodes = best
