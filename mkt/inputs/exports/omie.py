"""OMIE's prices: the daily report, with a column for each period, and the list `marginalpdbc`, with a row for each."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NoReturn

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import CellError, Dialect, moments
from mkt.inputs.exports.series import Export, ImportedSeries, SeriesName, intraday_auction
from mkt.inputs.exports.sheet import Sheet, holds_numbers
from mkt.inputs.exports.units import WrittenUnit, per_mwh, unit_of
from mkt.inputs.table import Table

KIND = "OMIE"
ZONE = "Europe/Madrid"  # for Portugal too
TITLE = r"precio del mercado (diario|intradiario)"
PERIOD = r"h?(\d{1,3})(?:\.0)?[ab]?(?:q([1-4]))?"
MOST_HOURS = 25
QUARTERS_FROM = datetime(2025, 10, 1)
LISTED_IN_EUROS_FROM = 2011  # the list states no unit, and early prices are in cents per kWh
DEAREST = 10_000  # EUR/MWh; far above any cap


def read(sheet: Sheet) -> Export | None:
    written = [cell.casefold() for cell in sheet.header if cell]
    if written == ["marginalpdbc"]:
        return _listed(sheet)
    if written and written[0].startswith(("omie", "omel")) and any(re.match(TITLE, cell) for cell in written):
        return _reported(sheet)
    return None


def _reported(sheet: Sheet) -> Export:
    """Several days' reports may follow each other."""
    series, left_out, remarks = [], [], []
    title, day, labels = "", datetime.min, list[str]()
    for line, row in list(sheet.grid.rows)[sheet.position :]:
        cells = [" ".join(str(cell).casefold().split()) for cell in row]
        if (first := next((place for place, cell in enumerate(cells) if cell), None)) is None:
            continue
        if found := next((cell for cell in cells if re.match(TITLE, cell)), None):
            title, day, labels = found, _day(sheet, line, row[: cells.index(found)]), []
        elif not labels and all(re.fullmatch(PERIOD, cell) for cell in cells if cell):
            labels = cells
        elif cells[first].startswith("precio marginal") and labels:
            quantity, label = "price", str(row[first]).strip()
            if "intradiario" in title:
                session = re.search(r"sesi\D+(\d)", title)
                quantity = intraday_auction(session[1] if session else None)
                remarks.append(f"it is an intraday auction, so its prices are {quantity} and not price")
            prices = [row[place] if place < len(row) else "" for place, cell in enumerate(labels) if cell]
            if sum(map(bool, cells[first + 1 :])) != sum(str(cell).strip() != "" for cell in prices):
                _fail(sheet, line, "the row has prices under no period.")
            starts, minutes = _starts(sheet, line, day, list(filter(None, labels)), whole=quantity == "price")
            unit = unit_of(label if "wh" in cells[first] else title, quantity) or _fail(sheet, line, "unknown unit.")
            name = SeriesName(quantity, "PT" if "portugu" in cells[first] else "ES")
            series += _series(sheet, line, starts, minutes, prices, label, name, unit)
        elif holds_numbers(pd.Series(row, dtype=object).map(lambda cell: str(cell).strip())):
            left_out.append(str(row[first]).strip())
    remarks += ["it has no prices under a row of periods. Download the file again"] * (not series)
    return Export(sheet.path, KIND, series, list(dict.fromkeys(remarks)), list(dict.fromkeys(left_out)))


def _listed(sheet: Sheet) -> Export:
    days: dict[datetime, list[tuple[int, list[Any]]]] = {}
    for line, row in list(sheet.grid.rows)[sheet.position :]:
        cells = row[next((place for place, cell in enumerate(row) if cell != ""), 0) :]
        if not cells or str(cells[0]).strip().casefold() in ("", "*", "marginalpdbc"):
            continue
        try:
            year, month, day, period = (int(float(cell)) for cell in cells[:4])
            days.setdefault(datetime(year, month, day), []).append((line, [str(period), cells[4], cells[5]]))
        except (ValueError, TypeError, IndexError, OverflowError):
            _fail(sheet, line, "expected the year, the month, the day, the period and two prices.")
    if any(not LISTED_IN_EUROS_FROM <= date.year < 2200 for date in days):
        return Export(
            sheet.path, KIND, [], [f"its unit is in doubt before {LISTED_IN_EUROS_FROM}. Use the daily report"]
        )
    series = []
    for date, rows in days.items():
        line, (periods, *prices) = rows[0][0], zip(*(cells for _, cells in rows), strict=True)
        starts, minutes = _starts(sheet, line, date, list(periods), whole=False, listed=True)
        for zone, column in zip(("PT", "ES"), prices, strict=True):
            name = SeriesName("price", zone)
            series += _series(sheet, line, starts, minutes, list(column), f"Marginal{zone}", name, per_mwh("EUR"))
    return Export(sheet.path, KIND, series)


