"""Energinet's data service: a row for each UTC time and price area."""

import re
from dataclasses import replace

import pandas as pd

from mkt.inputs.exports.areas import area_of
from mkt.inputs.exports.series import Export, SeriesName, weather
from mkt.inputs.exports.sheet import Sheet, unique
from mkt.inputs.exports.units import MW, MWH, WrittenUnit, per_mwh
from mkt.inputs.lengths import row_minutes

KIND = "Energinet"
CLOCKS = ("hourutc", "timeutc", "minutes5utc")
KEYS = (*CLOCKS, "hourdk", "timedk", "minutes5dk", "pricearea", "forecasttype")
PRICES = {  # each is followed by its currency
    "spotprice": "price",
    "dayaheadprice": "price",
    "imbalanceprice": "imbalance_price",
    "balancingpowerpriceup": "up_price",
    "balancingpowerpricedown": "down_price",
    "mfrrmarginalpriceup": "up_price",
    "mfrrmarginalpricedown": "down_price",
}
VOLUMES = {  # a series is the sum of the columns, if the file has them all
    "mfrrupactbal": ("imbalance", "up", MWH),
    "mfrrdownactbal": ("imbalance", "down", MWH),
    "regulatingpowerup": ("imbalance", "up", MWH),
    "regulatingpowerdown": ("imbalance", "down", MWH),
    "grossconsumptionmwh": ("demand", "", MWH),
    "totalload": ("demand", "", MW),
    "onshorewindpower": ("wind", "onshore", MW),
    "offshorewindpower": ("wind", "offshore", MW),
    "solarpower": ("solar", "", MW),
    "onshorewindlt50kwmwh onshorewindge50kwmwh": ("wind", "onshore", MWH),
    "offshorewindlt100mwmwh offshorewindge100mwmwh": ("wind", "offshore", MWH),
    # Gross consumption includes what owners use of their own solar power.
    "solarpowerlt10kwmwh solarpowerge10lt40kwmwh solarpowerge40kwmwh solarpowerselfconmwh": ("solar", "", MWH),
}
Sums = dict[tuple[str, ...], tuple[str, str, WrittenUnit]]


def read(sheet: Sheet) -> Export | None:
    plain = [re.sub(r"[ _]", "", name.casefold()) for name in sheet.header]
    clock = next((name for name in CLOCKS if name in plain), None)
    if not clock or "pricearea" not in plain:
        return None
    header = unique([name if name in KEYS else written for name, written in zip(plain, sheet.header, strict=True)])
    table, spelt = sheet.table(header, "UTC"), dict(zip(plain[::-1], header[::-1], strict=True))
    forecasts = {"forecasttype", "forecastdayahead"} <= set(plain)
    sums: Sums = {("forecastdayahead",): ("", "", MW)} if forecasts else _sums(set(plain))
    sheet.refuse_repeats([name for name in plain if any(name in columns for columns in sums)])
    sums = {tuple(spelt[name] for name in columns): meaning for columns, meaning in sums.items()}
    values, areas = table.numbers([name for columns in sums for name in columns]), table.names("pricearea", "area")
    # The data sets of prices that have TimeUTC are all by the quarter-hour.
    quarters = clock == "timeutc" and any(unit.currency for *_, unit in sums.values())
    series, others = [], []
    groups = [areas.map({area: area_of(area) for area in set(areas)}), table.text("forecasttype") if forecasts else ""]
    keys = pd.DataFrame(dict(enumerate(groups)))
    for (area, kind), times in table.times(clock).groupby([keys[0], keys[1]], sort=False):
        minutes = (
            row_minutes(times).clip(upper=15 if quarters else 60) if clock != "hourutc" or len(times) > 1 else None
        )
        for columns, (quantity, part, unit) in sums.items():
            if name := weather(kind, area, forecast=True) if forecasts else SeriesName(quantity, area, part):
                total = _total(values.loc[times.index, list(columns)])
                found = sheet.periods.series(table, times, total, {columns[0]: name}, minutes, {columns[0]: unit})
                series += [replace(one, columns=columns) for one in found]
            else:
                others.append(kind)
    export = sheet.export(KIND, table, series, KEYS)
    return replace(export, left_out=[*export.left_out, *dict.fromkeys(others)])


def _sums(header: set[str]) -> Sums:
    sums: Sums = {tuple(names.split()): meaning for names, meaning in VOLUMES.items() if set(names.split()) <= header}
    for name, quantity in PRICES.items():
        if currency := next((one for one in ("eur", "dkk") if name + one in header), None):
            sums[name + currency,] = quantity, "", per_mwh(currency.upper())
    return sums


def _total(parts: pd.DataFrame) -> pd.DataFrame:
    """A class of plants that is empty throughout does not exist in the area."""
    return parts.dropna(axis=1, how="all").sum(axis=1, skipna=False, min_count=1).to_frame(parts.columns[0])
