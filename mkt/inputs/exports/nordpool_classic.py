"""Nord Pool's classic exports: a title, then a date, the hours and a column for each area, in Central European time."""

import re

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.exports.series import Export, SeriesName
from mkt.inputs.exports.sheet import ZONES, Sheet, clock_times, unique, with_values
from mkt.inputs.exports.units import unit_of
from mkt.inputs.table import Table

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
DATES = r"\d\d-\d\d-\d{4}$"
AREA = r"[A-Z]{2}\d?(-[A-Z]{2})?"
TOWNS = {"oslo": "NO1", "kr.sand": "NO2", "tr.heim": "NO3", "troms": "NO4", "bergen": "NO5"}
LEFT_OUT = ("nordic", "baltic", "sys", "molde")  # totals of countries, and a second town in NO3


def read(sheet: Sheet) -> Export | None:
    header = [cell.casefold() for cell in sheet.header]
    margin = header.index("hours") - 1 if "hours" in header else -1  # empty columns to the left of the table
    if margin < 0 or any(header[:margin]) or header[margin] not in ("", "date"):
        return None
    above = [row for offset in range(sheet.position, 0, -1) if any(row := sheet.row(-offset)[margin:])]
    titles = [row[0] for row in above if row[0]]
    known = [
        (title, found)
        for title in titles[::-1]
        for pattern, found in TITLES.items()
        if re.match(pattern, title.casefold())
    ]
    if not known:
        missing = "the title row, which says what it holds, is missing"
        return Export(sheet.path, KIND, [], [f"'{titles[0]}' is no series of a history" if titles else missing])
    (title, quantity), labels = known[0], sheet.header[margin + 2 :]
    unit = unit_of(title, "price" if "price" in quantity else quantity)
    if not unit or (unit.factor != 1 and "price" not in quantity):
        return Export(sheet.path, KIND, [], [f"'{title}' is not in MW or MWh"])
    if quantity in ("regulating price", "imbalance"):  # an area stands above its Up and Down
        area = ""
        for place, cell in enumerate(labels):
            area = "".join(above[-1][place + 2 : place + 3]) or area
            labels[place] = f"{area} {cell}" if area and cell else ""
    names = {label: name for label in labels if label and (name := _name(quantity, label))}
    unused = [label for label in labels if label and label not in names and label.casefold() not in LEFT_OUT]
    remarks = [f"left out the columns {', '.join(unused)}"] * bool(unused)
    columns = unique([*[""] * margin, "date", "hours", *labels])
    table = sheet.table(columns, ZONES["CET"], DATES)
    taken = {column: label for column, label in zip(columns[margin + 2 :], labels, strict=True) if label in names}
    values = _joined(table, taken)
    table = with_values(table, values, "date", "hours")
    if table.frame.empty:
        return Export(sheet.path, KIND, [], ["it has no values"])
    hours = table.text("hours").str.extract(r"^(\d\d?)(?::00)?\s*[-–]\s*(\d\d?)(?::00)?$").astype(float)
    if (wrong := ~((hours[0] < 24) & ((hours[1] - hours[0]) % 24 <= 2))).any():
        line = wrong.index[wrong][0]
        fix = "A spreadsheet may have made a date of it; download the file again."
        table.fail(line, "Hours", f"'{table.frame['hours'][line]}' is not like 00 - 01. {fix}")
    days = clock_times(table, "date").dt.normalize()
    _check_days(table, days.drop_duplicates())
    times = table.from_local("Hours", days + pd.to_timedelta(hours[0], unit="h"), None).dt.tz_localize("UTC")
    series = sheet.periods.series(table, times, values, names, units=dict.fromkeys(names, unit))
    repeats = [column for column, label in taken.items() if column != label]
    return sheet.export(KIND, table, series, ["date", "hours", *repeats], remarks)


def _joined(table: Table, labels: dict[str, str]) -> pd.DataFrame:
    """Some years give an area two columns, and its values move from one to the other."""
    values = table.numbers(list(labels))
    for column, label in labels.items():
        if column != label:
            if (differ := (values[column] - values[label]).abs() > 0).any():
                problem = f"the column '{label}' appears twice, with different values. Remove one."
                raise InputError(f"{table.path}, line {differ.idxmax()}: {problem}")
            values[label] = values[label].fillna(values.pop(column))
    return values


def _check_days(table: Table, days: pd.Series) -> None:
    """A spreadsheet that expects the month first turns the first twelve days of a month into months."""
    steps = days.diff().dt.days.iloc[1:]
    if (steps > 0).any() and (steps < 0).any():
        line = steps.index[steps * steps.iloc[0] < 0][0]
    elif len(steps) and days.dt.day.nunique() == 1 and days.dt.day.iloc[0] <= 12 and days.dt.year.nunique() == 1:
        line = steps.index[0]
    else:
        return
    problem = "the days do not follow each other, as when a spreadsheet swaps days and months."
    table.fail(line, "date", f"{problem} Download the file again.")


def _name(quantity: str, label: str) -> SeriesName | None:
    if quantity not in ("regulating price", "imbalance"):
        town = [zone for start, zone in TOWNS.items() if label.casefold().startswith(start)]
        zone = town[0] if town else label.upper()
        return SeriesName(quantity, zone) if re.fullmatch(AREA, zone) else None
    area, _, way = label.upper().rpartition(" ")
    if (way := way.casefold()) not in ("up", "down"):
        return None
    return SeriesName(quantity, area, way) if quantity == "imbalance" else SeriesName(f"{way}_price", area)
