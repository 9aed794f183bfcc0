"""What some auctions gave: schedules and prices by stage name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.formulation.matrices import STAGES, Matrices

PRICES = ("price", "price_low", "price_high")
ARRAYS = ("schedule", *PRICES, "value", "premium")


@dataclass(frozen=True)
class Outcome:
    """Each array has a row for each scenario or period. `outcome["day_ahead.sold"]` is a variable of the model, and
    `outcome["intraday.price"]` a stage's prices by node.

    The `schedule` has the columns of the matrices, and the prices are stage × node. `value` is that of a MWh in each
    store. `premium` is stage × block: what is paid beyond the price, in a stage that does not pay uniform prices.
    """

    matrices: Matrices
    schedule: Floats
    price: Floats
    price_low: Floats
    price_high: Floats
    value: Floats | None = None
    premium: Floats | None = None

    def __getitem__(self, name: str) -> Floats:
        stage, _, variable = name.partition(".")
        if variable in PRICES:
            return self.arrays[variable][:, STAGES.index(stage)]
        return self.schedule[:, self.matrices.columns[name]]

    @property
    def arrays(self) -> dict[str, Floats]:
        return {name: values for name in ARRAYS if (values := getattr(self, name)) is not None}

    def some(self, rows: Ints | Bools) -> "Outcome":
        return Outcome(self.matrices, **{name: values[rows] for name, values in self.arrays.items()})

    def after(self, day_ahead: "Outcome | None") -> "Outcome":
        """This outcome, with the prices of any day-ahead market that went before it."""
        if day_ahead is None:
            return self
        price, low, high = (getattr(self, name).copy() for name in PRICES)
        for name, later in zip(PRICES, (price, low, high), strict=True):
            later[:, 0] = day_ahead[f"day_ahead.{name}"]
        return replace(self, price=price, price_low=low, price_high=high)

    @staticmethod
    def joined(outcomes: Sequence["Outcome"], groups: Sequence[Ints] = ()) -> "Outcome":
        """One after another; or, if each is for one of some `groups` of rows, in the order of those rows."""
        arrays = {name: np.concatenate([getattr(one, name) for one in outcomes]) for name in outcomes[0].arrays}
        whole = Outcome(outcomes[0].matrices, **arrays)
        return whole.some(np.argsort(np.concatenate(groups))) if groups else whole
