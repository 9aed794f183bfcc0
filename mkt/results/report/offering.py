"""One case of strategic offering."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mkt.bounds import HALF_A_CENT
from mkt.results.findings import firms_of, studied
from mkt.results.report import through_time
from mkt.results.report.network import network_chart
from mkt.results.report.parts import (
    BLACK,
    COLOURS,
    DASHES,
    GREY,
    MONEY,
    ORANGE,
    Parts,
    Trace,
    bars,
    by,
    dotted,
    in_turn,
    line,
    listing,
    price_chart,
    steps,
    text,
    words,
)
from mkt.results.result import Result
from mkt.results.terminal import figure
from mkt.results.words import currency

STEP = ["side", "price", "quantity"]
SHADED = {"fill": "tozeroy", "fillcolor": "rgba(140, 140, 140, 0.22)"}


def finding(result: Result) -> str:
    summary, firm = result.summary, studied(result)
    verb = "makes" if "periods" in result.tables else "expects"
    said = f"{firm} {verb} a profit of {in_turn(summary.loc['profit'], currency(result))}."
    differs = (summary.loc["profit"] - summary.loc["profit_replayed"]).abs() > HALF_A_CENT
    if differs.any():
        said += (
            f" Replayed in the plain auction, the same offers earn {in_turn(summary.loc['profit_replayed'][differs])}."
        )
    return said


def parts(result: Result) -> Parts:
    return _over_periods(result) if "periods" in result.tables else _over_scenarios(result)


def _over_periods(result: Result) -> Parts:
    when = "time" if "time" in result.tables["periods"] else "period"
    yield from through_time.parts(result)
    if "residual_demand" in result.tables:
        yield from curves(result, when)
    yield from withheld(result)
    yield from causes(result, when)


def _over_scenarios(result: Result) -> Parts:
    case, profits = result.record["case"], result["profits"]
    profits = profits[profits["firm"].isin(firms_of(result))]
    own = profits.groupby(["design", "scenario"], sort=False)["profit"].sum().reset_index()
    yield from curves(result, "scenario")
    yield from withheld(result)
    yield bars("The firm's profit in each scenario", own, "scenario", "profit", "Scenario", f"Profit ({MONEY})")
    scenario = own.loc[own["profit"].idxmax(), "scenario"]
    prices, flows = (
        table[(table["scenario"] == scenario) & (table["stage"] == "intraday")]
        for table in (result["prices"], result["flows"])
    )
    for design, rows in by(prices, "design"):
        carried = flows[flows["design"] == design].set_index("line")["flow"]
        title = f"{design}: intraday prices and flows in '{scenario}'"
        if drawn := network_chart(title, case, design, rows.set_index("node")["price"], carried):
            yield drawn
    yield from causes(result, "scenario")


def curves(result: Result, when: str) -> Parts:
    """Where the firm's curves depend on the scenario or the hour, those of the first that is drawn."""
    offers, residual = (result[name].rename(columns={when: "scenario"}) for name in ("offers", "residual_demand"))
    if "node" not in offers:
        offers = offers.assign(node=offers["unit"].map(result["units"].set_index("unit")["node"]))
    offers = offers.assign(scenario=offers.get("scenario", None))
    for (design, stage, node), left in residual.groupby(["design", "stage", "node"], sort=False):
        here = offers[(offers["design"] == design) & (offers["stage"] == stage) & (offers["node"] == node)]
        made = {one: here[here["scenario"].isna() | (here["scenario"] == one)] for one in left["scenario"].unique()}
        first, mine = next(iter(made.items()))
        # A curve says nothing about the scenarios in which the firm submits another.
        met = [one for one, rows in made.items() if np.array_equal(rows[STEP], mine[STEP])]
        traces = [*(_costs(result, design, node) if stage == "day_ahead" else ()), _offer_curve(mine, COLOURS[design])]
        for number, (scenario, rows) in enumerate(by(left[left["scenario"].isin(met)], "scenario")):
            style = {"start": rows["from"].iloc[0], "dash": DASHES[number % len(DASHES)], "width": 1.3}
            name = "residual demand" if when != "scenario" else figure(scenario)
            traces.append(steps(name, rows["to"] - rows["from"], rows["price"], BLACK, **style))
        traces.append(_cleared(result, when, met, design=design, stage=stage, node=node))
        if when != "scenario":
            caption = f"{figure(first)} UTC, the" if when == "time" else f"Period {first}, the"
            caption += " period of the largest gain, which is not a typical one."
            caption += " Thin line: the price that the rest of the market leaves, with the markets cleared in turn."
        else:
            caption = "Thin lines: the price that the rest of the market leaves, by scenario."
            caption += " Scenarios in which the firm submits another curve are left out." * (len(met) < len(made))
        caption += " A diamond marks what the firm sold, and the price."
        title = f"{design}: {words(stage)} offers and residual demand in {node}"
        yield price_chart(title, traces, "The firm's sale (MW; negative when it buys)", caption)


