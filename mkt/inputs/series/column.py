"""One name's values through time, and their means over periods."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.inputs.lengths import row_minutes
from mkt.inputs.table import Table
from mkt.inputs.units import StatedUnit

Times: TypeAlias = NDArray[np.datetime64]
MINUTE, HOUR, DAY = 60, 3600, 86_400  # seconds
FOR_EVER = 2**60


@dataclass(frozen=True)
class Column:
    """One name's rows in time order. Each lasts from `start` to `end`, in seconds since 1970."""

    table: Table
    name: str
    lines: Ints
    start: Ints
    end: Ints
    values: Floats
    unit: StatedUnit | None = None  # that its header states. The values are in ours.

    def times(self, factor: float) -> "Column":
        return replace(self, values=self.values * factor)

    def held(self, what: str = "prices") -> "Column":
        """As a price: each value holds until the next one, and the last from then on."""
        known = ~np.isnan(self.values)
        if not known.any():
            self.table.fail(int(self.lines[0]), self.name, f"the column is empty. Give it {what}.")
        start = self.start[known]
        return replace(
            self, lines=self.lines[known], start=start, end=np.append(start[1:], FOR_EVER), values=self.values[known]
        )

    def means(self, times: Times, minutes: int) -> Floats:
        """By period, weighted by how long each row lasts in it. NaN where a part of the period has no value."""
        begin, length = seconds(times), minutes * MINUTE
        first = (np.searchsorted(self.start, begin, side="right") - 1).clip(min=0)
        counts = np.searchsorted(self.start, begin + length) - first
        period = np.repeat(np.arange(len(begin)), counts)
        row = first[period] + np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts)
        overlap = np.minimum(self.end[row], begin[period] + length) - np.maximum(self.start[row], begin[period])
        period, row, overlap = period[overlap > 0], row[overlap > 0], overlap[overlap > 0]
        means = np.bincount(period, self.values[row] * (overlap / length), len(begin))
        return np.where(np.bincount(period, overlap, len(begin)) == length, means, np.nan)

    def refuse_gaps(self, times: Times, minutes: int, missing: Bools, whose: str) -> None:
        if not missing.any():
            return
        begin = int(seconds(times[missing]).min())
        empty = np.isnan(self.values) & (self.end > begin) & (self.start < begin + minutes * MINUTE)
        if empty.any():
            problem = f"the cell is empty. Give a value; none is assumed for '{whose}' at {written(begin)} UTC."
            self.table.fail(int(self.lines[empty][0]), self.name, problem)
        near = min(int(np.searchsorted(self.start, begin)), len(self.start) - 1)
        problem = (
            f"there are no rows, or too few, for {missing.sum():,} of the periods, first {written(begin)} UTC. "
            f"The rows of '{whose}' run from {written(self.start[0])} to {written(self.start[-1])} UTC."
        )
        fix = "Add the rows, check series.timezone, or keep to the times that they cover with --from and --to."
        self.table.fail(int(self.lines[near]), self.name, f"{problem} {fix}")


def seconds(times: Times) -> Ints:
    return times.astype("datetime64[s]").astype(np.int64)


def written(second: Any) -> str:
    return str(np.datetime64(int(second), "s").astype("datetime64[m]")).replace("T", " ")


def _last_length(start: pd.Timestamp, usual: int, zone: tzinfo) -> int:
    """Days and months go by the calendar and the local clock."""
    days = round(usual / DAY)
    if not days or abs(usual - days * DAY) > HOUR:
        return usual
    local = start.tz_localize(UTC).tz_convert(zone)
    if 28 <= days <= 31:
        days = (local + pd.Timedelta(hours=14)).days_in_month  # the zone may be known only from the times' offsets
    end = local.tz_localize(None) + pd.Timedelta(days=days)
    return int((end.tz_localize(zone, ambiguous=True, nonexistent="shift_forward") - local).total_seconds())


def ends_of(times: pd.Series, zone: tzinfo | None = None) -> Ints:
    """For rising times. Rows that are evenly more than an hour apart last that long, give or take a change of the
    clocks or a longer month. A gap stays a gap."""
    start = seconds(times.to_numpy())
    steps = np.diff(start)
    if not len(steps) or steps.min() <= HOUR:
        even = len(steps) > 0 and steps.min() == steps.max() and HOUR % steps[0] == 0
        return np.asarray(start + (steps[0] if even else row_minutes(times).to_numpy() * MINUTE))
    usual = int(np.sort(steps)[(len(steps) - 1) // 2])
    slack = 3 * DAY + HOUR if usual >= 28 * DAY - HOUR else HOUR
    if usual % MINUTE or steps.min() < usual - slack:
        return np.asarray(start + row_minutes(times).to_numpy() * MINUTE)
    last = _last_length(times.iloc[-1], usual, zone or UTC)
    return np.asarray(start + np.append(np.where(steps <= usual + slack, steps, usual), last))
