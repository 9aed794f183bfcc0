"""ENTSO-E's transparency platform, in its old and new layouts. Each row has a range of time."""

import re
from dataclasses import replace

import pandas as pd

from mkt.inputs.exports.series import OFFSETS, ZONES, Export, Name, Sheet, hourly, minutes_between, with_values, zone_in
from mkt.inputs.table import Table

KIND = "ENTSO-E"
AREA = r"(?:BZN|CTA|CTY|MBA|SCA)\|\s*(.+)$"
SITE = r"wind (?P<part>onshore|offshore)"
COLUMNS = {
    r"day-ahead total load forecast": "demand_forecast",
    r"actual total load": "demand",
    r"day-ahead price": "price",
    rf"{SITE} - actual aggregated": "wind",
    rf"generation - {SITE} \[mw\] day ahead": "wind_forecast",
}
UNNAMED = {"day-ahead (mw)": "wind_forecast", "actual (mw)": "wind"}  # the new layout does not say of what
MARK = rf"\s*\(({'|'.join(OFFSETS)})\)"


def read(sheet: Sheet) -> Export | None:
    header = sheet.unique_header
    clock = next((name for name in header[:2] if re.fullmatch(r"(?i)mtu( \(.*\))?|time \(.*\)", name)), None)
    if clock is None or len(header) < 2 or "node" in (name.casefold() for name in header):
        return None
    table = sheet.table(header, "UTC")
    names, remarks = _names(sheet, table)
    if not names or table.frame.empty:
        return Export(sheet.path, KIND, [], remarks)
    values, ranges = table.numbers(list(names)), table.text(clock)
    zone = zone_in(clock, zone_in(ranges.iloc[0], ""))
    ends = ranges.str.replace(r"\s*\(\w+/\w+\)$", "", regex=True).str.extract(r"^(.+?) [-–] (.+)$")
    if not zone or ends[0].isna().any():
        table.fail(
            ends.index[ends[0].isna().argmax()],
            clock,
            "expected a range of times and a time zone, as ENTSO-E writes them.",
        )
    # Around a clock change the new layout says which time is meant.
    marked = ends[0].str.replace(MARK, lambda found: f"+{OFFSETS[found[1]]:02}:00", regex=True)
    bare = {
        f"{clock} {side}": ends[place].str.replace(MARK, "", regex=True) for place, side in enumerate(("from", "to"))
    }
    areas = _areas(sheet, table)
    frame = pd.DataFrame({clock: marked, **bare, "area": areas}).astype(object)
    table = with_values(
        replace(table, frame=frame, dialect=replace(table.dialect, timezone=ZONES[zone])), values, clock, "area"
    )
    if (minutes := minutes_between(table, *bare)) is None:
        return Export(sheet.path, KIND, [], ["its rows are longer than hours"])
    times, series = table.times(clock, areas), []
    for area, rows in times.groupby(areas[times.index], sort=False):
        here = {column: name._replace(zone=name.zone or str(area)) for column, name in names.items()}
        series += hourly(table, rows, values, here, minutes)
    if any(not name.zone for name, _ in series):
        return Export(sheet.path, KIND, [], ["it names no area"])
    return Export(sheet.path, KIND, series, remarks)


def _names(sheet: Sheet, table: Table) -> tuple[dict[str, Name], list[str]]:
    names, remarks = {}, []
    for column in table.frame:
        for pattern, quantity in COLUMNS.items():
            if found := re.match(pattern, column.casefold()):
                area = re.search(AREA, column)
                names[column] = Name(quantity, area[1] if area else "", found.groupdict().get("part", ""))
    if not names and set(UNNAMED) <= {column.casefold() for column in table.frame}:
        hint = sheet.path.name.casefold().replace("wind_solar", "")
        if "solar" in hint:
            return {}, ["by its name, it holds solar power"]
        part = "offshore" if "offshore" in hint else "onshore"
        remarks += [] if part in hint else ["its header does not say what it holds, and it was taken for onshore wind"]
        names = {
            column: Name(UNNAMED[column.casefold()], "", part) for column in table.frame if column.casefold() in UNNAMED
        }
    return names, remarks


def _areas(sheet: Sheet, table: Table) -> pd.Series:
    """From the column of that name, or else from a header that is only an area."""
    if column := next((name for name in table.frame if name.casefold() == "area"), None):
        return table.text(column).str.replace(rf"^{AREA}", r"\1", regex=True)
    alone = [found[1] for name in sheet.header if (found := re.match(AREA, name))]
    return pd.Series(alone[0] if alone else "", index=table.frame.index)
