"""The market design studies: clearing, equilibrium and investment."""

from mkt.results.findings import firms_of
from mkt.results.report.parts import (
    MONEY,
    PRICE,
    VOLUME,
    Parts,
    bars,
    by,
    chart,
    design_lines,
    in_turn,
    listing,
    words,
)
from mkt.results.result import Result
from mkt.results.tables import expected
from mkt.results.terminal import SHOWN
from mkt.results.words import amount, currency

MOST_CANDIDATES = 6


def finding(result: Result) -> str:
    summary, unit = result.summary, currency(result)
    if result.study == "clearing":
        losers = result["losses"].groupby("design", sort=False)["firm"].nunique()
        risk = "; ".join(f"{count} under {design}" for design, count in losers.items()) or "none"
        said = f"The expected total cost is {in_turn(summary.loc['total_cost'], unit)}."
        return f"{said} Firms that lose money in some scenario: {risk}."
    if result.study == "equilibrium":
        said = f"The day-ahead price is {in_turn(summary.loc['day_ahead_price'], currency(result, '/MWh'))}."
        if "cournot" in summary:
            said += f" Market power costs {amount(summary.loc['deadweight_loss', 'cournot'], unit)} of welfare."
        return said
    said = f"The firm builds, in MW, {in_turn(summary.loc['built'])}."
    if "day_ahead" in summary:
        plan = summary["day_ahead"]
        said += f" The plan that ignores forecast errors promises {amount(plan['profit'], unit)} a year,"
        said += f" and earns {amount(plan['profit_settled'], unit)} once they are settled."
    return said


def parts(result: Result) -> Parts:
    scenarios, dispatch = result["scenarios"], result["dispatch"]
    if result.study == "investment":
        yield from _investment(result)
    schedule = expected(dispatch[dispatch["stage"] == "day_ahead"], scenarios, ["design", "unit"], "quantity")
    sellers = schedule[~schedule["unit"].isin(schedule["unit"][schedule["quantity"] < 0])]
    yield bars("The day-ahead schedule, expected", sellers, "unit", "quantity", "Unit", VOLUME)
    if result.study == "equilibrium":
        summary = result["summary"]
        shares = summary[
            summary["metric"].isin(["consumer_surplus", "producer_surplus", "congestion_rent", "deadweight_loss"])
        ]
        yield bars(
            "Surpluses",
            shares.assign(metric=shares["metric"].map(words)),
            "metric",
            "value",
            "Part of welfare",
            f"Surplus ({MONEY})",
        )
        yield bars(
            "Each firm's gain from the intraday market",
            result["firms"],
            "firm",
            "intraday_gain",
            "Firm",
            f"Gain ({MONEY})",
        )
    profits = result["profits"]
    if result.study == "investment":
        profits = profits[profits["firm"].isin(firms_of(result))]
    else:
        yield bars("Expected profit by firm", result["firms"], "firm", "profit", "Firm", f"Profit ({MONEY})")
    totals = profits.groupby(["firm", "design", "scenario"], sort=False)["profit"].sum().reset_index()
    swing = totals.groupby(["firm", "design"], sort=False)["profit"].std().groupby("firm", sort=False).max().dropna()
    for firm in swing[swing > 0].nlargest(2).index:
        yield bars(
            f"{firm}: profit in each scenario",
            totals[totals["firm"] == firm],
            "scenario",
            "profit",
            "Scenario",
            f"Operating profit ({MONEY}/hour)",
        )
    intraday = result["prices"].query("stage == 'intraday'")
    prices = intraday.groupby(["design", "scenario"], sort=False)["price"].mean().reset_index()
    if len(prices):
        yield bars("The intraday price, mean of the nodes", prices, "scenario", "price", "Scenario", PRICE)
    for name in ("losses", "out_of_merit"):
        if len(result.tables.get(name, ())):
            yield listing(SHOWN[name], result[name])


def _investment(result: Result) -> Parts:
    yield bars("What is built", result["built"], "unit", "capacity", "Candidate", "Capacity (MW)")
    for unit, rows in list(by(result["plans"], "unit"))[:MOST_CANDIDATES]:
        best = rows.groupby(["design", "capacity"], sort=False)["profit"].max().reset_index()
        traces = design_lines(best.sort_values("capacity", kind="stable"), "capacity", "profit", markers=True)
        yield chart(
            f"Profit against the capacity of {unit}",
            traces,
            "Capacity (MW)",
            f"Profit ({MONEY}/year)",
            "With the other candidates at their best.",
        )
