"""What every study returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mkt.errors import suggest
from mkt.results import verdicts
from mkt.results.tables import LABELS, Tables, _spread

if TYPE_CHECKING:
    import xarray as xr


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
        from mkt.results.notebook import html  # with rich, which a worker does without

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
        keys = [key for key in table if key in (*self.varied, *LABELS) and table[key].notna().any()]
        if not keys or table.duplicated(keys).any():
            table["row"] = table.groupby(keys, dropna=False).cumcount() if keys else np.arange(len(table))
            keys.append("row")
        dataset: xr.Dataset = table.set_index(keys).to_xarray()
        return dataset
