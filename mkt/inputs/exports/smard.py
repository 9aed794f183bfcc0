"""The Bundesnetzagentur's SMARD, in German or English: German local time, and volumes in MWh per row."""

import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

import pandas as pd

from mkt.inputs.exports.areas import known_area
from mkt.inputs.exports.series import Export, SeriesName, weather
from mkt.inputs.exports.sheet import TOO_LONG, Sheet, clock_times, far_apart, unique, with_values
from mkt.inputs.lengths import row_minutes
from mkt.inputs.table import Table

KIND = "SMARD"
CLOCKS = {
    "start": ("datum von", "start date"),
    "end": ("datum bis", "end date"),
    "day": ("datum", "date"),
    "from": ("anfang", "uhrzeit", "start", "time of day"),
    "to": ("ende", "end"),
}
HEADING = r"(.+?) ?\[([kmg]wh|[^\]]+/mwh)\].*"  # MW would be installed capacity
LOAD = r"netzlast|gesamt \(netzlast\)|grid load|total \(grid load\)"
PUMPING = r"(netzlast inkl\. )?pumpspeicher|(grid load incl\. )?hydro pumped storage"
RESIDUAL = r"residuallast|residual load"
ONLY_FORECAST = r"photovoltaik und wind|photovoltaics and wind|sonstige|other"
ONLY_REALISED = r"biomasse?|wasserkraft|hydropower|braunkohle|lignite|steinkohle|hard coal|erdgas|fossil gas"
MINUTES_A_DAY = 24 * 60


def read(sheet: Sheet) -> Export | None:
    header = unique(sheet.header)
    clocks = {ours: cell for cell in header for ours, theirs in CLOCKS.items() if cell.casefold() in theirs}
    headings = {cell: found for cell in header if (found := re.fullmatch(HEADING, cell.casefold()))}
    if not headings or not ("start" in clocks or {"day", "from"} <= set(clocks)):
        return None
    names, remarks = _names(headings, sheet.path.name.casefold())
    sheet.refuse_repeats([column for column in sheet.header if column in names])
    whole = sheet.table(header, "Europe/Berlin")
    if not names or whole.frame.empty:
        return sheet.export(KIND, whole, [], clocks.values(), remarks)
    values, start = _numbers(whole, list(names)), clocks.get("start") or clocks["day"]
    frame = pd.DataFrame(
        {
            column: whole.frame[clocks[moment]] if moment in clocks else _joined(whole, clocks["day"], clocks[hour])
            for column, moment, hour in ((start, "start", "from"), ("its end", "end", "to"))
            if moment in clocks or {"day", hour} <= set(clocks)
        }
    )
    table = with_values(replace(whole, frame=frame), values, start)
    if table.frame.empty:
        return Export(sheet.path, KIND, [], ["it has no values"])
    # Read together, starts and ends may prove the order of day and month.
    clock = clock_times(replace(table, frame=pd.concat([table.frame[name] for name in frame]).to_frame(start)), start)
    starts, ends = clock.iloc[: len(table.frame)], clock.iloc[len(table.frame) :]
    times = table.from_local(start, starts, None).dt.tz_localize("UTC")
    if (minutes := _minutes(starts, ends) if len(ends) else row_minutes(times)) is None or far_apart(times):
        return Export(sheet.path, KIND, [], [TOO_LONG])
    series = sheet.periods.series(table, times, values, names, minutes)
    return sheet.export(KIND, whole, series, clocks.values(), remarks)


def _minutes(starts: pd.Series, ends: pd.Series) -> pd.Series | None:
    """At a clock change the end is off by an hour, or even by a day."""
    lasting = (ends - starts).dt.total_seconds() // 60
    if not (lasting.lt(MINUTES_A_DAY) & (lasting % MINUTES_A_DAY).between(1, 60)).mean() >= 0.5:
        return None
    return (lasting - 1) % 60 + 1


def _numbers(table: Table, columns: list[str]) -> pd.DataFrame:
    """No value has three decimals, so a mark that three digits follow is that of thousands."""
    commas = any(re.search(r",\d{3}$", str(cell)) for column in columns for cell in table.frame[column].unique())
    dialect = replace(table.dialect, decimal="point" if commas else "comma")
    return replace(table, dialect=dialect, delimiter=None).numbers(columns)


def _joined(table: Table, day: str, hour: str) -> pd.Series:
    def written(cell: Any) -> str:
        if isinstance(cell, float) and 0 <= cell <= 1:  # a spreadsheet's share of a day
            cell = timedelta(minutes=round(cell * MINUTES_A_DAY))
        if isinstance(cell, timedelta):
            cell = (datetime.min + cell).time()
        return f"{cell:%H:%M}" if isinstance(cell, time | datetime) else str(cell)

    days = table.frame[day].map(lambda cell: f"{cell:%Y-%m-%d}" if isinstance(cell, date) else str(cell))
    return (days.str.replace(r"[ T]00:00(:00)?$", "", regex=True) + " " + table.frame[hour].map(written)).astype(object)


def _names(headings: dict[str, re.Match[str]], hint: str) -> tuple[dict[str, SeriesName], list[str]]:
    """Forecasts have the outcomes' headings. The columns beside them may tell, or else the file's name."""

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, found[1]) for found in headings.values())

    if "intraday" in hint:
        return {}, ["by its name, it is not day-ahead"]
    said = True if re.search("prognos|forecast", hint) else False if re.search("realisiert|actual", hint) else None
    names, remarks = {}, []
    for column, found in headings.items():
        if "/" in found[2]:
            names[column] = SeriesName("price", zone) if (zone := known_area(found[1])) else None
            continue
        if is_load := bool(re.fullmatch(LOAD, found[1])):
            shown = False if has(PUMPING) and not has(ONLY_REALISED) else None
        elif weather(found[1], "", forecast=False):
            shown = has(ONLY_FORECAST) if has(ONLY_FORECAST) != has(ONLY_REALISED) else None
        else:
            continue
        if (forecast := said if shown is None else shown) is None:
            forecast = is_load and has(RESIDUAL) and not has(PUMPING)
            taken, other = ("a forecast", "actual") if forecast else ("the outcome", "forecast")
            remarks.append(f"'{found[1]}' was taken for {taken}. If it is not, put '{other}' in the file's name")
        load = SeriesName("demand_forecast" if forecast else "demand", "")
        names[column] = load if is_load else weather(found[1], "", forecast=forecast)
    return {column: name for column, name in names.items() if name}, remarks
