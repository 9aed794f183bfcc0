"""What a market's matrix depends on: where its units, buyers and lines are. Its costs and limits are data beside
that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mkt.arrays import Bools, Floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

BLOCK = ("unit", "block")
# The numbers of a scenario or a period, and what each is given by.
NUMBERS = {
    **dict.fromkeys(("offered", "available", "up_limit", "down_limit", "cost", "up_cost", "down_cost"), BLOCK),
    **dict.fromkeys(("wanted", "value"), ("buyer",)),
    **dict.fromkeys(("demand", "imbalance"), ("node",)),
    **dict.fromkeys(("forward", "backward", "in_service"), ("line",)),
    "charge": ("store",),
}


@dataclass(frozen=True)
class Structure:
    """Nodes, units and blocks go by position. A unit's blocks follow one another. Each island has a `reference`
    node."""

    reference: tuple[bool, ...]
    block_unit: tuple[int, ...]
    block_node: tuple[int, ...]
    weather_driven: tuple[bool, ...]
    buyer_node: tuple[int, ...]
    store_block: tuple[int, ...]
    line_start: tuple[int, ...]
    line_end: tuple[int, ...]
    susceptance: tuple[float, ...]
    scheduled: tuple[float, ...]

    @cached_property
    def exists(self) -> Bools:
        """Unit × block: units differ in their number of blocks."""
        counts = np.bincount(np.array(self.block_unit, dtype=int))
        return np.asarray(np.arange(counts.max(initial=1)) < counts[:, None])

    def by_unit(self, by_block: ArrayLike) -> Floats:
        """From … × block to … × unit × block."""
        values = np.asarray(by_block)
        spread = np.zeros((*values.shape[:-1], *self.exists.shape), dtype=values.dtype)
        spread[..., self.exists] = values
        return spread

    def dataset(
        self,
        numbers: Mapping[str, ArrayLike] | None = None,
        rows: "pd.Index | None" = None,
        names: Mapping[str, Sequence[Any]] | None = None,
    ) -> "xr.Dataset":
        """With `numbers` for each of some `rows`, which are scenarios or periods. By default they are all 1."""
        import xarray as xr

        sizes = {"node": self.reference, "line": self.line_start, "buyer": self.buyer_node, "store": self.store_block}
        coords: dict[str, Any] = {name: np.arange(len(members)) for name, members in sizes.items()}
        coords |= {"unit": np.arange(len(self.exists)), "block": 1 + np.arange(self.exists.shape[1])}
        coords |= {name: np.array(labels, dtype=object) for name, labels in (names or {}).items()}
        block_node, stored = np.array(self.block_node, dtype=int), np.array(self.store_block, dtype=int)
        variables: dict[str, Any] = {
            "exists": (BLOCK, self.exists),
            "unit_node": (BLOCK, self.by_unit(block_node)),
            "weather_driven": (BLOCK, self.by_unit(np.array(self.weather_driven, dtype=float))),
            "buyer_node": ("buyer", np.array(self.buyer_node, dtype=int)),
            "store_node": ("store", block_node[stored]),
            "store_unit": ("store", np.array(self.block_unit, dtype=int)[stored]),
            "reference": ("node", np.array(self.reference)),
            **{name: ("line", np.array(getattr(self, name), dtype=int)) for name in ("line_start", "line_end")},
            **{name: ("line", np.array(getattr(self, name), dtype=float)) for name in ("susceptance", "scheduled")},
        }
        leading = {} if rows is None else {str(rows.name): rows}
        for name, dims in NUMBERS.items():
            members = len(block_node) if dims == BLOCK else len(coords[dims[0]])
            values = np.broadcast_to(numbers[name] if numbers else 1.0, (*map(len, leading.values()), members))
            variables[name] = ((*leading, *dims), self.by_unit(values) if dims == BLOCK else values)
        return xr.Dataset(variables, leading | coords)
