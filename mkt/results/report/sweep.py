"""A sweep."""

from mkt.results.report.parts import COLOURS, DASHES, MONEY, Parts, amount, by, chart, line, words
from mkt.results.result import Result

UNITS = {
    "price|price_shift": "currency/MWh",
    "energy|volume|built|overload|withheld|consumption|merit": "MW",
    "gap|pivotal": "share",
    "rounds|order": "count",
}


def finding(result: Result) -> str:
    summary = result["summary"]
    rows = summary[summary["metric"] == summary["metric"].iloc[0]]
    ends = []
    for _, row in rows.loc[[rows["value"].idxmin(), rows["value"].idxmax()]].iterrows():
        ends.append(
            f"{amount(row['value'])} ({row['design']}, {', '.join(f'{key}={row[key]}' for key in result.varied)})"
        )
    return f"Over {len(result.record['variants']):,} variants, {words(rows['metric'].iloc[0])} runs from {ends[0]} to {ends[1]}."


def parts(result: Result) -> Parts:
    """Each metric against the key with the most values. The other keys' values are told apart by the dashes."""
    summary = result["summary"]
    key = max(result.varied, key=lambda name: summary[name].nunique())
    others, numeric = [name for name in result.varied if name != key], summary[key].dtype.kind in "fi"
    summary["rest"] = [
        ", ".join(f"{name.split('.')[-1]}={row[name]}" for name in others) for row in summary.to_dict("records")
    ]
    dash = {rest: DASHES[number % len(DASHES)] for number, rest in enumerate(summary["rest"].unique())}
    for metric, rows in by(summary, "metric"):
        if rows["value"].any():
            groups = (rows.sort_values(key, kind="stable") if numeric else rows).groupby(["design", "rest"], sort=False)
            traces = [
                line(f"{design} {rest}".strip(), own[key], own["value"], COLOURS[design], markers=True, dash=dash[rest])
                for (design, rest), own in groups
            ]
            unit = next((unit for endings, unit in UNITS.items() if metric.endswith(tuple(endings.split("|")))), MONEY)
            yield chart(
                words(metric).capitalize(),
                traces,
                key,
                f"{words(metric).capitalize()} ({unit})",
                xaxis={} if numeric else {"type": "category"},
            )