def _fail(sheet: Sheet, line: int, problem: str) -> NoReturn:
    raise InputError(f"{sheet.path}, line {line}: {problem} Download the file again.")


def _day(sheet: Sheet, line: int, cells: list[Any]) -> datetime:
    """The day of delivery. Where a spreadsheet has swapped its day and month, the date of issue shows it."""
    cell, readings = next((cell for cell in cells[::-1] if cell != ""), ""), []
    for order in ("day-first", "month-first"):
        with suppress(CellError, ValueError):
            readings.append(day := moments([cell], Dialect(dates=order))[0].replace(tzinfo=None))
            readings.append(day.replace(month=day.day, day=day.month))
    if not readings:
        _fail(sheet, line, "the title has no day of delivery.")
    with suppress(ValueError):
        if issue := re.search(r": ?(\d\d/\d\d/\d{4})", " ".join(map(str, cells))):
            issued = datetime.strptime(issue[1], "%d/%m/%Y")
            readings.sort(key=lambda day: not timedelta(0) <= day - issued <= timedelta(days=1))
    return readings[0]


def _starts(
    sheet: Sheet, line: int, day: datetime, labels: list[str], *, whole: bool, listed: bool = False
) -> tuple[list[pd.Timestamp], int]:
    """Periods are counted from midnight, whatever the clock does. An intraday auction may begin the evening before."""
    found = [match for label in labels if (match := re.fullmatch(PERIOD, label))]
    numbers = [4 * int(match[1]) + int(match[2]) - 4 if match[2] else int(match[1]) for match in found]
    before, midnight, after = (pd.Timestamp(day + timedelta(days=shift), tz=ZONE) for shift in (-1, 0, 1))
    hours = (after - midnight) // pd.Timedelta(hours=1)
    quarters = any(match[2] for match in found) or max(numbers, default=0) > MOST_HOURS
    minutes = 15 if quarters or (day >= QUARTERS_FROM and len(numbers) != hours) else 60
    step = pd.Timedelta(minutes=minutes)
    if whole and len(numbers) == (after - midnight) // step and numbers[0] == 1:
        numbers = list(range(1, len(numbers) + 1))
    falls = [place for place in range(1, len(numbers)) if numbers[place] < numbers[place - 1]]
    today = falls[0] if falls and not whole and not listed else 0
    starts = [(before if place < today else midnight) + (number - 1) * step for place, number in enumerate(numbers)]
    if len(found) < len(labels) or min(numbers) < 1 or max(starts) >= after:
        _fail(sheet, line, f"{day:%d/%m/%Y} has {hours} hours, and the periods do not fit them.")
    return [start.tz_convert("UTC") for start in starts], minutes


def _series(
    sheet: Sheet,
    line: int,
    starts: list[pd.Timestamp],
    minutes: int,
    cells: list[Any],
    label: str,
    name: SeriesName,
    unit: WrittenUnit,
) -> list[ImportedSeries]:
    """Prices in cents have three decimals, so a lone mark is never that of thousands."""
    commas = any("," in str(cell) for cell in cells)
    frame = pd.DataFrame({label: [cell.strip() if isinstance(cell, str) else cell for cell in cells]}, dtype=object)
    dialect = Dialect(decimal="comma" if commas else "point", timezone=ZONE)
    table = Table(sheet.path, frame.set_axis([line] * len(frame)), "", dialect, among_others=True)
    values = table.numbers([label]).reset_index(drop=True)
    if values[label].abs().max() * unit.factor > DEAREST:
        _fail(sheet, line, "the prices are too high, as when a spreadsheet takes decimal commas for thousands.")
    if len(set(starts)) < len(starts):
        _fail(sheet, line, "a period is given twice.")
    times = pd.Series(starts).dt.as_unit("us")
    lengths = pd.Series(minutes, index=times.index)
    return sheet.periods.series(replace(table, frame=frame), times, values, {label: name}, lengths, {label: unit})
