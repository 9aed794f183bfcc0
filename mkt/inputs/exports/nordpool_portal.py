"""Nord Pool's current portal: the start and end of delivery, then columns named by area and measure."""

import re

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.exports.series import Export, SeriesName, intraday_auction
from mkt.inputs.exports.sheet import TOO_LONG, Sheet, spans, unique, with_values, zone_in

KIND = "Nord Pool portal"
MEASURES = {
    "price": ("price", ""),
    "average price": ("intraday_price", ""),
    "up price": ("up_price", ""),
    "down price": ("down_price", ""),
    "imbalance price": ("imbalance_price", ""),
    "activated up volume": ("imbalance", "up"),
    "activated down volume": ("imbalance", "down"),
    "wind onshore": ("wind", "onshore"),
    "wind offshore": ("wind", "offshore"),
    "solar": ("solar", ""),
}


def read(sheet: Sheet) -> Export | None:
    header = unique(sheet.header)
    bare = {cell.casefold().partition(" (")[0]: cell for cell in header}
    if not ((start := bare.get("delivery start")) and (end := bare.get("delivery end"))):
        return None
    columns = {
        column: found
        for column in header
        if column not in (start, end) and (found := re.fullmatch(r"(\S+) (.+?) \((.+)\)", column))
    }
    measures, remarks = dict(MEASURES), []
    # The headers are the same for outcomes and forecasts, and a bare volume could be many things: only the name tells.
    hint = sheet.path.name.casefold()
    forecast = "_forecast" * bool(re.search("forecast|prognosis", hint))
    if {found[2].casefold() for found in columns.values()} == {"volume"}:
        if re.search("auction|exchange|flow|production|intraday", hint):
            return Export(sheet.path, KIND, [], ["by its name, its volumes are not consumption"])
        measures["volume"] = ("demand", "")
        remarks += [] if "consumption" in hint else ["its volumes were taken for consumption"]
    if any(found[2].casefold() == "price" for found in columns.values()):
        if auction := re.search(r"(?:intraday[\W_]*(?:auction)?|(?<![a-z])ida(?![a-z]))[\W_]?(\d(?!\d))?", hint):
            measures["price"] = (column := intraday_auction(auction[1]), "")
            remarks.append(f"by its name, it is an intraday auction, so its prices are {column} and not price")
        elif not re.search(r"day[\W_]?ahead", hint):
            remarks.append("its prices were taken for day-ahead. If they are not, put IntradayAuction1 in its name")
    names = {}
    for column, found in columns.items():
        if measure := measures.get(found[2].casefold()):
            names[column] = SeriesName(
                measure[0] + forecast * (measure[0] in ("demand", "wind", "solar")), found[1].upper(), measure[1]
            )
    sheet.refuse_repeats([column for column in sheet.header if column in names])
    if not names:
        return Export(sheet.path, KIND, [])
    if not (zone := zone_in(start) or sheet.dialect.timezone):
        raise InputError(f"{sheet.path}: '{start}' names no known time zone. Give it with --timezone.")
    table = sheet.table(header, zone)
    values = table.numbers(list(names))
    table = with_values(table, values, start)
    if table.frame.empty:
        return Export(sheet.path, KIND, [], ["it has no values"])
    starts, ends, minutes = spans(table, start, end)
    if minutes is None:
        return Export(sheet.path, KIND, [], [TOO_LONG])
    times = table.from_local(start, starts, None).dt.tz_localize("UTC")
    # A row's end tells which of the autumn's two hours it is, in whatever order the rows are.
    length = pd.to_timedelta(minutes, unit="min")
    for shift in (-pd.Timedelta(hours=1), pd.Timedelta(hours=1)):
        fits = [(_clock(one, zone) == starts) & (_clock(one + length, zone) == ends) for one in (times, times + shift)]
        times = times.mask(fits[1] & ~fits[0], times + shift)
    return sheet.export(KIND, table, sheet.periods.series(table, times, values, names, minutes), (start, end), remarks)


def _clock(times: pd.Series, zone: str) -> pd.Series:
    return times.dt.tz_convert(zone).dt.tz_localize(None)
