"""The ways in which a table gives its times: in one column or several, or with a column for each hour."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from mkt.errors import InputError
from mkt.inputs.table import Table, column_name
from mkt.inputs.zones import marks_ends, stated_zone

PARTS = {  # patterns of a header's words without their spaces, the likeliest first
    "time": r"time datetime timestamp snapshots? zeit(stempel|punkt)? uhrzeit (datum)?von anfang start(time)? "
    r"(delivery|interval|period)(start|begin\w*) (delivery|interval|period)?end(ing|time)?",
    "date": "date datum dato fecha (delivery|trading|market|operating|settlement)(date|day)",
    "year": "year yr jahr",
    "month": "month monat",
    "day": "day tag",
    "hour": r"hours?(ending|beginning|starting|ofday|von)? hr(end\w*|beg\w*)? h[eb] stunde hora heure ora",
    "period": "(settlement|trading|delivery)?(period|interval) periodo mtu",
    "minute": "minutes?",
}
PERIOD_MINUTES = {25: 60, 50: 30, 100: 15, 300: 5}  # by the most that a day has of them
CLOCK = re.compile(r"(?i)(\d\d?)(?:[:.h](\d\d)(?::00)?)? ?([ap]m)?(\s*[-–]\s*\d\d?([:.]\d\d)*)?")
HOUR_COLUMN = re.compile(r"(?i)(?:h|he|hr|hour|hour ending|p|period|sp|stunde|hora)?[ _]?(\d{1,3})")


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


def starts(table: Table, parts: dict[str, str], groups: pd.Series | None) -> tuple[pd.Series, list[str]]:
    """Each row's start in UTC, and the columns that gave it. `groups` tell apart the rows that share a time."""
    dates = [parts[part] for part in ("year", "month", "day") if part in parts]
    dates = [parts["date"]] if "date" in parts else dates if len(dates) == 3 else []
    within = next((part for part in ("time", "hour", "period") if part in parts), None)
    if within is None and len(dates) == 1:
        return table.times(dates[0], groups), dates
    if within and _holds_dates(table, parts[within]):
        return table.times(parts[within], groups), [parts[within]]
    if not dates and not (within == "time" and len(parts) > 1):
        only = next(iter(parts.values()))
        return table.times(only, groups), [only]
    if not dates:  # `time` holds the day, and another column the hour
        dates, within = [parts["time"]], next((part for part in ("hour", "period") if part in parts), None)
    used = [*dates, *(parts[part] for part in (within, "minute") if part in parts)]
    local, days = table.zoned_by(*used), _days(table, dates)
    if within is None:
        return _in_utc(local, dates[0], days, groups), used
    column = parts[within]
    minutes, counted = _minutes_into_day(table, column, from_one=within == "period")
    if "minute" in parts:
        minutes += table.as_written([parts["minute"]])[parts["minute"]].fillna(0)
    into_day = pd.to_timedelta(minutes, unit="m")
    elapsed = _runs_on(local, column, days, minutes, counted)
    late = (minutes >= 24 * 60) & ~elapsed
    fix = f"If the days follow a local clock, name it with {table.zone_option} ZONE."
    table.refuse(late, column, f"this lies beyond the end of a day of 24 hours. {fix}")
    clock = (days + into_day).where(~elapsed, days)
    times = _in_utc(local, column, clock, groups)
    return times.where(~elapsed, times + into_day), used


def _holds_dates(table: Table, column: str) -> bool:
    """With their times of day, as apart from hours alone or days alone."""
    if _minutes_of(table.frame[column].iloc[0]) is not None:
        return False
    clock = table.clock(column)[0]
    return bool((clock != clock.dt.normalize()).any())


def _days(table: Table, columns: list[str]) -> pd.Series:
    if len(columns) == 1:
        return table.clock(columns[0])[0].dt.normalize()
    numbers = table.as_written(columns).set_axis(["year", "month", "day"], axis=1)
    days = pd.to_datetime(numbers, errors="coerce")
    table.refuse(days.isna(), columns[-1], "this year, month and day are no date.")
    return days.dt.as_unit("us")


