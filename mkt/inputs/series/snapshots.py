"""PyPSA's snapshots: when each numbered row of its series starts, and how long it lasts."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.arrays import Ints
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.reader import HeaderError, Wanted, read_tables
from mkt.inputs.series.column import HOUR, MINUTE, Times, seconds
from mkt.inputs.table import Table
from mkt.inputs.text import is_file

WEIGHTS = ("stores", "objective", "generators")  # the first is the time that passes
WANTED = Wanted(["snapshot"], WEIGHTS, {"snapshot": ("timestep", "name"), "objective": ("weightings",)})
UNDATED = np.datetime64("2000-01-01T00:00", "s")


@dataclass(frozen=True)
class Snapshots:
    """Without `times`, each row is one of the case's periods. `lengths` are seconds."""

    count: int | None = None
    times: Times | None = None
    lengths: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    notes: tuple[str, ...] = ()
    hashes: dict[str, str] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    def in_order(self, table: Table, column: str) -> Table:
        """Older exports name each row's snapshot, and PyPSA goes by that."""
        written = table.words(column)
        if not written.is_unique or set(written) != set(self.names):
            return table
        return replace(table, frame=table.frame.loc[pd.Series(written.index, written)[list(self.names)]])

    def dated(self, start: str | None) -> "Snapshots":
        """Several rows without times get some, so that a case can take the first few, or cut them up."""
        if self.times is not None or (self.count or 0) < 2:
            return self
        first = UNDATED if start is None else np.datetime64(start, "s")
        return replace(self, times=first + (self.lengths.cumsum() - self.lengths).astype("timedelta64[s]"))

    def ends(self, starts: Ints) -> Ints:
        return starts + self.lengths

    @property
    def minutes(self) -> int:
        """The longest period into which all the rows can be cut."""
        marks = self.lengths if self.times is None else np.append(self.lengths, seconds(self.times))
        return next(minutes for minutes in (60, 30, 15) if not (marks % (minutes * MINUTE)).any())


def snapshots_beside(path: Path, dialect: Dialect) -> Snapshots:
    file = path.with_name("snapshots.csv")
    try:
        return snapshots_of(read_tables(file, WANTED, dialect)[0]) if is_file(file) else Snapshots()
    except HeaderError:
        raise InputError(f"{file}: has no column 'snapshot'. Export the network again.") from None


def snapshots_of(table: Table) -> Snapshots:
    """As in PyPSA, a row lasts as long as its weighting says, whatever its time. So the rows follow without gaps."""
    if "period" in table.frame:
        raise InputError(f"{table.path}: has investment periods, which mkt does not model. Export one of them.")
    weights = table.as_written([name for name in WEIGHTS if name in table.frame]).fillna(1.0)
    hours = weights.iloc[:, 0].to_numpy() if len(weights.columns) else np.ones(len(table.frame))
    lengths, quarter = np.round(hours * HOUR).astype(int), 15 * MINUTE
    if len(odd := np.flatnonzero((lengths <= 0) | (lengths % quarter > 0))):
        problem = f"a weighting of {hours[odd[0]]:g} hours is no whole number of quarter-hours. Round it."
        table.fail(table.frame.index[odd[0]], weights.columns[0], problem)
    if "objective" in weights and not np.allclose(weights["objective"], hours):
        counted = f"{weights['objective'].sum():,g} hours in PyPSA's objective, and for {hours.sum():,g} here"
        table.note(f"not modelled: the weighting of the objective. The rows count for {counted}.")
    stated = None
    if (names := table.words("snapshot")).str.contains(r"\d{5}|\d[-./]\w+[-./]\d").any():
        stated = table.times("snapshot").dt.tz_convert(None).to_numpy().astype("datetime64[s]")
    times = (UNDATED if stated is None else stated[0]) + (lengths.cumsum() - lengths).astype("timedelta64[s]")
    if stated is None and (lengths == HOUR).all():
        times = None
    elif stated is None or (stated != times).any():
        table.note(f"as in PyPSA, each row lasts as long as its weighting. They follow one another from {times[0]}.")
    return Snapshots(len(lengths), times, lengths, tuple(table.notes), {str(table.path): table.sha256}, tuple(names))
