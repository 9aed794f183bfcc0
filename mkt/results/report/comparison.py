"""Saved results side by side."""

from mkt.results.findings import amount, currency
from mkt.results.report.parts import OTHERS, Parts, by, chart, listing, numbers, text
from mkt.results.report.terms import term
from mkt.results.result import Result, wide

DRAWN = ("gain", "consumer_cost", "hhi")


def finding(result: Result) -> str:
    gains = result["summary"].query("metric == 'gain' and design != 'competitive'")
    parts = [
        f"Under {design}, the gain is {', '.join(each)}."
        for design, rows in by(gains, "design")
        for each in [[f"{amount(row.value, currency(result))} in {row.result}" for row in rows.itertuples()]]
    ]
    return (
        " ".join(parts).replace("Under screen, the gain", "The largest gain per hour")
        or "The results' figures are below."
    )


def parts(result: Result) -> Parts:
    if len(result["inputs"]):
        yield listing("What differs in the inputs", wide(result["inputs"], "result", "value"))
    yield listing("Differences from the first, with 95 % intervals where the hours are the same", result["differences"])
    for metric, rows in by(result["summary"], "metric"):
        if metric in DRAWN:
            traces = [
                {
                    "type": "bar",
                    "name": text(design),
                    "x": list(map(text, own["result"])),
                    "y": numbers(own["value"]),
                    "texttemplate": [amount(value) for value in own["value"]],
                    "marker": {"color": OTHERS[(number + 1) % len(OTHERS)]},
                }
                for number, (design, own) in enumerate(by(rows, "design"))
            ]
            yield chart(
                term(metric).name,
                traces,
                "Result",
                term(metric).label,
                term(metric).meaning,
                showlegend=len(traces) > 1,
                xaxis={"type": "category"},
            )
