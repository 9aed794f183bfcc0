"""Prices, the firm's output and the stores' levels, period by period and design by design."""

import pandas as pd

from mkt.results.findings import firms_of
from mkt.results.report.parts import MONEY, Chart, Parts, Trace, by, chart, design_lines, price_chart
from mkt.results.result import Result

MOST_PERIODS, MOST_STORES = 800, 3


def parts(result: Result) -> Parts:
    """Of a long simulation, the stretch in which the firm gains most."""
    units, when = result["units"], "time" if "time" in result.tables["prices"] else "period"
    own, shown, caption = units[units["firm"].isin(firms_of(result))], *_shown(result, when)

    def rows_of(name: str, **kept: pd.Series) -> pd.DataFrame:
        table = result.tables[name]
        for column, values in ({when: shown} | kept).items():
            table = table[table[column].isin(values)]
        return table

    def traces(table: pd.DataFrame, value: str, shape: str = "hv") -> list[Trace]:
        totals = table.groupby(["design", when], sort=False, observed=True)[value].sum().reset_index()
        if when == "time":
            ends = pd.Timedelta(minutes=result.record["minutes"] * (shape == "linear"))
            totals[when] = (totals[when] + ends).dt.strftime("%Y-%m-%d %H:%M")
        elif shape == "hv":
            shape = "hvh"
        return design_lines(totals, when, value, shape=shape)

    def drawn(title: str, found: list[Trace], unit: str, more: str = "") -> Chart:
        return chart(title, found, axis, unit, f"{more} {caption}".strip())

    axis, ahead, node = "Time (UTC)" if when == "time" else "Period", pd.Series(["day_ahead"]), own["node"].iloc[:1]
    prices = traces(rows_of("prices", stage=ahead, node=node), "price")
    yield price_chart(f"The day-ahead price in {node.iloc[0]}", prices, axis, caption)
    output = traces(rows_of("dispatch", unit=own["unit"]), "quantity")
    yield drawn("The firm's output", output, "Output (MW)", "After both markets, and less what its stores take in.")
    if "levels" in result.tables:
        levels = rows_of("levels")
        mine = levels["unit"].isin(own["unit"])
        stores = (
            dict(by(levels[mine], "unit"))
            if levels["unit"][mine].nunique() <= MOST_STORES
            else {"the firm's stores": levels[mine]}
        )
        for name, rows in [*stores.items(), *[("the rivals' stores", levels[~mine])] * (not mine.all())]:
            yield drawn(f"The level of {name}", traces(rows, "level", "linear"), "Level (MWh)", "At each period's end.")
    if "periods" in result.tables and (gains := rows_of("periods"))["gain"].any():
        gained = traces(gains[gains.groupby("design", observed=True)["gain"].transform("any")], "gain")
        yield drawn("The firm's gain over offers at cost", gained, f"Gain in the period ({MONEY})")


def _shown(result: Result, when: str) -> tuple[pd.Series, str]:
    table = result.tables["hours" if result.command == "simulate" else "periods"]
    times = table[when].drop_duplicates()
    if "stretch" not in table or (len(times) <= MOST_PERIODS and times.diff().nunique() <= 1):
        return times, ""
    totals = table.groupby("stretch")[["gain", "profit"]].sum()
    measure = "gain" if totals["gain"].any() else "profit"
    caption = f"The stretch of the largest {measure}, of {len(totals):,}."
    return table[when][table["stretch"] == totals[measure].idxmax()], caption