def _in_utc(local: Table, column: str, clock: pd.Series, groups: pd.Series | None) -> pd.Series:
    return (local.from_local(column, clock, groups) if local.dialect.timezone else clock).dt.tz_localize("UTC")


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


def _minutes_into_day(table: Table, column: str, *, from_one: bool) -> tuple[pd.Series, int | None]:
    """To each row's start. If the rows are numbered, also how long each is."""
    cells, label = table.frame[column], table.labels.get(column, column)
    read = {cell: _minutes_of(cell) for cell in cells.unique()}
    table.refuse(cells.map(read).isna(), column, "this is not an hour of the day. Write one like 13 or 13:00.")
    minutes = cells.map({cell: found[0] for cell, found in read.items() if found}).astype(float)
    forms = {found[1] for found in read.values() if found}
    if forms != {"number"}:
        step = np.diff(np.unique(minutes)).min(initial=60)
        ending = "span" not in forms and (marks_ends(label) or minutes.max() == 24 * 60)
        return minutes - step * ending, None
    numbers = minutes / 60
    length = next((length for most, length in PERIOD_MINUTES.items() if numbers.max() <= most), None)
    if length is None:
        raise InputError(f"{table.path}: '{label}' counts to {numbers.max():g}, which is more than a day has periods.")
    stated = marks_ends(label) or bool(re.search("(?i)begin|start", label))
    if numbers.min() == 0 or re.search("(?i)begin|start", label):
        first = 0
    else:
        first = int(from_one or stated or numbers.min() == 1 or numbers.max() >= 24)
    if not stated:
        table.note(f"took {label} {first} for the {length} minutes from midnight.")
    return (numbers - first) * length, length


def _runs_on(local: Table, column: str, days: pd.Series, minutes: pd.Series, length: int | None) -> pd.Series:
    """The rows of days on which the clocks change and the numbers count on regardless, to 23 or 25."""
    if length is None or not local.dialect.timezone:
        return pd.Series(False, index=days.index)
    midnights = days.drop_duplicates()
    start, end = (local.from_local(column, midnights + pd.Timedelta(days=later), None) for later in (0, 1))
    lasts = days.map(dict(zip(midnights, (end - start).dt.total_seconds() / 60, strict=True)))
    return (lasts != 24 * 60) & (minutes.groupby(days).transform("max") + length == lasts)


def by_rows(table: Table, parts: dict[str, str], others: list[str]) -> Table | None:
    """A table with a column for each hour, turned into one with a row for each. None for any other."""
    hours = [column for column in table.frame if column not in parts.values() and _minutes_of(column) is not None]
    day = [column for part, column in parts.items() if part not in ("hour", "period", "minute")]
    if len(hours) < 23 or len(day) < len(parts) or not day:
        return None
    if any(_holds_dates(table, parts[part]) for part in ("time", "date") if part in parts):
        return None
    steps = np.diff([found[0] for column in hours if (found := _minutes_of(column))])
    if len(set(steps)) > 1 or (_minutes_of(hours[0]) or (0,))[0] > 60:  # nodes that have numbers for names
        return None
    kept = [column for column in (*day, *others) if column not in hours]
    frame = table.frame[[*kept, *hours]].rename_axis("row ").reset_index()
    frame = frame.melt(["row ", *kept], hours, "hour", "value").sort_values("row ", kind="stable", ignore_index=True)
    frame = frame[frame["value"].notna() & (frame["value"] != "")]  # few days have all the hours of the longest
    rows = {line: table.row(line) for line in table.frame.index}
    origins = frame.pop("row ").map(rows) + ", " + frame["hour"]
    labels = table.labels | {"hour": "hour ending" if marks_ends(re.sub(r"\d", " ", hours[0])) else "hour"}
    return replace(table, frame=frame, origins=origins, labels=labels)
