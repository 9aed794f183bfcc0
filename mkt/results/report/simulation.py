"""A simulated year."""

import numpy as np
import pandas as pd

from mkt.bounds import HALF_A_CENT
from mkt.results.findings import firms_of
from mkt.results.report import through_time
from mkt.results.report.offering import causes, curves, withheld
from mkt.results.report.parts import (
    BLACK,
    COLOURS,
    MONEY,
    OTHERS,
    PRICE,
    Chart,
    Parts,
    Trace,
    bars,
    by,
    chart,
    counted,
    design_lines,
    dotted,
    in_turn,
    line,
    listing,
    numbers,
    price_chart,
    scatter,
    text,
    words,
)
from mkt.results.result import Result
from mkt.results.terminal import differences
from mkt.results.words import amount, currency

BEST_HOURS, MOST_NODES, MOST_HOURS_DRAWN, MOST_DOTS = 10, 4, 500, 2000
FAR_BEYOND = 4  # times the largest real price


def finding(result: Result) -> str:
    history = "a synthetic history" if result.record["synthetic"] else "the history"
    if "profit" not in result.summary.index:
        return "No hour was finished in every design."
    hours = result.record["hours"] * result.record.get("minutes", 60) / 60
    said = f"In {counted(hours, 'hour')} of {history},"
    said += f" the firm's mean profit per hour is {in_turn(result.summary.loc['profit'], currency(result))}."
    pairs = result["differences"].query("metric == 'profit'").dropna().tail(1)
    for pair in pairs.itertuples():
        verdict = "so chance could explain it" if pair.low <= 0 <= pair.high else "so chance is unlikely to explain it"
        if {pair.design, pair.against} & set(result.unproven):
            verdict = "but that is no finding, since not all the offers are proven best"
        said += f" The difference of {pair.design} from {pair.against} is {amount(pair.difference, currency(result))}"
        said += f" (95 % interval {amount(pair.low)} to {amount(pair.high)}), {verdict}."
    return said


def parts(result: Result) -> Parts:
    hours = result["hours"]
    hours["weight"] = hours.get("weight", 1.0)
    prices = result["prices"].merge(hours[["design", "time", "weight"]])
    weighted = "Each hour counts by its weight in the stratified sample." * bool((hours["weight"] != 1).any())
    if len(result["differences"]):
        yield listing("Paired differences per hour, with 95 % intervals", differences(result))
    if "levels" in result.tables:
        yield from through_time.parts(result)
    # Designs often coincide, and then show from under one another.
    widths = {design: 1.5 + 2 * layer for layer, design in enumerate(hours["design"].unique()[::-1])}
    units = result["units"]
    node = units["node"][units["firm"].isin(firms_of(result))].iloc[0]
    for stage, rows in by(prices[prices["node"] == node], "stage"):
        traces = []
        for design, unsorted in by(rows, "design"):
            own = unsorted.sort_values("price", ascending=False)
            shares = 100 * np.cumsum([0, *own["weight"]]) / own["weight"].sum()
            levels = [*own["price"], own["price"].min()]
            traces.append(line(design, shares, levels, COLOURS[design], shape="hv", width=widths[design]))
        yield price_chart(
            f"Duration of the {words(stage)} price in {node}",
            traces,
            "Share of hours at or above the price (%)",
            weighted,
        )
    traces = [
        line(
            design,
            rows["time"].dt.strftime("%Y-%m-%d %H:%M"),
            (rows["weight"] * rows["profit"]).cumsum(),
            COLOURS[design],
            markers=len(rows) <= BEST_HOURS,
            width=widths[design],
        )
        for design, rows in by(hours, "design")
    ]
    yield chart(
        "The firm's cumulative profit",
        traces,
        "Time (UTC), sampled hours only",
        f"Profit ({MONEY})",
        weighted,
        xaxis={"type": "date"},
        yaxis={"rangemode": "tozero"},
    )
    yield _top_hours(hours)
    if "residual_demand" in result.tables:
        yield from curves(result, "time")
    yield from withheld(result)
    if "node" not in result["offers"]:  # curves are planned on a grid of scenarios, not on these clusters
        yield from _clusters(result)
    if len(result.tables.get("accuracy", ())):
        yield listing("Day-ahead prices against the real ones", result["accuracy"])
        yield from _against_real(result, prices)
    yield from causes(result, "time")


def _top_hours(hours: pd.DataFrame) -> Chart:
    """By gain, since scarcity makes a profit at cost too. By profit only where nothing is gained."""
    measure = "gain" if "gain" in hours and (hours["gain"] > HALF_A_CENT).any() else "profit"
    best = hours.groupby("time")[measure].max().nlargest(BEST_HOURS).index
    top = hours.set_index("time").loc[best].reset_index()
    totals = (hours["weight"] * hours[measure]).groupby(hours["design"], sort=False).sum()
    shares = ", ".join(
        f"{(top['weight'] * top[measure])[top['design'] == design].sum() / total:.0%} under {design}"
        for design, total in totals.items()
        if total > HALF_A_CENT
    )
    top["hour"] = top["time"].dt.strftime("%Y-%m-%d %H:%M")
    caption = f"Their share of all the {measure}: {shares}." if shares else ""
    title, label = f"The hours of the largest {measure}", f"{measure.capitalize()} ({MONEY})"
    return bars(title, top, "hour", measure, "Hour (UTC)", label, caption)


