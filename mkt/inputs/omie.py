"""OMIE's aggregate curve files: by hour, and since 2025 by `Periodo`, which may be a quarter-hour."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.grid import CellGrid, grids
from mkt.inputs.rows import below_header
from mkt.inputs.table import Table, column_name

COLUMNS = {
    "hour": r"hora|per[ií]odo",
    "date": r"fecha",
    "node": r"pa",
    "side": r"tipo_(de_)?oferta",
    "quantity": r"energ|potencia",
    "price": r"precio",
    "kind": r"ofertada",
}
OPTIONAL = {"conditions": r"tipolog"}
SIDES = {"C": "buy", "V": "sell"}
OFFERED, MATCHED, SIMPLE = "O", "C", "S"
WHOLE_MARKET, ZONE = "MI", "Europe/Madrid"
# The header names no unit. Early files are in cents per kWh, under a cap of 18.03.
LAST_YEAR_IN_CENTS, CAP_IN_CENTS = 2010, 18.03
QUARTER = re.compile(r"(?i)H ?(\d\d?) ?Q ?([1-4])")
INTRADAY_QUARTERS_FROM, DAY_AHEAD_QUARTERS_FROM = pd.Timestamp("2025-03-19"), pd.Timestamp("2025-10-01")
MOST_HOURS = 25
ISSUED = re.compile(r"emisi\S*\s*:\s*(\d\d)/(\d\d)/(\d{4})")
AS_OMIE = "the cell is empty or not as OMIE writes it."


def read_curves(content: bytes, path: Path, dialect: Dialect) -> tuple[pd.DataFrame, list[str]] | None:
    """The offered steps in €/MWh and MW, or nothing if the file is of another kind."""
    for grid in () if content.startswith(b"PAR1") else grids(content, path):
        for position, row in enumerate(grid.head):
            names = [_meaning(column_name(cell)) for cell in row]
            if len(missing := set(COLUMNS) - set(names)) == 1 and {"kind", "price"} <= set(names):
                problem = f"these look like OMIE's curves, but no column gives the {missing.pop()}."
                raise InputError(f"{path}: {problem} Use the file as OMIE gives it.")
            if not missing:
                title = " ".join(str(cell) for above in grid.head[:position] for cell in above).casefold()
                header = dict(zip(names, map(column_name, row), strict=True))
                return _orders(_table(grid, position, names, path, dialect), title, header)
    return None


def _meaning(name: str) -> str:
    return next((ours for ours, start in (COLUMNS | OPTIONAL).items() if re.match(start, name)), "")


def _table(grid: CellGrid, position: int, names: list[str], path: Path, dialect: Dialect) -> Table:
    """Spanish spelling settles only what the cells leave open, since a spreadsheet may have respelt them."""
    spanish = Dialect(dialect.decimal or ("comma" if grid.delimiter == ";" else None), dialect.dates or "day-first")
    table = Table(path, below_header(grid, position, names, path), "", spanish, grid.delimiter)
    return replace(table, among_others=not (dialect.decimal or dialect.dates))


def _orders(table: Table, title: str, header: dict[str, str]) -> tuple[pd.DataFrame, list[str]]:
    kind = table.text("kind").str.upper()
    table.refuse(~kind.isin((OFFERED, MATCHED)), "kind", AS_OMIE)
    offered = kind == OFFERED
    notes = [f"took the {offered.sum():,} offered steps, not the {(~offered).sum():,} matched ones"]
    table = table.only(offered)
    orders = table.numbers(["price", "quantity"])
    orders["side"] = table.text("side").str.upper().map(SIDES)
    for column in orders:
        table.refuse(orders[column].isna(), column, AS_OMIE)
    day = table.times("date").dt.tz_localize(None)
    _check_day(table, day, title)
    in_cents = (day.dt.year <= LAST_YEAR_IN_CENTS) & (orders["price"].groupby(day).transform("max") <= CAP_IN_CENTS)
    if in_cents.any():
        orders["price"] = orders["price"].mask(in_cents, (10 * orders["price"]).round(6))
        notes.append("turned cents per kWh into €/MWh")
    if "conditions" in table.frame and (count := (~table.text("conditions").str.upper().isin((SIMPLE, ""))).sum()):
        notes.append(
            f"steps of offers with conditions, which the file does not state, were cleared as simple: {count:,}"
        )
    period, remarks = _starts(table, day, header, intraday="intradiario" in title)
    node = table.text("node").str.upper().replace(WHOLE_MARKET, "")
    table.refuse(~node.str.fullmatch("([A-Z]{2})?"), "node", "this is no country's code. Write MI, ES or PT.")
    return orders.assign(period=period, node=node, price_to=orders["price"]), [*notes, *remarks]


def _check_day(table: Table, day: pd.Series, title: str) -> None:
    """An American spreadsheet turns 8 October into 10 August, but leaves the title's day of issue as it is."""
    if not (issued := ISSUED.search(title)) or day.nunique() != 1 or (read := day.iloc[0]).day > 12:
        return
    eve = pd.to_datetime("-".join(issued.groups()[::-1]), format="%Y-%m-%d", errors="coerce")
    swapped = datetime(read.year, read.day, read.month)
    if not pd.isna(eve) and (swapped - eve).days in (0, 1) and (read - eve).days not in (0, 1):
        problem = f"this reads as {read:%d %B %Y}, but the file was issued on {eve:%d %B %Y}."
        fix = "A spreadsheet may have swapped the day and the month. Use the file as OMIE gives it."
        table.fail(day.index[0], "date", f"{problem} {fix}")