def _cleared(result: Result, when: str, shown: list[Any], *, design: str, stage: str, node: str) -> Trace:
    units = result["units"]
    own = units["unit"][units["firm"].isin(firms_of(result)) & (units["node"] == node)]
    dispatch, prices = (
        table[(table["design"] == design) & (table["stage"] == stage) & table[when].isin(shown)]
        for table in (result.tables["dispatch"], result.tables["prices"])
    )
    sold = dispatch[dispatch["unit"].isin(own)].groupby(when, observed=True)["quantity"].sum().to_dict()
    prices = prices[prices["node"] == node]
    points = line("cleared", [sold.get(one, 0.0) for one in prices[when]], prices["price"], ORANGE)
    marks = dotted(points, symbol="diamond", size=12, line={"color": BLACK, "width": 1.5})
    return marks | {"text": [text(figure(one)) for one in prices[when]]}


def _costs(result: Result, design: str, node: str) -> Iterator[Trace]:
    """An area, so that it still shows where the offers lie on it."""
    if "plants" in result.tables:
        plants = result["plants"]
        plants = plants[(plants["design"] == design) & (plants["node"] == node)].sort_values("cost")
        yield steps("costs", plants["capacity"], plants["cost"], GREY, width=1) | SHADED


def withheld(result: Result) -> Parts:
    if "plants" not in result.tables:
        return
    plants = result["plants"].groupby(["design", "unit"], sort=False, observed=True)["withheld"].sum().reset_index()
    some = plants[plants["withheld"] > HALF_A_CENT]
    if len(some):
        shown = plants[plants["unit"].isin(some["unit"]) & plants["design"].isin(some["design"])]
        most = shown.groupby("unit", observed=True)["withheld"].transform("max")
        order = most.sort_values(ascending=False, kind="stable")
        caption = "Mean MW that would have made money at the day-ahead price, but go unsold in the model."
        if "joint" in set(some["design"]):
            caption += " Under joint, that includes what the operator kept for the intraday market."
        title = "The plants that the firm could withhold"
        yield bars(title, shown.loc[order.index], "unit", "withheld", "Plant", "Withheld (MW)", caption)


def _offer_curve(offers: pd.DataFrame, colour: str) -> Trace:
    """Purchases to the left of zero and sales to the right, each with its most competitive offer nearest to zero."""
    ordered = pd.concat([offers[offers["side"] == side].sort_values("price") for side in ("buy", "sell")])
    bought = offers["quantity"][offers["side"] == "buy"].sum()
    return steps("offers", ordered["quantity"], ordered["price"], colour, start=-bought, width=5)


def causes(result: Result, when: str) -> Parts:
    if len(table := result["causes"].drop_duplicates(["design", when, "stage", "cause"])):
        yield listing(
            "Why prices were at the cap or the floor", table[["design", when, "stage", "cause"]], most_rows=12
        )