def _against_real(result: Result, prices: pd.DataFrame) -> Parts:
    if "real_prices" not in result.tables:
        return
    pairs = prices[prices["stage"] == "day_ahead"].merge(result["real_prices"].rename(columns={"price": "real"}))
    for node, rows in list(by(pairs, "node"))[:MOST_NODES]:
        yield _through_time(node, rows, result.record.get("minutes", 60))
        yield _hour_by_hour(node, rows)


def _through_time(node: str, rows: pd.DataFrame, minutes: int) -> Chart:
    """Hours that do not follow one another are dots, since a line would invent the prices between them."""
    times = rows["time"].drop_duplicates().sort_values()
    many, unbroken = len(times) > MOST_HOURS_DRAWN, times.diff().max() == pd.Timedelta(minutes=minutes)
    when = rows["time"].dt.strftime("%Y-%m-%d" if many else "%Y-%m-%d %H:%M")
    means = rows.groupby([rows["design"], when], sort=False, observed=True)[["price", "real"]].mean().reset_index()
    real = means.drop_duplicates("time").sort_values("time")
    traces = [line("real", real["time"], real["real"], BLACK, width=1.2)]
    traces += design_lines(means, "time", "price", width=1.2)
    if not (many or unbroken):
        traces = [dotted(traces[0], size=8, symbol="circle-open"), *(dotted(trace, size=5) for trace in traces[1:])]
    caption = "Each day's mean over the hours that were played." * many
    return _beside_real(rows, f"Modelled and real day-ahead prices in {node}", traces, "Time (UTC)", caption)


def _hour_by_hour(node: str, rows: pd.DataFrame) -> Chart:
    times = rows["time"].drop_duplicates().sort_values()
    drawn = times.sample(min(len(times), MOST_DOTS), random_state=0)
    rows, size = rows[rows["time"].isin(drawn)], 3 if len(drawn) > MOST_HOURS_DRAWN else 6
    equal = np.linspace(rows["real"].min(), rows["real"].max(), 200)  # a curve, if the scale is logarithmic
    traces = [line("equal", equal, equal, BLACK, width=1, dash="dot")]
    traces += [dotted(trace, size=size, opacity=0.6) for trace in design_lines(rows, "real", "price")]
    caption = f"A dot for each of {len(drawn):,} hours" + f", drawn from {len(times):,}" * (len(drawn) < len(times))
    caption += ". Above the dotted line, the model is too dear."
    return _beside_real(rows, f"Modelled against real prices in {node}", traces, f"Real price ({MONEY}/MWh)", caption)


def _beside_real(rows: pd.DataFrame, title: str, traces: list[Trace], x: str, caption: str) -> Chart:
    """Real prices pass through zero, so the scale is linear unless the model's would flatten them."""
    if rows["price"].abs().max() > FAR_BEYOND * rows["real"].abs().max():
        return price_chart(title, traces, x, caption)
    return chart(title, traces, x, PRICE, caption)


def _clusters(result: Result) -> Parts:
    if "clusters" in result.tables:
        clusters = result["clusters"]
        totals = clusters.groupby("cluster").agg({"forecast_error": "sum", "imbalance": "sum", "probability": "first"})
        dots = {
            "type": "scatter",
            "mode": "markers+text",
            "x": numbers(totals["forecast_error"]),
            "y": numbers(totals["imbalance"]),
            "text": [text(f"{chance:.0%}") for chance in totals["probability"]],
            "marker": {"size": numbers(16 + 70 * np.sqrt(totals["probability"])), "color": OTHERS[1], "opacity": 0.7},
        }
        yield chart(
            "The producer's scenarios",
            [dots],
            "Forecast error, all nodes (MW)",
            "Imbalance, all nodes (MW)",
            "Cluster centres, with their probabilities.",
            showlegend=False,
        )
        by_node = []
        for node, rows in by(clusters, "node"):
            sizes = numbers(6 + 40 * np.sqrt(rows["probability"]))
            by_node.append(scatter(node, rows["forecast_error"], rows["imbalance"], size=sizes, opacity=0.7))
        if len(by_node) > 1:
            caption = "Each node's part of the cluster centres. Likelier ones are larger."
            yield chart("The scenarios by node", by_node, "Forecast error (MW)", "Imbalance (MW)", caption)
    if "validation" in result.tables:
        loss = result["validation"]
        caption = f"The simulation used k = {result.record['case']['simulation']['clusters']}."
        yield chart(
            "Validation loss",
            [line("loss", loss["k"], loss["loss"], BLACK, markers=True)],
            "Clusters (k)",
            "Mean squared distance (MW²)",
            caption,
            showlegend=False,
        )
