"""Orders of different lengths in one book: an hourly order among quarter-hours covers its hour."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from mkt.inputs.lengths import row_minutes
from mkt.inputs.table import Table
from mkt.inputs.zones import zone_of

LONGEST = 366 * 24 * 60  # minutes


def stated_minutes(table: Table, when: str, start: pd.Series) -> pd.Series | int:
    """How long each order lasts, where the table gives its end or its duration."""
    if start.dtype.kind != "M" or table.frame.empty:
        return 0
    if "end" not in table.frame:
        return _durations(table)
    written = table.clock(when)[0]
    if table.words("end").str.fullmatch(r"\d\d?:\d\d(:00)?").all():  # a time of day, and perhaps midnight
        hours = table.words("end").str.extract(r"(\d+):(\d+)").astype(int) @ [60, 1]
        minutes = (hours - 60 * written.dt.hour - written.dt.minute - 1) % (24 * 60) + 1
    else:
        ends, zoned = table.clock("end")
        minutes = (ends - written).dt.total_seconds() / 60
        if not zoned.all() and (zone := zone_of(table.zoned_by(when).dialect.timezone or "UTC")):
            minutes -= _clock_change(start, minutes, zone)
    table.refuse(minutes <= 0, "end", "the delivery must end after it starts.")
    table.refuse(minutes > LONGEST, "end", "the delivery lasts over a year. If this is not its end, remove the column.")
    return np.ceil(minutes).astype(int)  # it may end at 59:59


def _durations(table: Table) -> pd.Series | int:
    """Such as `15`, `15 min`, `PT15M` or `1h`. Bare numbers that are no length in minutes may mean anything."""
    found = table.words("duration").str.extract(r"(?i)^(?:pt)?(\d{1,4}) ?(m|min|minutes|h|hours?)?$")
    minutes = found[0].astype(float) * np.where(found[1].fillna("").str.casefold().str.startswith("h"), 60, 1)
    return minutes.astype(int) if ((minutes > 0) & (minutes % 5 == 0)).all() else 0


def _clock_change(start: pd.Series, minutes: pd.Series, zone: tzinfo) -> pd.Series:
    """The minutes by which the clocks go forward within an order, and which so are no part of it."""

    def offset(times: pd.Series) -> pd.Series:
        return (times.dt.tz_convert(zone).dt.tz_localize(None) - times.dt.tz_localize(None)).dt.total_seconds() / 60

    change = offset(start + pd.to_timedelta(minutes.clip(lower=60), unit="m")) - offset(start)
    return change.where((change < 0) & (minutes <= 0) | (minutes > 60), 0)


def covering(orders: pd.DataFrame, every: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An order that outlasts the periods of `every` order stands in each that it covers. None is over an hour."""
    spans = every[["period", "minutes"]].drop_duplicates()
    starts, ends = spans["period"], spans["period"] + pd.to_timedelta(spans["minutes"], unit="m")
    hours = pd.date_range(starts.min().ceil("h"), ends.max(), freq="h") if spans["minutes"].max() > 60 else []
    bounds = pd.DatetimeIndex(starts).union(pd.DatetimeIndex(ends)).union(hours).unique().sort_values()
    first = bounds.searchsorted(orders["period"])
    counts = bounds.searchsorted(orders["period"] + pd.to_timedelta(orders["minutes"], unit="m")) - first
    if not (counts > 1).any():
        return orders
    notes.append(
        f"orders that last several periods stand in each ({(counts > 1).sum():,} of them); "
        "unless it is a block, such an order may be accepted differently in them"
    )
    place = np.repeat(first - counts.cumsum() + counts, counts) + np.arange(counts.sum())
    lengths = (bounds[place + 1] - bounds[place]).total_seconds() // 60
    return orders.iloc[np.repeat(np.arange(len(orders)), counts)].assign(
        period=bounds[place], minutes=lengths.astype(int)
    )


def with_minutes(books: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Several files' orders, each with how long it lasts.

    A file that is all on the hour is hourly, unless it is one of four that each have their quarter of every hour.
    """
    starts = [orders["period"].drop_duplicates() for orders in books]
    every = pd.concat(starts, ignore_index=True).drop_duplicates()
    usual = dict(zip(every, row_minutes(every), strict=True))
    finer = pd.concat([every[:0], *(own for own in starts if own.dt.minute.any())])

    def lasting(orders: pd.DataFrame, own: pd.Series) -> pd.DataFrame:
        hourly = not own.dt.minute.any() and own.isin(finer).any()
        minutes = 60 if hourly else orders["period"].map(usual)
        return orders.assign(minutes=orders["minutes"].where(orders["minutes"] > 0, minutes))

    return list(map(lasting, books, starts))
