"""What each short cut and bidding method supports. Anything else takes the general way, or is refused by name."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Ints
from mkt.formulation.matrices import ADDED
from mkt.market.designs import Design
from mkt.market.system import System

TRANSFERS = frozenset({"balance", "headroom", "footroom", "tie_carried", "tie_moved"})
ANY_GRID = TRANSFERS | {"kirchhoff"}


@dataclass(frozen=True)
class Support:
    """`families` of constraints, or None for a method that reads whatever the matrices hold.

    With `rivals_rows`, it also takes added rows that bind day-ahead and leave out the firm's own blocks.
    """

    families: frozenset[str] | None
    most_nodes: float = np.inf
    rivals_rows: bool = False
    payments: tuple[str, ...] = ("uniform",)

    def covers(self, system: System, own: Ints | None = None) -> bool:
        return system.nodes <= self.most_nodes and not self._unknown(system, own)

    def lacking(self, system: System, own: Ints, design: Design | None = None) -> str | None:
        """In words, the first thing that a bidding method cannot take."""
        for stage in design.stages if design else ():
            if stage.payment not in self.payments:
                return f"the payment '{stage.payment}' of the stage '{stage.name}'"
        for family in self._unknown(system, own):
            return f"the row '{family.removeprefix(ADDED)}'"
        return None

    def _unknown(self, system: System, own: Ints | None) -> list[str]:
        matrices = system.matrices
        if self.families is None or matrices.families <= self.families:
            return []
        unknown = [name for name in matrices.rows if name.partition(".")[2] not in self.families]
        if self.rivals_rows and own is not None:
            touched = matrices.program.matrix[:, matrices.offer_columns[:, own].ravel()].tocoo().row
            early = [name for name in unknown if name.startswith(f"day_ahead.{ADDED}")]
            unknown = [name for name in unknown if name not in early or np.isin(matrices.rows[name], touched).any()]
        return [name.partition(".")[2] for name in unknown]


ANYTHING = Support(None)
MONOTONE = Support(TRANSFERS)  # more supply at one node raises no price at any, and unequal offers do not tie
RESIDUAL_DEMAND = Support(ANY_GRID, rivals_rows=True)  # the prices are the slopes of the rivals' cost
MERIT_ORDER = Support(TRANSFERS, most_nodes=8)  # the sets of nodes double with each
LAYERS = Support(TRANSFERS, most_nodes=6)
BUNDLES = Support(ANY_GRID)
STORES = Support(ANY_GRID)  # a firm's plans around stores are made on markets that are built anew
