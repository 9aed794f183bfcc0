"""The website's downloads, in the old and new layouts. Each row has a range of time."""

import re
from dataclasses import replace

import pandas as pd

from mkt.inputs.exports.areas import area_in, area_of
from mkt.inputs.exports.entsoe.auctions import OTHER_AUCTION, maybe_local
from mkt.inputs.exports.series import Export, Resampler, SeriesName, weather
from mkt.inputs.exports.sheet import OFFSETS, TOO_LONG, Sheet, holds_numbers, spans, unique, with_values, zone_in
from mkt.inputs.exports.units import WrittenUnit, unit_of
from mkt.inputs.table import Table

KIND = "ENTSO-E"
DATES = r"\d\d[./]\d\d[./]\d{4} "
COLUMNS = {
    r"day-ahead total load forecast": "demand_forecast",
    r"actual total load": "demand",
    r"day-ahead (price|[(\[]\S+/[km]wh)": "price",
}
OUTPUT, FORECAST = r"(.+?) - actual aggregated", r"generation - (.+?) \[\w+\] day ahead"
UNNAMED = {"day-ahead (mw)": True, "actual (mw)": False}  # whether it is a forecast; the header does not say of what
MARK = rf"\s*\(({'|'.join(OFFSETS)})\)"
NOT_EXPECTED = "n/e"  # unlike N/A, which is a value that is missing


def read(sheet: Sheet) -> Export | None:
    header = unique(sheet.header)
    spelt = {name.casefold(): name for name in header}
    clock = next((name for name in header if re.fullmatch(r"(?i)mtu( \(.*\))?|time \(.*\)", name)), None)
    if clock is None or len(header) < 2 or "node" in spelt:
        return None
    whole = sheet.table(header, "UTC", DATES)
    names, remarks = _names(sheet, spelt)
    if not names or whole.frame.empty:
        return sheet.export(KIND, whole, [], [clock], remarks)
    sheet.refuse_repeats([column for column in sheet.header if column in names])
    table, dropped = _wanted(whole, spelt, list(names))
    remarks += [f"left out {name.casefold()}, {OTHER_AUCTION}" for name in dropped if "sequence" in spelt]
    if table.frame.empty:
        return Export(sheet.path, KIND, [], remarks or ["it has no wind or solar power"], dropped)
    values, ranges = table.numbers(list(names)), table.text(clock).str.upper()
    units = _currencies(table, spelt.get("currency"), values, names)
    zeros = pd.DataFrame({column: table.text(column).str.casefold().map({NOT_EXPECTED: 0.0}) for column in names})
    zone = zone_in(clock) or zone_in(ranges.iloc[0])
    ends = ranges.str.replace(r"\s*\(\w+/\w+\)$", "", regex=True).str.extract(r"^(.+?)\s+[-–]\s+(.+)$")
    if not zone or ends[0].isna().any():
        line = ends.index[ends[0].isna().argmax()]
        table.fail(line, clock, "expected a range of times and a time zone, as ENTSO-E writes them.")
    bare = [ends[place].str.replace(MARK, "", regex=True) for place in range(2)]
    kinds = table.text(spelt["production type"]) if "production type" in spelt else ""
    frame = pd.DataFrame({clock: bare[0], "end": bare[1], "area": _areas(sheet, table, spelt), "kind": kinds})
    table = replace(table, frame=frame.astype(object), dialect=replace(table.dialect, timezone=zone))
    table = with_values(table, values, clock, "area", *([] if "production type" in spelt else ["kind"]))
    if table.frame.empty:
        return sheet.export(KIND, whole, [], [clock], ["it has no values"])
    starts, _, minutes = spans(table, clock, "end")
    if minutes is None:
        return Export(sheet.path, KIND, [], [TOO_LONG])
    # Around a clock change the new layout says which time is meant.
    offsets = pd.to_timedelta(ends[0].str.extract(MARK)[0].map(OFFSETS).astype(float), unit="h")
    series, no_plants = [], []
    for (area, kind), rows in starts.groupby([table.frame["area"], table.frame["kind"]], sort=False):
        times = (rows - offsets[rows.index]).fillna(table.from_local(clock, rows, None)).dt.tz_localize("UTC")
        here = {
            column: weather(kind, area, forecast=False) or name._replace(zone=name.zone or area)
            for column, name in names.items()
        }
        series += sheet.periods.series(table, times, values, here, minutes, units)
        plants = {column: name for column, name in here.items() if name.quantity.startswith(("wind", "solar"))}
        no_plants += Resampler(sheet.periods.minutes).series(table, times, zeros, plants, minutes)
        if "sequence" not in spelt and any(name.quantity == "price" for name in here.values()):
            remarks += maybe_local(area, times, minutes[times.index])
    export = sheet.export(KIND, whole, series, [clock, spelt.get("sequence", "")], remarks)
    return replace(export, left_out=[*export.left_out, *dropped], no_plants=no_plants)


