"""The tables that go with an order book: the lines between its zones, and their fixed trade with the outside."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.arrays import Ints
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.lengths import CALLED, cut, row_minutes, step_of
from mkt.inputs.orders import ALIASES, period_column, periods
from mkt.inputs.reader import Aliases, read_table
from mkt.inputs.table import Table
from mkt.inputs.units import FLOW

WHEN = ("period", "time")


def _with_units(*names: str) -> tuple[str, ...]:
    return tuple(name + unit for name in names for unit in ("", "_mw", "_mwh"))


OF_LINES = {
    "from": ("from_zone", "from_node", "from_area"),
    "to": ("to_zone", "to_node", "to_area"),
    "capacity": _with_units("capacity", "forward_capacity"),
    "reverse_capacity": _with_units("reverse_capacity", "backward_capacity"),
}
OF_EXCHANGES = {"node": ALIASES["node"], "net_export": _with_units("net_export", "exchange")}


@dataclass(frozen=True)
class DeliveryPeriods:
    """An order book's periods. `numbered` gives their times by number, if the book has both."""

    labels: pd.Index
    minutes: Ints
    numbered: dict[int, pd.Timestamp]

    @property
    def timed(self) -> bool:
        return bool(self.labels.dtype.kind == "M")

    def by_number(self, numbers: pd.Series) -> pd.Series | None:
        """The times of numbered periods: by the book's own numbers, or else 1 to n in order."""
        if self.numbered:
            return numbers.map(self.numbered) if numbers.isin(list(self.numbered)).any() else None
        in_order = dict(enumerate(self.labels, start=1))
        return numbers.map(in_order) if set(numbers) == set(in_order) else None


@dataclass(frozen=True)
class ByPeriod:
    """A table's `rows` that fall in the book's periods, in MW, with each period's `position`. The index is the line."""

    table: Table
    rows: pd.DataFrame
    notes: list[str]


def read_lines(path: Path, dialect: Dialect, delivery: DeliveryPeriods) -> ByPeriod:
    """One row for each direction, with `from`, `to` and `capacity`. The first names the line's own direction."""
    found = _read(path, dialect, delivery, ["from", "to"], ["capacity", "reverse_capacity"], OF_LINES)
    rows, table = found.rows, found.table
    loop = rows["from"].str.casefold() == rows["to"].str.casefold()
    table.refuse(loop, "to", "the line starts and ends in one zone. Change one end.")
    back = rows.rename(columns={"from": "to", "to": "from"})
    back["capacity"] = rows.get("reverse_capacity", np.nan)
    stated = pd.concat([rows, back.dropna(subset="capacity")])
    both = pd.concat([stated, back.assign(capacity=rows["capacity"])])[["position", "from", "to", "capacity"]]
    keys = both.assign(**{end: both[end].str.casefold() for end in ("from", "to")})
    distinct = keys[: len(stated)].drop_duplicates()
    problem = "a second, different capacity for this line and period. Remove one, or add up parallel lines."
    table.refuse(distinct.duplicated(["position", "from", "to"]), "capacity", problem)
    return ByPeriod(table, both[~keys.duplicated(["position", "from", "to"]).to_numpy()], found.notes)


def read_exchanges(path: Path, dialect: Dialect, delivery: DeliveryPeriods) -> ByPeriod:
    """With `node` and `net_export`."""
    return _read(path, dialect, delivery, ["node"], ["net_export"], OF_EXCHANGES)


def _read(
    path: Path, dialect: Dialect, delivery: DeliveryPeriods, names: list[str], volumes: list[str], aliases: Aliases
) -> ByPeriod:
    required = [*names, volumes[0]]
    table = read_table(path, required, [*WHEN, *volumes[1:]], dialect, aliases={"time": ALIASES["time"], **aliases})
    volumes = [name for name in volumes if name in table.frame]
    rows = table.numbers(volumes, FLOW).assign(**{name: table.text(name) for name in names})
    for name in required:
        table.refuse(rows[name].isna() | (rows[name] == ""), name, "the cell is empty. Fill it in, or remove the row.")
    column = "period" if "period" in table.frame and not delivery.timed else period_column(table)
    used, notes = [*names, *volumes, column], list[str]()
    if unused := table.unused(used):
        notes.append(f"left out the columns {', '.join(table.spelt.get(name, name) for name in unused)}")
    if column in table.frame:
        rows = _placed(table, column, rows, delivery, table.frame.drop(columns=[*volumes, column]))
    else:
        count = len(delivery.labels)
        rows = rows.loc[rows.index.repeat(count)].assign(position=np.tile(np.arange(count), len(rows)))
    minutes = rows.pop("minutes") if "minutes" in rows else delivery.minutes[rows["position"]]
    if (energies := [name for name in volumes if table.by_row(name)]) and (minutes != 60).any():
        rows = rows.assign(**{name: rows[name] * 60 / minutes for name in energies})
        notes.append("its MWh in each period were turned into MW")
    return ByPeriod(table, rows, [*table.notes, *[f"{path.name}: {'; '.join(notes)}."] * bool(notes)])


def _placed(
    table: Table, column: str, rows: pd.DataFrame, delivery: DeliveryPeriods, labels: pd.DataFrame
) -> pd.DataFrame:
    """An hour's row holds in each of its shorter periods. `labels` tell the rows of one period apart."""
    alike = labels.loc[:, ~labels.columns.duplicated()].drop(columns=list(WHEN), errors="ignore").astype(str)
    period = written = periods(table, column, alike.groupby(list(alike)).ngroup())
    if delivery.timed and period.dtype.kind == "M":
        lengths, shortest = row_minutes(period), int(delivery.minutes.min())
        rows = cut(rows.assign(time=period, minutes=lengths), lengths, shortest)
        period, needed = rows.pop("time"), pd.Series(delivery.minutes, delivery.labels)
        if step_of(written) < 60:
            fix = f"Give one for each {CALLED.get(shortest, 'period')}."
            finer = rows["minutes"] < period.map(needed)
            table.refuse(finer, column, f"its rows are shorter than the orders' periods. {fix}")
    elif delivery.timed and period.dtype.kind == "i" and (times := delivery.by_number(period)) is not None:
        period = times
    position = delivery.labels.astype(object).get_indexer(pd.Index(period).astype(object))
    if (position < 0).all():
        problem = f"no period matches the orders', such as {delivery.labels[0]}. It has {written.iloc[0]}."
        raise InputError(f"{table.path}: {problem} Check them, and --timezone.")
    return rows.assign(position=position)[position >= 0]
