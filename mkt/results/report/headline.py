"""The charts that open a run or a simulation: its main figures, design by design."""

from mkt.bounds import HALF_A_CENT
from mkt.errors import listed
from mkt.results.report.parts import COLOURS, Parts, chart, in_turn, labelled_bars
from mkt.results.report.terms import term
from mkt.results.result import Result

MAIN = {
    "offering": ("gain", "consumer_cost"),
    "gates": ("profit",),
    "clearing": ("total_cost", "consumer_payment"),
    "equilibrium": ("day_ahead_price", "welfare"),
    "investment": ("built", "profit_settled"),
}


def parts(result: Result) -> Parts:
    if result.command not in ("run", "simulate") or len((summary := result.summary).columns) < 2:
        return
    for metric in MAIN.get(result.study, ()):
        if metric in summary.index:
            values, found = summary.loc[metric].dropna()[::-1], term(metric, result.study)
            trace = labelled_bars(found.name, values.index, values, [COLOURS[design] for design in values.index])
            title = found.name + ", mean per hour" * (result.command == "simulate")
            layout = {"yaxis": {"type": "category"}, "showlegend": False, "height": 210}
            caption = found.meaning + f" Not proven: {listed(result.unproven)}." * bool(result.unproven)
            if f"{metric}_replayed" in summary.index:
                paid = summary.loc[f"{metric}_replayed"]
                if len(paid := paid[(paid - summary.loc[metric]).abs() > HALF_A_CENT]):
                    caption += f" Without lucky ties, a plain auction gives {in_turn(paid)}."
            yield chart(title, [trace], found.label, "", caption, **layout)
