"""Coordinated multilateral trades."""

from mkt.results.report.parts import COLOURS, DASHES, MONEY, OTHERS, Parts, amount, by, chart, in_turn, line, listing
from mkt.results.result import Result

MOST_LINES = 8


def finding(result: Result) -> str:
    summary = result.summary
    said = f"Welfare ends at {in_turn(summary.loc['welfare'])}."
    if "curtailed" in summary:
        said += f" Curtailed trading takes {summary.loc['rounds', 'curtailed']:.0f} rounds and ends {amount(summary.loc['distance_from_nodal', 'curtailed'])} short of the nodal optimum."
    if (overloaded := summary.loc["overload"] > 0).any():
        said += f" Lines stay overloaded, in MW, by {in_turn(summary.loc['overload'][overloaded])}."
    return said


def parts(result: Result) -> Parts:
    if "rounds" not in result.tables:
        return
    rounds, summary = result["rounds"], result.summary
    optimum, last = (summary.loc["welfare"] + summary.loc["distance_from_nodal"]).iloc[0], max(1, rounds["round"].max())
    axis = {"dtick": 1} if last <= 12 else {}
    traces = [
        line(design, rows["round"], rows["welfare"], COLOURS[design], markers=True)
        for design, rows in by(rounds, "design")
    ]
    traces.append(line("nodal", [0, last], [optimum, optimum], COLOURS["nodal"], dash="dash"))
    yield chart("Welfare by round", traces, "Round (0 is day-ahead)", f"Welfare ({MONEY})", xaxis=axis)
    for design, rows in by(result["loading"], "design"):
        fullest = rows.groupby("line", sort=False)["loading"].mean().nlargest(MOST_LINES).index
        traces = [
            line(
                name,
                own["round"],
                100 * own["loading"],
                OTHERS[number],
                markers=True,
                dash=DASHES[number % len(DASHES)],
            )
            for number, (name, own) in enumerate(by(rows[rows["line"].isin(fullest)], "line"))
        ]
        limit = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": 100,
            "y1": 100,
            "layer": "below",
            "line": {"color": "#ccc", "width": 6},
        }
        yield chart(
            f"{design}: loading of the fullest lines",
            traces,
            "Round (0 is day-ahead)",
            "Flow (% of capacity)",
            xaxis=axis,
            shapes=[limit],
        )
    yield listing("Rounds", rounds)
