"""The ways in which a table gives its times: in one column or several, or with a column for each hour."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs.cells import MOMENT, MONTHS, CellError, Dialect, moments, serial_days
from mkt.inputs.series.values import is_number
from mkt.inputs.table import Table, column_name
from mkt.inputs.units import units_in, without_unit
from mkt.inputs.zones import marks_ends, stated_zone

MARKET = "(delivery|trading|market|operating|oper|opr|settlement)"
PARTS = {  # patterns of a header's words without their spaces, the likeliest first
    "time": r"time datetime timestamp snapshots? zeit(stempel|punkt)? uhrzeit (datum)?von from anfang start(time)? "
    r"(delivery|interval|period)(start|begin\w*) (delivery|interval|period)?end(ing|time)?",
    "date": f"date datum dato fecha data {MARKET}(date|day|dt)",
    "year": "year yr jahr",
    "month": "month monat",
    "day": "day tag",
    "hour": rf"{MARKET}?hours?(ending|beginning|starting|ofday|von)? {MARKET}?hr(end\w*|beg\w*)? "
    "h[eb] stunde hora heure ora",
    "period": f"{MARKET}?(period|interval) periodo mtu quarter(hour)?",
    "minute": "minutes?",
}
PERIOD_MINUTES = {25: 60, 50: 30, 100: 15, 300: 5}  # by the most that a day has of them
CLOCK = re.compile(r"(?i)(\d\d?)(?:[:.h](\d\d)(?::00)?)? ?([ap]m)?(\s*[-–]\s*\d\d?([:.]\d\d)*)?")
HOUR_COLUMN = re.compile(r"(?i)(?:h|he|hr|hour|hour ending|p|period|sp|stunde|hora)?[ _]?(\d{1,3})[abh*]?")
MONTH = r"^(\d{4})[-/M](\d\d?)$"
RANGE = r"^(\S{8,10}[ T]\S{4,}) [-–] \S{8,10}[ T].*"


def is_time(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(MOMENT.fullmatch(" ".join(cell.casefold().split())))
    with suppress(CellError):
        return not isinstance(cell, float | int) and bool(moments([cell], Dialect()))
    return False


def are_row_numbers(cells: Iterable[Any], *, from_one: bool = False) -> bool:
    """From 0, or perhaps from 1."""
    numbers = (re.sub(r"[.,]0+$", "", str(cell)) for cell in cells)
    if (first := next(numbers, "")) not in ("0", "1")[: 1 + from_one]:
        return False
    return all(number == str(row) for row, number in enumerate(numbers, int(first) + 1))


def time_parts(labels: Sequence[Any]) -> dict[str, int]:
    """The places of the columns that say when."""

    def word(label: str) -> str:
        bare = re.sub(r"[(\[].*?[)\]]", "", label)
        words = column_name(bare).split("_")
        return "".join(one for one in words if not (stated_zone(one) and len(words) > 1))

    words = [word(label) if isinstance(label, str) else "" for label in labels]
    found: dict[str, int] = {}
    for part, names in PARTS.items():
        fitting = (place for name in names.split() for place, one in enumerate(words) if re.fullmatch(name, one))
        if (place := next((one for one in fitting if one not in found.values()), None)) is not None:
            found[part] = place
    if "day" in found and "month" not in found and "date" not in found:
        found["date"] = found.pop("day")
    return found


def parts_in(table: Table, header: list[str]) -> dict[str, str]:
    """The columns that say when, by their names and their first cells: a node may be called Day."""
    parts = {part: header[place] for part, place in time_parts(header).items()}
    first = table.frame.iloc[0]
    if (
        "date" in parts
        and len(parts) > 1
        and is_number(day := first[parts["date"]])
        and not (is_time(day) or serial_days(day))
    ):
        del parts["date"]
    if is_time(first[header[0]]) and not any(is_time(first[column]) for column in parts.values()):
        parts["date" if "time" in parts else "time"] = header[0]
    return parts


def starts(table: Table, parts: dict[str, str], groups: pd.Series | None) -> tuple[pd.Series, list[str]]:
    """Each row's start in UTC, and the columns that gave it. `groups` tell apart the rows that share a time."""
    table = _as_plain_times(table, next(iter(parts.values())))
    for part in ("time", "hour", "period", "date"):
        if part in parts and _holds_dates(table, parts[part], alone=part != "date"):
            return table.times(parts[part], groups), [parts[part]]
    within = [part for part in ("time", "hour", "period") if part in parts]
    calendar = {part: parts[part] for part in ("year", "month", "day") if part in parts}
    if "date" in parts:
        dates = [parts["date"]]
    elif len(calendar) == 3 or (not within and list(calendar) in (["year"], ["year", "month"])):
        dates = list(calendar.values())
    elif within[:1] == ["time"]:  # it holds the day, and another column may hold the hour
        dates, within = [parts["time"]], within[1:]
    else:
        dates, within = [next(iter(parts.values()))], []
    by_numbers = dates[0] == parts.get("year") and not is_time(table.frame[dates[0]].iloc[0])
    if not within and not by_numbers:
        return table.times(dates[0], groups), dates
    days = _days_by_numbers(table, dates) if by_numbers else _days(table, dates[0])
    if not within:
        return _in_utc(table.zoned_by(*dates), dates[0], days, groups), dates
    column = parts[within[0]]
    minutes, early, counted = _minutes_into_day(table, column, days, groups, from_one=within[0] == "period")
    into_hour, finer = _minutes_into_hour(table, parts, within)
    used = [*dates, column, *finer]
    local = table.zoned_by(*used)
    elapsed = _runs_on(local, column, days, minutes, counted)
    fix = f"If the days follow a local clock, name it with {table.zone_option} ZONE."
    table.refuse((minutes >= 24 * 60) & ~elapsed, column, f"this lies beyond the end of a day of 24 hours. {fix}")
    into_day = pd.to_timedelta(minutes + into_hour, unit="m")
    times = _in_utc(local, column, (days + into_day).where(~elapsed, days), groups, early)
    return times.where(~elapsed, times + into_day), used


