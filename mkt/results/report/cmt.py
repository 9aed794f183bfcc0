"""Coordinated multilateral trades."""

from collections.abc import Iterator

import pandas as pd

from mkt.bounds import HALF_A_CENT
from mkt.results.report.network import MOST_NODES, trade_chart
from mkt.results.report.parts import (
    COLOURS,
    DASHES,
    MONEY,
    OTHERS,
    Chart,
    Listing,
    Parts,
    bars,
    by,
    chart,
    counted,
    design_lines,
    in_turn,
    line,
    listing,
)
from mkt.results.result import Result
from mkt.results.words import amount

MOST_LINES = 8
MOST_DRAWN = 6  # rounds of one design
MOST_FACTORS = 30  # lines
KEY = "Nodes show MW sent (+) or taken (−). Thick lines are full, and red ones overloaded."
MOST_MARKED = 12  # rounds that each get a tick
ROUND, LOADING = "Round (0 is day-ahead)", "Flow (% of capacity)"
CAPACITY = {
    "type": "line",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "y0": 100,
    "y1": 100,
    "layer": "below",
    "line": {"color": "#ccc", "width": 6},
}


def finding(result: Result) -> str:
    summary = result.summary
    said = f"Welfare ends at {in_turn(summary.loc['welfare'])}."
    if "curtailed" in summary:
        rounds, distance = summary.loc[["rounds", "distance_from_nodal"], "curtailed"]
        end = f"ends {amount(abs(distance))} {'short of' if distance > 0 else 'above'}"
        said += f" Curtailed trading {'reaches' if abs(distance) < HALF_A_CENT else end} the nodal optimum"
        said += f" after {counted(rounds, 'round')}."
    if (overloaded := summary.loc["overload"] >= HALF_A_CENT).any():
        said += f" Lines stay overloaded, in MW, by {in_turn(summary.loc['overload'][overloaded])}."
    return said


def parts(result: Result) -> Parts:
    summary = result.summary
    rounds = result.tables.get("rounds", pd.DataFrame({"round": []}))
    if not rounds["round"].any():
        metrics = result["summary"].query("metric in ('day_ahead_welfare', 'welfare')")
        metrics["when"] = metrics["metric"].map({"day_ahead_welfare": "day-ahead", "welfare": "final"})
        yield bars(
            "Welfare", metrics.sort_values("when", kind="stable"), "when", "value", "Schedule", f"Welfare ({MONEY})"
        )
    else:
        optimum, last = (summary.loc["welfare"] + summary.loc["distance_from_nodal"]).iloc[0], rounds["round"].max()
        traces = design_lines(result["rounds"], "round", "welfare", markers=True)
        traces.append(line("nodal", [0, last], [optimum, optimum], COLOURS["nodal"], dash="dash"))
        yield chart("Welfare by round", traces, ROUND, f"Welfare ({MONEY})", xaxis=_ticks(last))
    if "loading" in result.tables:
        for design, rows in by(result["loading"], "design"):
            yield _loading(design, rows.assign(loading=100 * rows["loading"]))
    if len(rounds):
        yield listing("Rounds", result["rounds"])
    if "trades" in result.tables:
        yield listing("Trades", result["trades"], "MW sold (+) or bought (−): as proposed, and the quantity accepted.")
    if len(result.record.get("case", {}).get("nodes", ())) <= MOST_NODES:
        yield from filter(None, _networks(result))
    if "factors" in result.tables:
        yield from _factors(result["factors"])


def _networks(result: Result) -> Iterator[Chart | None]:
    """Of many rounds, the first few and the last."""
    case, loading = result.record.get("case", {}), result.tables.get("loading", pd.DataFrame({"design": []}))
    for design, final in by(result["flows"], "design"):
        rounds = loading[loading["design"] == design]
        if rounds.empty:
            flows = final.groupby("line")["flow"].last()
            yield trade_chart(f"{design}: the network", case, design, flows, flows, KEY)
            continue
        steps = result["rounds"].query("design == @design")
        for step in steps[(steps["round"] < MOST_DRAWN - 1) | (steps["round"] == len(steps) - 1)].to_dict("records"):
            lines = rounds[rounds["round"] == step["round"]].set_index("line")
            what = "the trade" if step["round"] else "the day-ahead schedule"
            caption = f"The operator accepts {100 * step['accepted']:.1f} % of {what}, and welfare is"
            caption += f" {amount(step['welfare'])}. {KEY}"
            caption += " Proposed flows are shown where they did not fit." * (step["accepted"] < 1)
            title = f"{design}: after round {step['round']:,} of {len(steps) - 1:,}"
            yield trade_chart(title, case, design, lines["flow"], lines.get("proposed_flow", lines["flow"]), caption)


def _factors(factors: pd.DataFrame) -> Iterator[Listing]:
    nodes = list(factors["node"].unique())
    if 0 < len(nodes) <= MOST_NODES and factors["line"].nunique() <= MOST_FACTORS:
        rows = [[name, *(f"{round(one, 3) + 0.0:.3f}" for one in own["factor"])] for name, own in by(factors, "line")]
        caption = "The flow on each line when a node sends 1 MW to the last node of its island."
        yield Listing("Distribution factors", ["line", *nodes], rows, [False] + [True] * len(nodes), caption)


def _ticks(last: int) -> dict[str, int]:
    return {"dtick": 1} if last <= MOST_MARKED else {}


def _loading(design: str, rows: pd.DataFrame) -> Chart:
    fullest = rows.groupby("line", sort=False)["loading"].mean().nlargest(MOST_LINES).index
    title, rows = f"{design}: loading of the fullest lines", rows[rows["line"].isin(fullest)]
    if rows["round"].nunique() == 1:
        return bars(
            title, rows, "line", "loading", "Line", LOADING, "No trade follows the day-ahead market.", shapes=[CAPACITY]
        )
    traces = [
        line(name, own["round"], own["loading"], OTHERS[number], markers=True, dash=DASHES[number % len(DASHES)])
        for number, (name, own) in enumerate(by(rows, "line"))
    ]
    return chart(title, traces, ROUND, LOADING, xaxis=_ticks(rows["round"].max()), shapes=[CAPACITY])
