"""What every format gives: series by period, in UTC and in MW or per MWh."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mkt.errors import InputError
from mkt.inputs.exports.units import WrittenUnit, unit_of
from mkt.inputs.history import PRICES, REQUIRED
from mkt.inputs.lengths import CALLED, cut
from mkt.inputs.table import Table


class SeriesName(NamedTuple):
    quantity: str
    zone: str  # empty if the file does not say
    part: str = ""  # onshore or offshore wind; up or down regulation


@dataclass(frozen=True)
class ImportedSeries:
    """Values for whole periods in UTC, with no gaps as NaN; and what they were in the file."""

    name: SeriesName
    values: pd.Series
    columns: tuple[str, ...]
    unit: WrittenUnit
    timezone: str


@dataclass(frozen=True)
class Export:
    path: Path
    kind: str
    series: list[ImportedSeries]
    remarks: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # what holds numbers, and is in no series
    no_plants: list[ImportedSeries] = field(default_factory=list)  # zeros where the file expects no output


def weather(label: str, zone: str, *, forecast: bool) -> SeriesName | None:
    """The series of a kind of generation, under any of its names."""
    words, suffix = sorted(label.casefold().split()), "_forecast" * forecast
    if words in (["solar"], ["photovoltaik"], ["photovoltaics"]):
        return SeriesName(f"solar{suffix}", zone)
    if words in (["onshore", "wind"], ["offshore", "wind"]):
        return SeriesName(f"wind{suffix}", zone, words[0])
    return None


def intraday_auction(number: str | None) -> str:
    """Each auction of a day has prices of its own, and so a column of its own."""
    return name if (name := f"intraday_{number}_price") in PRICES else "intraday_price"


@dataclass(frozen=True)
class Resampler:
    """Turns one file's rows into periods of `minutes`, and remembers how long the rows were."""

    minutes: int = 60
    _lengths: set[int] = field(default_factory=set)
    _zeros: Counter[SeriesName] = field(default_factory=Counter)

    def series(
        self,
        table: Table,
        times: pd.Series,
        values: pd.DataFrame,
        names: dict[str, SeriesName],
        minutes: pd.Series | None = None,
        units: dict[str, WrittenUnit] | None = None,
        *,
        keep_zeros: bool = False,
    ) -> list[ImportedSeries]:
        """Longer rows hold their value. Shorter rows are averaged, but only where they cover the whole period.

        A column that is not among `units` states its own. A load of zero is a failed measurement, unless `keep_zeros`.
        """
        found, period, lengths = [], self.minutes, 60 if minutes is None else minutes[times.index]
        late, seconds = times.dt.minute % period, times.dt.second != 0
        for within, astride in (
            (60, (times.dt.minute + lengths > 60) | seconds),
            (period, (late + lengths > period) & ((late != 0) | (lengths % period != 0))),
        ):
            if astride.any():
                line = times.index[astride][0]
                problem = f"the row from {times[line]:%Y-%m-%d %H:%M:%S} UTC does not lie within one {CALLED[within]}."
                table.fail(line, "time", problem)
        for column, name in names.items():
            if not (unit := (units or {}).get(column) or unit_of(column, name.quantity)):
                fix = "Give prices per MWh or per kWh, and volumes in MW or MWh."
                raise InputError(f"{table.path}: the unit of '{column}' is not known. {fix}")
            converted = unit.convert(values[column][times.index], lengths)
            if name.quantity in REQUIRED and not keep_zeros and (zero := converted == 0).any():
                self._zeros[name] += int(zero.sum())
                converted = converted.mask(zero)
            rows = pd.DataFrame({"time": times, "value": converted, "minutes": lengths}).dropna()
            self._lengths.update(map(int, rows["minutes"].unique()))
            rows = cut(rows, rows["minutes"], period)
            rows = rows.assign(minutes=rows["minutes"].clip(upper=period)).drop_duplicates()
            if (again := rows.duplicated("time")).any():
                line, time = rows.index[again][0], rows["time"][again].iloc[0]
                fix = "Remove one" if table.dialect.timezone else "Remove one; if the times are local, give --timezone"
                table.fail(line, column, f"a second, different value for {time:%Y-%m-%d %H:%M} UTC. {fix}.")
            weighted = rows.assign(
                value=rows["value"] * (rows["minutes"] / period), time=rows["time"].dt.floor(f"{period}min")
            )
            sums = weighted.groupby("time").sum()
            if len(whole := sums["value"][sums["minutes"] == period]):
                found.append(ImportedSeries(name, whole, (column,), unit, table.dialect.timezone or "UTC"))
        return found

    @property
    def remarks(self) -> list[str]:
        """The rows' lengths are passed over for hours, to which every import averages unless it is told otherwise."""
        period = CALLED[self.minutes]
        return [
            f"rows of {length} minutes "
            + (f"hold their value in each {period}" if length > self.minutes else f"were averaged to {period}s")
            for length in sorted(self._lengths - {self.minutes})
            if self.minutes < 60
        ] + [
            f"{name.zone} {name.quantity}".lstrip()
            + f" is zero in {count:,} rows, which were taken for gaps. --fill bridges short ones"
            for name, count in self._zeros.items()
        ]