def _as_plain_times(table: Table, column: str) -> Table:
    """A month is its first day, and a range of two times its first."""
    for pattern, start in ((MONTH, r"\1-\2-01"), (RANGE, r"\1")):
        if re.match(pattern, str(table.frame[column].iloc[0])):
            frame = table.frame.assign(**{column: table.text(column).str.replace(pattern, start, regex=True)})
            return replace(table, frame=frame)
    return table


def _holds_dates(table: Table, column: str, *, alone: bool = True) -> bool:
    """With their times of day, as apart from hours alone or days alone. Unless that `alone` tells, these must vary."""
    if not (is_time(first := table.frame[column].iloc[0]) or serial_days(first)):
        return False
    clock = table.clock(column)[0]
    into_day = clock - clock.dt.normalize()
    return bool((into_day > pd.Timedelta(0)).any()) and (alone or into_day.nunique() > 2)


def _days(table: Table, column: str) -> pd.Series:
    clock, zoned = table.clock(column)
    fix = f"Give the date alone, and the zone with {table.zone_option} ZONE."
    table.refuse((clock != clock.dt.normalize()) & zoned, column, f"this date has an offset, but the hour none. {fix}")
    return clock.dt.normalize()


def _days_by_numbers(table: Table, columns: list[str]) -> pd.Series:
    """A year, and perhaps a month and a day. A month may be a name."""
    frame = table.frame[columns].copy()
    for month in columns[1:2]:
        named = table.words(month).str[:3].str.casefold().map({name: place for place, name in enumerate(MONTHS, 1)})
        frame[month] = frame[month].astype(object).mask(named.notna(), named)
    numbers = replace(table, frame=frame).as_written(columns).set_axis(["year", "month", "day"][: len(columns)], axis=1)
    days = pd.to_datetime(numbers.reindex(columns=["year", "month", "day"], fill_value=1), errors="coerce")
    table.refuse(days.isna() | (numbers["year"] < 1900), columns[-1], "this year, month and day are no date.")
    return days.dt.as_unit("us")


def _in_utc(local: Table, column: str, clock: pd.Series, groups: pd.Series | None, early: float = 0) -> pd.Series:
    """`early` are the minutes by which the starts lie before the times that the file gives."""
    if local.dialect.timezone:
        length = pd.Timedelta(minutes=early)
        clock = local.from_local_ends(column, clock + length, length, groups)
    return clock.dt.tz_localize("UTC")


def _minutes_of(cell: Any) -> tuple[float, str] | None:
    """A time of day in minutes, and whether it is written as a `clock`, as a `span` or as a bare `number` of hours."""
    if isinstance(cell, time):
        return 60 * cell.hour + cell.minute + round(cell.second / 60), "clock"
    if isinstance(cell, timedelta):
        return round(cell.total_seconds() / 60), "clock"
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if found := HOUR_COLUMN.fullmatch(re.sub(r"[.,]0$", "", text)):
        return 60 * int(found[1]), "number"
    if re.fullmatch(r"0[.,]\d{3,}|0[.,](25|5|75)", text):  # a spreadsheet's share of a day
        return round(float(text.replace(",", ".")) * 24 * 60), "clock"
    if not (found := CLOCK.fullmatch(text)):
        return None
    hour = int(found[1]) % 12 + 12 * (found[3].casefold() == "pm") if found[3] else int(found[1])
    return 60 * hour + int(found[2] or 0), "span" if found[4] else "clock"


