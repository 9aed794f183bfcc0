"""Tables that are made a few rows at a time. Joining whole parts at the end would hold every row twice."""

from typing import Any

import numpy as np
import pandas as pd

from mkt.memory import give_back
from mkt.results.tables import Tables, joined_rows

LARGE_BYTES = 2**20  # of a column; smaller ones are not worth a call to the allocator


class _Rows:
    """Parts with the same columns and types. Numbers are joined one column at a time, and its parts then freed."""

    def __init__(self, first: pd.DataFrame) -> None:
        self.types = first.dtypes.to_dict()
        self._numbers: dict[Any, list[Any]] = {name: [] for name in first if _raw(first[name]) is not None}
        self._others: list[pd.DataFrame] = []

    def takes(self, part: pd.DataFrame) -> bool:
        """Types of the same categories in another order compare equal, but their codes differ."""
        return list(part.dtypes.items()) == list(self.types.items()) and all(
            kind.categories.equals(part[name].cat.categories)
            for name, kind in self.types.items()
            if isinstance(kind, pd.CategoricalDtype)
        )

    def add(self, part: pd.DataFrame) -> None:
        for name, parts in self._numbers.items():
            parts.append(_raw(part[name]).copy())
        if others := [name for name in part if name not in self._numbers]:
            self._others.append(part[others].copy())

    def table(self) -> pd.DataFrame:
        columns = dict(joined_rows(self._others).items()) if self._others else {}
        for name in list(self._numbers):
            columns[name] = _restored(raw := np.concatenate(self._numbers.pop(name)), self.types[name])
            if raw.nbytes > LARGE_BYTES:
                give_back()
        return pd.DataFrame({name: columns[name] for name in self.types}, copy=False)


def _raw(column: pd.Series) -> Any:
    """Its values as an array of plain numbers, or None."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy().view(np.int64)
    return column.to_numpy() if isinstance(column.dtype, np.dtype) and column.dtype.kind in "bif" else None


def _restored(raw: Any, kind: Any) -> Any:
    if isinstance(kind, pd.CategoricalDtype):
        return pd.Categorical.from_codes(raw, dtype=kind)
    return pd.DatetimeIndex(raw, dtype=kind, copy=False).array if isinstance(kind, pd.DatetimeTZDtype) else raw


class GrowingTables:
    """The same as `by_design` gives, from each design's tables in parts. They can be taken once."""

    def __init__(self) -> None:
        self._rows: dict[str, list[_Rows]] = {}
        self._designs: dict[str, list[tuple[str, int]]] = {}

    def add(self, design: str, tables: Tables) -> None:
        for name, part in tables.items():
            rows = self._rows.setdefault(name, [])
            self._designs.setdefault(name, []).append((design, len(part)))
            if not rows or (len(part) and not rows[-1].takes(part)):
                rows.append(_Rows(part))
            elif not len(part):
                continue
            rows[-1].add(part)

    def tables(self) -> Tables:
        tables = {name: joined_rows([part.table() for part in rows]) for name, rows in self._rows.items()}
        for name, table in tables.items():
            designs, counts = zip(*self._designs[name], strict=True)
            named = pd.Categorical(list(designs))
            table.insert(0, "design", pd.Categorical.from_codes(named.codes.repeat(counts), dtype=named.dtype))
        return tables
