"""Nord Pool's current portal: the start and end of delivery, then columns named by area and measure."""

import re

from mkt.inputs.exports.series import Export, Name, Sheet, hourly, minutes_between, with_values, zone_in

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
}


def read(sheet: Sheet) -> Export | None:
    header = sheet.unique_header
    if [cell.casefold().partition(" (")[0] for cell in header[:2]] != ["delivery start", "delivery end"]:
        return None
    columns = {column: found for column in header[2:] if (found := re.fullmatch(r"(\S+) (.+?) \((.+)\)", column))}
    measures, remarks = dict(MEASURES), []
    # The headers are the same for outcomes and forecasts, and a bare volume could be many things: only the name tells.
    hint = sheet.path.name.casefold()
    forecast = "_forecast" * bool(re.search("forecast|prognosis", hint))
    if {found[2].casefold() for found in columns.values()} == {"volume"}:
        if re.search("auction|exchange|flow|production|intraday", hint):
            return Export(sheet.path, KIND, [], ["by its name, its volumes are not consumption"])
        measures["volume"] = ("demand", "")
        remarks += [] if "consumption" in hint else ["its volumes were taken for consumption"]
    names = {}
    for column, found in columns.items():
        if measure := measures.get(found[2].casefold()):
            names[column] = Name(measure[0] + forecast * (measure[0] in ("demand", "wind")), found[1], measure[1])
            remarks += [f"prices are in {found[3][:3]}"] * ("price" in measure[0] and found[3][:3].upper() != "EUR")
    table = sheet.table(header, zone_in(header[0], "CET"))
    values = table.numbers(list(names))
    table = with_values(table, values, header[0])
    if not names or (minutes := minutes_between(table, *header[:2])) is None:
        return Export(sheet.path, KIND, [], ["its rows are longer than hours"] * bool(names))
    return Export(
        sheet.path, KIND, hourly(table, table.times(header[0]), values, names, minutes), list(dict.fromkeys(remarks))
    )