def _starts(table: Table, day: pd.Series, header: dict[str, str], *, intraday: bool) -> tuple[pd.Series, list[str]]:
    """In UTC. Periods count on from local midnight, so a day has 23, 24 or 25 hours."""
    number, quarters, notes = _numbered(table, day, header, intraday=intraday)
    if not header["quantity"].startswith("potencia"):
        fix = "If the quantities are MW, name their column Potencia; if MWh, multiply them by 4 first."
        table.refuse(quarters, "quantity", f"energy in a quarter-hour is not a layout of OMIE's. {fix}")
    midnight, following = (start.dt.tz_localize(ZONE) for start in (day, day + pd.Timedelta(days=1)))
    hours, per_hour = (following - midnight) // pd.Timedelta(hours=1), np.where(quarters, 4, 1)
    if (wrong := (number < 1) | (number > hours * per_hour) | (number % 1 != 0)).any():
        line = number.index[wrong][0]
        written, last = table.text("hour")[line], hours[line]
        problem = (
            f"{4 * last} quarter-hours, H1Q1 to H{last}Q4, and no period {written}. Check the date."
            if quarters[line]
            else f"the hours 1 to {last}, and no hour {written}. Check the date; write quarter-hours like H1Q1."
        )
        table.fail(line, "hour", f"{day[line]:%d/%m/%Y} has {problem}")
    return midnight.dt.tz_convert("UTC") + pd.to_timedelta((number - 1) * 60 / per_hour, unit="min"), notes


def _numbered(
    table: Table, day: pd.Series, header: dict[str, str], *, intraday: bool
) -> tuple[pd.Series, pd.Series, list[str]]:
    """Each period's number within its day, and whether it counts quarter-hours."""
    written = table.text("hour")
    labels = {one: 4 * (int(at[1]) - 1) + int(at[2]) for one in written.unique() if (at := QUARTER.fullmatch(one))}
    labelled = written.isin(labels)
    mixed = ~labelled & labelled.groupby(day).transform("any")
    table.refuse(mixed, "hour", "the day's other periods are quarter-hours. Write this one like H1Q1 too.")
    number = written.map(labels).astype(float).fillna(table.only(~labelled).numbers(["hour"])["hour"])
    table.refuse(number.isna(), "hour", AS_OMIE)
    if header["hour"].startswith("hora"):
        return number, labelled, []
    doubtful = ~labelled & (day >= (INTRADAY_QUARTERS_FROM if intraday else DAY_AHEAD_QUARTERS_FROM))
    counted = doubtful & (intraday | (number.groupby(day).transform("max") > MOST_HOURS))
    notes = ["took the numbered periods as quarter-hours"] * bool(counted.any())
    if (doubtful & ~counted).any():
        notes.append("took the numbered periods as hours, though that day had quarter-hours (write those as H1Q1)")
    return number, labelled | counted, notes
