"""What every study returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mkt.errors import suggest
from mkt.results import verdicts

if TYPE_CHECKING:
    import xarray as xr

Tables = dict[str, pd.DataFrame]
Axis = Mapping[str, Any]  # columns of equal length that label one dimension
DECIMALS = 9  # what lies beyond is the solver's rounding
# Metrics that do not grow with a period's length.
RATES = ("withheld", "demand_reduction", "pivotal", "gap", "equilibrium")
LABELS = (
    "result",
    "design",
    "against",
    "metric",
    "scenario",
    "time",
    "period",
    "history",
    "stage",
    "round",
    "node",
    "line",
    "firm",
    "unit",
    "block",
    "side",
    "cluster",
    "k",
    "plan",
    "book",
    "kind",
    "branch",
    "start",
    "order",
)


@dataclass(repr=False)
class Result:
    """Long tables by name, as in `result["prices"]`, with what is needed to trust and to repeat them."""

    study: str
    title: str
    tables: Tables
    notes: list[str] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)  # results that are missing or not proven
    record: dict[str, Any] = field(default_factory=dict)  # the rest of run.json
    command: str = "run"
    out: Path | None = None

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"There is no table '{name}'. {suggest(name, self.tables)}")
        table = self.tables[name].copy(deep=False)
        for column, kind in table.dtypes.items():
            if isinstance(kind, pd.CategoricalDtype):
                table[column] = table[column].astype("str")
        return table

    def __repr__(self) -> str:
        facts = [f"tables: {', '.join(self.tables) or 'none'}"]
        facts += [f"{name}: {len(found)}" for name in ("notes", "shortfalls") if (found := getattr(self, name))]
        return f"<Result of {self.study} {self.title!r}; {'; '.join(facts)}>"

    def _repr_html_(self) -> str:
        from mkt.results.notebook import html

        return html(self)

    @property
    def varied(self) -> list[str]:
        """The keys of a sweep, each of which is a column in every table."""
        return list(self.record.get("varied", []))

    @property
    def unproven(self) -> list[str]:
        """The designs whose figures are only the best found. In a sweep or a comparison, those of any of its parts."""
        return list(dict.fromkeys([*self.record.get("unproven", []), *verdicts.doubted(self)]))

    def mark_unproven(self, design: str, part: Mapping[str, Any] | None = None) -> None:
        """`part` gives the varied keys' values."""
        self.record["unproven"] = list(dict.fromkeys([*self.unproven, design]))
        if part is not None:
            self.record.setdefault("unproven_in", []).append({"vary": dict(part), "design": design})

    def unproven_in(self, part: Mapping[str, Any]) -> list[str]:
        if (marks := self.record.get("unproven_in")) is None:  # an earlier version did not say in which
            return self.unproven
        return [mark["design"] for mark in marks if all(part[key] == mark["vary"][key] for key in self.varied)]

    @property
    def summary(self) -> pd.DataFrame:
        """The metrics down, and the designs across."""
        keys = [*self.varied, "metric"]
        labels, values = _spread(self["summary"], keys, "design", "value")
        return values.set_axis(pd.MultiIndex.from_frame(labels) if self.varied else pd.Index(labels["metric"]))

    def dataset(self, name: str) -> "xr.Dataset":
        """A table with its labels as dimensions. Times are in UTC. Rows with the same labels are counted by `row`."""
        table = self[name]
        if "time" in table:
            table["time"] = table["time"].dt.tz_convert(None)
        keys = [key for key in table if key in (*self.varied, *LABELS)]
        if not keys or table.duplicated(keys).any():
            table["row"] = table.groupby(keys, dropna=False).cumcount() if keys else np.arange(len(table))
            keys.append("row")
        dataset: xr.Dataset = table.set_index(keys).to_xarray()
        return dataset


def wide(table: pd.DataFrame, across: str, value: str) -> pd.DataFrame:
    """One column for each label of `across`, in the table's own order."""
    parts = _spread(table, [name for name in table if name not in (across, value)], across, value)
    return pd.concat(parts, axis=1).rename_axis(columns=across)


def _spread(table: pd.DataFrame, keys: list[str], across: str, value: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows' labels, and their values. A pivot would sort them, and takes ten times as long on a small table."""
    row = np.zeros(len(table), dtype=int)
    for key in keys:
        codes, found = table[key].factorize(use_na_sentinel=False)
        row = pd.factorize(row * len(found) + codes)[0]
    (column, names), first = table[across].factorize(use_na_sentinel=False), np.unique(row, return_index=True)[1]
    place = np.full((len(names), len(first)), -1)
    place[column, row] = np.arange(len(table))
    if np.count_nonzero(place >= 0) < len(table):
        raise ValueError(f"Several rows have the same labels, so '{value}' cannot be spread by '{across}'.")
    columns = {number: table[value].array.take(rows, allow_fill=True) for number, rows in enumerate(place)}
    labels = pd.DataFrame({key: table[key].array.take(first) for key in keys})
    return labels, pd.DataFrame(columns).set_axis(names.rename(across), axis=1)


def long_table(axes: Sequence[Axis], **values: ArrayLike) -> pd.DataFrame:
    """Arrays that have one dimension for each axis, as a table with one row for each element."""
    shape = [len(next(iter(axis.values()))) for axis in axes]
    columns: dict[str, Any] = {}
    for dimension, axis in enumerate(axes):
        position = np.arange(shape[dimension], dtype=np.int32).reshape(-1, *[1] * (len(axes) - dimension - 1))
        for name, labels in axis.items():
            columns[name] = _column_of(labels).take(np.broadcast_to(position, shape).ravel())
    for name, array in values.items():
        flat = np.broadcast_to(array, shape).ravel()
        columns[name] = np.round(flat, DECIMALS) + 0.0 if flat.dtype.kind == "f" else flat
    return pd.DataFrame(columns, copy=False)


def _column_of(labels: Any) -> Any:
    """Names become categories, or a year's tables would hold millions of strings."""
    if len(labels) and all(isinstance(label, str) for label in labels):
        return _names(tuple(map(str, labels)))
    index = pd.Index(labels)
    if index.dtype.kind not in "ifM":
        index = pd.CategoricalIndex(index, categories=pd.Index(index.unique(), dtype="str"))
    return index.array


@lru_cache(maxsize=32)  # the tables of a result share their stages, nodes and units
def _names(names: tuple[str, ...]) -> pd.Categorical:
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    return pd.Categorical.from_codes([codes[name] for name in names], pd.Index(list(codes), dtype="str"))


def summary_table(metrics: Mapping[str, float]) -> pd.DataFrame:
    return long_table([{"metric": list(metrics)}], value=np.array(list(metrics.values()), dtype=float))


def joined_rows(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """An empty table has no say in the types."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def labelled(parts: Sequence[tuple[Mapping[str, str], Tables]]) -> Tables:
    """Several sets of tables as one, each with its labels as first columns."""
    merged: Tables = {}
    for name in dict.fromkeys(name for _, tables in parts for name in tables):
        present = [(labels, tables[name]) for labels, tables in parts if name in tables]
        frames = [table for _, table in present]
        table = joined_rows(frames)
        for position, key in enumerate(present[0][0]):
            values = pd.Categorical([labels[key] for labels, _ in present])
            table.insert(position, key, values.repeat([len(frame) for frame in frames]))
        merged[name] = table
    return merged


def by_design(parts: Mapping[str, Tables]) -> Tables:
    return labelled([({"design": design}, tables) for design, tables in parts.items()])
