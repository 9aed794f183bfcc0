"""Open Power System Data's time series: a column for each area, variable and source, in UTC."""

import re

from mkt.inputs.exports.areas import area_of
from mkt.inputs.exports.series import Export, SeriesName
from mkt.inputs.exports.sheet import TOO_LONG, Sheet, far_apart, holds_numbers, unique
from mkt.inputs.exports.units import UNSTATED_PRICE, per_mwh

KIND = "Open Power System Data"
CLOCKS = ("utc_timestamp", "cet_cest_timestamp")
LEVELS = ("region", "variable", "attribute")  # the rows above the header in the layout `multiindex`
VARIABLES = {  # of several sources for one series, the first that has values
    "load_actual_entsoe_transparency": ("demand", ""),
    "load_entsoe_transparency": ("demand", ""),
    "load_actual_entsoe_power_statistics": ("demand", ""),
    "load_entsoe_power_statistics": ("demand", ""),
    "load_actual_tso": ("demand", ""),
    "load_forecast_entsoe_transparency": ("demand_forecast", ""),
    "price_day_ahead": ("price", ""),
    **{
        f"{kind}{'_' * bool(part)}{part}_generation_{attribute}": (kind + suffix, part)
        for kind, part in (("solar", ""), ("wind", ""), ("wind", "onshore"), ("wind", "offshore"))
        for attribute, suffix in (("actual", ""), ("forecast", "_forecast"))
    },
}
# The file states no currency, and Poland's prices at the source are partly in zloty.
UNITS = {"GB": per_mwh("GBP"), "PL": UNSTATED_PRICE}


def read(sheet: Sheet) -> Export | None:
    header = [plain if (plain := re.sub(r"\W", "_", cell.casefold())) in CLOCKS else cell for cell in sheet.header]
    if CLOCKS[0] not in header:
        return None
    above = {row[0].casefold(): row for back in range(sheet.position) if (row := sheet.row(-1 - back))}
    if set(LEVELS) <= set(above):
        joined = ["_".join(cells) for cells in zip(*(above[level] for level in LEVELS), strict=False)]
        header = [CLOCKS[0], *(name.strip("_") for name in joined[1:])]
    table, columns = sheet.table(unique(header), "UTC"), dict[SeriesName, str]()
    for variable, (quantity, part) in VARIABLES.items():
        for column in header:
            found = re.fullmatch(rf"(.+)_{variable}", column.casefold().replace(" ", "_"))
            if found and holds_numbers(table.frame[column]):
                columns.setdefault(SeriesName(quantity, area_of(found[1]), part), column)
    names = {column: name for name, column in columns.items()}
    sheet.refuse_repeats([column for column in header if column in names])
    if far_apart(times := table.times(CLOCKS[0])):
        return Export(sheet.path, KIND, [], [TOO_LONG])
    units = {column: UNITS.get(name.zone, per_mwh("EUR")) for column, name in names.items() if name.quantity == "price"}
    remarks = ["PL's prices may be partly in PLN, which the file does not mark"] * (
        SeriesName("price", "PL") in columns
    )
    return sheet.export(KIND, table, sheet.by_starts(table, times, names, units), CLOCKS, remarks)