def _names(sheet: Sheet, spelt: dict[str, str]) -> tuple[dict[str, SeriesName], list[str]]:
    if {"production type", "generation (mw)"} <= set(spelt):  # the new layout has a row for each type
        return {spelt["generation (mw)"]: SeriesName("wind", "")}, []
    names: dict[str, SeriesName | None] = {}
    for plain, column in spelt.items():
        if quantity := next((found for pattern, found in COLUMNS.items() if re.match(pattern, plain)), None):
            names[column] = SeriesName(quantity, area_in(column))
        elif kind := re.match(OUTPUT, plain) or re.match(FORECAST, plain):
            names[column] = weather(kind[1], area_in(column), forecast=plain.startswith("generation"))
    remarks = []
    if not names and set(UNNAMED) <= set(spelt):
        hint = re.sub(r"wind[\W_]*(and)?[\W_]*solar", "", sheet.path.name.casefold())
        label = "solar" if "solar" in hint else "offshore wind" if "offshore" in hint else "onshore wind"
        if label.split()[0] not in hint:
            remarks.append("its header does not say what it holds, and it was taken for onshore wind")
        names = {spelt[plain]: weather(label, "", forecast=forecast) for plain, forecast in UNNAMED.items()}
    return {column: name for column, name in names.items() if name}, remarks


def _wanted(table: Table, spelt: dict[str, str], columns: list[str]) -> tuple[Table, list[str]]:
    """Without the rows of other auctions or other kinds of generation, and the names of those that hold numbers."""
    if "production type" in spelt:
        labels = table.text(spelt["production type"])
        wanted = labels.isin([label for label in set(labels) if weather(label, "", forecast=False)])
    elif "sequence" in spelt:
        numbers = table.text(spelt["sequence"]).str.extract(r"(\d+)")[0].fillna("1")
        labels, wanted = "Sequence " + numbers, numbers.astype(float) == 1
    else:
        return table, []
    others = table.frame[columns][~wanted].groupby(labels[~wanted], sort=False)
    return table.only(wanted), [str(label) for label, rows in others if holds_numbers(rows.stack())]


def _currencies(
    table: Table, column: str | None, values: pd.DataFrame, names: dict[str, SeriesName]
) -> dict[str, WrittenUnit]:
    """The header says EUR even where the rows say otherwise."""
    units = {}
    for price in (price for price, name in names.items() if column and name.quantity == "price"):
        stated = table.text(str(column))[values[price].notna()].str.upper()
        if len(stated := stated[stated.str.fullmatch("[A-Z]{3}").astype(bool)]) and (unit := unit_of(price, "price")):
            first = stated.iloc[0]
            if (changed := stated != first).any():
                problem = f"the prices change from {first} to {stated[changed].iloc[0]}, and are not converted."
                table.fail(changed.idxmax(), str(column), f"{problem} Keep the rows of one currency.")
            units[price] = replace(unit, written=f"{first}/{unit.written[-3:]}", currency=first)
    return units


def _areas(sheet: Sheet, table: Table, spelt: dict[str, str]) -> pd.Series:
    """From the column of that name, or else from a heading that is only an area."""
    if "area" in spelt:
        labels = table.names(spelt["area"], "area")
        return labels.map({label: area_of(label) for label in set(labels)})
    alone = [area for name in sheet.header if "[" not in name and (area := area_in(name))]
    return pd.Series(alone[0] if alone else "", index=table.frame.index)