def _minutes_into_day(
    table: Table, column: str, days: pd.Series, groups: pd.Series | None, *, from_one: bool
) -> tuple[pd.Series, float, int | None]:
    """To each row's start; by how many that is before its time of day; and how long numbered rows are."""
    cells, label = table.frame[column], table.labels.get(column, column)
    if (text := table.text(column)).str.fullmatch(r"0|\d{0,2}(00|15|30|45)").all() and (text.str.len() > 2).any():
        cells = text.str.zfill(4).str.replace(r"(..)$", r":\1", regex=True)  # 1330
    read = {cell: _minutes_of(cell) for cell in cells.unique()}
    table.refuse(cells.map(read).isna(), column, "this is not an hour of the day. Write one like 13 or 13:00.")
    minutes = cells.map({cell: found[0] for cell, found in read.items() if found}).astype(float)
    before = minutes.groupby([days, *([] if groups is None else [groups])]).shift()
    if ((minutes == 0) & (before >= 23 * 60)).any() and not (minutes[before.isna()] == 0).any():
        minutes = minutes.mask((minutes == 0) & (before >= 23 * 60), 24 * 60)  # the midnight that ends its date
    forms = {found[1] for found in read.values() if found}
    if forms != {"number"}:
        ending = "span" not in forms and (marks_ends(label) or minutes.max() == 24 * 60)
        if ending and not marks_ends(label):
            table.note(f"took the times under '{label}' for the periods' ends, since they run to midnight.")
        early = float(np.diff(np.unique(minutes)).min(initial=60)) * ending
        return minutes - early, early, None
    numbers = minutes / 60
    length = next((length for most, length in PERIOD_MINUTES.items() if numbers.max() <= most), None)
    if length is None:
        raise InputError(f"{table.path}: '{label}' counts to {numbers.max():g}, which is more than a day has periods.")
    if marks_ends(label) or re.search("(?i)begin|start", label):
        first = int(marks_ends(label))
    else:
        first = int(numbers.min() > 0 and (from_one or numbers.min() == 1 or numbers.max() >= 24))
        table.note(f"took {label} {first} for the {length} minutes from midnight.")
    return (numbers - first) * length, 0, length


def _minutes_into_hour(
    table: Table, parts: dict[str, str], within: Sequence[str]
) -> tuple[pd.Series | float, list[str]]:
    """By a column of minutes, or of the periods within each hour; and that column."""
    if "minute" in parts:
        return table.as_written([parts["minute"]])[parts["minute"]].fillna(0), [parts["minute"]]
    if within[0] != "period" and "period" in within:
        numbers = pd.to_numeric(table.text(parts["period"]), errors="coerce")
        count = numbers.groupby(table.frame[parts[within[0]]]).nunique().max()
        if within[0] == "hour" and count in (2, 4, 6, 12) and set(numbers) == set(range(1, count + 1)):
            return (numbers - 1) * 60 / count, [parts["period"]]
    return 0.0, []


def _runs_on(local: Table, column: str, days: pd.Series, minutes: pd.Series, length: int | None) -> pd.Series:
    """The rows of days on which the clocks change and the numbers count on regardless, to 23 or 25."""
    if length is None or not local.dialect.timezone:
        return pd.Series(False, index=days.index)
    midnights = days.drop_duplicates()
    start, end = (local.from_local(column, midnights + pd.Timedelta(days=later), None) for later in (0, 1))
    lasts = days.map(dict(zip(midnights, (end - start).dt.total_seconds() / 60, strict=True)))
    elapsed = (lasts != 24 * 60) & (minutes.groupby(days).transform("max") + length == lasts)
    if elapsed.any():
        local.note("on a day when the clocks change, the numbers are taken to count on in the order of time.")
    return elapsed


def by_rows(table: Table, parts: dict[str, str], others: list[str]) -> Table | None:
    """A table with a column for each hour, turned into one with a row for each. None for any other."""
    free = [column for column in table.frame if column not in parts.values()]
    read = {column: found for column in free if (found := _minutes_of(without_unit(column)))}
    day = [column for part, column in parts.items() if part not in ("hour", "period", "minute")]
    if len(hours := list(read)) < 23 or len(day) < len(parts) or not day:
        return None
    if any(_holds_dates(table, parts[part]) for part in ("time", "date") if part in parts):
        return None
    minutes = [found[0] for found in read.values()]
    steps = set(np.diff([*minutes[:-1], minutes[-1] or 24 * 60])) - {0}  # the autumn has 3A and 3B
    if len(steps) > 1 or minutes[0] > 60 or (list(parts) == ["time"] and all(map(str.isdecimal, hours))):
        return None  # nodes that have numbers for names
    kept = [column for column in dict.fromkeys((*day, *others, *table.unit_columns().values())) if column not in hours]
    frame = table.frame[[*kept, *hours]].rename_axis("row ").reset_index()
    frame = frame.melt(["row ", *kept], hours, "hour", "value").sort_values("row ", kind="stable", ignore_index=True)
    frame = frame[frame["value"].notna() & (frame["value"] != "")]  # few days have all the hours of the longest
    rows = {line: table.row(line) for line in table.frame.index}
    origins = frame.pop("row ").map(rows) + ", " + frame["hour"]
    frame["hour"] = frame["hour"].map({hour: without_unit(hour) for hour in hours})
    stated = dict.fromkeys(f" ({unit.written})" for hour in hours for unit in units_in(table.labels[hour]))
    labels = table.labels | {"value": f"value{''.join(stated)}"}
    labels |= {"hour": "hour ending" if marks_ends(re.sub(r"\d", " ", hours[0])) else "hour"}
    return replace(table, frame=frame, origins=origins, labels=labels)
