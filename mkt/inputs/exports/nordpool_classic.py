"""Nord Pool's classic exports: a title, then a date, the hours and a column for each area, in Central European time."""

import re
from dataclasses import replace

import pandas as pd

from mkt.inputs.exports.series import Export, Name, Sheet, hourly, with_values

KIND = "Nord Pool, classic"
TITLES = {  # the first that matches
    r"consumption.*prognosis": "demand_forecast",
    r"consumption": "demand",
    r"wind power.*prognosis": "wind_forecast",
    r"wind power": "wind",
    r"elspot prices": "price",
    r"regulating prices": "regulating price",
    r"regulating volumes": "imbalance",
}
TOWNS = {"oslo": "NO1", "kr.sand": "NO2", "tr.heim": "NO3", "tromsø": "NO4", "bergen": "NO5"}
LEFT_OUT = ("nordic", "baltic", "sys", "molde")  # totals of countries, and a second town in NO3


def read(sheet: Sheet) -> Export | None:
    if [cell.casefold() for cell in sheet.header[1:2]] != ["hours"] or sheet.header[0].casefold() not in ("", "date"):
        return None
    above = [sheet.row(-offset) for offset in range(sheet.position, 0, -1)]
    title = next((row[0] for row in above if row and row[0]), "")
    quantity = next((found for pattern, found in TITLES.items() if re.match(pattern, title.casefold())), None)
    if quantity is None:
        return Export(
            sheet.path,
            KIND,
            [],
            [
                f"'{title}' is no series of a history"
                if title
                else "the title row, which says what it holds, is missing"
            ],
        )
    areas = (
        pd.Series(above[-1][2:]).replace("", None).ffill().tolist()
        if quantity in ("regulating price", "imbalance")
        else None
    )
    labels = [
        f"{areas[min(place, len(areas) - 1)]} {cell}" if areas and cell else cell
        for place, cell in enumerate(sheet.header[2:])
    ]
    names = {label: name for label in labels if label and labels.count(label) == 1 and (name := _name(quantity, label))}
    table = sheet.table(["date", "hours", *labels], "CET")
    values = table.numbers(list(names))
    table = with_values(table, values, "date", "hours")
    start = table.text("hours").str.extract(r"^(\d\d?)(?::00)?\s*[-–]\s*\d\d?(?::00)?$")[0]
    if start.isna().any():
        line = start.index[start.isna()][0]
        table.fail(
            line,
            "Hours",
            f"'{table.frame['hours'][line]}' is not like 00 - 01. A spreadsheet may have made a date of it; download the file again.",
        )
    days = replace(table, dialect=replace(table.dialect, timezone=None)).times("date").dt.tz_localize(None)
    if not (days.is_monotonic_increasing or days.is_monotonic_decreasing):
        table.fail(
            days.index[days.diff() < pd.Timedelta(0)][0],
            "date",
            "the dates are out of order, as when a spreadsheet swaps days and months. Download the file again, or give --dates.",
        )
    times = table.from_local("Hours", days + pd.to_timedelta(start.astype(int), unit="h"), None).dt.tz_localize("UTC")
    currency = re.search(r"\b(?!EUR)([A-Z]{3})/MWh", title)
    return Export(
        sheet.path, KIND, hourly(table, times, values, names), [f"prices are in {currency[1]}"] if currency else []
    )


def _name(quantity: str, label: str) -> Name | None:
    if quantity not in ("regulating price", "imbalance"):
        return None if label.casefold() in LEFT_OUT else Name(quantity, TOWNS.get(label.casefold(), label))
    area, _, way = label.rpartition(" ")
    if (way := way.casefold()) not in ("up", "down"):
        return None
    return Name(quantity, area, way) if quantity == "imbalance" else Name(f"{way}_price", area)
