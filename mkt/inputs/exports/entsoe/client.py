"""What entsoe-py returns, as pandas saves it: an unnamed column of times with offsets, and no area."""

import re
from dataclasses import replace

from mkt.inputs.cells import CellError, Dialect, moments
from mkt.inputs.exports.series import Export, SeriesName, weather
from mkt.inputs.exports.sheet import TOO_LONG, Sheet, far_apart, unique

KIND = "entsoe-py"
UNNAMED = ("", "unnamed: 0")
CLOCKS = (*UNNAMED, "index", "time", "timestamp", "datetime")
LOADS = {"actual load": "demand", "forecasted load": "demand_forecast"}
OTHER_PLANTS = r"biomass|fossil |geothermal|hydro |marine|nuclear|other|waste|energy storage"
OUTPUT, CONSUMPTION = "actual aggregated", "actual consumption"
BARE = ("0", "0.0")  # pandas' heading for a series without a name


def read(sheet: Sheet) -> Export | None:
    header = sheet.header
    plain = [cell.casefold() for cell in header]
    ways = {OUTPUT, CONSUMPTION} & set(plain)
    if ways and sheet.position:  # the second of two header rows
        above = sheet.row(-1) + [""] * len(header)
        for place in range(1, len(header)):
            above[place] = above[place] or above[place - 1]
        header = [
            kind if way == OUTPUT else f"{kind}, consumption" if way == CONSUMPTION else way
            for kind, way in zip(above, plain, strict=False)
        ]
        plain = [cell.casefold() for cell in header]
    elif sheet.position + 1 < len(sheet.grid.head) and {OUTPUT, CONSUMPTION} & {*map(str.casefold, sheet.row(1))}:
        return None
    first = next((place for place, cell in enumerate(plain) if cell not in CLOCKS), 0)
    if not first or "node" in plain or not _is_known([cell for cell in plain[first:] if cell]):
        return None
    header = [*header[: first - 1], "time", *header[first:]]
    # Many tables have a named column of bare times beside "Solar", and may hold shares or anything else.
    if not (stamps := _stamps(sheet, first - 1)) or not (all(stamps) or plain[first - 1] in UNNAMED):
        return None
    names, remarks = _names(sheet, header, realised=bool(ways) or any(re.match(OTHER_PLANTS, cell) for cell in plain))
    sheet.refuse_repeats([column for column in header if column in names])
    table = sheet.table(unique(header), sheet.dialect.timezone or "UTC")
    if not names:
        return sheet.export(KIND, table, [], ["time"], remarks)
    if not all(stamps) and not sheet.dialect.timezone:
        return Export(sheet.path, KIND, [], ["its times have no offsets. Name their zone with --timezone"])
    if far_apart(times := table.times("time")):
        return Export(sheet.path, KIND, [], [TOO_LONG])
    series = sheet.by_starts(table, times, names)
    series = [replace(one, timezone="the stated offsets") for one in series] if all(stamps) else series
    return sheet.export(KIND, table, series, ["time"], remarks)


def _is_known(headings: list[str]) -> bool:
    return headings in ([bare] for bare in BARE) or any(
        cell in LOADS or weather(cell, "", forecast=False) for cell in headings
    )


def _stamps(sheet: Sheet, place: int) -> list[bool]:
    """Whether each of the first times has an offset. Nothing if they are not times."""
    stamps = []
    for row in sheet.grid.head[sheet.position + 1 :]:
        if len(row) > place and row[place] != "":
            for order in ("day-first", "month-first"):
                try:
                    stamps.append(moments([row[place]], Dialect(dates=order))[0].tzinfo is not None)
                    break
                except CellError:
                    continue
    return stamps


def _names(sheet: Sheet, header: list[str], *, realised: bool) -> tuple[dict[str, SeriesName], list[str]]:
    """Forecasts of wind and solar power have the outcomes' headings, and prices have none: only the name tells."""
    hint, names, remarks = sheet.path.name.casefold(), {}, []
    if "intraday" in hint:
        return {}, ["by its name, it is not day-ahead"]
    said_forecast = bool(re.search(r"forecast|prognos", hint))
    forecast = not realised and (said_forecast or not re.search(r"actual|generation|reali[sz]ed", hint))
    for column in header:
        if column.casefold() in LOADS:
            names[column] = SeriesName(LOADS[column.casefold()], "")
        elif name := weather(column, "", forecast=forecast):
            names[column] = name
            if forecast and not said_forecast:
                remarks = ["it was taken for a forecast. If it holds the outcome, put 'actual' in its name"]
        elif column in BARE and re.search(r"price|pris|preis|prix", hint) and "imbalance" not in hint:
            names[column] = SeriesName("price", "")
        elif column in BARE:
            remarks = ["its column has no name. If it holds day-ahead prices, put 'prices' in the file's name"]
    return names, remarks
